"""Starting points, found by trying each unknown at the sizes that the data suggest.

An unknown may be a shape, a scale, a rate, or the log of one. Trying all of these is what
spares the user from giving starting values, in whatever unit the data come.
"""

from __future__ import annotations

from functools import cache
from itertools import combinations, product

import numpy as np

from relang.engines.estimation.surface import Surface
from relang.values.operations import Array

LEVELS, LIKELY_LEVELS = 12, 5


class Survey:
    """The value of each objective on a design of trial points."""

    def __init__(self, surface: Surface, levels: int) -> None:
        self.surface, self._levels = surface, _levels(surface)
        is_given = (self._levels == self._levels[:, :, :1]).all()
        self._count = 1 if is_given else levels
        count, size = surface.low.shape
        design = _design(size, self._count)
        self._choices = np.broadcast_to(design, (count, *design.shape))
        self._values = self._tried(self._choices)
        for unknown in range(size if size > 2 else 0):
            self._vary(unknown)

    def _points(self, choices: Array) -> Array:
        count, _, size = choices.shape
        return self._levels[np.arange(count)[:, None, None], np.arange(size), choices]

    def _tried(self, choices: Array) -> Array:
        count, trials, size = choices.shape
        points = self._points(choices).reshape(-1, size)
        values = self.surface.value(points, np.repeat(np.arange(count), trials))
        return np.where(np.isfinite(values), values, -np.inf).reshape(count, trials)

    def _vary(self, unknown: int) -> None:
        """Add the best point so far, with `unknown` at each of its levels."""
        best = self._choices[np.arange(len(self._values)), self._values.argmax(axis=1)]
        choices = np.repeat(best[:, None, :], self._count, axis=1)
        choices[:, :, unknown] = np.arange(self._count)
        self._choices = np.concatenate([self._choices, choices], axis=1)
        self._values = np.concatenate([self._values, self._tried(choices)], axis=1)

    def best(self, most: int) -> tuple[Array, Array]:
        """Up to `most` starts for each objective, and the objective of each.

        They are the highest among the best points at each level of each unknown, so they differ.
        """
        rows = np.arange(len(self._values))[:, None]
        leaders = [
            np.where(self._choices[:, :, unknown] == level, self._values, -np.inf).argmax(axis=1)
            for unknown, level in product(range(self._choices.shape[2]), range(self._count))
        ]
        trials = np.column_stack(leaders)
        trials = trials[rows, np.argsort(-self._values[rows, trials], axis=1, kind="stable")]
        values = self._values[rows, trials]
        worthwhile = np.isfinite(values)
        worthwhile[:, 1:] &= values[:, 1:] != values[:, :-1]
        worthwhile &= worthwhile.cumsum(axis=1) <= most
        return self._points(self._choices[rows, trials])[worthwhile], np.nonzero(worthwhile)[0]


@cache
def _design(size: int, count: int) -> Array:
    """Every pair of unknowns at every pair of levels, with the others at their first level."""
    design = {(level,) * size for level in range(count)}
    for first, second in combinations(range(size), 2):
        for levels in product(range(count), repeat=2):
            chosen = dict(zip((first, second), levels, strict=True))
            design.add(tuple(chosen.get(unknown, 0) for unknown in range(size)))
    return np.array(sorted(design), dtype=np.int8)


def _levels(surface: Surface) -> Array:
    """The coordinates to try, by objective, unknown and level. The likely come first."""
    small, middle, large = np.array([objective.sizes for objective in surface.objectives]).T
    spread = np.where(large > small, large - small, np.abs(middle))
    size = np.where(middle != 0, np.abs(middle), spread)
    one = np.ones_like(size)
    with np.errstate(all="ignore"):
        likely = [one, 3 * one, size, 1 / size, spread / 2]
        others = [
            0.3 * one,
            10 * one,
            np.abs(small),
            2 * np.abs(large),
            size**2,
            0.2 / size,
            size**-2,
        ]
        distances = np.log(likely + others)
        likely = [0 * one, 0.2 * one, middle, np.log(size), -np.log(size)]
        reals = np.array([*likely, small - spread, one, -one, small, large, -size, 1 / size])
    logits = np.outer([0, -1, 1, -3, 3, -6, -2, 2, -4.5, 5, 8, -10], one)
    by_ends = {(True, False): distances, (False, True): -distances, (True, True): logits}
    unknowns = surface.objectives[0].unknowns
    levels = np.array([by_ends.get(unknown.ends, reals) for unknown in unknowns]).transpose(2, 0, 1)
    given = np.array([[u.start for u in o.unknowns] for o in surface.objectives], dtype=float)
    given = surface.coordinates(given, np.arange(len(given)))[:, :, None]
    return np.where(np.isfinite(given), given, levels)
