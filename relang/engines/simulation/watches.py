"""What is recorded as runs go by. Each watch adds to its own columns of a tally."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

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
class Window:
    """Weights that are tapered by a parabola, so that a cycle of any period is averaged well."""

    start: float
    end: float

    def density(self, times: Array) -> Array:
        length = self.end - self.start
        u = np.clip((times - self.start) / length, 0.0, 1.0)
        return 6 * u * (1 - u) / length

    def share(self, step: Step) -> Array:
        """How much of the window each wait covers."""
        length = self.end - self.start
        start, wait = (step.runs.time - self.start) / length, step.wait / length
        a, b = np.clip(start, 0.0, 1.0), np.clip(start + wait, 0.0, 1.0)
        width = np.where((a > 0) & (b < 1), wait, b - a)
        return width * (3 * (a + b) - 2 * (a * a + a * b + b * b))


@dataclass(frozen=True)
class Averages(Watch):
    """Averages over an early window, from `warm_up` to twice that, and over the rest of the time.

    The first columns are the reward up to the horizon, and the runs that last until then. Each
    window has the reward, the arrivals at the target, each of `terms` and the firings of each of
    the first `events`.
    """

    reward: Reward
    terms: tuple[Term, ...]
    events: int
    warm_up: float
    horizon: float
    target: Term = FALSE

    GATHERED, LASTING = 0, 1
    GAIN, ARRIVALS, TERMS = 0, 1, 2

    @property
    def width(self) -> int:
        return 2 * (1 + self.TERMS + len(self.terms) + self.events)

    @staticmethod
    def early(means: Array) -> Array:
        return means[..., 2::2]

    @staticmethod
    def late(means: Array) -> Array:
        return means[..., 3::2]

    def stretched(self, factor: float) -> Averages:
        return replace(self, warm_up=factor * self.warm_up, horizon=factor * self.horizon)

    def observe(self, step: Step, tally: Tally) -> None:
        rates, jumps = _rates(self.reward.rate, step, tally), list(_jumps(self.reward, step, tally))
        start, end, middle = step.runs.time, step.runs.time + step.wait, 2 * self.warm_up
        for first, window in ((2, Window(self.warm_up, middle)), (3, Window(middle, self.horizon))):
            if end.max() > window.start and start.min() < window.end:
                columns = range(first, self.width, 2)
                self._observe_window(step, tally, window, columns, rates)
                for rows, times, amounts in jumps:
                    tally.add(step, rows, columns[self.GAIN], amounts * window.density(times))
        if self.target is not FALSE:
            tally.add_to_all(step, self.GATHERED, rates * (np.minimum(end, self.horizon) - start))
            for rows, _, amounts in jumps:
                tally.add(step, rows, self.GATHERED, amounts)
            tally.add_to_all(step, self.LASTING, end >= just_after(self.horizon))

    def _observe_window(
        self, step: Step, tally: Tally, window: Window, columns: range, rates: Array
    ) -> None:
        share = window.share(step)
        tally.add_to_all(step, columns[self.GAIN], rates * share)
        for k, values in enumerate(program(*self.terms)(step.states), self.TERMS):
            tally.add_to_all(step, columns[k], values * share)
        if self.events:
            at_end = window.density(step.runs.time + step.wait)
            for event, _, rows in step.fired:
                tally.add(step, rows, columns[event - self.events], at_end[rows])
        if self.target is not FALSE:
            arrivals = step.arrived * window.density(step.runs.time)
            tally.add_to_all(step, columns[self.ARRIVALS], arrivals)


@dataclass(frozen=True)
class Occupancy(Watch):
    """The states after `warm_up`, weighted by what a reward gathers in each."""

    reward: Reward
    warm_up: float
    horizon: float
    target = FALSE
    width = 0

    def observe(self, step: Step, tally: Tally) -> None:
        window = Window(self.warm_up, self.horizon)
        amounts = _rates(self.reward.rate, step, tally) * window.share(step)
        for rows, times, jumps in _jumps(self.reward, step, tally):
            amounts[rows] += jumps * window.density(times)
        rows = np.flatnonzero(amounts)
        tally.record(step, rows, step.runs.keys[:, rows], amounts[rows])
