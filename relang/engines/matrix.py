"""A square matrix as a list of entries, which serves small chains without importing SciPy."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relang.values.operations import Array

SMALL = 400
"""Up to this many states, dense arrays and plain NumPy cost less than importing SciPy."""


@dataclass(frozen=True, eq=False)
class Matrix:
    """`weights[k]` leads from `sources[k]` to `targets[k]`. Entries of one place add up."""

    size: int
    sources: Array
    targets: Array
    weights: Array

    @classmethod
    def of(cls, matrix: Any) -> Matrix:
        """The positive entries of a dense or SciPy matrix, so a generator loses its diagonal."""
        if isinstance(matrix, Matrix):
            return matrix
        if isinstance(matrix, np.ndarray):
            sources, targets = np.nonzero(matrix > 0)
            return cls(len(matrix), sources, targets, matrix[sources, targets].astype(float))
        entries = matrix.tocoo()
        whole = cls(matrix.shape[0], entries.row, entries.col, entries.data.astype(float))
        return whole.where(whole.weights > 0)

    def dense(self) -> Array:
        places = self.sources.astype(np.intp) * self.size + self.targets
        return sums_by(places, self.weights, self.size**2).reshape(self.size, self.size)

    def sparse(self) -> Any:
        """As a `scipy.sparse.csr_array`."""
        from scipy.sparse import csr_array

        return csr_array((self.weights, (self.sources, self.targets)), shape=(self.size,) * 2)

    @cached_property
    def inward(self) -> Any:
        """The transpose as a `csr_array`, which is shared: do not write into it."""
        return self.transposed().sparse()

    @cached_property
    def ways_to_first(self) -> tuple[Array, Array]:
        """The states that lead to state 0, nearest first, and the next state on each one's way."""
        from scipy.sparse.csgraph import breadth_first_order

        return breadth_first_order(self.inward, 0)

    def transposed(self) -> Matrix:
        return Matrix(self.size, self.targets, self.sources, self.weights)

    def row_sums(self) -> Array:
        return sums_by(self.sources, self.weights, self.size)

    def times(self, column: Array) -> Array:
        """The product with a column on the right."""
        return sums_by(self.sources, self.weights * column[self.targets], self.size)

    def where(self, kept: Array) -> Matrix:
        """The entries that a mask picks."""
        if kept.all():
            return self
        return Matrix(self.size, self.sources[kept], self.targets[kept], self.weights[kept])

    def without_loops(self) -> Matrix:
        return self.where(self.sources != self.targets)

    def merged(self) -> Matrix:
        """With one entry for each place, in order."""
        first, group = distinct_rows([self.sources, self.targets])
        weights = sums_by(group, self.weights, len(first))
        return Matrix(self.size, self.sources[first], self.targets[first], weights)

    def among(self, states: Array) -> Matrix:
        """The rows and columns that a mask of states picks, numbered afresh."""
        if states.all():
            return self
        inner = self.where(states[self.sources] & states[self.targets])
        number = np.cumsum(states, dtype=np.int32) - 1
        size = int(np.count_nonzero(states))
        return Matrix(size, number[inner.sources], number[inner.targets], inner.weights)

    def reachable_from(self, starts: Array) -> Array:
        """The mask of states that some path leads to from a mask of states, these included."""
        if self.size > SMALL:
            return self._searched_from(np.flatnonzero(starts))
        reached = starts.copy()
        while not reached[found := self.targets[reached[self.sources]]].all():
            reached[found] = True
        return reached

    def _searched_from(self, starts: Array) -> Array:
        from scipy.sparse.csgraph import breadth_first_order

        root = self.size
        sources = np.concatenate([self.sources, np.full(len(starts), root)], dtype=np.int32)
        targets = np.concatenate([self.targets, starts], dtype=np.int32)
        graph = Matrix(root + 1, sources, targets, np.ones(len(sources))).sparse()
        reached = np.zeros(root + 1, dtype=bool)
        reached[breadth_first_order(graph, root, return_predecessors=False)] = True
        return reached[:root]


def sums_by(groups: Array, values: Array, count: int) -> Array:
    """The sum of `values` in each of `count` groups."""
    sums = np.zeros(count)
    np.add.at(sums, groups, values)
    return sums


def distinct_rows(columns: list[Array]) -> tuple[Array, Array]:
    """One position of each distinct row, in sorted order, and which of them each row equals."""
    order = np.lexsort(columns[::-1])
    is_first = np.zeros(len(order), dtype=bool)
    is_first[:1] = True
    for column in columns:
        ordered = column[order]
        is_first[1:] |= ordered[1:] != ordered[:-1]
    group = np.empty_like(order)
    group[order] = np.cumsum(is_first) - 1
    return order[is_first], group
