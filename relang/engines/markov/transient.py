"""The law of a chain at given times, and what it gathers up to them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from relang.engines.markov.solution import Solution
from relang.engines.markov.squaring import Squaring
from relang.engines.matrix import Matrix
from relang.errors import NotApplicable, RelangError
from relang.values.operations import Array

if TYPE_CHECKING:
    from relang.engines.markov.uniformisation import Uniformisation
    from relang.engines.markov.walk import Jumps

_ALWAYS_SQUARED = 600
_MOST_SQUARED = 2500
_MOST_WORK = 2e11
# Faster jumps than any state needs leave each a chance of staying, so the jump chain is aperiodic.
_MARGIN = 1.02


class Transient:
    """A chain that starts from `initial`. Times are finite, and results have a row for each.

    `rates` is a `Matrix`, a dense array or a SciPy matrix. If `is_discrete`, it is the matrix of
    one step, in which an empty row stays put, and times count whole steps.
    """

    def __init__(self, rates: Any, initial: Array, is_discrete: bool = False) -> None:
        whole = Matrix.of(rates)
        self.initial, self.is_discrete = initial, is_discrete
        self._moves = whole.without_loops()
        exits = self._moves.row_sums()
        if is_discrete:
            self.speed = 1.0
            loops = whole.where(whole.sources == whole.targets).row_sums()
            self._stays = np.where(exits > 0, loops, 1.0)
        else:
            self.speed = _MARGIN * float(exits.max()) or 1.0
            self._stays = 1 - exits / self.speed

    def laws(self, times: Array) -> Solution:
        if len(self.initial) <= _ALWAYS_SQUARED:
            return self.squaring.laws(self.in_jumps(times))
        return self.of(np.zeros((len(self.initial), 1))).laws(times)

    def of(self, columns: Array) -> Curves:
        """The means of a (states, columns) array of numbers that are not negative."""
        return Curves(self, columns)

    def in_jumps(self, times: Array) -> Array:
        if not (times >= 0).all():
            raise RelangError("markov.negative_time")
        if self.is_discrete:
            return np.floor(times)
        return np.minimum(times, 1e300 / max(self.speed, 1.0)) * self.speed

    @cached_property
    def squaring(self) -> Squaring:
        jumps = self._moves.dense() / self.speed
        np.fill_diagonal(jumps, self._stays)
        return Squaring(jumps, self.initial, self.is_discrete)

    @cached_property
    def jumps(self) -> Jumps:
        from relang.engines.markov.walk import Jumps

        return Jumps(self._moves, self.speed, self._stays)


class Curves:
    """The means of some columns as time goes on. What is found is kept for later times."""

    def __init__(self, chain: Transient, columns: Array) -> None:
        self._chain, self._columns = chain, columns
        self._size = len(chain.initial)

    def at(self, times: Array) -> Solution:
        jumps = self._chain.in_jumps(times)
        if found := self._stepped(jumps, lambda way: way.at):
            return found
        laws = self._squaring.laws(jumps)
        return Solution(laws.values @ self._columns, laws.relative_error, laws.method)

    def up_to(self, times: Array) -> Solution:
        jumps = self._chain.in_jumps(times)
        found = self._stepped(jumps, lambda way: way.up_to)
        found = found or self._squaring.accumulated(self._columns, jumps)
        return Solution(found.values / self._chain.speed, found.relative_error, found.method)

    def laws(self, times: Array) -> Solution:
        jumps = self._chain.in_jumps(times)
        return self._stepped(jumps, lambda way: way.law) or self._squaring.laws(jumps)

    def _stepped(
        self, jumps: Array, question: Callable[[Uniformisation], Callable[[float], Solution]]
    ) -> Solution | None:
        if self._size <= _ALWAYS_SQUARED:
            return None
        from relang.engines.markov.uniformisation import OutOfReach

        ask = question(self._uniformisation)
        try:
            found = [ask(time) for time in jumps.tolist()]
        except OutOfReach:
            return None
        values = np.array([each.values for each in found]).reshape(-1, *found[0].values.shape)
        return Solution(values, max(each.relative_error for each in found), found[0].method)

    @cached_property
    def _uniformisation(self) -> Uniformisation:
        from relang.engines.markov.uniformisation import Uniformisation

        chain = self._chain
        budget = self._size**3 if self._size <= _MOST_SQUARED else _MOST_WORK
        return Uniformisation(chain.jumps, chain.initial, self._columns, chain.is_discrete, budget)

    @property
    def _squaring(self) -> Squaring:
        if self._size > _MOST_SQUARED:
            raise NotApplicable("markov.too_stiff", states=self._size)
        return self._chain.squaring
