"""A function to be made least, with the ranges and constraints that hem it in."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relang.engines.search.probes import Point, Probe
from relang.engines.search.ranges import Variable
from relang.values.operations import Array


class Found(NamedTuple):
    """A local minimum, with the error of each coordinate."""

    value: float
    point: Array
    errors: Array


NOTHING = Found(math.inf, np.empty(0), np.empty(0))


@dataclass(frozen=True, eq=False)
class Problem:
    """Its methods take the values of the `free` variables. The others stay as in `base`.

    A limit is met where it is at most 0, and a balance where it is 0.
    """

    objective: Probe
    sign: float
    limits: Sequence[Probe]
    balances: Sequence[Probe]
    all_variables: Sequence[Variable]
    free: tuple[int, ...]
    base: Point

    @property
    def variables(self) -> list[Variable]:
        return [self.all_variables[index] for index in self.free]

    @property
    def ends(self) -> Array:
        """The row of least values, and the row of greatest."""
        return np.array([variable.ends for variable in self.variables]).reshape(-1, 2).T

    @property
    def is_constrained(self) -> bool:
        return bool(self.limits or self.balances)

    def holding(self, base: Sequence[float]) -> Problem:
        return replace(self, base=tuple(base))

    def point(self, x: Sequence[float] | Array) -> Point:
        point = list(self.base)
        for index, value in zip(self.free, x, strict=True):
            point[index] = float(value)
        return tuple(point)

    def value(self, x: Sequence[float] | Array) -> float:
        """The objective, which is infinite where it has no value."""
        value = self.sign * self.objective(*self.point(x))
        return math.inf if math.isnan(value) else value

    def noise(self, x: Sequence[float] | Array) -> float:
        return self.objective.noise(*self.point(x))

    def constraints(self, x: Array) -> Array:
        """The limits, then the balances."""
        point = self.point(x)
        return np.array([probe(*point) for probe in (*self.limits, *self.balances)])

    def excess(self, x: Array) -> Array:
        """By how much each constraint is broken."""
        values = np.nan_to_num(self.constraints(x), nan=math.inf, posinf=math.inf)
        count = len(self.limits)
        return np.concatenate([np.maximum(values[:count], 0), np.abs(values[count:])])

    def value_if_allowed(self, x: Array) -> float:
        point = self.point(x)
        allowed = all(limit(*point) <= 0 for limit in self.limits)
        return self.value(x) if allowed and not self.excess(x).any() else math.inf

    def scales(self, x: Array) -> Array:
        return np.array([variable.scale(v) for variable, v in zip(self.variables, x, strict=True)])


def slopes(function: Callable[[Array], Array], x: Array, steps: Array, ends: Array) -> Array:
    """One row for each coordinate: the change in `function` for one step, kept within `ends`."""
    rows, centre = [], function(x)
    for index, step in enumerate(np.diag(steps)):
        sides = [(0.0, centre)]
        for side in (-1.0, 1.0):
            if ends[0, index] <= x[index] + side * steps[index] <= ends[1, index]:
                value = function(x + side * step)
                sides += [(side, value)] if np.isfinite(value).all() else []
        (low, before), (high, after) = min(sides, key=_side), max(sides, key=_side)
        rows.append((after - before) / (high - low) if high > low else np.zeros_like(centre))
    return np.nan_to_num(np.array(rows))


def _side(sample: tuple[float, Array]) -> float:
    return sample[0]
