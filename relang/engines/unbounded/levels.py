"""A chain whose levels repeat, cut into a boundary and the blocks of one level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from relang.engines.matrix import Matrix
from relang.engines.process import Process, Variable
from relang.engines.state_space import StateSpace, explore
from relang.errors import NotApplicable
from relang.values.operations import Array
from relang.values.terms import input_term

_MOST_PHASES = 1200
_ATTEMPTS = 3


@dataclass(frozen=True, eq=False)
class Levels:
    """Level 0 holds the `width` values of the variable from `base`, which no jump can pass over.

    `members[k]` are the states of level k in `space`. Each level has the same phases, in order.
    """

    space: StateSpace
    rates: Matrix
    base: int
    width: int
    members: list[Array]

    def block(self, source: int, target: int) -> Array:
        place = np.full((2, self.space.size), -1)
        for row, level in enumerate((source, target)):
            place[row, self.members[level]] = np.arange(len(self.members[level]))
        rows, columns = place[0, self.rates.sources], place[1, self.rates.targets]
        inside = (rows >= 0) & (columns >= 0)
        size = len(self.members[0])
        return Matrix(size, rows[inside], columns[inside], self.rates.weights[inside]).dense()


def repeating_levels(process: Process, level: Variable, threshold: int, count: int) -> Levels:
    """`count` levels, 4 or more, of a process whose terms keep their form from `threshold` on."""
    top = threshold + count + 2
    for _ in range(_ATTEMPTS):
        space = explore(process, input_term(level.name) > top)
        if not space.stopped.any():
            raise NotApplicable("unbounded.finite", variable=level.name)
        rates, height = space.rates().without_loops(), space.columns[level.name].astype(int)
        sources, targets = height[rates.sources], height[rates.targets]
        width = int(np.abs(targets - sources)[sources >= threshold].max(initial=1))
        base = int(targets[sources < threshold].max(initial=threshold)) + width
        if top >= base + count * width:
            numbers = (height - base) // width
            members = [np.flatnonzero(numbers == k) for k in range(count)]
            levels = Levels(space, rates, base, width, members)
            if len(members[0]) > _MOST_PHASES:
                raise NotApplicable("unbounded.many_phases", most=_MOST_PHASES)
            if _repeat(levels, level):
                return levels
            threshold += count * width  # a phase may occur only on the first few levels
        top = base + (2 * count + 2) * width
    raise NotApplicable("unbounded.no_repeat", variable=level.name)


def _repeat(levels: Levels, level: Variable) -> bool:
    def phases(number: int) -> Array:
        columns, states = levels.space.columns, levels.members[number]
        shift = {level.name: number * levels.width}
        return np.array([columns[name][states] - shift.get(name, 0) for name in columns])

    if not len(levels.members[0]):
        return False
    if not all(np.array_equal(phases(0), phases(k)) for k in range(1, len(levels.members))):
        return False
    pairs = (((0, 0), (1, 1)), ((0, 1), (1, 2)), ((1, 0), (2, 1)))
    return all(
        np.allclose(levels.block(*low), levels.block(*high), rtol=1e-13, atol=0)
        for low, high in pairs
    )
