"""A process compiled for simulation: what is enabled, and when each thing falls due."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from relang.engines.process import (
    TIME,
    Calendar,
    Delay,
    Event,
    Immediate,
    PerStep,
    Process,
    Rate,
)
from relang.engines.simulation.bounds import upper_bound
from relang.engines.simulation.runs import Race, Runs
from relang.engines.state_space.firing import Firing
from relang.engines.state_space.keys import Packing, Rows
from relang.laws.law import Law
from relang.values.operations import Array
from relang.values.programs import Program, evaluate
from relang.values.terms import FALSE, ZERO, Term, any_of, select

_COINCIDENCE = 1e-9  # of a fixed delay or a period: instants this close are one
_CANDIDATES_PER_STRETCH = 2
_SHORTEST_STRETCH = 1e-30
_LONGEST_STRETCH = 1e100


class Dynamics:
    def __init__(self, process: Process) -> None:
        self.process, self.packing = process, Packing(process.variables)
        events = process.events
        self.spontaneous = self._numbers(Rate, Immediate, PerStep)
        self.laws = [clock.law for clock in process.clocks if isinstance(clock.law, Law)]
        self.users = [
            [k for k in self._numbers(Delay) if _timing(events[k]).clock == clock.name]
            for clock in process.clocks
        ]
        self.calendars = self._numbers(Calendar)
        self.first_calendar = len(self.spontaneous) + len(self.laws)
        self.varying = {
            source: rate
            for source, number in enumerate(self.spontaneous)
            if isinstance(events[number].timing, Rate)
            and TIME in (rate := _timing(events[number]).rate).inputs
        }
        timings = [_timing(events[k]) for k in self.calendars]
        self._firsts = np.array([timing.first for timing in timings])[:, None]
        self._periods = np.array([timing.period for timing in timings])[:, None]
        self.slack = _COINCIDENCE * np.array(
            [_least_positive([value for value, _ in law.atoms()]) for law in self.laws]
            + [_least_positive([timing.first, timing.period]) for timing in timings]
        )
        """For each clock and calendar, how near to an instant counts as being due at it."""
        self.smooth = [k for k, law in enumerate(self.laws) if not law.atoms()]
        self.punctual = [k for k in range(len(self.slack)) if k not in self.smooth]
        """The clocks and calendars that can fall due at one instant."""
        self._compile()

    def _numbers(self, *kinds: type) -> list[int]:
        return [k for k, event in enumerate(self.process.events) if isinstance(event.timing, kinds)]

    def _compile(self) -> None:
        events = self.process.events
        intensities, urgent = _immediate_weights(events)
        guards = [~urgent & event.guard for event in events]
        for source, number in enumerate(self.spontaneous):
            match events[number].timing:
                case Rate(term) | PerStep(term):
                    intensities[number] = select(guards[number], term, ZERO)
            if source in self.varying:
                self.varying[source] = intensities[number]
        speeds = []
        for users in self.users:
            speed = ZERO
            for number in users:
                speed = select(guards[number], _timing(events[number]).speed, speed)
            speeds.append(speed)
        self._program = Program(
            [
                *(intensities[number] for number in self.spontaneous),
                *speeds,
                *(any_of(guards[number] for number in users) for users in self.users),
                urgent,
                any_of(event.guard for event in events) if self.calendars else FALSE,
            ]
        )

    def states(self, runs: Runs) -> Rows:
        return Rows(self.packing, runs.keys)

    def due_times(self, ticks: Array) -> Array:
        """The next instant of each calendar."""
        return self._firsts + ticks * np.where(ticks > 0, self._periods, 0.0)

    def race(self, runs: Runs, states: Rows) -> Race:
        columns = {**states, TIME: runs.time} if self.varying else states
        *values, urgent, is_alive = self._program(columns)
        first, clocks = len(self.spontaneous), len(self.laws)
        intensities = _stacked(values[:first], runs.count)
        speeds = _stacked(values[first : first + clocks], runs.count)
        running = _stacked(values[first + clocks :], runs.count, bool)
        self._check(states, intensities, speeds)
        validity = np.full(runs.count, math.inf)
        if self.varying:
            validity = self._bound_rates(runs, states, intensities)
        shares, hazard = intensities, intensities.sum(axis=0)
        if self.process.is_discrete:
            shares, hazard = _first_to_fire(intensities, urgent)
        waits = np.fmin(runs.left / speeds, math.inf)  # 0 / 0 too is for ever
        if self.calendars:
            until = self.due_times(runs.ticks) - runs.time
            until[until <= self.slack[clocks:, None]] = 0.0
            waits = np.concatenate([waits, np.where(is_alive & ~urgent, until, math.inf)])
        if np.any(urgent):
            hazard = np.where(urgent, math.inf, hazard)
        return Race(intensities, shares, hazard, running, speeds, waits, validity)

    def firing(self, number: int, states: Rows, rows: Array) -> Firing:
        return Firing(self.process, self.process.events[number], states.take(rows))

    def _check(self, states: Rows, intensities: Array, speeds: Array) -> None:
        highest = intensities.max(initial=0)
        is_sure = highest <= 1 if self.process.is_discrete else highest < math.inf
        if not (is_sure and intensities.min(initial=0) >= 0):
            for source, number in enumerate(self.spontaneous):
                self.check_intensity(number, states, intensities[source])
        if not (speeds.min(initial=0) >= 0 and speeds.max(initial=0) < math.inf):
            clock, row = np.argwhere(~((speeds >= 0) & (speeds < math.inf)))[0]
            firing = self.firing(self.users[clock][-1], states, np.array([row]))
            raise firing.error("states.rate", 0, what="speed", value=speeds[clock, row])

    def check_intensity(self, number: int, states: Rows, values: Array) -> None:
        firing = self.firing(number, states, np.flatnonzero(values != 0))
        firing.intensities()
        wrong = np.flatnonzero(~(values[values != 0] >= 0))  # of a rate that varies with time
        if len(wrong):
            value = values[values != 0][wrong[0]]
            raise firing.error("states.rate", wrong[0], what="rate", value=value)

    def _bound_rates(self, runs: Runs, states: Rows, intensities: Array) -> Array:
        """Put bounds in place of the rates that vary with time, and say how long they hold.

        Events are then thinned (Lewis and Shedler). The next stretch is fitted to these bounds.
        """
        shortest = np.maximum(_SHORTEST_STRETCH, 1e-13 * runs.time)
        stretch = np.maximum(runs.stretch, shortest)
        end, rates = runs.time + stretch, self.varying.values()
        found = _stacked([upper_bound(rate, states, runs.time, end) for rate in rates], runs.count)
        bounds = np.maximum(found, 0.0)
        total = bounds.sum(axis=0)
        is_bounded = total < math.inf
        intensities[list(self.varying)] = np.where(is_bounded, bounds, 0.0)
        runs.stretch = np.clip(_CANDIDATES_PER_STRETCH / total, stretch / 64, 4 * stretch)
        runs.stretch = np.minimum(runs.stretch, 2 * _LONGEST_STRETCH)
        validity = np.where(is_bounded | (stretch <= shortest), stretch, 0.0)
        return np.where((stretch > _LONGEST_STRETCH) & (total == 0), math.inf, validity)

    def acceptance(self, source: int, states: Rows, times: Array, bounds: Array) -> Array:
        """The probability that a candidate for an event whose rate varies with time is real."""
        rates = evaluate(self.varying[source], {**states, TIME: times}, states.count)
        number = self.spontaneous[source]
        self.check_intensity(number, states, rates)
        beyond = np.flatnonzero(rates > bounds * (1 + 1e-6))
        if len(beyond):
            raise self.firing(number, states, beyond).error("simulation.wild_rate", 0)
        return np.minimum(rates / bounds, 1.0)


def _timing(event: Event) -> Any:
    return event.timing


def _least_positive(values: Sequence[float]) -> float:
    return min((value for value in values if 0 < value < math.inf), default=0.0)


def _stacked(values: Sequence[Array], count: int, kind: type = float) -> Array:
    stack: Array = np.empty((len(values), count), dtype=kind)
    for row, value in zip(stack, values, strict=True):
        row[:] = value
    return stack


def _immediate_weights(events: Sequence[Event]) -> tuple[dict[int, Term], Term]:
    """The weight of each immediate event where none outranks it, and whether any is enabled."""
    by_priority: dict[int, list[int]] = {}
    for number, event in enumerate(events):
        if isinstance(event.timing, Immediate):
            by_priority.setdefault(event.priority, []).append(number)
    weights, urgent = {}, FALSE
    for _, numbers in sorted(by_priority.items(), reverse=True):
        for number in numbers:
            event = events[number]
            weights[number] = select(~urgent & event.guard, _timing(event).weight, ZERO)
        urgent = urgent | any_of(weights[number] > 0 for number in numbers)
    return weights, urgent


def _first_to_fire(probabilities: Array, urgent: Array) -> tuple[Array, Array]:
    """The shares and hazard of a discrete process, whose idle steps are passed all at once."""
    hazards = -np.log1p(-np.minimum(probabilities, 1.0))
    before = np.zeros_like(hazards)
    np.cumsum(hazards[:-1], axis=0, out=before[1:])
    return np.where(urgent, probabilities, probabilities * np.exp(-before)), hazards.sum(axis=0)
