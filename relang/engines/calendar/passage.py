"""The law of the time until a chain on a calendar stops."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from relang.engines.calendar.course import TIME_PASSING, Course
from relang.engines.calendar.schedule import Leg
from relang.engines.clocks.passage import PassageTime
from relang.engines.markov.long_run import fate_of
from relang.errors import NotApplicable
from relang.laws.law import Atoms
from relang.laws.quadrature import integrate
from relang.values.measured import measured
from relang.values.operations import Array

_MOST_BREAKPOINTS = 2000


class CalendarPassage(PassageTime):
    def __init__(self, course: Course, method: str) -> None:
        super().__init__(method, course.error)
        self._course, self._stopped = course, course.space.stopped

    def tails(self, times: Array) -> tuple[Array, Array, Array]:
        endless = np.isinf(times)
        laws = self._course.at(np.where(endless, 0.0, times))[0]
        if endless.any():
            laws[endless] = self._course.fate.arrivals
        stopped, going = np.minimum(laws @ self._stopped, 1), np.minimum(laws @ ~self._stopped, 1)
        return stopped, going, self._course.error * np.minimum(stopped, going)

    def density(self, times: Array) -> tuple[Array, Array]:
        values = self._course.at(times)[0] @ self._course.space.rates().times(self._stopped)
        return values, self._course.error * values

    def time_before_the_long_run(self) -> float:
        return float(self._course.before_the_long_run[TIME_PASSING] @ ~self._stopped)

    def mean_square(self) -> float:
        """Twice the integral of t R(t), in which the rounds add up as geometric series."""
        course, schedule = self._course, self._course.schedule
        starts = course.fate.times.values
        counted = fate_of(course.round_chances, starts @ course.round_chances).times.values
        later = course.along(schedule.round, counted[None])[1][TIME_PASSING][0] @ ~self._stopped
        opening = self._timed(schedule.leg(0.0, schedule.origin), course.initial, 0.0)
        rounds = self._timed(schedule.round, starts, schedule.origin)
        return float(2 * (opening + rounds + schedule.period * later))

    def atoms(self) -> Atoms:
        return self._atoms

    def breakpoints(self) -> tuple[float, ...]:
        return tuple(self._instants.tolist())

    def quantile(self, p: Array) -> Array:
        return self._first_time(0, np.asarray(p, dtype=float))

    def inverse_survival(self, q: Array) -> Array:
        return self._first_time(1, -np.asarray(q, dtype=float))

    def _first_time(self, tail: int, levels: Array) -> Array:
        """When the cdf, or minus the survival, reaches each level. Jumps leave only bisection."""

        def is_past(times: Array) -> Array:
            return (1 - 2 * tail) * self.tails(times)[tail] >= levels.ravel()

        low, high = np.zeros(levels.size), np.full(levels.size, self.typical())
        is_reached = is_past(np.full(levels.size, math.inf)) & (levels.ravel() != 1 - tail)
        while (short := is_reached & ~is_past(high) & (high < 1e200)).any():
            high[short] *= 16
        going = is_reached & ~is_past(low)
        while (open_ := going & (high - low > 1e-13 * high) & (high > 1e-200)).any():
            middle = np.where(low > 0, np.sqrt(low) * np.sqrt(high), high / 1024)
            past = is_past(middle)
            low, high = np.where(open_ & ~past, middle, low), np.where(open_ & past, middle, high)
        found = np.where(is_reached, high * going, math.inf)
        return measured(found, self._error * high, self._method).reshape(levels.shape)

    def _timed(self, leg: Leg, start: Array, origin: float) -> float:
        def weighted(times: Array) -> Array:
            laws = self._course.follow(start[None], np.zeros(len(times), int), leg, times)[0]
            return (origin + times) * (laws @ ~self._stopped)

        end = leg.instants[-1]
        return float(integrate(weighted, 0, end, breakpoints=leg.instants).value) if end else 0.0

    @cached_property
    def _instants(self) -> Array:
        """All that matter, which must be few enough to integrate between."""
        schedule = self._course.schedule
        end = float(self.inverse_survival(np.array([self.defect() * (1 + 1e-9) + 1e-14]))[0])
        if not end < _MOST_BREAKPOINTS * schedule.shortest:
            raise NotApplicable("calendar.many_instants", most=_MOST_BREAKPOINTS)
        return schedule.leg(0.0, end + schedule.shortest).instants[:-1]

    @cached_property
    def _atoms(self) -> Atoms:
        times = np.append(0.0, self._instants)
        masses = self.tails(times * (1 - 1e-11))[1] - self.tails(times)[1]
        masses[0] = self._course.initial @ self._stopped
        held = masses > 1e-8 * self.tails(times)[1]
        return tuple(zip(times[held].tolist(), masses[held].tolist(), strict=True))
