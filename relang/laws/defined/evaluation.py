"""A definition at known parameters: in floats where that is sound, and else with more digits."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from relang.errors import RelangError
from relang.laws.defined.definition import Definition
from relang.laws.defined.precision import (
    DIGITS,
    EPSILON,
    context_of,
    precisely,
    rounding_bound,
    settled_value,
)
from relang.laws.formula_law import ABOVE_SUPPORT, BELOW_SUPPORT, VARIABLE
from relang.laws.inversion import halfway
from relang.values.operations import Array
from relang.values.programs import program
from relang.values.terms import Term
from relang.work import checkpoint

TOLERANCE = 1e-10
_DISTANCES = np.concatenate(
    [np.geomspace(1e-300, 1e-24, 47), np.geomspace(1e-20, 1e20, 641), np.geomspace(1e24, 1e300, 47)]
)


class Evaluation:
    def __init__(
        self, definition: Definition, parameters: Mapping[str, float], support: tuple[float, float]
    ) -> None:
        self.definition, self.parameters, self.support = definition, parameters, support
        self._end_values: dict[tuple[str, int, int], Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Evaluation, (self.definition, self.parameters, self.support)

    def with_bounds(self, term: Term, x: Array) -> tuple[Array, Array]:
        """A term of the definition in floats, and a bound on its rounding error."""
        values, bounds = program(term, rounding_bound(term))({**self.parameters, VARIABLE: x})
        shape = np.shape(x)
        return np.array(np.broadcast_to(values, shape)), np.broadcast_to(bounds, shape) * EPSILON

    def logs(self, name: str, x: Array) -> Array:
        """The log of one of the definition's formulas, to ten digits or more."""
        x = np.asarray(x, dtype=float)
        values, errors = self.with_bounds(self.definition.formulas[name].log, x)
        least = 1.0 if name in ("pdf", "hazard") else 1e-290
        size = np.maximum(np.abs(values), least)
        with np.errstate(invalid="ignore"):
            sound = errors <= TOLERANCE * np.minimum(size, 1 + size / 1e3)
            sound = np.where(np.isinf(values), errors == 0, sound) | (values + 1e3 * errors < -1e3)
        doubtful = ~sound & np.isfinite(x)
        if doubtful.any() and name != "hazard":
            early, late = doubtful & (x < self._body[0]), doubtful & (x > self._body[1])
            values[early] = BELOW_SUPPORT[f"log_{name}"]
            values[late] = ABOVE_SUPPORT[f"log_{name}"]
            doubtful &= ~(early | late)
        if doubtful.any():
            places, positions = np.unique(x[doubtful], return_inverse=True)
            values[doubtful] = np.array([self._careful(name, each) for each in places])[positions]
        return values if least == 1 else np.minimum(values, 0.0)

    def _careful(self, name: str, x: float) -> float:
        checkpoint()
        if x in self.support and name in ("pdf", "hazard"):
            return self._limit(name, x)
        value = self.precise_log(name, x)
        if math.isnan(value):
            value = self._overflowed(name, x)
        if math.isnan(value):
            raise RelangError("laws.not_a_number", form=name, x=x)
        return value

    def precise_log(self, name: str, x: float) -> float:
        term, inputs = self.definition.formulas[name].as_written, {**self.parameters, VARIABLE: x}
        is_tail = name in ("cdf", "survival")
        whole = int(is_tail and precisely(term, inputs, context_of(DIGITS[0])) > 0.5)

        def excess(mp: Any) -> Any:
            """Near 1, it is the distance from 1 that must settle."""
            error = self._end_error(name, whole, mp) if is_tail else 0
            return precisely(term, inputs, mp) - whole - error

        value, mp = settled_value(excess)
        if whole:
            return float(mp.log1p(value))
        return math.nan if value < -1e-300 else float(mp.log(max(value, 0)))

    def end_value(self, name: str, side: int, mp: Any) -> Any:
        """The limit of a tail at the lower end of the support (0), or at the upper (1)."""
        end, inward = self.support[side], 1 - 2 * side
        term, far = self.definition.formulas[name].as_written, mp.mpf(10) ** 1_000_000
        places = [end, end + inward * 1e-30]
        if math.isinf(end):
            places = [-inward * far, -inward * 1e300]
        values = (precisely(term, {**self.parameters, VARIABLE: x}, mp) for x in places)
        return next((value for value in values if not mp.isnan(value)), mp.nan)

    def _end_error(self, name: str, target: int, mp: Any) -> Any:
        """How far the rounding of its constants keeps a tail from reaching 0 or 1."""
        key = name, target, mp.dps
        if key not in self._end_values:
            error = self.end_value(name, target if name == "cdf" else 1 - target, mp) - target
            self._end_values[key] = error if abs(error) < 1e-6 else 0
        return self._end_values[key]

    def _limit(self, name: str, end: float) -> float:
        """A density at an end of the support is what it tends to there."""
        inward = 1 if end == self.support[0] else -1
        steps = np.array([1e-9, 1e-13]) * abs(end) if end else np.array([1e-50, 1e-100])
        steps = np.maximum(steps, np.array([1024, 1]) * math.ulp(end))
        near, nearer = self.logs(name, end + inward * steps)
        if near == nearer or abs(near - nearer) < 1e-6:
            return float(nearer)
        return math.inf if nearer > near else -math.inf

    def _overflowed(self, name: str, x: float) -> float:
        """So far out that even many digits give inf / inf, a law has nothing left on one side."""
        tails = [self.definition.formulas.get(each) for each in ("cdf", "survival")]
        logs = [self.with_bounds(tail.log, np.array(x))[0] for tail in tails if tail]
        if any(each < -700 for each in logs):
            return -math.inf if name == "pdf" else float(logs[name == "survival"])
        return math.nan

    def grid(self) -> Array:
        """Points all through the support, in order, and close together at every usual scale."""
        low, high = map(float, self.support)
        sides = [(end, inward) for end, inward in ((low, 1), (high, -1)) if math.isfinite(end)]
        points = [end + inward * _DISTANCES for end, inward in sides or [(0, 1), (0, -1)]]
        if len(sides) == 2:
            points.append(np.linspace(low, high, 200))
        places = np.unique(np.concatenate(points))
        return places[(low < places) & (places < high)]

    def crossings(self, switch: Term) -> list[float]:
        """Where a term changes its sign."""
        grid = self.grid()
        signs = np.sign(self.with_bounds(switch, grid)[0])
        grid, signs = grid[np.abs(signs) == 1], signs[np.abs(signs) == 1]
        changes = np.flatnonzero(signs[1:] != signs[:-1])[:32]
        low, high = grid[changes], grid[changes + 1]
        while (low < (middle := halfway(low, high))).any():
            before = np.sign(self.with_bounds(switch, middle)[0]) == signs[changes]
            high = np.where(before | (middle == low), high, middle)
            low = np.where(before, middle, low)
        return high.tolist()

    def _survey(self, name: str, grid: Array) -> tuple[Array, Array]:
        """The distances of a grid from an end, and the log of pdf or hazard times those."""
        distances = np.abs(grid - next((end for end in self.support if math.isfinite(end)), 0.0))
        logs, errors = self.with_bounds(self.definition.formulas[name].log, grid)
        with np.errstate(divide="ignore"):
            masses = np.where(errors < 1e-3 * (1 + np.abs(logs)), logs + np.log(distances), np.nan)
        return distances, masses

    @cached_property
    def _body(self) -> tuple[float, float]:
        """Beyond these, nothing is left that a float could hold, so more digits are no use."""
        grid = self.grid()
        for _ in range(8):  # a narrow peak lies between the points, and needs more of them
            masses = self._survey("pdf", grid)[1]
            if np.isnan(masses).all():
                return -math.inf, math.inf
            best = np.nanargmax(masses)
            around = slice(max(best - 1, 0), best + 2)
            if np.ptp(masses[around]) < 100:
                break
            grid = np.union1d(grid, np.linspace(grid[around][0], grid[around][-1], 33))
        masses = self._survey("pdf", grid)[1]
        held = np.flatnonzero(masses >= min(-1e3, np.nanmax(masses)))
        faint = np.flatnonzero(masses < -1e3)
        before, after = grid[faint[faint < held[0]]], grid[faint[faint > held[-1]]]
        return float(before.max(initial=-np.inf)), float(after.min(initial=np.inf))

    @cached_property
    def typical(self) -> float:
        """The distance from an end at which the law has the most weight."""
        if "pdf" in self.definition.formulas:
            distances, masses = self._survey("pdf", self.grid())
            return float(distances[np.argmax(np.nan_to_num(masses, nan=-np.inf))])
        distances, masses = self._survey("hazard", self.grid())
        return float(distances[np.argmax(masses > -1)])
