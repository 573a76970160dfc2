"""State elimination of a chain of any size, in an order that suits it."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Protocol

import numpy as np

from relang.engines.markov.dense import DenseFactors
from relang.engines.markov.ordering import Ordering, least_width, narrow_ordering, renumbered
from relang.engines.markov.solution import ROUNDING, Solution
from relang.engines.matrix import Matrix
from relang.errors import RelangError
from relang.values.operations import Array

METHOD = "Markov chain, state elimination"
MOST_DENSE = 1500
_MOST_REORDERINGS = 4
_MOST_ENTRIES = 2e8
_MOST_WORK = 5e11


class Factors(Protocol):
    stuck: int

    def stationary(self) -> Array: ...
    def sojourn(self, initial: Array) -> Array: ...
    def totals(self, rewards: Array) -> Array: ...


def eliminated(values: Array) -> Solution:
    """With no subtraction, the error grows by a few roundings for each state at most."""
    return Solution(values, (len(values) + 8) * ROUNDING, METHOD)


class Elimination:
    """A chain that leaves each state for the others at `rates`, and for good at `leaks`.

    Either every state can reach a leak, or there is none and just one class of states is closed.
    """

    def __init__(self, rates: Matrix, leaks: Array) -> None:
        self._rates, self._leaks = rates, leaks

    @property
    def is_cheap(self) -> bool:
        """Whether it costs no more time and memory than an iteration is likely to."""
        size, arcs = self._rates.size, len(self._rates.sources)
        if size <= MOST_DENSE:
            return True
        most_entries, most_work = 1.5e7 + 2 * arcs, 1e9 + 2000 * arcs
        if size * least_width(self._rates) > 2 * most_entries:
            return False
        return self._ordering.entries <= most_entries and self._ordering.work <= most_work

    def seconds(self) -> float:
        """A rough cost, which counts memory too, and is infinite if either is beyond reason."""
        way = self._ordering
        if way.entries > _MOST_ENTRIES or way.work > _MOST_WORK:
            return math.inf
        return 4e-8 * way.entries + 2e-10 * way.work

    def stationary(self) -> Array:
        factors, states = self._factors
        return _in_place(factors.stationary(), states)

    def sojourn(self, initial: Array) -> Array:
        """The expected time in each state before a leak, from `initial`."""
        factors, states = self._factors
        return _in_place(factors.sojourn(initial[states]), states)

    def totals(self, rewards: Array) -> Array:
        """From each state, the expected total before a leak of each column of reward rates."""
        factors, states = self._factors
        return _in_place(factors.totals(rewards[states]), states)

    @cached_property
    def _ordering(self) -> Ordering:
        if self._rates.size <= MOST_DENSE:
            return Ordering(np.arange(self._rates.size), 0, 0)
        return narrow_ordering(self._rates)

    @cached_property
    def _factors(self) -> tuple[Factors, Array]:
        """A state whose way out underflows is at the bottom of a deep well, and is put last."""
        states = self._ordering.states
        complete = len(states) if self._leaks.any() else len(states) - 1
        for _ in range(_MOST_REORDERINGS):
            factors = _factors_of(renumbered(self._rates, states), self._leaks[states])
            if factors.stuck == complete:
                return factors, states
            if factors.stuck > complete:  # only a rate that has overflowed leaves the last state
                break
            states = np.append(np.delete(states, factors.stuck), states[factors.stuck])
        raise RelangError("markov.out_of_range")


def _factors_of(rates: Matrix, leaks: Array) -> Factors:
    if rates.size <= MOST_DENSE:
        return DenseFactors(rates, leaks)
    from relang.engines.markov.frontal import FrontalFactors

    return FrontalFactors(rates, leaks)


def _in_place(values: Array, states: Array) -> Array:
    if not np.isfinite(values).all():
        raise RelangError("markov.out_of_range")
    placed = np.empty_like(values)
    placed[states] = values
    return placed
