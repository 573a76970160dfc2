"""Ages cut into cells whose widths are powers of two, for integrals against an exponential.

The measure on a cell is a short Legendre series. The integrals of exp(A x) against the Legendre
polynomials over one width give those over twice that width, however stiff or oscillating it is.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial.legendre import legvander

from relang.engines.clocks.panels import DEGREES, POINTS, WEIGHTS
from relang.errors import RelangError
from relang.values.operations import Array

_NORMS = 2.0 * np.arange(DEGREES) + 1
_MEANS = legvander(POINTS, DEGREES - 1) * WEIGHTS[:, None] / 2

TAYLOR = 1 / np.cumprod([1.0, *range(1, DEGREES)])
FROM_POWERS = np.triu(_MEANS.T @ np.vander((1 + POINTS) / 2, DEGREES, True)) * TAYLOR
"""From the powers of A h to the means over (0, h) of exp(A x) times each polynomial."""
FROM_HALVES = [
    np.tril(legvander((POINTS + side) / 2, DEGREES - 1).T @ _MEANS) * _NORMS / 2 for side in (-1, 1)
]
"""From those means over each half of a cell to the means over the whole."""


def first_step(fastest: float, span: float) -> float:
    """A step that a Taylor series can take, and so short that long paths take many of them."""
    step = span / max(256, 2 * fastest * span)
    if not step > 0:
        raise RelangError("markov.out_of_range")
    return 2.0 ** math.floor(math.log2(step))


class Cells:
    """The widest cells up to `end` that hold no edge inside, and none narrower than `step`.

    `positions[k]` counts, in their own width, where those of width `step` 2^k start.
    """

    def __init__(self, edges: Array, lumps: Array, end: float, step: float) -> None:
        # A lump of probability is no polynomial, so an edge just before it makes its cell short.
        edges = np.union1d(edges, np.nextafter([*lumps, end], 0))
        edges = np.append(edges[edges < end], end)
        self.step = step
        self.positions: list[Array] = []
        candidates = np.zeros(1)
        for level in range(max(math.ceil(math.log2(end / step)), 0), -1, -1):
            scaled = edges / (step * 2.0**level)
            candidates = candidates[candidates < scaled[-1]]
            following = scaled[np.searchsorted(scaled, candidates, side="right")]
            split = (following < candidates + 1) & (level > 0)
            self.positions.insert(0, candidates[~split])
            candidates = (2 * candidates[split, None] + [0, 1]).ravel()
        self._counts = [len(level) for level in self.positions]
        self._widths = np.repeat(step * 2.0 ** np.arange(len(self._counts)), self._counts)
        self.starts = np.concatenate(self.positions) * self._widths

    def series(self, ages: Array, measures: Array) -> list[Array]:
        """For each level, cell and column of `measures` at the ages, the Legendre coefficients."""
        order = np.argsort(self.starts)
        owner = order[np.maximum(np.searchsorted(self.starts[order], ages) - 1, 0)]
        inside = np.clip(2 * (ages - self.starts[owner]) / self._widths[owner] - 1, -1, 1)
        shapes = legvander(inside, DEGREES - 1) * _NORMS
        slots = (owner[:, None] * DEGREES + np.arange(DEGREES)).ravel()
        sums = [
            np.bincount(slots, (shapes * measure[:, None]).ravel(), len(order) * DEGREES)
            for measure in measures.T
        ]
        table = np.stack([each.reshape(-1, DEGREES) for each in sums], axis=1)
        return np.split(table, np.cumsum(self._counts)[:-1])

    def discounted(self, ages: Array, measures: Array, discounts: Array) -> Array:
        """The Laplace transform of each column of `measures`, a row for each discount rate."""
        totals = np.zeros((len(discounts), measures.shape[1]), dtype=discounts.dtype)
        means = np.vander(-discounts * self.step, DEGREES, True) @ FROM_POWERS.T
        for level, series in enumerate(self.series(ages, measures)):
            width = self.step * 2.0**level
            for position, own in zip(self.positions[level], series, strict=True):
                totals += np.exp(-discounts * (position * width))[:, None] * (means @ own.T)
            first, second = (means @ half.T for half in FROM_HALVES)
            means = first + np.exp(-discounts * width)[:, None] * second
        return totals
