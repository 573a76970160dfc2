"""An order in which to eliminate states, and what elimination in that order costs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from relang.engines.matrix import Matrix
from relang.values.operations import Array

_NARROW = 16
_MOST_REORDERED_ARCS = 40_000_000
_HUB_DEGREE = 10
_DEEP = 20_000


@dataclass(frozen=True, eq=False)
class Ordering:
    """`entries` are stored by the factors, and `work` counts multiplications."""

    states: Array
    entries: float
    work: float


def front_widths(rates: Matrix) -> Array:
    """How many later states border on each state or on an earlier one."""
    states = np.arange(rates.size, dtype=np.int32)
    first_neighbour = states.copy()
    np.minimum.at(first_neighbour, rates.sources, rates.targets)
    np.minimum.at(first_neighbour, rates.targets, rates.sources)
    return np.cumsum(np.bincount(first_neighbour, minlength=rates.size)) - states - 1


def renumbered(rates: Matrix, states: Array) -> Matrix:
    """The matrix whose state k is `states[k]`."""
    number = np.empty(rates.size, dtype=np.int32)
    number[states] = np.arange(rates.size)
    return Matrix(rates.size, number.take(rates.sources), number.take(rates.targets), rates.weights)


def narrow_ordering(rates: Matrix) -> Ordering:
    given = _costed(rates, np.arange(rates.size))
    if given.entries <= _NARROW * rates.size or len(rates.sources) > _MOST_REORDERED_ARCS:
        return given
    states = _by_levels(rates)
    return min(given, _costed(renumbered(rates, states), states), key=lambda way: way.work)


def least_width(rates: Matrix) -> float:
    """A cheap, low guess at the front of the best order: the states per level of a search."""
    if _hubs(rates).any():
        return 1.0
    states, parents = rates.ways_to_first
    state, depth = states[-1], 1
    while state and depth < _DEEP:
        state, depth = parents[state], depth + 1
    return 1.0 if state else len(states) / depth


def _costed(ordered: Matrix, states: Array) -> Ordering:
    widths = front_widths(ordered).astype(float)
    return Ordering(states, widths.sum(), widths @ widths)


def _hubs(rates: Matrix) -> Array:
    """The mask of states with far more neighbours than most, such as that after a total reset."""
    degrees = np.diff(rates.inward.indptr).astype(np.intp)
    np.add.at(degrees, rates.sources, 1)
    return degrees > _HUB_DEGREE * degrees.mean()


def _by_levels(rates: Matrix) -> Array:
    """The reverse Cuthill-McKee order, with the hubs last."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    is_hub = _hubs(rates)
    levels = reverse_cuthill_mckee(rates.among(~is_hub).inward)
    return np.concatenate([np.flatnonzero(~is_hub)[levels], np.flatnonzero(is_hub)])
