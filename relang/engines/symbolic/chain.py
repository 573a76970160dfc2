"""The states of a small process and the moves between them, one by one, with terms as weights."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from relang.engines.process import (
    TIME,
    Calendar,
    Delay,
    Immediate,
    PerStep,
    Process,
    Rate,
    Reward,
    State,
)
from relang.errors import NotApplicable
from relang.values.programs import evaluate
from relang.values.terms import ONE, TRUE, ZERO, Term, all_of, apply, as_number, substitute, total
from relang.work import checkpoint

MOST_STATES = 60
_LONGEST_BURST = 40
_MOST_WAYS = 2000

Step = tuple[int, int, State]
"""An event, its outcome, and the state in which it happened."""


@dataclass(frozen=True)
class Move:
    """To the next state in which time passes. `weight` is a rate or a probability."""

    target: State
    weight: Term
    steps: tuple[Step, ...] = ()
    restarts: frozenset[str] = frozenset()


class Chain:
    """A weight that holds a parameter is taken to be positive, and `is_valid` says when it is.

    `moves` are by rates or in one step, and `rings` are those of a clock, given that it rings.
    """

    def __init__(self, process: Process, stop: Term) -> None:
        self.process, self.stop = process, stop
        self._names = [variable.name for variable in process.variables]
        self._conditions: dict[Term, None] = {}
        self.moves: dict[State, list[Move]] = {}
        self.rings: dict[State, tuple[str, list[Move]]] = {}
        starts = (Move(state, ONE * p) for state, p in process.initial if p > 0)
        self.start = [move for first in starts for move in self._settled(first)]
        pending = [move.target for move in self.start]
        for state in pending:
            if state not in self.moves:
                checkpoint()
                if len(self.moves) == MOST_STATES:
                    raise NotApplicable("formulas.states", most=MOST_STATES)
                pending += [move.target for move in self._explored(state)]

    @property
    def is_valid(self) -> Term:
        return all_of(self._conditions)

    def at(self, term: Term, state: State) -> Term:
        value = substitute(term, dict(zip(self._names, map(float, state), strict=True)))
        if TIME in value.inputs:
            raise NotApplicable("formulas.timing")
        return value if value.inputs or value.is_constant else ZERO + float(evaluate(value, {}))

    def holds(self, condition: Term, state: State) -> bool:
        return bool(self.at(condition, state))

    def gain(self, reward: Reward, source: State, move: Move) -> Term:
        """What `reward` gathers as the move happens."""
        amounts = [
            as_number(self.at(impulse.amount, state))
            for event, outcome, state in move.steps
            for impulse in reward.impulses
            if (impulse.event, impulse.outcome) == (event, outcome)
        ]
        if reward.entering is not None:
            before, after = (self.holds(reward.entering, s) for s in (source, move.target))
            amounts.append(ONE if after and not before else ZERO)
        return total(amounts)

    def reward_rate(self, reward: Reward, state: State) -> Term:
        gains = (move.weight * self.gain(reward, state, move) for move in self.moves[state])
        return as_number(self.at(reward.rate, state)) + total(gains)

    def _explored(self, state: State) -> list[Move]:
        self.moves[state] = []
        if self.holds(self.stop, state):
            return []
        enabled = self._enabled(state)
        if self.process.is_discrete:
            self.moves[state] = [
                m for move in self._whole_steps(state, enabled) for m in self._settled(move)
            ]
        for number in enabled:
            timing = self.process.events[number].timing
            if isinstance(timing, Rate):
                self.moves[state] += self._fired(number, state, self.at(timing.rate, state))
            elif isinstance(timing, Delay):
                if state in self.rings or self.at(timing.speed, state) is not ONE:
                    raise NotApplicable("formulas.clocks")
                self.rings[state] = timing.clock, self._fired(number, state, ONE)
            elif isinstance(timing, Calendar):
                raise NotApplicable("formulas.timing")
        return self.moves[state] + self.rings.get(state, ("", []))[1]

    def _enabled(self, state: State) -> list[int]:
        return [k for k, event in enumerate(self.process.events) if self.holds(event.guard, state)]

    def _positive(self, weight: Term) -> bool:
        if not weight.is_constant:
            self._conditions[(weight > 0) & (weight < math.inf)] = None
        return weight is not ZERO

    def _branches(self, number: int, state: State, weight: Term) -> Iterator[Move]:
        outcomes = self.process.events[number].outcomes
        chances = (
            [self.at(outcome.chance, state) for outcome in outcomes]
            if self._positive(weight)
            else []
        )
        if (sums_to_one := apply("abs", total(chances) - 1) < 1e-12) is not TRUE and chances:
            self._conditions[sums_to_one] = None
        for index, (outcome, chance) in enumerate(zip(outcomes, chances, strict=False)):
            if self._positive(chance):
                changed = {name: int(float(self.at(term, state))) for name, term in outcome.updates}
                target = tuple(
                    changed.get(name, old) for name, old in zip(self._names, state, strict=True)
                )
                yield Move(
                    target, weight * chance, ((number, index, state),), frozenset(outcome.restarts)
                )

    def _fired(self, number: int, state: State, weight: Term) -> list[Move]:
        return [m for move in self._branches(number, state, weight) for m in self._settled(move)]

    def _settled(self, move: Move, depth: int = 0) -> list[Move]:
        """The move, carried on through any immediate events."""
        events, state = self.process.events, move.target
        weights = {
            number: weight
            for number, event in enumerate(events)
            if isinstance(event.timing, Immediate) and self.holds(event.guard, state)
            if (weight := self.at(event.timing.weight, state)) is not ZERO
        }
        if not weights:
            return [move]
        top = max(events[number].priority for number in weights)
        weights = {number: w for number, w in weights.items() if events[number].priority == top}
        whole = total(weights.values())
        settled: list[Move] = []
        for number, weight in weights.items():
            for step in self._branches(number, state, weight / whole):
                if depth == _LONGEST_BURST or len(settled) > _MOST_WAYS:
                    raise NotApplicable("formulas.bursts")
                joined = Move(
                    step.target,
                    move.weight * step.weight,
                    move.steps + step.steps,
                    move.restarts | step.restarts,
                )
                settled += self._settled(joined, depth + 1)
        return settled

    def _whole_steps(self, state: State, enabled: Sequence[int]) -> Iterator[Move]:
        """Each combination of events that fire in one step. Their changes add up."""
        choices = []
        for number in enabled:
            timing = self.process.events[number].timing
            if isinstance(timing, PerStep):
                chance = self.at(timing.probability, state)
                idle = [Move(state, 1 - chance)] if self._positive(1 - chance) else []
                choices.append([*self._branches(number, state, chance), *idle])
        if math.prod(map(len, choices)) > _MOST_WAYS:
            raise NotApplicable("formulas.bursts")
        for parts in itertools.product(*choices):
            whole = Move(state, ONE)
            for part in parts:
                whole = replace(
                    self._with_changes(whole, part, state), weight=whole.weight * part.weight
                )
            yield whole

    def _with_changes(self, whole: Move, part: Move, state: State) -> Move:
        added = {
            name
            for event, outcome, _ in part.steps
            for name in self.process.events[event].outcomes[outcome].increments
        }
        rows = zip(self._names, state, whole.target, part.target, strict=True)
        target = tuple(
            so_far + new - old if name in added or new == old else new
            for name, old, so_far, new in rows
        )
        return Move(target, whole.weight, whole.steps + part.steps)
