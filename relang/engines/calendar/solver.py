"""The engine for calendar events among exponential and phase-type clocks."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from relang.engines.calendar.course import TIME_PASSING, Course
from relang.engines.calendar.passage import CalendarPassage
from relang.engines.calendar.schedule import Schedule
from relang.engines.clocks.expansion import expand_phases
from relang.engines.clocks.moves import explore_few
from relang.engines.clocks.passage import why_infinite
from relang.engines.clocks.phases import marginal
from relang.engines.process import Calendar, Delay, Impulse, Process, Reward
from relang.engines.solver import Answer, Solver, StateDistribution
from relang.errors import NotApplicable, Undefined
from relang.laws.law import Law
from relang.values.operations import Array
from relang.values.terms import FALSE, Term, any_of

METHOD = "Markov chain on a calendar"
_MOST_STATES = 200_000


class CalendarSolver(Solver):
    name = "calendar"

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        if not any(isinstance(event.timing, Calendar) for event in process.events):
            raise NotApplicable("calendar.none")
        self._expanded = expand_phases(process)
        for event in self._expanded.events:
            if isinstance(event.timing, Delay):
                raise NotApplicable("calendar.general_clock", event.span, clock=event.timing.clock)
        self._courses: dict[Term, Course] = {}

    def long_run(self, reward: Reward) -> Answer:
        value, error = self._whole.gathered(self._whole.long_run, reward)
        return Answer(float(value), float(error), METHOD)

    def at_times(self, reward: Reward, times: Array) -> Answer:
        laws = self._laws(times)
        return Answer(*self._whole.gathered({TIME_PASSING: laws}, reward), METHOD)

    def accumulated(self, reward: Reward, times: Array) -> Answer:
        endless = times == math.inf
        amounts = self._whole.at(np.where(endless, 0.0, times))[1]
        values, errors = self._whole.gathered(amounts, reward)
        if endless.any():
            total = self.accumulated_until(reward, FALSE)
            values[endless], errors[endless] = total.value, total.error
        return Answer(values, errors, METHOD)

    def accumulated_until(self, reward: Reward, target: Term) -> Answer:
        course = self._course(target)
        never = float(course.fate.arrivals @ ~course.space.stopped)
        if never and (drift := course.gathered(course.long_run, reward)[0]):
            return Answer(math.copysign(math.inf, drift), 0.0, METHOD, why_infinite(never))
        value, error = course.gathered(course.before_the_long_run, reward)
        return Answer(float(value), float(error), METHOD)

    def reached(self, target: Term, times: Array) -> tuple[Answer, Answer]:
        stopped, going, _ = CalendarPassage(self._course(target), METHOD).tails(times)
        return (
            Answer(stopped, Course.error * stopped, METHOD),
            Answer(going, Course.error * going, METHOD),
        )

    def passage_law(self, target: Term) -> Law:
        return CalendarPassage(self._course(target), METHOD)

    def distribution(self, time: float | None = None) -> StateDistribution:
        course = self._whole
        law = course.long_run[TIME_PASSING] if time is None else self._laws(np.array([time]))[0]
        found = StateDistribution(dict(course.space.columns), law, METHOD, course.error)
        return marginal(found, self.process)

    def seen_by(self, impulses: tuple[Impulse, ...]) -> StateDistribution:
        course = self._whole
        occupancy = [(course.space.markov_events, course.long_run[TIME_PASSING])]
        for group, law in course.long_run.items():
            occupancy += course.instant(group).before_each(law)
        rows, flows = course.space.seen_by(impulses, occupancy)
        if not flows.sum() > 0:
            raise Undefined("markov.never_seen")
        found = StateDistribution(dict(rows), flows / flows.sum(), METHOD, course.error)
        return marginal(found, self.process)

    def _laws(self, times: Array) -> Array:
        """At an infinite time, the average over time."""
        endless = times == math.inf
        laws = self._whole.at(np.where(endless, 0.0, times))[0]
        if endless.any():
            laws[endless] = self._whole.long_run[TIME_PASSING]
        return laws

    @cached_property
    def _whole(self) -> Course:
        return self._course(FALSE)

    def _course(self, stop: Term) -> Course:
        if stop not in self._courses:
            space = explore_few(self._expanded, stop, _MOST_STATES)
            self._courses[stop] = Course(space, Schedule(self._expanded), self._running())
        return self._courses[stop]

    def _running(self) -> dict[str, Term]:
        delays = [
            (e.timing.clock, e.guard) for e in self.process.events if isinstance(e.timing, Delay)
        ]
        dropped = (clock.name for clock in self.process.clocks if not clock.resumes)
        return {name: any_of(guard for own, guard in delays if own == name) for name in dropped}
