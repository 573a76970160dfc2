"""Averages and quantiles over a posterior of a few unknowns, without sampling.

The trapezoid rule converges geometrically for a smooth density that vanishes at both ends. So
each unknown is freed of its bounds, the space is scaled by the bend at the mode, the tails are
drawn in by sinh, and the step is halved until the answer stops changing.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from relang.engines.estimation.maximiser import maximise
from relang.engines.estimation.objective import Objective, Part
from relang.engines.estimation.surface import ALONE, Surface
from relang.engines.search.probes import Estimate
from relang.errors import RelangError, Undefined
from relang.values.operations import Array
from relang.values.terms import apply, input_term, total
from relang.work import checkpoint

MOST_UNKNOWNS = 3

_FIRST_STEP = 0.5
_REACH = 12.0
_MOST_POINTS = 4_000_000
_FAR, _FURTHEST = 100.0, 200.0  # from the mode, in the log of a bounded unknown
_TO_POLYNOMIAL = np.linalg.inv(np.vander(np.arange(-2.0, 4.0), increasing=True))
_POWERS = np.arange(1, 7)


@dataclass(frozen=True, eq=False)
class Grid:
    """`weights` sum to 1. `values` has the unknowns along its last axis. `far` is the rim."""

    values: Array
    weights: Array
    far: Array


@dataclass(frozen=True, eq=False)
class Spread:
    """A quantity at the points of a grid. It is NaN where it was not worth evaluating."""

    grid: Grid
    numbers: Array

    @property
    def size_about_zero(self) -> float:
        """What the error of an answer near 0 is held to, where the quantity takes both signs."""
        likely = self.numbers[self.grid.weights > 0.1 * self.grid.weights.max()]
        return max(0.0, min(-likely.min(), likely.max()))

    def average(self, numbers: Array) -> float:
        """The posterior mean of a function of the quantity, which is given at every point."""
        weights = np.where(np.isnan(self.numbers), 0.0, self.grid.weights)
        terms = np.where(weights > 0, weights * numbers, 0.0)
        rim = self.grid.far | (weights < 100 * weights[weights > 0].min())
        if not np.abs(terms[rim]).sum() <= 1e-7 * np.abs(terms).sum() < math.inf:
            raise Undefined("inference.no_average")
        return float(terms.sum())

    def below(self, x: float, factor: Array | float = 1.0) -> float:
        """The posterior mean of `factor` where the quantity is at most `x`, and of 0 elsewhere.

        Along each line of the grid, quintics place the crossing and integrate up to it.
        """
        masses = np.nan_to_num(self.grid.weights * factor, posinf=0, neginf=0)
        gaps, masses = (self._stencils(array) for array in (self.numbers - x, masses))
        starts, ends = gaps[..., 2] <= 0, gaps[..., 3] <= 0
        whole = masses @ (_TO_POLYNOMIAL.T @ (1 / _POWERS))
        cut = (starts != ends) & np.isfinite(gaps).all(axis=-1)
        curves, low = gaps[cut] @ _TO_POLYNOMIAL.T, np.zeros(cut.sum())
        for step in 0.5 ** np.arange(1, 42):
            heights = (curves * (low + step)[:, None] ** (_POWERS - 1)).sum(axis=1)
            low += step * ((heights <= 0) == starts[cut])
        first = (masses[cut] @ _TO_POLYNOMIAL.T * low[:, None] ** _POWERS / _POWERS).sum(axis=1)
        return float(
            whole[starts & ends].sum() + np.where(starts[cut], first, whole[cut] - first).sum()
        )

    def _stencils(self, array: Array) -> Array:
        """Six points round each cell, along the axis in which the quantity changes most."""
        centre = np.unravel_index(self.grid.weights.argmax(), array.shape)
        block = self.numbers[tuple(slice(max(k - 1, 0), k + 2) for k in centre)]
        axis = int(np.argmax([np.ptp(block, axis=k).max() for k in range(array.ndim)]))
        return np.lib.stride_tricks.sliding_window_view(array, 6, axis=axis)

    def quantile(self, p: float) -> float:
        from scipy.optimize import brentq

        known = ~np.isnan(self.numbers) & (self.grid.weights > 1e-20)
        order = np.argsort(self.numbers[known])
        ranked, shares = self.numbers[known][order], np.cumsum(self.grid.weights[known][order])
        for ratio in (2, 30, 1e4):
            wanted = [p / ratio, 1 - (1 - p) / ratio]
            low, high = ranked[np.minimum(np.searchsorted(shares, wanted), len(ranked) - 1)]
            if self.below(low) < p < self.below(high):
                return brentq(lambda x: self.below(x) - p, low, high, xtol=1e-300, rtol=1e-11)
        return float(low) if ranked[0] == ranked[-1] else math.nan


class Posterior:
    """`objective` is the log of the likelihood times the prior density."""

    def __init__(self, objective: Objective) -> None:
        free = _with_jacobian(objective)
        try:
            self.mode = maximise(free).estimates
        except Undefined:
            raise Undefined("inference.improper") from None
        self._surface = Surface([free])
        self._centre = self._surface.coordinates(self.mode[None], ALONE)
        bend = -self._surface.expansion(self._centre, ALONE).hessian[0]
        self._axes = np.linalg.cholesky(np.linalg.inv(bend))
        self._box = np.tile([-_REACH, _REACH], (len(self.mode), 1))
        self._grids = [first := self._grid(_FIRST_STEP)]
        if first.weights[first.far].sum() > 1e-8:
            raise Undefined("inference.improper")
        held = np.argwhere(first.weights > 1e-60) * _FIRST_STEP - _REACH
        margins = np.column_stack([held.min(axis=0) - 1, held.max(axis=0) + 1])
        self._box = np.clip(margins, -_REACH, _REACH)

    def _grid(self, step: float) -> Grid:
        lines = [np.arange(low, high + step / 2, step) for low, high in self._box]
        s = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
        offsets = np.sinh(s) @ self._axes.T
        distance = np.abs(offsets[..., self._surface.logarithmic]).max(axis=-1, initial=0.0)
        used = distance < _FURTHEST
        points, values = self._centre + offsets[used], np.full(s.shape, np.nan)
        owners, logs = np.zeros(len(points), dtype=int), np.full(used.shape, -np.inf)
        values[used] = self._surface.parameters(points, owners)[0]
        logs[used] = self._surface.value_at(values[used], owners)
        logs = np.where(logs < np.inf, logs + np.log(np.cosh(s)).sum(axis=-1), -np.inf)
        weights = np.exp(logs - logs.max())
        far = (distance > _FAR) | (np.abs(s).max(axis=-1) > _REACH - 1)
        return Grid(values, weights / weights.sum(), far)

    def grids(self) -> Iterator[Grid]:
        """Ever finer ones, for as long as they are affordable."""
        for level in range(1, 12):
            step = _FIRST_STEP / 2**level
            if np.prod(np.ptp(self._box, axis=1) / step + 1) > _MOST_POINTS:
                return
            if level == len(self._grids):
                checkpoint()
                self._grids.append(self._grid(step))
            yield self._grids[level]

    def settled(self, on_grid: Callable[[Grid], Array], ask: Callable[[Spread], float]) -> Estimate:
        """The answer to `ask` about the quantity that `on_grid` evaluates, with its error."""
        previous, found, size = math.nan, Estimate(math.nan, math.inf), 0.0
        with np.errstate(all="ignore"):
            for grid in self.grids():
                spread = Spread(grid, on_grid(grid))
                value = ask(spread)
                found, previous = Estimate(value, abs(value - previous)), value
                size = max(abs(value), spread.size_about_zero)
                if found.error <= 1e-6 * size:
                    return found
        if not found.error <= 1e-4 * size:
            raise RelangError("inference.unsettled")
        return found


def _with_jacobian(objective: Objective) -> Objective:
    """The log density of the surface's coordinates, which has its mode away from any bound."""
    logs = [
        apply("log", apply("abs", input_term(unknown.name) - end))
        for unknown in objective.unknowns
        for end in (unknown.low, unknown.high)
        if math.isfinite(end)
    ]
    unknowns = tuple(replace(u, closed_low=False, closed_high=False) for u in objective.unknowns)
    return replace(objective, unknowns=unknowns, parts=(*objective.parts, Part(total(logs), {})))
