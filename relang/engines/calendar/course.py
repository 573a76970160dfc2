"""The law of a chain followed along its calendar, with whole rounds skipped by squaring."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from relang.engines.calendar.drift import Drift, squared
from relang.engines.calendar.instants import Instant
from relang.engines.calendar.schedule import TOGETHER, Group, Leg, Schedule
from relang.engines.markov.long_run import Fate, fate_of, long_run_law
from relang.engines.process import Reward
from relang.engines.state_space import StateSpace
from relang.errors import NotApplicable, RelangError
from relang.values.operations import Array
from relang.values.terms import Term
from relang.work import check_items, checkpoint

TIME_PASSING: Group = ()
Amounts = dict[Group, Array]
"""For each group of events, how often it finds each state. For `TIME_PASSING`, the time in each."""

_MOST_ROUNDS = 300


class Course:
    error = 1e-11
    """Relative. Instants that are closer than `TOGETHER` allows are taken as one."""

    def __init__(self, space: StateSpace, schedule: Schedule, running: Mapping[str, Term]) -> None:
        """`running` says when each clock runs that was expanded, and is dropped if it stops."""
        self.space, self.schedule, self._running = space, schedule, running
        self._drift = Drift(space.rates(), schedule.shortest)
        self._instants: dict[Group, Instant] = {}
        self.initial = self._fired(schedule.at_zero, space.initial[None])[0]

    def instant(self, group: Group) -> Instant:
        if group not in self._instants:
            instant = Instant(self.space, group)
            for clock, running in self._running.items():
                if instant.interrupts(self.space.values(running)):
                    raise NotApplicable("calendar.brief_stop", clock=clock)
            self._instants[group] = instant
        return self._instants[group]

    def gathered(self, amounts: Amounts, reward: Reward) -> tuple[Array, Array]:
        """The total of a reward, for each row of the amounts, and its error."""
        total = size = np.zeros(amounts[TIME_PASSING].shape[:-1])
        for group, found in amounts.items():
            instant = self.instant(group)
            gains = instant.gains(reward) if group else self.space.reward_rates(reward)
            gains = np.where(self.space.stopped, 0.0, gains)
            instant.refuse_any(np.isnan(gains) & np.atleast_2d(found).any(axis=0))
            gains = np.nan_to_num(gains)
            total, size = total + found @ gains, size + found @ np.abs(gains)
        return total, self.error * size

    def at(self, times: Array) -> tuple[Array, Amounts]:
        """For each finite time, the law just after it and the amounts up to it."""
        if not (times >= 0).all():
            raise RelangError("markov.negative_time")
        check_items(len(times) * self.space.size, "the table of states at these times")
        schedule, nudged = self.schedule, times * (1 + TOGETHER)
        late = nudged >= schedule.origin + 2 * schedule.period
        early = np.where(late, schedule.origin, times)
        leg = schedule.leg(0.0, early.max(initial=0))
        laws, amounts = self.follow(self.initial[None], np.zeros(len(times), int), leg, early)
        if late.any():
            rounds = np.floor((nudged[late] - schedule.origin) / schedule.period)
            counts, owners = np.unique(rounds, return_inverse=True)
            starts, earlier = self._after_rounds(counts)
            rest = times[late] - schedule.origin - rounds * schedule.period
            slack = TOGETHER * times[late]
            laws[late], last = self.follow(starts, owners, schedule.round, rest, slack)
            for group, whole in self.along(schedule.round, earlier)[1].items():
                amounts[group][late] += whole[owners] + last[group]
        return laws, amounts

    def follow(
        self, starts: Array, owners: Array, leg: Leg, times: Array, slack: Array | None = None
    ) -> tuple[Array, Amounts]:
        """As `at`, for times within a leg, each from the row of `starts` that owns it."""
        reach = times + (TOGETHER * times if slack is None else slack)
        passed = np.searchsorted(leg.instants, reach, side="right")
        laws = starts[owners]
        amounts: Amounts = defaultdict(lambda: np.zeros((len(times), self.space.size)))
        steps = zip(range(1, passed.max(initial=0) + 1), self._walk(leg, starts), strict=False)
        for count, (later, so_far) in steps:
            rows = np.flatnonzero(passed == count)
            laws[rows] = later[owners[rows]]
            for group, found in so_far.items() if len(rows) else ():
                amounts[group][rows] = found[owners[rows]]
        rest = np.maximum(times - np.append(0.0, leg.instants)[passed], 0)
        laws, spent = self._drift.advance(laws, rest)
        amounts[TIME_PASSING] += spent
        return laws, amounts

    def along(self, leg: Leg, starts: Array) -> tuple[Array, Amounts]:
        """The laws at the end of a leg, and its amounts, from each row of `starts`."""
        for step in self._walk(leg, starts):
            last = step
        return last

    @cached_property
    def opening(self) -> tuple[Array, Amounts]:
        return self.along(self.schedule.leg(0.0, self.schedule.origin), self.initial[None])

    @cached_property
    def long_run(self) -> Amounts:
        """The amounts in a unit of time."""
        if self._drift.is_dense:
            law = long_run_law(self.round_chances, self.opening[0][0]).values
        else:
            law = self._rounds_until_settled(math.inf)[-1]
        amounts = self.along(self.schedule.round, law[None])[1]
        return {group: found[0] / self.schedule.period for group, found in amounts.items()}

    @cached_property
    def fate(self) -> Fate:
        """Of the chain seen at the start of each round."""
        return fate_of(self.round_chances, self.opening[0][0])

    @cached_property
    def before_the_long_run(self) -> Amounts:
        """The amounts of the opening, and of all rounds that do not recur for ever."""
        amounts = self.along(self.schedule.round, self.fate.times.values[None])[1]
        opening = self.opening[1]
        none = np.zeros((1, self.space.size))
        return {g: (amounts.get(g, none) + opening.get(g, none))[0] for g in amounts | opening}

    @cached_property
    def round_chances(self) -> Array:
        """From the start of a round to its end."""
        leg, size = self.schedule.round, self.space.size
        if not self._drift.is_dense:
            raise NotApplicable("calendar.too_large", states=size)
        chances = np.eye(size)
        drifts: dict[str, Array] = {}
        for gap, group in zip(np.diff(leg.instants, prepend=0), leg.groups, strict=True):
            checkpoint()
            key = f"{gap:.12e}"
            if key not in drifts:
                if len(drifts) * size**2 > 2e7:
                    drifts.clear()
                drifts[key] = self._drift.advance(np.eye(size), np.full(size, gap))[0]
            chances = self.instant(group).after(chances @ drifts[key])
        return chances

    def _walk(self, leg: Leg, laws: Array) -> Iterator[tuple[Array, Amounts]]:
        """Just after each instant, the laws and the amounts so far."""
        amounts: Amounts = {}
        for gap, group in zip(np.diff(leg.instants, prepend=0), leg.groups, strict=True):
            laws, spent = self._drift.advance(laws, np.full(len(laws), gap))
            amounts[TIME_PASSING] = amounts.get(TIME_PASSING, 0) + spent
            if group:
                amounts[group] = amounts.get(group, 0) + laws
                laws = self._fired(group, laws)
            yield laws, amounts

    def _fired(self, group: Group, laws: Array) -> Array:
        instant = self.instant(group)
        instant.refuse_any(instant.is_ambiguous & laws.any(axis=0))
        return instant.after(laws)

    def _after_rounds(self, counts: Array) -> tuple[Array, Array]:
        """The law after each number of rounds, and the sum of the laws at the start of those."""
        if not self._drift.is_dense:
            laws = np.array(self._rounds_until_settled(counts.max()))
            known = np.minimum(counts, len(laws) - 1).astype(int)
            sums = np.cumsum(laws, axis=0)[known - 1] + np.outer(counts - known, laws[-1])
            return laws[known], sums
        laws = np.tile(self.opening[0], (len(counts), 1))
        sums, power, series = np.zeros(laws.shape), self.round_chances, np.eye(self.space.size)
        while counts.any():
            checkpoint()
            counts, odd = np.divmod(counts, 2)
            rows = odd == 1
            sums[rows] += laws[rows] @ series
            laws[rows] = laws[rows] @ power
            series, power = series + power @ series, squared(power)
        return laws, sums

    def _rounds_until_settled(self, most: float) -> list[Array]:
        """For a large chain, the law at the start of each round, until it no longer changes."""
        laws = [self.opening[0][0]]
        while len(laws) <= most:
            laws.append(self.along(self.schedule.round, laws[-1][None])[0][0])
            if (np.abs(laws[-1] - laws[-2]) <= 1e-12 * laws[-1] + 1e-150).all():
                break
            if len(laws) > _MOST_ROUNDS:
                raise NotApplicable("calendar.too_large", states=self.space.size)
        return laws
