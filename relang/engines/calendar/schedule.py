"""When calendar events fall: an opening, and then a round that repeats."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from relang.engines.process import Calendar, Process
from relang.errors import NotApplicable
from relang.values.operations import Array

Group = tuple[int, ...]
"""The events of one instant, in the order in which they fire."""

TOGETHER = 1e-12
"""Times that differ by less than this share are the same instant."""

MOST_IN_A_ROUND = 20_000
_MOST_INSTANTS = 200_000


@dataclass(frozen=True, eq=False)
class Leg:
    """A stretch of time. `instants` count from its start, and the last is its end."""

    instants: Array
    groups: list[Group]


class Schedule:
    def __init__(self, process: Process) -> None:
        ranked = sorted(enumerate(process.events), key=lambda pair: -pair[1].priority)
        self._calendars = {
            number: event.timing
            for number, event in ranked
            if isinstance(event.timing, Calendar) and event.timing.first < math.inf
        }
        self.origin = max((calendar.first for calendar in self._calendars.values()), default=0.0)
        """The end of the opening, by which every event has fallen once."""
        periods = [c.period for c in self._calendars.values() if c.period < math.inf]
        self.shortest = min(periods, default=self.origin or 1.0)
        self.period = _common_multiple(periods or [self.shortest])
        """The length of a round, which is infinite if the calendar does not repeat."""

    @cached_property
    def round(self) -> Leg:
        if math.isinf(self.period):
            raise NotApplicable("calendar.no_common_period", most=MOST_IN_A_ROUND)
        return self.leg(self.origin, self.origin + self.period)

    @property
    def at_zero(self) -> Group:
        return tuple(number for number, c in self._calendars.items() if c.first == 0)

    def leg(self, start: float, end: float) -> Leg:
        """The instants after `start`, up to `end` and including it."""
        times, ranks = [np.array([end])], [np.array([-1])]
        for rank, calendar in enumerate(self._calendars.values()):
            period = min(calendar.period, 1e300)
            first, last = (
                max(math.floor((time * (1 + TOGETHER) - calendar.first) / period) + 1, 0)
                for time in (start, end)
            )
            if last - first > _MOST_INSTANTS:
                raise NotApplicable("calendar.many_instants", most=_MOST_INSTANTS)
            times.append(calendar.first + period * np.arange(first, last))
            ranks.append(np.full(last - first, rank))
        order = np.argsort(np.concatenate(times))
        every, ranked = np.concatenate(times)[order], np.concatenate(ranks)[order]
        firsts = np.flatnonzero(np.diff(every, prepend=-np.inf) > 2 * TOGETHER * every)
        numbers = list(self._calendars)
        groups = [
            tuple(numbers[rank] for rank in sorted(tied.tolist()) if rank >= 0)
            for tied in np.split(ranked, firsts[1:])
        ]
        return Leg(every[firsts] - start, groups)


def _common_multiple(periods: list[float]) -> float:
    longest = max(periods)
    multiple = 1
    for period in periods:
        ratio = Fraction(longest / period).limit_denominator(MOST_IN_A_ROUND)
        if abs(ratio * period / longest - 1) > 1e-14:
            return math.inf
        multiple = math.lcm(multiple, ratio.denominator)
    instants = sum(multiple * longest / period for period in set(periods))
    return multiple * longest if instants <= MOST_IN_A_ROUND else math.inf
