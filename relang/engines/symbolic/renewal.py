"""One run of a general clock, in terms of its law's Laplace transform g.

Along a path of exponential moves that leaves its states at the rates a0 … an, the chance of being
at its end when the clock rings is the product of the moves' rates times (-1)^n g[a0, …, an], a
divided difference. The mean time spent at its end is the same with 0 as a further node.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

from relang.engines.process import Clock, Reward, State
from relang.engines.symbolic.chain import Chain, Move
from relang.engines.symbolic.elimination import Visit
from relang.errors import NotApplicable
from relang.values.operations import Array
from relang.values.terms import ONE, ZERO, ArrayFunction, NeedsValue, Term, opaque, total

_MOST_PATHS = 200


class Transform(ArrayFunction):
    """E[X^order exp(-s X)] of a clock's law, as a function of s that is never evaluated."""

    def __init__(self, clock: Clock, order: int) -> None:
        super().__init__("laplace", self._unevaluated)
        self.clock, self.order = clock, order

    @staticmethod
    def _unevaluated(_: Array) -> Array:
        raise NeedsValue


class Runs:
    """`is_same` tells whether two rates are equal whatever the parameters are."""

    def __init__(self, chain: Chain, is_same: Callable[[Term, Term], bool]) -> None:
        self._chain, self._is_same = chain, is_same
        self._clocks = {clock.name: clock for clock in chain.process.clocks}
        self._rates: list[Term] = [ZERO]
        self._transform = cache(Transform)
        self._difference = cache(self._divided_difference)

    def visit(self, first: State, reward: Reward) -> Visit:
        chain, name = self._chain, self._chain.rings[first][0]
        if self._clocks[name].resumes:
            raise NotApplicable("formulas.clocks")
        visit = Visit()
        paths: list[tuple[tuple[State, ...], Term, tuple[int, ...]]] = [((first,), ONE, ())]
        for states, weight, nodes in paths:
            state = states[-1]
            moves = [m for m in chain.moves[state] if m.target != state or name in m.restarts]
            nodes = tuple(sorted([*nodes, self._node(total(move.weight for move in moves))]))
            ringing, time = (weight * self._difference(name, n) for n in (nodes, (0, *nodes)))
            rings = chain.rings[state][1]
            gains = total(move.weight * chain.gain(reward, state, move) for move in rings)
            visit.time += time
            visit.gain += time * chain.reward_rate(reward, state) + ringing * gains
            visit.lead(rings, ringing)
            visit.lead((move for move in moves if not self._runs_on(name, move)), time)
            for move in (move for move in moves if self._runs_on(name, move)):
                if move.target in states or len(paths) > _MOST_PATHS:
                    raise NotApplicable("formulas.cycle", clock=name)
                paths.append(((*states, move.target), weight * move.weight, nodes))
        return visit

    def _runs_on(self, clock: str, move: Move) -> bool:
        return self._chain.rings.get(move.target, ("",))[0] == clock and clock not in move.restarts

    def _node(self, rate: Term) -> int:
        for number, known in enumerate(self._rates):
            if self._is_same(rate, known):
                return number
        self._rates.append(rate)
        return len(self._rates) - 1

    def _divided_difference(self, clock: str, nodes: tuple[int, ...]) -> Term:
        """With its sign changed n times, so that it is positive."""
        first, last, order = self._rates[nodes[0]], self._rates[nodes[-1]], len(nodes) - 1
        if nodes[0] != nodes[-1]:
            fall = self._difference(clock, nodes[:-1]) - self._difference(clock, nodes[1:])
            return fall / (last - first)
        if first is ZERO and order == 0:
            return ONE
        return opaque(self._transform(self._clocks[clock], order), first) / math.factorial(order)
