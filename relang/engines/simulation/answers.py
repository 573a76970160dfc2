"""Turns samples into answers: a value with its interval, or a bound where nothing was seen."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from relang.engines.process import Delay, Immediate, PerStep, Process, Rate
from relang.engines.simulation.chunks import Sample
from relang.engines.simulation.estimates import NONE_SEEN, Statistic, estimate
from relang.engines.simulation.sampler import Sampler
from relang.engines.solver import Answer
from relang.errors import Diagnostic, NotApplicable
from relang.laws.law import Law
from relang.values.operations import Array
from relang.work import warn

Kind = Literal["probability", "count", "amount"]

_WIDEST = 0.2  # an interval that stays wider than this suggests that there is no finite mean


def method_of(sample: Sample) -> str:
    return "simulation, with splitting" if sample.is_split else "simulation"


def note(name: str, **facts: object) -> str:
    return Diagnostic(f"simulation.{name}", None, facts).message


def is_deterministic(process: Process) -> bool:
    """Whether every run is surely the same."""
    priorities = [e.priority for e in process.events if isinstance(e.timing, Immediate)]
    timings = [event.timing for event in process.events]
    laws = {clock.name: clock.law for clock in process.clocks}
    used = [laws[timing.clock] for timing in timings if isinstance(timing, Delay)]
    return (
        len(process.initial) == 1
        and len(set(priorities)) == len(priorities)
        and all(len(event.outcomes) == 1 for event in process.events)
        and not any(isinstance(timing, Rate | PerStep) for timing in timings)
        and all(isinstance(law, Law) and [p for _, p in law.atoms()] == [1] for law in used)
    )


@dataclass(frozen=True, eq=False)
class Measure:
    """A statistic of a tally, with what is known of it beforehand.

    `once` is the most that a probability or a count can owe to a run that sees its event once.
    Where `is_certain`, runs that all agree are simply right.
    """

    statistic: Statistic
    kind: Kind
    is_certain: Array | bool = False
    once: Array | float = 1.0

    def width(self, sample: Sample) -> float:
        """The widest half-width, relative to the largest value."""
        found = estimate(sample.totals, sample.sizes, self.statistic)
        size = np.abs(found.value)
        if np.all(self.is_certain) or np.isinf(size).any():
            return 0.0
        if self.kind == "probability":
            size = np.minimum(size, 1 - size)
        largest = float(np.max(np.where(found.evidence > 0, size, 0.0)))
        if largest > 0:
            return float(np.max(found.half_width)) / largest
        return NONE_SEEN / sample.count if np.max(size) > 1e-12 else math.inf

    def answer(self, sample: Sample, sampler: Sampler) -> Answer:
        self._check_precision(sample, sampler)
        found = estimate(sample.totals, sample.sizes, self.statistic)
        value, error, remark = found.value, found.half_width, ""
        is_blind = (found.evidence == 0) & ~np.asarray(self.is_certain) & np.isfinite(value)
        chance = NONE_SEEN / sample.count
        if sample.is_split:  # what was not seen is rarer than anything that was
            chance = min(chance, np.min(np.where(value > 0, value + error, 1.0)))
        error = np.where(is_blind, chance * np.abs(value), error)
        never, always = is_blind & (value == 0), is_blind & (value > 1 - 1e-12)
        if self.kind != "amount" and never.any():
            bound = chance * self.once
            value, error = np.where(never, bound, value), np.where(never, bound, error)
            remark = note("upper_bound")
        elif never.all():
            remark = note("nothing_gathered", runs=sample.count)
        if self.kind == "probability" and always.any():
            value, remark = (
                np.where(always, 1 - chance, value),
                note("lower_bound"),
            )
        return Answer(value[()], error[()], method_of(sample), remark)

    def _check_precision(self, sample: Sample, sampler: Sampler) -> None:
        width, wanted = self.width(sample), sampler.precision(sample)
        if not 1.1 * wanted < width < math.inf:
            return
        if self.kind == "amount" and self._has_heavy_tail(sample):
            raise NotApplicable("simulation.heavy_tail", runs=sample.count)
        warn("simulation.imprecise", width=width, wanted=wanted)

    def _has_heavy_tail(self, sample: Sample) -> bool:
        used = sample.sizes > 0
        typical = np.abs(self.statistic(sample.totals[used] / sample.sizes[used, None])).mean(
            axis=0
        )
        found = estimate(sample.totals, sample.sizes, self.statistic)
        return bool(
            np.max(found.evidence) > 0.5 and np.max(found.half_width) > _WIDEST * np.max(typical)
        )


def complement(answer: Answer) -> Answer:
    """The probability of the opposite. A bound turns into the opposite bound."""
    upper, lower = note("upper_bound"), note("lower_bound")
    remark = {upper: lower, lower: upper}.get(answer.note, answer.note)
    return Answer(1 - answer.value, answer.error, answer.method, remark)
