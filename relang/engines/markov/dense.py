"""Subtraction-free state elimination (Grassmann, Taksar and Heyman) on a dense array."""

from __future__ import annotations

import numpy as np

from relang.engines.markov.solution import NEGLIGIBLE
from relang.engines.matrix import Matrix
from relang.values.operations import Array

_SAFE_RANGE = 1e150


class DenseFactors:
    """States are eliminated in order, and `pivots[k]` is the rate at which k leaves for the rest.

    Elimination ends early at the state `stuck`, which cannot reach any later state or a leak.
    """

    def __init__(self, rates: Matrix, leaks: Array) -> None:
        self.size = size = rates.size
        table = np.empty((size, size + 1))
        table[:, :size], table[:, size] = rates.dense(), leaks
        self.pivots, self.stuck = np.zeros(size), size
        for k in range(size):
            onward = table[k, k + 1 :]
            onward += table[k, :k] @ table[:k, k + 1 :]
            pivot = np.add.reduce(onward)
            if pivot < NEGLIGIBLE:
                self.stuck = k
                break
            onward /= pivot
            table[k + 1 :, k] += table[k + 1 :, :k] @ table[:k, k]
            self.pivots[k] = pivot
        self._table = table[:, :size]

    def stationary(self) -> Array:
        """For a chain with no leaks, in which the last state is the one that is stuck."""
        weights = np.ones(self.size)
        for k in range(self.size - 2, -1, -1):
            weights[k] = weight = weights[k + 1 :] @ self._table[k + 1 :, k] / self.pivots[k]
            if not 1 / _SAFE_RANGE < weight < _SAFE_RANGE:
                weights = self._weights_of_any_size()
                break
        return weights / weights.sum()

    def sojourn(self, initial: Array) -> Array:
        """The row `initial` times the inverse of minus the generator."""
        entered = _solve_upper(self._onward().T[::-1, ::-1], initial[::-1])[::-1]
        return _solve_upper(self._inward().T, entered)

    def totals(self, rewards: Array) -> Array:
        """The inverse of minus the generator times a column, or several."""
        gathered = _solve_upper(self._inward()[::-1, ::-1], rewards[::-1])[::-1]
        return _solve_upper(self._onward(), gathered)

    def _onward(self) -> Array:
        return np.eye(self.size) - np.triu(self._table, 1)

    def _inward(self) -> Array:
        return np.diag(self.pivots) - np.tril(self._table, -1)

    def _weights_of_any_size(self) -> Array:
        fractions, exponents = np.ones(self.size), np.zeros(self.size, dtype=np.int32)
        for k in range(self.size - 2, -1, -1):
            inflows = fractions[k + 1 :] * self._table[k + 1 :, k]
            top = exponents[k + 1 :].max(where=inflows > 0, initial=-(2**30))
            weight = np.ldexp(inflows, exponents[k + 1 :] - top).sum() / self.pivots[k]
            fractions[k], exponent = np.frexp(weight)
            exponents[k] = top + exponent
        return np.ldexp(fractions, exponents - exponents.max())


def _solve_upper(triangle: Array, right: Array) -> Array:
    # LAPACK finds nothing to pivot on or eliminate, so it only substitutes: nothing cancels.
    return np.linalg.solve(triangle, right)
