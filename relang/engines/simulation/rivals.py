"""Splits runs by which of their random delays ends first, however unlikely that is."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from relang.engines.simulation.runs import NOTHING, Race, Runs, pick
from relang.engines.simulation.stepper import Stepper
from relang.values.operations import Array

SUDDEN = -2
"""The source that stands for whichever spontaneous event is first."""

_LIKELY = 0.1  # of the largest chance
_UNLIKELY_KEPT = 3
_SELDOM = 0.01


@dataclass
class Branches:
    parent: Array
    weight: Array
    wait: Array
    source: Array

    @staticmethod
    def joined(parts: list[Branches]) -> Branches:
        """All the branches that can happen."""
        columns = [np.concatenate(c) for c in zip(*(vars(p).values() for p in parts), strict=True)]
        possible = columns[1] > 0
        return Branches(*(column[possible] for column in columns))


class Rivals:
    """The rivals are the clocks that have a density, and the spontaneous events as one.

    The leader, which is likely to end soonest, is drawn. Each of the others is then made to beat
    it, and weighted by the probability that it does.
    """

    def __init__(self, stepper: Stepper, runs: Runs, race: Race) -> None:
        self.stepper, self.dynamics, self.random = stepper, stepper.dynamics, stepper.random
        self.runs, self.race = runs, race
        first_clock = len(self.dynamics.spontaneous)
        clocks = [first_clock + k for k in self.dynamics.smooth if race.speeds[k].any()]
        self.rivals = np.array(clocks + [SUDDEN] * bool(first_clock), dtype=int)

    def split(self, deadlines: Branches) -> Branches:
        """`deadlines` has a branch for each run, in which no rival ends."""
        if not len(self.rivals):
            return deadlines
        rows, half = deadlines.parent, np.full(self.runs.count, math.log(2))
        leader = self.rivals[np.argmin([self._wait(k, rows, half) for k in self.rivals], axis=0)]
        led = self._by_leader(leader, deadlines)
        hazards = np.zeros((len(self.rivals), len(led.parent)))
        for hazard, rival in zip(hazards, self.rivals, strict=True):
            own = np.flatnonzero(leader[led.parent] != rival)
            hazard[own] = self._hazard(rival, led.parent[own], led.wait[own])
        beaten = self._by_follower(led, hazards)
        led.weight = led.weight * np.exp(-hazards.sum(axis=0))
        return Branches.joined([beaten, led])

    def _by_leader(self, leader: Array, deadlines: Branches) -> Branches:
        hazard, wait = np.zeros(self.runs.count), deadlines.wait.copy()
        for rival in self.rivals:
            own = np.flatnonzero(leader == rival)
            hazard[own] = self._hazard(rival, own, wait[own])
            own = own[hazard[own] > 0]
            wait[own] = np.fmin(self._wait(rival, own, self._within(hazard[own])), wait[own])
        ends, lasts = -np.expm1(-hazard), np.exp(-hazard)
        # That the horizon comes first is no event, and is not worth a branch when it is unlikely.
        drawn = np.flatnonzero((deadlines.source == NOTHING) & (lasts < _SELDOM))
        lasts[drawn] = self.random.random(len(drawn)) < lasts[drawn]
        ends[drawn] = 1 - lasts[drawn]
        ending = Branches(deadlines.parent, deadlines.weight * ends, wait, leader)
        deadlines.weight = deadlines.weight * lasts
        return Branches.joined([ending, deadlines])

    def _by_follower(self, led: Branches, hazards: Array) -> Branches:
        """A branch is that of the least likely rival to end in time.

        Likelier ones may end sooner still, and that is left to chance.
        """
        order, earlier = hazards.argsort(axis=0), np.zeros_like(hazards)
        sums = np.take_along_axis(hazards, order[:-1], axis=0).cumsum(axis=0)
        np.put_along_axis(earlier, order[1:], sums, axis=0)
        rank = order.argsort(axis=0)
        chances = self._few_of(-np.expm1(-hazards) * np.exp(-earlier))
        first, column = np.nonzero(chances)
        parent, longest = led.parent[column], led.wait[column]
        wait, source = np.full(len(first), math.inf), self.rivals[first]
        for place, rival in enumerate(self.rivals):
            rows = np.flatnonzero(rank[first, column] <= rank[place, column])
            hazard, is_forced = hazards[place, column[rows]], first[rows] == place
            used = self.random.standard_exponential(len(rows))
            used[is_forced] = self._within(hazard[is_forced])
            ends = is_forced | (used < hazard)
            rows = rows[ends]
            own = np.fmin(self._wait(rival, parent[rows], used[ends]), longest[rows])
            sooner = own < wait[rows]
            wait[rows[sooner]], source[rows[sooner]] = own[sooner], rival
        return Branches(parent, led.weight[column] * chances[first, column], wait, source)

    def _few_of(self, chances: Array) -> Array:
        """With the same means: one of the likely chances has them all, and a few others stay."""
        likely = np.where(chances >= _LIKELY * chances.max(axis=0), chances, 0.0)
        unlikely, columns = chances - likely, np.arange(chances.shape[1])
        odds = np.maximum(np.count_nonzero(unlikely, axis=0) / _UNLIKELY_KEPT, 1.0)
        kept = unlikely * odds * (self.random.random(chances.shape) * odds < 1)
        kept[pick(likely, self.random.random(len(columns))), columns] += likely.sum(axis=0)
        return kept

    def _within(self, hazard: Array) -> Array:
        """The cumulative hazard at which a delay ends, given that it ends by `hazard`."""
        return -np.log1p(np.expm1(-hazard) * self.random.random(len(hazard)))

    def _hazard(self, rival: int, rows: Array, wait: Array) -> Array:
        """The cumulative hazard that `rival` gathers during `wait`."""
        if rival == SUDDEN:
            rate = self.race.hazard[rows]
            wait = np.floor(wait) if self.dynamics.process.is_discrete else wait
            return np.where(rate < math.inf, rate * wait, math.inf)
        clock = rival - len(self.dynamics.spontaneous)
        law, age, speed = (
            self.dynamics.laws[clock],
            self.runs.age[clock, rows],
            self.race.speeds[clock, rows],
        )
        hazard, going = np.zeros(len(rows)), speed > 0
        if not going.any():
            return hazard
        age = age[going]
        hazard[going] = law.log_survival(age) - law.log_survival(age + (speed * wait)[going])
        return np.maximum(np.fmin(hazard, math.inf), 0.0)  # past the support, it is inf - inf

    def _wait(self, rival: int, rows: Array, hazard: Array) -> Array:
        """The time in which `rival` gathers so much cumulative hazard."""
        if rival == SUDDEN:
            return self.stepper.spontaneous_wait(self.race.take(rows), hazard)
        clock = rival - len(self.dynamics.spontaneous)
        law, speed = self.dynamics.laws[clock], self.race.speeds[clock, rows]
        wait, going = np.full(len(rows), math.inf), speed > 0
        if not going.any():
            return wait
        age = self.runs.age[clock, rows[going]]
        log_survival = law.log_survival(age) - hazard[going]
        end, is_early = np.empty(len(age)), log_survival > -math.log(2)
        end[is_early] = law.quantile(-np.expm1(log_survival[is_early]))
        end[~is_early] = law.inverse_survival(np.exp(log_survival[~is_early]))
        wait[going] = np.maximum(end - age, np.spacing(age)) / speed[going]
        return wait
