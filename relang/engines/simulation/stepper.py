"""Moves every run on by one step: the wait, the events that fire, and what they change."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from relang.engines.process import PerStep
from relang.engines.simulation.dynamics import Dynamics
from relang.engines.simulation.runs import NOTHING, Fired, Race, Runs, Step, pick, states_in
from relang.engines.state_space.exploration import initial_keys
from relang.errors import RelangError
from relang.laws.inversion import invert
from relang.values.operations import Array
from relang.values.terms import FALSE, ONE, Term
from relang.work import checkpoint

if TYPE_CHECKING:
    from numpy.random import Generator

Choice = tuple[int, Array, Array | None]
"""An event, the runs in which it may fire, and for each the chance of each outcome and then of
not firing. There are no chances if it is sure to take its only outcome."""

_DRAWS_AT_ONCE = 8192


class Stepper:
    def __init__(self, dynamics: Dynamics, random: Generator) -> None:
        self.dynamics, self.random = dynamics, random
        self.process = dynamics.process
        self._clock_numbers = {clock.name: k for k, clock in enumerate(self.process.clocks)}
        self._spare_delays = [np.empty(0) for _ in dynamics.laws]

    def start(self, starts: Array, weight: Array, group: Array) -> Runs:
        """Runs from the initial states with these numbers."""
        count, clocks = len(starts), len(self.dynamics.laws)
        return Runs(
            keys=initial_keys(self.process, self.dynamics.packing).take(starts, axis=1),
            time=np.zeros(count),
            left=np.array([self._delays(k, count) for k in range(clocks)]).reshape(clocks, count),
            age=np.zeros((clocks, count)),
            ticks=np.zeros((len(self.dynamics.calendars), count)),
            stretch=np.ones(count),
            stalls=np.zeros(count, dtype=np.int32),
            inside=np.ones(count, dtype=bool),
            weight=weight,
            group=group,
        )

    def _delays(self, clock: int, count: int) -> Array:
        spare = self._spare_delays[clock]
        if len(spare) < count:
            spare = self.dynamics.laws[clock].sample(self.random, max(count, _DRAWS_AT_ONCE))
            if not spare.min() >= 0:
                name = self.process.clocks[clock].name
                raise RelangError("simulation.negative_delay", clock=name, value=spare.min())
        self._spare_delays[clock] = spare[count:]
        return spare[:count]

    def spontaneous_wait(self, race: Race, hazard_used: Array) -> Array:
        """The time in which the spontaneous events gather so much cumulative hazard."""
        wait = hazard_used / race.hazard
        if not self.process.is_discrete:
            return wait
        is_immediate = np.isinf(race.hazard) & ~self._steps_are_possible(race)
        return np.where(is_immediate, 0.0, np.maximum(np.ceil(wait), 1.0))

    def _steps_are_possible(self, race: Race) -> Array:
        return race.intensities[list(self._per_step())].sum(axis=0) > 0

    def _per_step(self) -> Iterator[int]:
        for source, number in enumerate(self.dynamics.spontaneous):
            if isinstance(self.process.events[number].timing, PerStep):
                yield source

    def planned(
        self, runs: Runs, race: Race, wait: Array, source: Array, target: Term, horizon: float
    ) -> Step:
        """A step whose events are yet to be chosen. None happens in `target` or after `horizon`."""
        states = self.dynamics.states(runs)
        arrived = np.zeros(runs.count, dtype=bool)
        if target is not FALSE:
            lasting = np.flatnonzero(wait > 0)
            arrived[lasting] = states_in(states, lasting).evaluate(target)
            wait = np.where(arrived, 0.0, wait)
        source[arrived | (runs.time + wait >= horizon)] = NOTHING
        return Step(runs, states, race, wait, source, arrived, [])

    def choices(self, step: Step) -> Iterator[Choice]:
        dynamics = self.dynamics
        first_clock = len(dynamics.spontaneous)
        in_one_step = list(self._per_step())
        for source, rows in _by_source(step.source):
            if source >= dynamics.first_calendar:
                number = dynamics.calendars[source - dynamics.first_calendar]
                yield self._choice(step, number, self._enabled(step, number, rows))
            elif source >= first_clock:
                yield from self._ringing(step, source - first_clock, rows)
            elif source in dynamics.varying:
                times = step.runs.time[rows] + step.wait[rows]
                bounds = step.race.intensities[source, rows]
                real = dynamics.acceptance(source, step.states.take(rows), times, bounds)
                yield self._choice(
                    step, dynamics.spontaneous[source], rows[real > 0], real[real > 0]
                )
            elif source not in in_one_step:
                yield self._choice(step, dynamics.spontaneous[source], rows)
        for source in in_one_step:
            follows = (step.source != NOTHING) & (step.source < source)
            chance = np.where(follows, step.race.intensities[source], step.source == source)
            rows = np.flatnonzero(chance)
            yield self._choice(step, dynamics.spontaneous[source], rows, chance[rows])

    def _enabled(self, step: Step, number: int, rows: Array) -> Array:
        return rows[step.states.take(rows).evaluate(self.process.events[number].guard)]

    def _ringing(self, step: Step, clock: int, rows: Array) -> Iterator[Choice]:
        users = self.dynamics.users[clock]
        shared = [self._enabled(step, k, rows) for k in users] if len(users) > 1 else [rows]
        if sum(map(len, shared)) > len(rows):
            span, name = self.process.events[users[-1]].span, self.process.clocks[clock].name
            raise RelangError("clocks.two_events", span, clock=name)
        for number, own in zip(users, shared, strict=True):
            yield self._choice(step, number, own)

    def _choice(self, step: Step, number: int, rows: Array, fires: Array | None = None) -> Choice:
        outcomes = self.process.events[number].outcomes
        if not len(rows) or (fires is None and len(outcomes) == 1 and outcomes[0].chance is ONE):
            return number, rows, None
        fires = np.ones(len(rows)) if fires is None else fires
        chances = self.dynamics.firing(number, step.states, rows).chances()
        return number, rows, np.maximum([*(fires * chance for chance in chances), 1 - fires], 0.0)

    def drawn(self, step: Step, draws: Array | None = None) -> Iterator[Fired]:
        """One outcome, or none, of each choice, at random unless each run has its own draw."""
        for number, rows, chances in self.choices(step):
            if chances is None:
                yield number, 0, rows
                continue
            taken = pick(chances, self.random.random(len(rows)) if draws is None else draws[rows])
            for outcome in range(len(chances) - 1):
                yield number, outcome, rows[taken == outcome]

    def advance(self, step: Step) -> None:
        checkpoint()
        runs = step.runs
        runs.time = runs.time + step.wait
        runs.stalls = (runs.stalls + 1) * (step.wait == 0)
        if self.dynamics.laws:
            self._run_clocks(step)
        if self.dynamics.calendars:
            self._turn_calendars(step)
        runs.keys = self._merged_keys(step) if self.process.is_discrete else self._new_keys(step)

    def _run_clocks(self, step: Step) -> None:
        runs, race = step.runs, step.race
        work = race.speeds * np.where(step.wait < math.inf, step.wait, 0.0)
        runs.left -= work
        runs.age += work
        passes = step.wait > 0
        for number, clock in enumerate(self.process.clocks):
            left = runs.left[number]
            left[left <= self.dynamics.slack[number]] = 0.0
            afresh = step.source == len(self.dynamics.spontaneous) + number
            if clock.keeps_age:
                self._go_on_from_age(runs, number, np.flatnonzero(afresh))
                afresh = np.zeros_like(afresh)
            if not clock.resumes:
                afresh |= passes & ~race.running[number] & (runs.age[number] > 0)
            self._restart(runs, number, np.flatnonzero(afresh))
        for number, outcome, rows in step.fired:
            for name in self.process.events[number].outcomes[outcome].restarts:
                self._restart(runs, self._clock_numbers[name], rows)

    def _go_on_from_age(self, runs: Runs, clock: int, rows: Array) -> None:
        law, age = self.dynamics.laws[clock], runs.age[clock, rows]
        log_survival = law.log_survival(age) - self.random.standard_exponential(len(rows))
        next_age = invert(law, np.log(-np.expm1(log_survival)) - log_survival)
        runs.left[clock, rows] = np.maximum(next_age - age, 0.0)

    def _restart(self, runs: Runs, clock: int, rows: Array) -> None:
        runs.left[clock, rows] = self._delays(clock, len(rows))
        runs.age[clock, rows] = 0.0

    def _turn_calendars(self, step: Step) -> None:
        runs, first = step.runs, self.dynamics.first_calendar
        rows = np.flatnonzero(step.source >= first)
        calendar = step.source[rows] - first
        due = self.dynamics.due_times(runs.ticks[:, rows])
        runs.time[rows] = due[calendar, np.arange(len(rows))]
        runs.ticks[calendar, rows] += 1

    def _new_keys(self, step: Step) -> Array:
        keys = step.runs.keys.copy()
        for number, outcome, rows in step.fired:
            if len(rows):
                firing = self.dynamics.firing(number, step.states, rows)
                successors = firing.successors(firing.event.outcomes[outcome])
                for word, new in zip(keys, successors, strict=True):
                    word[rows] = new
        return keys

    def _merged_keys(self, step: Step) -> Array:
        """The states after a discrete step, in which several events may change one variable."""
        count = step.runs.count
        changes: dict[str, tuple[Array, Array, Array]] = {}
        for number, position, rows in step.fired:
            firing = self.dynamics.firing(number, step.states, rows)
            outcome = firing.event.outcomes[position]
            for name, term in outcome.updates:
                if name not in changes:
                    nobody = np.full(count, NOTHING)
                    changes[name] = step.states[name].copy(), nobody, np.zeros(count, dtype=bool)
                values, writer, assigned = changes[name]
                new = firing.rows.evaluate(term)
                if name in outcome.increments:
                    clash = assigned[rows]
                    values[rows] += new - firing.rows[name]
                else:
                    clash = (writer[rows] != NOTHING) & (~assigned[rows] | (values[rows] != new))
                    values[rows], assigned[rows] = new, True
                if clash.any():
                    raise firing.error("states.clash", int(np.argmax(clash)), variable=name)
                writer[rows] = number
        keys = step.runs.keys.copy()
        for name, (values, writer, _) in changes.items():
            field = self.dynamics.packing.fields[name]
            for number, rows in _by_source(writer):
                firing = self.dynamics.firing(number, step.states, rows)
                values[rows] = firing.in_range(field, values[rows])
            field.write(keys, values)
        return keys


def _by_source(sources: Array) -> Iterator[tuple[int, Array]]:
    counts = np.bincount(sources - NOTHING)
    order = np.argsort(sources.astype(np.min_scalar_type(-len(counts))), kind="stable")
    ends = np.cumsum(counts)
    for source in np.flatnonzero(counts[1:]).tolist():
        yield source, order[ends[source] : ends[source + 1]]
