"""Cycles put end to end: the long run, totals until a stop, and values at a time."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from relang.engines.clocks.cycles import Cycles, through
from relang.engines.clocks.inversion import Inversion, Roughness
from relang.engines.clocks.panels import NEGLIGIBLE, is_endless
from relang.engines.clocks.rhythms import Rhythms
from relang.engines.markov.long_run import Fate, fate_of, long_run_law
from relang.engines.matrix import Matrix
from relang.errors import NotApplicable, RelangError
from relang.values.operations import Array

_MOST_CAUSES_IN_TIME = 1500
_MOST_STATES_APART = 30


class Renewal:
    """Amounts and gains are tables in the shape of `Moves.gains`."""

    def __init__(self, cycles: Cycles) -> None:
        self.cycles, self.moves, self.space = cycles, cycles.moves, cycles.moves.space
        self.stopped_at_once = float(self.space.initial[self.space.stopped].sum())

    @property
    def error(self) -> float:
        """The relative error of any amount."""
        return 10 * self.cycles.error

    @cached_property
    def long_run(self) -> Array:
        """The amounts in a unit of time. What has stopped adds nothing."""
        shares = long_run_law(*self._chain).values[:-1]
        return self.cycles.per_place(shares / self._lengths @ self._usage)

    @cached_property
    def chances(self) -> tuple[float, float]:
        """Of ever stopping, and of never doing so."""
        never = float(self._fate.arrivals[:-1].sum())
        return float(self._fate.arrivals[-1]) if never else 1.0, never

    @cached_property
    def before_the_long_run(self) -> Array:
        """The amounts of all the cycles that do not recur for ever."""
        return self.cycles.per_place(self._fate.times.values[:-1] / self._lengths @ self._usage)

    def rate_at(self, gains: Array, times: Array) -> tuple[Array, Array]:
        values, errors = self._inverted(gains, 0, times)
        if (times == 0).any():
            values[times == 0] = self._first_rate(gains)
        if np.isinf(times).any():
            values[np.isinf(times)] = (self.long_run * gains).sum()
        return values, errors + self.error * np.abs(np.nan_to_num(values, posinf=0, neginf=0))

    def total_to(self, gains: Array, times: Array) -> tuple[Array, Array]:
        values, errors = self._inverted(gains, 1, times)
        if np.isinf(times).any():
            values[np.isinf(times)], errors[np.isinf(times)] = self.total(gains)
        return values, errors + self.error * np.abs(np.nan_to_num(values, posinf=0, neginf=0))

    def total(self, gains: Array) -> tuple[float, float]:
        """Over all time, with its error."""
        if self.chances[1] and (drift := (self.long_run * gains).sum()):
            return math.copysign(math.inf, drift), 0.0
        return self.gathered(self.before_the_long_run, gains)

    def gathered(self, amounts: Array, gains: Array) -> tuple[float, float]:
        parts = amounts * gains
        if is_endless(amounts[gains != 0]).any():
            return math.copysign(math.inf, parts.sum()), 0.0
        floor = max([1e5 * NEGLIGIBLE, *(law.floor for law in self.moves.laws.values())])
        amounts = np.where(is_endless(amounts), 0.0, amounts)
        dropped = floor * amounts.sum(axis=1) @ np.abs(gains).max(axis=1)
        return float(parts.sum()), float(self.error * np.abs(parts).sum() + dropped)

    def reached(self, times: Array) -> tuple[Array, Array, Array]:
        """The chances of having stopped and of not, with the error of both. The smaller is found
        directly."""
        finite = times != math.inf
        stopped, errors = self.total_to(self.moves.stopping(), np.where(finite, times, 0))
        stopped += self.stopped_at_once
        going = 1 - stopped
        late = finite & (stopped > 0.5)
        going[late], errors[late] = self.rate_at(self.time_in(~self.space.stopped), times[late])
        stopped[late] = 1 - going[late]
        if not finite.all():
            stopped[~finite], going[~finite] = self.chances
            errors[~finite] = self.error * min(self.chances)
        return stopped, going, errors

    def law_at(self, time: float) -> tuple[Array, float]:
        """The chance of each state, and a relative error that holds for all but the rarest.

        Among many states, each is given a cushion, or every rare one would need its own contour.
        """
        size, times = self.space.size, np.array([time])
        cushion = 1e-6 if size > _MOST_STATES_APART else 0.0
        each = [self.rate_at(self.time_in(row + cushion), times) for row in np.eye(size)]
        values, errors = np.array(each)[..., 0].T
        chances = np.where(values - cushion > errors, values - cushion, 0.0)
        return chances, float((errors / np.maximum(values, 1e-9)).max())

    def time_in(self, states: Array) -> Array:
        """The gains that count the time in these states."""
        gains = np.zeros((len(self.moves.events), self.space.size))
        gains[0] = states
        return gains

    @cached_property
    def roughness(self) -> Roughness:
        moves, starting = self.moves, self.space.initial > 0
        delays = [law.kinks[:, None] / moves.speeds_of(k) for k, law in moves.laws.items()]
        can_jump = any(
            len(p.atoms) and moves.speeds[k, starting].any() for k, p in moves.laws.items()
        )
        return Roughness(
            np.unique([x for d in delays for x in d.flat]), can_jump, Rhythms(self.cycles).shortest
        )

    @cached_property
    def _usage(self) -> Array:
        return self.cycles.whole_usage()

    @cached_property
    def _lengths(self) -> Array:
        """The mean length of each cycle. One that takes no time is merely very short."""
        lengths = self._usage[:, self.cycles.is_time].sum(axis=1)
        return np.where(lengths > 0, lengths, 1e-30 * lengths.max(initial=0) or 1)

    @cached_property
    def _chain(self) -> tuple[Array, Array]:
        """The rates and start of a Markov chain on the entries and the stop. It has the same mean
        times and successors as the cycles, and so the same means."""
        rates = through(self._usage, self.cycles.renewals) / self._lengths[:, None]
        return np.pad(rates, ((0, 1), (0, 0))), np.append(self.cycles.start, self.stopped_at_once)

    @cached_property
    def _fate(self) -> Fate:
        return fate_of(*self._chain)

    @cached_property
    def _inversion(self) -> Inversion:
        causes = len(self.cycles.places)
        if causes > _MOST_CAUSES_IN_TIME:
            raise NotApplicable("clocks.too_many_states", most=_MOST_CAUSES_IN_TIME // 2)
        most_terms = max(min(3e10 / (causes + 10) ** 3, 5e6 / (causes + 10)), 400)
        return Inversion(self.cycles.transform, self.roughness, int(most_terms))

    def _inverted(self, gains: Array, integrals: int, times: Array) -> tuple[Array, Array]:
        """Zero but at positive, finite times. Gains and losses each keep their own digits."""
        if not (times >= 0).all():
            raise RelangError("markov.negative_time")
        values, errors = np.zeros(len(times)), np.zeros(len(times))
        inner, weights = (times > 0) & np.isfinite(times), self.cycles.per_cause(gains)
        for sign in (1, -1) if inner.any() else ():
            own = np.maximum(sign * weights, 0)
            part = self._inversion.values(own, self._upstream(own), integrals, times[inner])
            values[inner] += sign * part[0]
            errors[inner] += part[1]
        return values, errors

    def _upstream(self, weights: Array) -> Array:
        """The causes in the states from which some that have a weight can be reached."""
        moves, states = self.moves, self.cycles.places % self.space.size
        backwards = Matrix(self.space.size, moves.targets, moves.sources, moves.weights)
        weighted = np.isin(np.arange(self.space.size), states[weights > 0])
        return backwards.reachable_from(weighted)[states]

    def _first_rate(self, gains: Array) -> float:
        initial = self.space.initial
        rate = initial @ gains[0]
        for number, panels in self.moves.laws.items():
            starting = initial * self.moves.speeds[number]
            if starting.any() and (panels.atoms[:, 0] == 0).any():
                raise NotApplicable("clocks.unsettled", time=0)
            if ringing := starting @ gains[number + 1]:
                rate += ringing * panels.law.pdf(np.zeros(1))[0]
        return float(rate)
