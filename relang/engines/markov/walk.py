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
NOISE = 1e14
"""Probabilities within this factor of the cut-off are disturbed by what is dropped."""

_WORK_PER_CALL = 2e8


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
        self._means = np.zeros((0, columns.shape[1]))
        self._shape, self._next_test = self._live(), 256

    @property
    def means(self) -> Array:
        return self._means[: self.count]

    def advance_to(self, count: int) -> None:
        """Go on until there have been `count` jumps, or there is a `tail`."""
        while self.count < count and self.tail is None:
            checkpoint("following the chain in time", self.count / count)
            end = min(count, self._next_test, self.count + 1 + _WORK_PER_CALL // self.jumps.work)
            if end > len(self._means):
                room = np.zeros((int(end), self._means.shape[1]))
                self._means = np.concatenate([self._means, room])
            means = self._means[self.count : int(end)]
            _jump(*self.jumps.arrays, self.cut_off, self._columns, self.law, self._spare, means)
            if len(means) % 2:
                self.law, self._spare = self._spare, self.law
            self.count += len(means)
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
        allowed = SETTLED * (self._shape + NOISE * self.cut_off)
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
) -> None:
    """One jump for each row of `means`, from `law` into the zeros of `spare`, and so by turns."""
    for jump in range(len(means)):
        for state in range(len(law)):
            mass = law[state]
            if mass != 0:
                law[state] = 0.0
                if mass >= cut_off:
                    spare[state] += mass * stays[state]
                    for arc in range(starts[state], starts[state + 1]):
                        spare[targets[arc]] += mass * chances[arc]
                    for column in range(columns.shape[1]):
                        means[jump, column] += mass * columns[state, column]
        law, spare = spare, law
