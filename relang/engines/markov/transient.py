"""The law of a chain at given times, and what it gathers up to them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from relang.engines.markov.elimination import MOST_DENSE, Elimination
from relang.engines.markov.solution import OutOfReach, Solution
from relang.engines.markov.squaring import Squaring
from relang.engines.matrix import Matrix
from relang.errors import NotApplicable, RelangError
from relang.values.operations import Array

if TYPE_CHECKING:
    from relang.engines.markov.implicit import ImplicitSteps
    from relang.engines.markov.uniformisation import Uniformisation
    from relang.engines.markov.walk import Jumps

    Question = Callable[[Uniformisation | ImplicitSteps, float], Solution]

_ALWAYS_SQUARED = 600
_MOST_SQUARED = 2500
_ELIMINATIONS_PER_TIME = 20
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
        self.moves = whole.without_loops()
        exits = self.moves.row_sums()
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
        jumps = self.moves.dense() / self.speed
        np.fill_diagonal(jumps, self._stays)
        return Squaring(jumps, self.initial, self.is_discrete)

    @cached_property
    def jumps(self) -> Jumps:
        from relang.engines.markov.walk import Jumps

        return Jumps(self.moves, self.speed, self._stays)


class Curves:
    """The means of some columns as time goes on. What is found is kept for later times."""

    def __init__(self, chain: Transient, columns: Array) -> None:
        self._chain, self._columns = chain, columns
        self._size = len(chain.initial)

    def at(self, times: Array) -> Solution:
        jumps = self._chain.in_jumps(times)
        if found := self._stepped(jumps, lambda way, time: way.at(time)):
            return found
        laws = self._chain.squaring.laws(jumps)
        return Solution(laws.values @ self._columns, laws.relative_error, laws.method)

    def up_to(self, times: Array) -> Solution:
        jumps = self._chain.in_jumps(times)
        found = self._stepped(jumps, lambda way, time: way.up_to(time))
        found = found or self._chain.squaring.accumulated(self._columns, jumps)
        return replace(found, values=found.values / self._chain.speed, cut_off=0.0)

    def laws(self, times: Array) -> Solution:
        jumps = self._chain.in_jumps(times)
        found = self._stepped(jumps, lambda way, time: way.law(time))
        return found or self._chain.squaring.laws(jumps)

    def _stepped(self, jumps: Array, question: Question) -> Solution | None:
        """The answers of the methods for large chains, or None if squaring is to give them."""
        if self._size <= _ALWAYS_SQUARED:
            return None
        try:
            found = [self._by_either(question, time) for time in jumps.tolist() or [0.0]]
        except OutOfReach:
            if self._size > _MOST_SQUARED:
                raise NotApplicable("markov.too_stiff", states=self._size) from None
            return None
        worst = max(found, key=lambda each: (each.cut_off, each.relative_error))
        error = max(each.relative_error for each in found)
        return replace(
            worst,
            values=np.array([each.values for each in found])[: len(jumps)],
            relative_error=error,
        )

    def _by_either(self, question: Question, time: float) -> Solution:
        try:
            return question(self._uniformisation, time)
        except OutOfReach:
            if self._implicit_seconds >= self._squaring_seconds:
                raise
        return question(self._implicit, time)

    @cached_property
    def _uniformisation(self) -> Uniformisation:
        from relang.engines.markov.uniformisation import Uniformisation

        chain = self._chain
        return Uniformisation(
            chain.jumps, chain.initial, self._columns, chain.is_discrete, self._allowance
        )

    @cached_property
    def _implicit(self) -> ImplicitSteps:
        from relang.engines.markov.implicit import ImplicitSteps

        moves = self._chain.moves
        rates = replace(moves, weights=moves.weights / self._chain.speed)
        return ImplicitSteps(rates, self._chain.initial, self._columns)

    def _allowance(self) -> float:
        """Uniformisation may take as long to settle as the next method would to answer."""
        return min(self._squaring_seconds, self._implicit_seconds)

    @property
    def _squaring_seconds(self) -> float:
        return 1.5e-9 * self._size**3 if self._size <= _MOST_SQUARED else math.inf

    @cached_property
    def _implicit_seconds(self) -> float:
        if self._chain.is_discrete or self._size <= MOST_DENSE:
            return math.inf
        return (
            _ELIMINATIONS_PER_TIME * Elimination(self._chain.moves, np.ones(self._size)).seconds()
        )
