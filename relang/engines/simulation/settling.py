"""Finds how long runs must be for the start to be forgotten, or why no length will do."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from relang.engines.process import TIME, Calendar, Delay, Immediate, PerStep, Process, Rate, Reward
from relang.engines.simulation.bounds import periods
from relang.engines.simulation.chunks import Sample
from relang.engines.simulation.dynamics import Dynamics
from relang.engines.simulation.estimates import Estimate, estimate
from relang.engines.simulation.outline import Outline
from relang.engines.simulation.plain import GROUPS, Plain
from relang.engines.simulation.sampler import FIRST_RUNS, Judge, Sampler
from relang.engines.simulation.watches import Averages
from relang.engines.state_space.firing import intensity
from relang.errors import NotApplicable, Undefined
from relang.values.operations import Array
from relang.values.terms import FALSE, ONE, Term, input_term
from relang.work import current_work, warn

_FIRST_EVENTS = 24  # of a run, at the first horizon
_FIRST_PERIODS = 8
_PATIENCE = 4096  # steps, for which an event that is slow to fire is waited for
_STEPS_OF_GROWTH = 8192
_SHARE_OF_LIMIT = 32
_MOST_DOUBLINGS = 200


class Settling:
    """Doubles the horizon until the averages over its two windows agree.

    Besides the reward, it compares every variable that matters, how long each event is enabled
    and how often it fires. They are relative to the runs that have not reached the target.
    """

    def __init__(self, sampler: Sampler, reward: Reward, target: Term = FALSE) -> None:
        self.sampler, self.process = sampler, sampler.process
        self.variables = [
            v for v in self.process.variables if v.name in _read(self.process, reward, target)
        ]
        enabled = [_enabled(self.process, number) for number in range(len(self.process.events))]
        terms = (ONE, *(input_term(v.name) - v.low for v in self.variables), *enabled)
        horizon = _first_horizon(self.process, sampler.sampling.seed)
        self.first = Averages(reward, terms, len(enabled), horizon, target)
        self.judged = Averages.GAIN if target is FALSE else Averages.ARRIVALS
        self.shortest_calm = self.first

    @cached_property
    def outline(self) -> Outline:
        return Outline(self.process)

    def settled(self) -> Sample:
        """A plain sample whose windows agree, as did those of half its horizon."""
        watch, was_calm = self.first, False
        for _ in range(_MOST_DOUBLINGS):
            sample = self.sampler.plain(watch)
            drifting = self.drifting(sample)
            passing = "" if drifting else self.outline.passing_state(sample.ends)
            is_calm = not drifting and not passing
            if is_calm and not was_calm:
                self.shortest_calm = watch
            if is_calm and was_calm and (sample.steps > _PATIENCE or not self.slow(sample, 1.0)):
                break
            if not is_calm:
                self._give_up_if_due(sample, drifting, passing)
            watch, was_calm = doubled(watch), is_calm
        return sample

    def precise(self, sample: Sample, judge: Judge, goal: Term) -> Sample:
        """From a settled sample, one that is precise and whose windows still agree."""

        def until_drift(sample: Sample) -> float:
            width = judge(sample)
            return 0.0 if width < math.inf and self.drifting(sample) else width

        longer = replace(self.shortest_calm, horizon=8 * self.shortest_calm.horizon)
        watches = [self.shortest_calm, longer]
        first = sample
        if sample.is_split:
            sample = self.sampler.refined(sample, until_drift)
        else:
            sample = self.sampler.best(sample, until_drift, goal, watches)
        while drifting := self.drifting(sample):
            if sample.is_split and not first.is_split and self._is_dying_out(sample):
                return first
            self._give_up_if_due(sample, drifting, "")
            sample = self.sampler.again(sample, doubled(watch_of(sample)))
            sample = self.sampler.refined(sample, until_drift)
        return sample

    def _is_dying_out(self, sample: Sample) -> bool:
        early, late = watch_of(sample).windows(sample.totals.sum(axis=0))
        return bool(abs(late[self.judged]) < 1e-6 * abs(early[self.judged]))

    def warn_of_unseen(self, sample: Sample) -> None:
        for number in self.slow(sample, 0.0)[:1]:
            event = self.process.events[number]
            warn("simulation.never_fired", event.span, event=event.name)

    def levels(self, sample: Sample) -> Estimate:
        """Every column of the later window."""
        watch = watch_of(sample)
        return estimate(sample.totals, sample.sizes, lambda m: _relative(watch.windows(m)[1]))

    def drifts(self, sample: Sample) -> Estimate:
        def change(means: Array) -> Array:
            early, late = watch_of(sample).windows(means)
            return _relative(late) - _relative(early)

        return estimate(sample.totals, sample.sizes, change)

    def drifting(self, sample: Sample) -> str:
        """What differs between the windows by more than chance and more than matters, if any."""
        level, drift = np.abs(self.levels(sample).value), self.drifts(sample)
        size = np.abs(drift.value)
        moves = (size > 2.2 * drift.half_width) & (
            size > (0.2 if sample.is_split else 0.02) * level
        )
        matters = self.sampler.precision(sample) / 3 * level
        k = self.judged
        moves[k] = size[k] > 1.5 * drift.half_width[k] and size[k] > matters[k]
        events = [f"`{event.name}`" for event in self.process.events]
        names = ["the value", "the hazard", "", *(f"`{v.name}`" for v in self.variables)]
        names += [f"the rate of {event}" for event in events * 2]
        return names[int(moves.argmax())] if moves.any() else ""

    def slow(self, sample: Sample, firings: float) -> list[int]:
        """The events that are often enabled, and yet fire no more than this in a run's window."""
        watch, level = watch_of(sample), self.levels(sample).value
        enabled, rate = (
            level[-2 * watch.events :].reshape(2, -1) if watch.events else np.empty((2, 0))
        )
        is_slow = (enabled > 0.25) & (rate * watch.horizon / 2 <= firings)
        return [
            k
            for k in np.flatnonzero(is_slow).tolist()
            if not isinstance(self.process.events[k].timing, Immediate)
        ]

    def _give_up_if_due(self, sample: Sample, drifting: str, passing: str) -> None:
        if sample.steps > _STEPS_OF_GROWTH:
            self._refuse_growth(sample)
        is_spent = (
            sample.events / sample.count * FIRST_RUNS
            > current_work().limits.events / _SHARE_OF_LIMIT
        )
        if sample.is_split:
            is_spent = sample.steps > _PATIENCE / 4
        if passing and sample.steps > _PATIENCE:
            raise NotApplicable("simulation.passing", state=passing)
        if is_spent:
            raise NotApplicable("simulation.unsettled", what=drifting, steps=sample.steps)

    def _refuse_growth(self, sample: Sample) -> None:
        early, late = watch_of(sample).windows(sample.totals.sum(axis=0))
        for column, variable in enumerate(self.variables, Averages.TERMS + 1):
            if variable.high is None and late[column] > 1.9 * early[column] > 0:
                size = late[column] / sample.count + variable.low
                raise Undefined("simulation.growing", variable=variable.name, size=size)


def watch_of(sample: Sample) -> Averages:
    assert isinstance(sample.last.watch, Averages)
    return sample.last.watch


def doubled(watch: Averages) -> Averages:
    return replace(watch, horizon=2 * watch.horizon)


def _relative(window: Array) -> Array:
    return window / window[..., Averages.TERMS, None]


def _enabled(process: Process, number: int) -> Term:
    event = process.events[number]
    condition = event.guard & (intensity(event) > 0)
    return FALSE if condition.may_fail else condition


def _read(process: Process, reward: Reward, target: Term) -> set[str]:
    """The variables that bear on the reward or the timing, unlike a counter that nothing reads."""
    terms = [reward.rate, target, *(impulse.amount for impulse in reward.impulses)]
    terms += [] if reward.entering is None else [reward.entering]
    for event in process.events:
        terms += [event.guard, *(outcome.chance for outcome in event.outcomes)]
        match event.timing:
            case Rate(term) | Immediate(term) | PerStep(term) | Delay(_, term):
                terms.append(term)
        for outcome in event.outcomes:
            terms += [term for name, term in outcome.updates if term.inputs != {name}]
    return {name for term in terms for name in term.inputs}


def _periods(process: Process) -> Iterator[float]:
    for event in process.events:
        if isinstance(event.timing, Calendar):
            yield from (
                time for time in (event.timing.period, event.timing.first) if time < math.inf
            )
        elif isinstance(event.timing, Rate) and TIME in event.timing.rate.inputs:
            found = periods(event.timing.rate)
            if found is None:
                raise NotApplicable("simulation.not_periodic", event.span, event=event.name)
            yield from found


def typical_gap(process: Process, seed: int) -> float:
    """About the time between events, at the start."""
    driver = Plain(Dynamics(process), np.random.default_rng(seed), GROUPS)
    runs, firings, last = driver.start(), np.zeros(GROUPS), np.zeros(GROUPS)
    with np.errstate(all="ignore"):
        for _ in range(40 * _FIRST_EVENTS):
            step = driver.step(runs, FALSE, math.inf)
            driver.stepper.advance(step)
            for _, _, rows in step.fired:
                timed = rows[step.wait[rows] > 0]
                firings[runs.group[timed]] += 1
                last[runs.group[timed]] = runs.time[timed]
            runs = runs.take(
                np.flatnonzero((runs.time < math.inf) & (firings[runs.group] < _FIRST_EVENTS))
            )
            if not runs.count:
                break
    return float(np.median((last / np.maximum(firings, 1))[firings > 0])) if firings.any() else 1.0


def _first_horizon(process: Process, seed: int) -> float:
    longest = max(_periods(process), default=0.0)
    return max(_FIRST_EVENTS * typical_gap(process, seed), _FIRST_PERIODS * longest)
