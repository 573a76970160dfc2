"""A Markov chain between two calendar instants, for many starting laws and durations at once."""

from __future__ import annotations

import math

import numpy as np

from relang.engines.markov.poisson import poisson_table, upper_tails
from relang.engines.matrix import Matrix
from relang.errors import NotApplicable, RelangError
from relang.values.operations import Array
from relang.work import checkpoint

MOST_DENSE = 1000
_MOST_WORK = 2e10
_MOST_JUMPS = 600


class Drift:
    """Whole steps are taken by squared matrices, if the chain is small, and the rest by
    uniformisation. Nothing is subtracted, so small probabilities keep their digits."""

    def __init__(self, rates: Matrix, shortest: float) -> None:
        rates = rates.without_loops()
        exits = rates.row_sums()
        self.is_dense = rates.size <= MOST_DENSE
        self._rate = max(1.02 * float(exits.max()), 1e-3 / shortest)
        self._step = min(0.25 / self._rate, shortest / 64)
        if not self._step > 0:
            raise RelangError("markov.out_of_range")
        states = np.arange(rates.size)
        jumps = Matrix(
            rates.size,
            np.concatenate([rates.sources, states]),
            np.concatenate([rates.targets, states]),
            np.concatenate([rates.weights / self._rate, 1 - exits / self._rate]),
        )
        self._entries = len(jumps.weights)
        self._jumps = jumps.dense() if self.is_dense else jumps.sparse()
        self._powers: list[tuple[Array, Array]] = []

    def advance(self, laws: Array, durations: Array) -> tuple[Array, Array]:
        """For each row, the law after its duration, and the time in each state until then."""
        if not self.is_dense:
            return self._in_pieces(laws, durations)
        if not float(durations.max(initial=0)) / self._step < math.inf:
            raise RelangError("markov.out_of_range")
        steps, rest = np.divmod(durations, self._step)
        laws, times = self._uniformised(laws, rest)
        for level in range(math.frexp(steps.max(initial=0))[1]):
            steps, odd = np.divmod(steps, 2)
            if odd.any():
                rows, (chances, sojourns) = odd == 1, self._power(level)
                times[rows] += laws[rows] @ sojourns
                laws[rows] = laws[rows] @ chances
        return laws, times

    def _power(self, level: int) -> tuple[Array, Array]:
        powers = self._powers
        if not powers:
            size = len(self._jumps)
            powers = [self._uniformised(np.eye(size), np.full(size, self._step))]
        while len(powers) <= level:
            checkpoint()
            chances, sojourns = powers[-1]
            powers = [*powers, (squared(chances), sojourns + chances @ sojourns)]
        self._powers = powers
        return powers[level]

    def _in_pieces(self, laws: Array, durations: Array) -> tuple[Array, Array]:
        jumps = self._rate * durations.max(initial=0)
        if jumps * len(laws) * self._entries > _MOST_WORK:
            raise NotApplicable("markov.too_stiff", states=laws.shape[1])
        pieces, times = int(jumps / _MOST_JUMPS) + 1, np.zeros(laws.shape)
        for _ in range(pieces):
            laws, spent = self._uniformised(laws, durations / pieces)
            times += spent
        return laws, times

    def _uniformised(self, laws: Array, durations: Array) -> tuple[Array, Array]:
        means = self._rate * durations
        most = means.max(initial=0)
        count = int(most + 10 * math.sqrt(most)) + (18 if self.is_dense else 50)
        chances = poisson_table(means, count)
        later, times = np.zeros(laws.shape), np.zeros(laws.shape)
        for exactly, more in zip(chances.T, upper_tails(chances).T, strict=True):
            checkpoint()
            later += exactly[:, None] * laws
            times += more[:, None] * laws
            laws = laws @ self._jumps
        return later, times / self._rate


def squared(chances: Array) -> Array:
    """With rows that sum to 1 again, since each squaring would double their rounding error."""
    square = chances @ chances
    square[square < 1e-150] = 0  # products with subnormal numbers are slow
    return square / square.sum(axis=1, keepdims=True)
