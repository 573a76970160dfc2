"""The law of a large chain, carried forward one jump at a time until its shape settles."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from relang.engines.markov.kernels import compiled, unsigned
from relang.engines.matrix import Matrix
from relang.values.operations import Array
from relang.work import checkpoint

SETTLED = 1e-11
_NOISE = 1e14
"""Probabilities within this factor of the cut-off are disturbed by what is dropped."""

_WORK_PER_CALL = 200_000_000


class Jumps:
    """The matrix of one jump by rows, apart from each state's chance of staying."""

    def __init__(self, rates: Matrix, speed: float, stays: Array) -> None:
        rows = rates.sparse()
        rows.data /= speed
        self.arrays = unsigned(rows.indptr), unsigned(rows.indices), rows.data, stays
        self.is_sink = rows.indptr[1:] == rows.indptr[:-1]
        self.work = rows.nnz + 2 * rates.size
        self._rows = rows

    def after(self, law: Array) -> Array:
        return law @ self._rows + law * self.arrays[3]


@dataclass(frozen=True, eq=False)
class Tail:
    """After `start` jumps, the `live` part shrinks by the factor exp(-decay) with each jump.

    What it loses is shared out like `ending`, on top of what has already `ended`.
    """

    start: int
    decay: float
    live: Array
    ended: Array
    ending: Array

    def through(self, columns: Array) -> Tail:
        parts = (part @ columns for part in (self.live, self.ended, self.ending))
        return Tail(self.start, self.decay, *parts)

    def at(self, jumps: Array) -> Array:
        """A row for each number of jumps since the start."""
        exponent = -self.decay * jumps[:, None]
        return self.ended + np.exp(exponent) * self.live - np.expm1(exponent) * self.ending

    def mean_over(self, mean: float) -> Array:
        """The mean of `at` over a Poisson number of jumps in all, surely past the start."""
        if not self.decay:
            return self.ended + self.live
        return self.at(np.array([-math.expm1(-self.decay) / self.decay * mean - self.start]))[0]


class Walk:
    """Probabilities below `cut_off` are dropped, so that only states that matter cost time.

    `means` has a row for each jump so far: the mean of each of the `columns` before it.
    """

    def __init__(self, jumps: Jumps, initial: Array, columns: Array, cut_off: float) -> None:
        self.jumps, self.cut_off = jumps, cut_off
        self.law, self.count = initial.astype(float), 0
        self.tail: Tail | None = None
        self._columns, self._spare = np.ascontiguousarray(columns), np.zeros(len(initial))
        self._means, self._dropped = np.zeros((0, columns.shape[1])), np.zeros(0)
        self._shape, self._next_test = self._live(), 256

    @property
    def means(self) -> Array:
        return self._means[: self.count]

    def dropped(self, count: float) -> float:
        """How much probability may be missing or misplaced after `count` jumps."""
        so_far = float(self._dropped[: int(min(count, self.count))].sum())
        if self.tail is None or count <= self.count:
            return so_far
        unseen = SETTLED * _NOISE * self.cut_off * len(self.law)
        return so_far + unseen * count / self.count + self._dropped[self.count - 1] * count

    def advance_to(self, count: int) -> None:
        """Go on until there have been `count` jumps, or there is a `tail`."""
        while self.count < count and self.tail is None:
            checkpoint("following the chain in time", self.count / count)
            end = min(count, self._next_test, self.count + 1 + _WORK_PER_CALL // self.jumps.work)
            if end > len(self._means):
                self._means = np.pad(self._means, ((0, end), (0, 0)))
                self._dropped = np.pad(self._dropped, (0, end))
            records = self._means[self.count : end], self._dropped[self.count : end]
            _jump(*self.jumps.arrays, self.cut_off, self._columns, self.law, self._spare, *records)
            if (end - self.count) % 2:
                self.law, self._spare = self._spare, self.law
            self.count = end
            if self.count == self._next_test:
                self._test_shape()

    def _live(self) -> Array:
        return np.where(self.jumps.is_sink, 0.0, self.law)

    def _test_shape(self) -> None:
        """A slow drift shows in the states that it fills, whose small shares change by much."""
        earlier, self._shape = self._shape, self._live()
        self._next_test += self._next_test // 4
        live, total = self._shape, self._shape.sum()
        if total == 0:
            self.tail = Tail(self.count, 0.0, live, self.law, live)
        elif self._is_like(earlier * (total / earlier.sum())):
            following = self.jumps.after(live)
            lost = following * self.jumps.is_sink
            leak = min(lost.sum() / total, 1 - SETTLED)
            if self._is_like((following - lost) / (1 - leak)):  # or else the chain is periodic
                ending = lost / leak if leak else lost
                self.tail = Tail(self.count, -math.log1p(-leak), live, self.law - live, ending)

    def _is_like(self, other: Array) -> bool:
        allowed = SETTLED * (self._shape + _NOISE * self.cut_off)
        return bool((np.abs(other - self._shape) <= allowed).all())


@compiled
def _jump(
    starts: Array,
    targets: Array,
    chances: Array,
    stays: Array,
    cut_off: float,
    columns: Array,
    law: Array,
    spare: Array,
    means: Array,
    dropped: Array,
) -> None:
    """One jump for each row of `means`, from `law` into the zeros of `spare`, and so by turns."""
    lowest, highest = np.uint32(0), np.uint32(len(law) - 1)
    for jump in range(len(means)):
        first, last = lowest, highest
        lowest, highest = last, first
        for state in range(first, last + np.uint32(1)):
            mass = law[state]
            if mass >= cut_off:
                start, end = starts[state], starts[state + np.uint32(1)]
                spare[state] += mass * stays[state]
                lowest, highest = min(lowest, np.uint32(state)), max(highest, np.uint32(state))
                for arc in range(start, end):
                    spare[targets[arc]] += mass * chances[arc]
                if start < end:  # the targets of a row are in order
                    lowest, highest = min(lowest, targets[start]), max(highest, targets[end - 1])
                for column in range(columns.shape[1]):
                    means[jump, column] += mass * columns[state, column]
            elif mass:
                dropped[jump] += mass
            law[state] = 0.0
        law, spare = spare, law
