"""How a group of units on test is stopped and thinned: to simulate it, and to foresee it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from relang.engines.estimation.exposure import Exposure
from relang.errors import NotApplicable, Undefined
from relang.laws.law import Law
from relang.values.operations import Array, array_function
from relang.work import checkpoint

if TYPE_CHECKING:
    from numpy.random import Generator

LogSurvival = Callable[[Array], Array]


@dataclass(frozen=True)
class Stop:
    """The test ends at a number of failures or at a time: the first, or if `at_both` the last."""

    failures: int | None = None
    time: float = math.inf
    at_both: bool = False

    @property
    def latest(self) -> float:
        return math.inf if self.at_both else self.time

    def end(self, failure_times: Array) -> float:
        """When it ends, given the times in order at which units would fail."""
        if self.failures is None or self.failures > len(failure_times):
            return self.latest
        return self.end_given(float(failure_times[self.failures - 1]))

    def end_given(self, last_failure: float) -> float:
        """When it ends, given the time at which it has had its number of failures."""
        return (max if self.at_both else min)(self.time, last_failure)


@dataclass(frozen=True, eq=False)
class Censoring:
    """No unit leaves before the test stops. Subclasses withdraw some on the way."""

    units: int
    stop: Stop

    def sample(self, life: Exposure, random: Generator) -> tuple[Array, Array]:
        """The time at which each unit leaves the test, and whether it failed then."""
        lives = life.inverse_survival(1 - random.random(self.units))
        exits = self._withdrawals(lives, random)
        exits = np.minimum(exits, self.stop.end(np.sort(lives[lives <= exits])))
        times = np.minimum(lives, exits)
        if np.isinf(times).any():
            raise Undefined("plans.endless")
        return times, lives <= exits

    def _withdrawals(self, lives: Array, random: Generator) -> Array:
        return np.full(self.units, np.inf)

    @property
    def cuts(self) -> tuple[float, ...]:
        """The times at which `watched` jumps."""
        return (self.stop.time,) if self.stop.at_both else ()

    def watched(self, times: Array, log_survival: LogSurvival) -> Array:
        """The probability that a unit which lives to each time is still on test then."""
        needed = self.stop.failures
        if needed is None or needed >= self.units:
            return np.ones_like(times)
        too_few_others = array_function("beta_lower")(
            self.units - needed, needed, np.exp(log_survival(times))
        )
        return np.where(self.stop.at_both & (times <= self.stop.time), 1.0, too_few_others)

    def _refuse_counting(self) -> None:
        if self.stop.failures is not None:
            raise NotApplicable("plans.information_not_offered")


@dataclass(frozen=True, eq=False)
class RandomWithdrawal(Censoring):
    """Each unit leaves after its own time from `law`: multiple censoring."""

    law: Law

    def _withdrawals(self, lives: Array, random: Generator) -> Array:
        return self.law.sample(random, self.units)

    @property
    def cuts(self) -> tuple[float, ...]:
        places = (*self.law.support, *self.law.breakpoints(), *(x for x, _ in self.law.atoms()))
        return tuple(float(x) for x in places if 0 < x < math.inf)

    def watched(self, times: Array, log_survival: LogSurvival) -> Array:
        self._refuse_counting()
        return self.law.survival(times)


@dataclass(frozen=True, eq=False)
class TimedWithdrawal(Censoring):
    """`counts` survivors leave at `times`, or all if fewer are left: progressive type I."""

    times: tuple[float, ...]
    counts: tuple[int, ...]

    def _withdrawals(self, lives: Array, random: Generator) -> Array:
        exits = np.full(self.units, np.inf)
        for time, count in zip(self.times, self.counts, strict=True):
            exits[np.flatnonzero((lives > time) & (exits > time))[:count]] = time
        return exits

    @property
    def cuts(self) -> tuple[float, ...]:
        return self.times

    def watched(self, times: Array, log_survival: LogSurvival) -> Array:
        self._refuse_counting()
        sizes = np.arange(self.units + 1)
        chances, shares = (sizes == self.units).astype(float), [1.0]
        logs = log_survival(np.array(self.times))
        for count, passing in zip(self.counts, np.exp(np.diff(logs, prepend=0.0)), strict=True):
            chances = _thinned(chances, passing)
            alive = chances @ sizes
            chances = np.bincount(np.maximum(sizes - count, 0), chances, len(sizes))
            shares.append(shares[-1] * float(chances @ sizes / alive) if alive > 0 else 0.0)
        return np.array(shares)[np.searchsorted(self.times, times)]


def _thinned(chances: Array, passing: float) -> Array:
    """The law of the number left, if each survives with `passing`: by Horner's rule."""
    left = np.zeros(len(chances))
    for chance in chances[::-1]:
        left = (1 - passing) * left + passing * np.append(0.0, left[:-1])
        left[0] += chance
    return left


@dataclass(frozen=True, eq=False)
class ProgressiveWithdrawal(Censoring):
    """`counts[k]` survivors leave at failure k, and the last leaves none: progressive type II."""

    counts: tuple[int, ...]

    @cached_property
    def at_risk(self) -> Array:
        """How many are on test just before each failure."""
        leaving = np.array(self.counts) + 1
        return self.units - (leaving.cumsum() - leaving)

    def sample(self, life: Exposure, random: Generator) -> tuple[Array, Array]:
        # In cumulative hazard, the waits between failures are exponential.
        hazards = (random.standard_exponential(len(self.counts)) / self.at_risk).cumsum()
        failures = life.inverse_survival(np.exp(-hazards))
        failures = failures[failures <= self.stop.time]
        withdrawn = np.repeat(failures, self.counts[: len(failures)])
        at_end = np.full(self.units - len(failures) - len(withdrawn), self.stop.time)
        times = np.concatenate([failures, withdrawn, at_end])
        if np.isinf(times).any():
            raise Undefined("plans.endless")
        return times, np.arange(self.units) < len(failures)

    def watched(self, times: Array, log_survival: LogSurvival) -> Array:
        hazards = -log_survival(times)
        return np.array([self._share_at(hazard) for hazard in hazards.ravel()]).reshape(times.shape)

    def _share_at(self, hazard: float) -> float:
        mean = (self.units - 1) * min(hazard, 36.0)
        reach = 9 * math.sqrt(mean) + 25
        rings = np.arange(max(0, int(mean - reach)), min(int(mean + reach), len(self._shares)))
        log_chances = (
            rings * math.log(mean + 1e-300) - mean - array_function("log_gamma")(rings + 1)
        )
        return float(np.exp(log_chances) @ self._shares[rings])

    @cached_property
    def _shares(self) -> Array:
        """The chance that a unit which never fails is on test after each ring of a Poisson clock.

        This is uniformisation, in cumulative hazard, of the failures of the other units.
        """
        others = self.at_risk - 1
        failing = others / max(self.units - 1, 1)
        spared = 1 - np.array(self.counts) / np.maximum(others, 1)
        chances, shares = np.eye(1, len(others))[0], [1.0]
        while len(shares) < 50 * self.units + 100 and shares[-1] > 1e-18:
            checkpoint()
            moving = chances * failing
            chances = chances - moving + np.append(0.0, (moving * spared)[:-1])
            shares.append(chances.sum())
        return np.array(shares)
