"""Bursts of immediate events, followed to the states in which time passes again."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from relang.engines.matrix import Matrix, distinct_rows, sums_by
from relang.values.operations import Array
from relang.work import check_items, checkpoint


@dataclass(frozen=True, eq=False)
class Paths:
    """Transitions, each with a bit set for every clock that is restarted on the way."""

    matrix: Matrix
    restarts: Array

    def merged(self) -> Paths:
        old = self.matrix
        first, group = distinct_rows([old.sources, old.targets, self.restarts])
        weights = sums_by(group, old.weights, len(first))
        first, weights = first[weights > 0], weights[weights > 0]
        matrix = Matrix(old.size, old.sources[first], old.targets[first], weights)
        return Paths(matrix, self.restarts[first])

    def normalised(self) -> Paths:
        old = self.matrix
        weights = old.weights / old.row_sums()[old.sources]
        return Paths(Matrix(old.size, old.sources, old.targets, weights), self.restarts)

    def followed_by(self, later: Paths) -> Paths:
        """Each path that ends where some of `later`, which is merged, begin goes on along them."""
        first, second = self.matrix, later.matrix
        counts = np.bincount(second.sources, minlength=second.size)
        branching = counts[first.targets]
        check_items(branching.sum() / 2, "the list of paths through immediate events")
        ended = np.flatnonzero(branching == 0)
        head = np.repeat(np.arange(len(branching)), branching)
        offsets = (np.cumsum(counts) - counts)[first.targets] - (np.cumsum(branching) - branching)
        tail = np.arange(len(head)) + offsets[head]
        matrix = Matrix(
            first.size,
            np.concatenate([first.sources[ended], first.sources[head]]),
            np.concatenate([first.targets[ended], second.targets[tail]]),
            np.concatenate([first.weights[ended], first.weights[head] * second.weights[tail]]),
        )
        restarts = self.restarts[head] | later.restarts[tail]
        return Paths(matrix, np.concatenate([self.restarts[ended], restarts]))


class Bursts:
    """The `exits` of every vanishing state, all of which must have one.

    Paths are doubled in length until none ends in a vanishing state. The chance of staying in a
    loop is squared each time, so it soon underflows, and nothing is ever subtracted.
    """

    def __init__(self, immediate: Paths, tangible: int) -> None:
        self._powers: list[Matrix] = []
        paths = immediate.merged()
        while (unfinished := paths.matrix.targets >= tangible).any():
            checkpoint()
            self._powers.append(paths.matrix.where(unfinished))
            paths = paths.followed_by(paths).merged().normalised()
        self.exits = paths

    def totals(self, amounts: Array) -> Array:
        """What a burst from each vanishing state gathers, given what one visit to each does."""
        for power in self._powers:
            amounts = amounts + power.times(amounts)
        return amounts

    def visits(self, entries: Array) -> Array:
        """How often each vanishing state is visited, given how often a burst starts in each."""
        for power in self._powers:
            entries = entries + power.transposed().times(entries)
        return entries
