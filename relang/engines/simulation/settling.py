"""Finds how long runs must be for the start to be forgotten, or why no length will do."""

from __future__ import annotations

import math
from collections.abc import Iterator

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
    Reward,
)
from relang.engines.simulation.bounds import periods
from relang.engines.simulation.chunks import Sample
from relang.engines.simulation.dynamics import Dynamics
from relang.engines.simulation.estimates import Estimate, estimate
from relang.engines.simulation.outline import Outline
from relang.engines.simulation.plain import GROUPS, Plain
from relang.engines.simulation.sampler import Judge, Sampler, longest_run
from relang.engines.simulation.watches import Averages
from relang.engines.state_space.firing import intensity
from relang.errors import NotApplicable, Undefined
from relang.values.operations import Array
from relang.values.terms import FALSE, ONE, Term, input_term
from relang.work import warn

_FIRST_EVENTS = 24  # of a run, at the first horizon
_FIRST_PERIODS = 8
_PATIENCE = 2048  # steps, for which an event that is slow to fire is waited for
_STEPS_OF_GROWTH = 8192
_DYING_OUT = 1e-6
_LONGEST = 1e60  # times the first horizon


class Settling:
    """Doubles the horizon until the averages over its two windows agree.

    Besides the reward, it compares every variable that matters, how long each event is enabled
    and how often it fires. They are relative to the runs that have not reached the target.
    """

    def __init__(self, sampler: Sampler, reward: Reward, target: Term = FALSE) -> None:
        self.sampler, self.process = sampler, sampler.process
        read = _read(self.process, reward, target)
        self.variables = [variable for variable in self.process.variables if variable.name in read]
        enabled = [_enabled(event) for event in self.process.events]
        terms = (ONE, *(input_term(v.name) - v.low for v in self.variables), *enabled)
        horizon = _first_horizon(self.process, sampler.sampling.seed)
        self.first = Averages(reward, terms, len(enabled), horizon / 4, horizon, target)
        self._judged = Averages.GAIN if target is FALSE else Averages.ARRIVALS
        self._shortest_calm = self.first

    def settled(self, outline: Outline) -> Sample:
        """A plain sample whose windows agree, as did those of half its horizon."""
        watch, was_calm = self.first, False
        while True:
            sample = self.sampler.plain(watch)
            drifting = self._drifting(sample)
            passing = "" if drifting else outline.passing_state(sample.ends)
            is_calm = not drifting and not passing
            if is_calm and was_calm and (self._is_long(sample) or not self.slow(sample, 1.0)):
                return sample
            if is_calm and not was_calm:
                self._shortest_calm = watch
            if passing and self._is_long(sample):
                raise NotApplicable("simulation.passing", state=passing)
            if drifting:
                self._give_up_if_due(sample, drifting)
            watch, was_calm = watch.stretched(2), is_calm

    def precise(self, first: Sample, judge: Judge, goal: Term) -> Sample:
        """From a settled sample, one that is precise and whose windows still agree."""

        def until_drift(sample: Sample) -> float:
            width = judge(sample)
            return 0.0 if width < math.inf and self._drifting(sample) else width

        if first.is_split:
            sample = self.sampler.refined(first, until_drift)
        else:
            watch, calm = watch_of(first), self._shortest_calm
            # With the warm-up known, long runs that watch the reward alone waste least.
            lean = Averages(watch.reward, (ONE,), 0, watch.horizon / 2, 5 * watch.horizon)
            sample = self.sampler.best(first, until_drift, goal, [calm, calm.stretched(8)], lean)
        growths = []
        while drifting := self._drifting(sample):
            growths.append(self._growth(sample))
            if sample.is_split and not first.is_split and growths[-1] < _DYING_OUT:
                return first
            if sample.is_split and _is_power_law(growths):
                raise NotApplicable("simulation.unsettled", what=drifting, steps=sample.steps)
            self._give_up_if_due(sample, drifting)
            sample = self.sampler.again(sample, watch_of(sample).stretched(2))
            sample = self.sampler.refined(sample, until_drift)
        return sample

    def _growth(self, sample: Sample) -> float:
        """The judged value in the late window, over that in the early one."""
        whole = sample.totals.sum(axis=0)
        with np.errstate(all="ignore"):
            return abs(Averages.late(whole)[self._judged] / Averages.early(whole)[self._judged])

    def warn_of_unseen(self, sample: Sample) -> None:
        for event in self.slow(sample, 0.0)[:1]:
            warn("simulation.never_fired", event.span, event=event.name)

    def slow(self, sample: Sample, firings: float) -> list[Event]:
        """The events that are often enabled, and yet fire no more than this in a run's window."""
        events, watch = self.process.events, watch_of(sample)
        columns = _levels(sample)[Averages.TERMS + 1 + len(self.variables) :]
        return [
            event
            for event, enabled, rate in zip(events, *np.split(columns, 2), strict=True)
            if enabled > 0.25 and rate * watch.horizon / 2 <= firings
        ]

    def _drifting(self, sample: Sample) -> str:
        """What differs between the windows by more than chance and more than matters, if any."""
        level, drift, k = np.abs(_levels(sample)), drifts(sample), self._judged
        size, matters = np.abs(drift.value), 0.2 if sample.is_split else 0.02
        # The others are many, so they are held to 4.3 standard errors, and the judged one to 3.
        moves = (size > 2.2 * drift.half_width) & (size > matters * level)
        matters = self.sampler.precision(sample) / 3
        moves[k] = size[k] > 1.5 * drift.half_width[k] and size[k] > matters * level[k]
        names = ["the value", "the hazard", "", *(f"`{v.name}`" for v in self.variables)]
        names += [f"the rate of `{event.name}`" for event in self.process.events] * 2
        return names[int(moves.argmax())] if moves.any() else ""

    def _is_long(self, sample: Sample) -> bool:
        patience = _PATIENCE / 2 if sample.is_split else _PATIENCE
        return self._is_endless(sample) or sample.steps > patience

    def _is_endless(self, sample: Sample) -> bool:
        return watch_of(sample).horizon > _LONGEST * self.first.horizon

    def _give_up_if_due(self, sample: Sample, drifting: str) -> None:
        if sample.steps > _STEPS_OF_GROWTH:
            self._refuse_growth(sample)
        if (
            self._is_endless(sample)
            or sample.steps > longest_run()
            or (sample.is_split and self._is_long(sample))
        ):
            raise NotApplicable("simulation.unsettled", what=drifting, steps=sample.steps)

    def _refuse_growth(self, sample: Sample) -> None:
        means, first = sample.totals.sum(axis=0) / sample.count, Averages.TERMS + 1
        columns = Averages.early(means)[first:], Averages.late(means)[first:]
        for variable, early, late in zip(self.variables, *columns, strict=False):
            if variable.high is None and late > 1.9 * early > 0:
                size = late + variable.low
                raise Undefined("simulation.growing", variable=variable.name, size=size)


def watch_of(sample: Sample) -> Averages:
    assert isinstance(sample.last.watch, Averages)
    return sample.last.watch


def drifts(sample: Sample) -> Estimate:
    """Each column of the late window, less that of the early one."""

    def change(means: Array) -> Array:
        return _relative(Averages.late(means)) - _relative(Averages.early(means))

    return estimate(sample.totals, sample.sizes, change)


def _levels(sample: Sample) -> Array:
    with np.errstate(all="ignore"):
        return _relative(Averages.late(sample.totals.sum(axis=0)))


def _is_power_law(growths: list[float]) -> bool:
    """Whether three doublings of the time have each multiplied a value about alike."""
    last = growths[-3:]
    return len(last) == 3 and 1.5 < max(last) < 1.15 * min(last)


def _relative(window: Array) -> Array:
    return window / window[..., Averages.TERMS, None]


def _enabled(event: Event) -> Term:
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
