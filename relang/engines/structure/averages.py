"""Averages over time, for parts that are tested on a calendar."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from relang.engines.structure.parts import Pair, Part, When
from relang.laws.law import INTEGRATION
from relang.laws.quadrature import integrate
from relang.values.measured import measured, recording
from relang.values.operations import Array
from relang.work import check_items

_MOST_INSTANTS = 500
_POINTS_PER_PIECE = 1000
_SETTLED = 1e-9


def time_average(part: Part, start: float, end: float, when: When) -> Pair:
    """The mean probabilities of being failed and of working. `when` lacks only its times."""
    instants = _instants(part, start, end)

    def average(side: int) -> float:
        def chance(times: Array) -> Array:
            return np.broadcast_to(part.chances_at(replace(when, times=times))[side], times.shape)

        value, error = integrate(chance, start, end, breakpoints=instants)
        return measured(value / (end - start), error / (end - start), INTEGRATION)

    failed = average(0)
    return np.array([failed]), np.array([1 - failed if failed < 0.5 else average(1)])


def _instants(part: Part, start: float, end: float) -> list[float]:
    instants: list[float] = []
    for calendar in part.calendars:
        first = max(0, math.ceil((start - calendar.first) / calendar.period))
        last = math.floor((end - calendar.first) / calendar.period)
        check_items(_POINTS_PER_PIECE * (last - first), "the average over every test")
        instants += (calendar.first + calendar.period * np.arange(first, last + 1)).tolist()
    return instants


def long_run_cycle(parts: Sequence[Part]) -> tuple[float, float] | None:
    """A span of time whose average is that of the long run, if a short one can be found."""
    distinct = list({id(part): part for part in parts}.values())
    length = _common_period(distinct)
    if length is None:
        return None
    starts = [_settling_time(part) for part in distinct]
    if None in starts:
        return None
    start = length * math.ceil(max(filter(None, starts)) / length)
    return start, start + length


def _common_period(parts: Sequence[Part]) -> float | None:
    periods = {calendar.period for part in parts for calendar in part.calendars}
    longest, multiple = max(periods), 1
    for period in periods:
        ratio = Fraction(longest / period).limit_denominator(_MOST_INSTANTS)
        if not math.isclose(ratio, longest / period, rel_tol=1e-12):
            return None
        multiple = math.lcm(multiple, ratio.denominator)
    length = multiple * longest
    return length if sum(length / period for period in periods) <= _MOST_INSTANTS else None


def _settling_time(part: Part) -> float | None:
    """When the average over the part's own cycle has come to its long-run value."""
    period = _common_period([part])
    if period is None:
        return None
    with recording() as errors:
        long_run = np.ravel(part.chances(None))
        tolerance = _SETTLED + 4 * sum(errors.values())
        first_tests = math.ceil(max(calendar.first for calendar in part.calendars) / period)
        for cycles in (1, 2, 8, 64, 1024):
            start = (first_tests + cycles) * period
            average = np.ravel(time_average(part, start, start + period, When(is_late=True)))
            if np.allclose(average, long_run, rtol=tolerance, atol=0):
                return start
    return None
