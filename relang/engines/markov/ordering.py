"""An order in which to eliminate states, and what elimination in that order costs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from relang.engines.matrix import Matrix
from relang.values.operations import Array

_NARROW = 16
_MOST_REORDERED_ARCS = 40_000_000
_HUB_DEGREE = 10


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


def _costed(ordered: Matrix, states: Array) -> Ordering:
    widths = front_widths(ordered).astype(float)
    return Ordering(states, widths.sum(), widths @ widths)


def _by_levels(rates: Matrix) -> Array:
    """The reverse Cuthill-McKee order. Hubs, such as the state after a total reset, go last."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    degrees = np.bincount(rates.sources, minlength=rates.size)
    degrees += np.bincount(rates.targets, minlength=rates.size)
    is_hub = degrees > _HUB_DEGREE * degrees.mean()
    rest = rates.among(~is_hub)
    marks = np.ones(len(rest.sources), dtype=bool)
    pattern = csr_array((marks, (rest.sources, rest.targets)), shape=(rest.size, rest.size))
    levels = np.flatnonzero(~is_hub)[reverse_cuthill_mckee(pattern)]
    return np.concatenate([levels, np.flatnonzero(is_hub)])
