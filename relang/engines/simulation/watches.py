"""What is recorded as runs go by. Each watch adds to its own columns of a tally."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from relang.engines.process import Reward
from relang.engines.simulation.runs import Step
from relang.engines.simulation.tally import Tally
from relang.values.operations import Array
from relang.values.programs import program
from relang.values.terms import FALSE, ZERO, Term

_ROUNDING = 1e-10  # an event this little after a time is at it


def just_after(time: float | Array) -> Array:
    return np.nextafter(time * (1 + _ROUNDING), math.inf)


class Watch(ABC):
    """Runs end after the time `horizon`, or on reaching `target`."""

    target: Term
    horizon: float

    @property
    @abstractmethod
    def width(self) -> int: ...

    @abstractmethod
    def observe(self, step: Step, tally: Tally) -> None: ...


def _jumps(reward: Reward, step: Step, tally: Tally) -> Iterator[tuple[Array, Array, Array]]:
    """The runs that gain an amount at once, when they do, and the amounts."""
    runs = step.runs
    for event, outcome, rows in step.fired:
        for impulse in reward.impulses:
            if impulse.event == event and impulse.outcome == outcome:
                times = runs.time[rows] + step.wait[rows]
                rows_counted = rows[times > 0]
                yield (
                    rows_counted,
                    times[times > 0],
                    tally.values(impulse.amount, step, rows_counted),
                )
    if reward.entering is not None:
        lasting = np.flatnonzero((step.wait > 0) | step.arrived)
        holds = step.states_of(lasting).evaluate(reward.entering)
        rows = lasting[holds & ~runs.inside[lasting]]
        runs.inside[lasting] = holds
        yield rows, runs.time[rows], np.ones(len(rows))


def _rates(rate: Term, step: Step, tally: Tally) -> Array:
    """The rate in every run, or zero where no time passes."""
    lasting = np.flatnonzero(step.wait > 0)
    if len(lasting) == step.runs.count:
        return tally.values(rate, step, lasting)
    rates = np.zeros(step.runs.count)
    rates[lasting] = tally.values(rate, step, lasting)
    return rates


def _spread(first: Array, stop: Array) -> tuple[Array, Array]:
    """Each run with each whole number from its `first` to just before its `stop`."""
    rows = np.flatnonzero(stop > first)
    counts = (stop - first)[rows]
    places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - stop[rows], counts)
    return np.repeat(rows, counts), places


@dataclass(frozen=True)
class _AtTimes(Watch, ABC):
    times: tuple[float, ...]
    """In rising order. Each has a column."""

    @property
    def horizon(self) -> float:  # type: ignore[override]
        return self.times[-1]

    @property
    def width(self) -> int:
        return len(self.times)

    def places(self, times: Array) -> Array:
        """The first column whose time is not before each of `times`."""
        return np.searchsorted(just_after(np.array(self.times)), times, side="right")

    def covered(self, step: Step) -> tuple[Array, Array]:
        """Each run with each column whose time falls within its wait."""
        return _spread(self.places(step.runs.time), self.places(step.runs.time + step.wait))


@dataclass(frozen=True)
class Levels(_AtTimes):
    """A function of the state at each time."""

    rate: Term
    target = FALSE

    def observe(self, step: Step, tally: Tally) -> None:
        rows, places = self.covered(step)
        tally.add(step, rows, places, tally.values(self.rate, step, rows))


@dataclass(frozen=True)
class Census(_AtTimes):
    """The states at one time."""

    target = FALSE

    def observe(self, step: Step, tally: Tally) -> None:
        rows, _ = self.covered(step)
        tally.record(step, rows, step.runs.keys[:, rows], 1.0)


@dataclass(frozen=True)
class Gains(_AtTimes):
    """What a reward gathers between each time and the one before it."""

    reward: Reward
    target = FALSE

    def observe(self, step: Step, tally: Tally) -> None:
        if self.reward.rate is not ZERO:
            start, end = step.runs.time, step.runs.time + step.wait
            rates, edges = _rates(self.reward.rate, step, tally), np.array([0.0, *self.times])
            stop = np.minimum(np.searchsorted(edges, end), self.width) * (rates != 0)
            rows, places = _spread(np.searchsorted(edges, start, side="right") - 1, stop)
            before = np.maximum(edges[places] - start[rows], 0.0)
            lengths = np.minimum(step.wait[rows], edges[places + 1] - start[rows]) - before
            tally.add(step, rows, places, rates[rows] * lengths)
        for rows, times, amounts in _jumps(self.reward, step, tally):
            tally.add(step, rows, np.minimum(self.places(times), self.width - 1), amounts)


@dataclass(frozen=True)
class Arrivals(_AtTimes):
    """The runs that reach the target between each time and the one before it."""

    target: Term

    def observe(self, step: Step, tally: Tally) -> None:
        rows = np.flatnonzero(step.arrived)
        tally.add(step, rows, self.places(step.runs.time[rows]), 1.0)


@dataclass(frozen=True)
class Until(Watch):
    """What a reward gathers before the target. It is infinite in a run that stops short."""

    reward: Reward
    target: Term
    horizon = math.inf
    width = 1

    def observe(self, step: Step, tally: Tally) -> None:
        rates = _rates(self.reward.rate, step, tally)
        tally.add_to_all(step, 0, np.where(rates != 0, rates * step.wait, 0.0))
        for rows, _, amounts in _jumps(self.reward, step, tally):
            tally.add(step, rows, 0, amounts)


@dataclass(frozen=True)
class PassageTimes(Watch):
    """The time at which each run reaches the target, recorded by its bits."""

    target: Term
    horizon = math.inf
    width = 0

    def observe(self, step: Step, tally: Tally) -> None:
        rows = np.flatnonzero(step.arrived | (step.wait == math.inf))
        times = step.runs.time[rows] + step.wait[rows]
        tally.record(step, rows, times.view(np.int64)[None], 1.0)


@dataclass(frozen=True)
class Averages(Watch):
    """Averages over the second quarter of the time, and over its second half.

    Each window is tapered by a parabola, so that a periodic process is averaged well whatever its
    period. Its columns are the reward, the arrivals at the target, each of `terms` and the
    firings of each event. After both come the reward up to the horizon, and the runs that last.
    """

    reward: Reward
    terms: tuple[Term, ...]
    events: int
    horizon: float
    target: Term = FALSE

    GAIN, ARRIVALS, TERMS = 0, 1, 2

    @property
    def columns(self) -> int:
        return self.TERMS + len(self.terms) + self.events

    @property
    def width(self) -> int:
        return 2 * self.columns + 2

    def windows(self, means: Array) -> tuple[Array, Array]:
        return means[..., : self.columns], means[..., self.columns : 2 * self.columns]

    def observe(self, step: Step, tally: Tally) -> None:
        rates, jumps = _rates(self.reward.rate, step, tally), list(_jumps(self.reward, step, tally))
        start, end = step.runs.time, step.runs.time + step.wait
        for offset, length in ((0, self.horizon / 4), (self.columns, self.horizon / 2)):
            if end.max() > length and start.min() < 2 * length:
                self._observe_window(step, tally, offset, length, rates)
                for rows, times, amounts in jumps:
                    tally.add(step, rows, offset + self.GAIN, amounts * _taper(times, length))
        if self.target is not FALSE:
            tally.add_to_all(step, self.width - 2, rates * (np.minimum(end, self.horizon) - start))
            for rows, _, amounts in jumps:
                tally.add(step, rows, self.width - 2, amounts)
            tally.add_to_all(step, self.width - 1, end >= just_after(self.horizon))

    def _observe_window(
        self, step: Step, tally: Tally, offset: int, length: float, rates: Array
    ) -> None:
        share, at_end = _tapered(step, length), _taper(step.runs.time + step.wait, length)
        tally.add_to_all(step, offset + self.GAIN, rates * share)
        if self.target is not FALSE:
            tally.add_to_all(step, offset + self.ARRIVALS, step.arrived * at_end)
        for column, values in enumerate(program(*self.terms)(step.states), offset + self.TERMS):
            tally.add_to_all(step, column, values * share)
        for event, _, rows in step.fired:
            tally.add(step, rows, offset + self.TERMS + len(self.terms) + event, at_end[rows])


@dataclass(frozen=True)
class Occupancy(Watch):
    """The states in the second half of the time, weighted by what a reward gathers in each."""

    reward: Reward
    horizon: float
    target = FALSE
    width = 0

    def observe(self, step: Step, tally: Tally) -> None:
        length, keys = self.horizon / 2, step.runs.keys
        amounts = _rates(self.reward.rate, step, tally) * _tapered(step, length)
        for rows, times, jumps in _jumps(self.reward, step, tally):
            amounts[rows] += jumps * _taper(times, length)
        rows = np.flatnonzero(amounts)
        tally.record(step, rows, keys[:, rows], amounts[rows])


def _taper(times: Array, length: float) -> Array:
    """The density of the window that lies from `length` to twice that."""
    u = np.clip(times / length - 1, 0.0, 1.0)
    return 6 * u * (1 - u) / length


def _tapered(step: Step, length: float) -> Array:
    """The share of that window that each wait covers."""
    start = step.runs.time / length - 1
    a, b = np.clip(start, 0.0, 1.0), np.clip(start + step.wait / length, 0.0, 1.0)
    width = np.where((a > 0) & (b < 1), step.wait / length, b - a)
    return width * (3 * (a + b) - 2 * (a * a + a * b + b * b))
