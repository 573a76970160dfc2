"""The states of a process with general clocks, and every move between them."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from relang.engines.clocks.panels import Panels
from relang.engines.markov.finite import finite_space
from relang.engines.process import TIME, Calendar, Clock, Delay, Process, Rate, Reward
from relang.engines.state_space import StateSpace
from relang.errors import LimitExceeded, NotApplicable, RelangError
from relang.laws.law import Law
from relang.values.operations import Array
from relang.values.terms import Term
from relang.work import current_work, working

MOST_STATES = 3000


def explore_few(process: Process, stop: Term, most: int) -> StateSpace:
    """The state space, declined as soon as it proves to have more than `most` states."""
    for event in process.events:
        if isinstance(event.timing, Rate) and TIME in event.timing.rate.inputs:
            raise NotApplicable("clocks.varying_rate", event.span, event=event.name)
    work = current_work()
    allowed = min(work.limits.states, 50 * most)  # vanishing states count towards the limit
    try:
        with working(replace(work, limits=replace(work.limits, states=allowed))):
            space = finite_space(process, stop)
    except LimitExceeded as error:
        if allowed == work.limits.states or not error.code.startswith("states."):
            raise
        raise NotApplicable("clocks.too_many_states", most=most) from None
    if space.size > most:
        raise NotApplicable("clocks.too_many_states", most=most)
    return space


class Moves:
    """Move k leads from `sources[k]` to `targets[k]`, when the clock `rung[k]` rings.

    That is -1 for an exponential move, whose weight is a rate and not a chance. `speeds` has a
    row for each clock and a column for each state, and `restarts` a column for each move.
    """

    def __init__(self, process: Process, stop: Term) -> None:
        for event in process.events:
            if isinstance(event.timing, Calendar):
                raise NotApplicable("clocks.calendar", event.span, event=event.name)
        self.clocks = process.clocks
        self.space = space = explore_few(process, stop, MOST_STATES)
        self.events = [space.markov_events, *(_users(process, c) for c in self.clocks)]
        """The exponential events, and then those of each clock."""
        matrices, masks = zip(*map(space.restarting, self.events), strict=True)
        self.sources = np.concatenate([matrix.sources for matrix in matrices])
        self.targets = np.concatenate([matrix.targets for matrix in matrices])
        self.weights = np.concatenate([matrix.weights for matrix in matrices])
        self.rung = np.repeat(np.arange(len(matrices)) - 1, [len(m.sources) for m in matrices])
        self.restarts = np.zeros((len(self.clocks), len(self.rung)), dtype=bool)
        self.enabled = np.zeros((len(self.clocks), space.size), dtype=bool)
        self.speeds = np.zeros(self.enabled.shape)
        for number, clock in enumerate(self.clocks):
            self.restarts[number] = np.concatenate([mask[clock.name] for mask in masks])
            self.restarts[number] |= self.rung == number
            for user in self.events[number + 1]:
                self._add_user(number, user)

    @cached_property
    def laws(self) -> dict[int, Panels]:
        """Of the clocks that run in some state."""
        return {
            number: Panels(clock.law, clock.name)
            for number, clock in enumerate(self.clocks)
            if self.speeds[number].any() and isinstance(clock.law, Law)
        }

    def speeds_of(self, clock: int) -> Array:
        """The speeds at which a clock ever runs."""
        return np.unique(self.speeds[clock][self.speeds[clock] > 0])

    def gains(self, reward: Reward) -> Array:
        """What each state gathers in a unit of time, and then at the ringing of each clock."""
        space = self.space
        rows = [space.reward_rates(reward), *(space.gains(reward, e) for e in self.events[1:])]
        return np.where(space.stopped, 0.0, rows)

    def stopping(self) -> Array:
        """As `gains`, for a reward of 1 on reaching a stopped state."""
        flows = np.zeros((len(self.events), self.space.size))
        ends = self.space.stopped[self.targets]
        np.add.at(flows, (self.rung[ends] + 1, self.sources[ends]), self.weights[ends])
        return flows

    def _add_user(self, clock: int, number: int) -> None:
        space, event = self.space, self.space.process.events[number]
        assert isinstance(event.timing, Delay)
        states = np.flatnonzero(space.enabled(number))
        if self.enabled[clock, states].any():
            raise RelangError("clocks.two_events", event.span, clock=self.clocks[clock].name)
        if TIME in event.timing.speed.inputs:
            raise NotApplicable("clocks.varying_rate", event.span, event=event.name)
        speeds = space.columns.take(states).evaluate(event.timing.speed).astype(float)
        for wrong in np.flatnonzero(~(np.isfinite(speeds) & (speeds >= 0)))[:1]:
            facts = {"value": speeds[wrong], "state": space.describe(states[wrong])}
            raise RelangError("states.rate", event.span, what="speed", event=event.name, **facts)
        self.enabled[clock, states], self.speeds[clock, states] = True, speeds


def _users(process: Process, clock: Clock) -> list[int]:
    return [number for number, event in enumerate(process.events) if event.uses(clock)]
