"""What a structure needs to know of a part, and the parts that need no process solved."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relang.engines.process import (
    TIME,
    Calendar,
    Clock,
    Delay,
    Event,
    Outcome,
    Process,
    Rate,
    Variable,
)
from relang.engines.structure.lives import FailedFromStart
from relang.errors import RelangError
from relang.laws.law import Law
from relang.laws.standard import Exponential
from relang.values.operations import Array
from relang.values.programs import evaluate
from relang.values.terms import ONE, ZERO, NeedsValue, Term, apply, as_term, input_term

Pair = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class When:
    """Given times or, without any, the long run.

    With `is_late` too, the times are so late that only what keeps a calendar still varies.
    """

    times: Array | None = None
    is_late: bool = False

    @property
    def size(self) -> int:
        return 1 if self.times is None else len(self.times)


class Dynamics(NamedTuple):
    """A process, and the condition in which the part that it describes is down."""

    process: Process
    down: Term


class Part(ABC):
    """Anything that is failed or working at each instant, independently of the other parts."""

    is_timed = True
    is_restored = False
    is_quantified = True

    @property
    def solved_parts(self) -> int:
        """How many parts in it take their probabilities, and so an error, from a solver."""
        return 0

    @property
    def calendars(self) -> tuple[Calendar, ...]:
        """The recurring instants, such as proof tests, at which its probabilities jump."""
        return ()

    @property
    def may_keep_time(self) -> bool:
        """Whether its probabilities may recur for ever, on a cycle that no calendar tells."""
        return False

    @abstractmethod
    def chances(self, times: Array | None) -> Pair:
        """The probabilities of being failed and of working, at each time or in the long run."""

    def chances_at(self, when: When) -> Pair:
        return self.chances(None if when.is_late and not self.calendars else when.times)

    def average(self, start: float, end: float) -> Pair:
        """The means of `chances` between two times."""
        from relang.engines.structure.averages import time_average

        return time_average(self, start, end, When())

    def flows(self, times: Array | None) -> Pair:
        """How often it fails, and how often it is restored."""
        return np.zeros(1) if times is None else self.law.pdf(times), np.zeros(1)

    def until_failure(self) -> Part:
        """The part as it would be if it stayed down after its first failure."""
        return self

    @property
    @abstractmethod
    def law(self) -> Law:
        """The law of the time of its first failure."""

    def mean_life(self) -> float:
        return self.law.mean()

    @abstractmethod
    def dynamics(self) -> Dynamics: ...

    def formula(self, time: Term | None) -> tuple[Term, Term]:
        """What `chances` gives, as terms in the time and in any parameters that are terms."""
        raise NeedsValue


DOWN = Variable("down", 0, 1)
_IS_DOWN = input_term(DOWN.name).equals(1.0)


def _change(name: str, law: Law, guard: Term, value: Term) -> tuple[Event, tuple[Clock, ...]]:
    outcomes = (Outcome(((DOWN.name, value),)),)
    if isinstance(law, Exponential):
        return Event(name, Rate(as_term(law.rate)), outcomes, guard), ()
    return Event(name, Delay(name), outcomes, guard), (Clock(name, law),)


def two_state_dynamics(life: Law | None, repair: Law | None, down_at_start: float) -> Dynamics:
    changes = [_change("fails", life, ~_IS_DOWN, ONE)] if life else []
    changes += [_change("repaired", repair, _IS_DOWN, ZERO)] if repair else []
    starts = (((0,), 1 - down_at_start), ((1,), down_at_start))
    process = Process(
        variables=(DOWN,),
        events=tuple(event for event, _ in changes),
        initial=tuple(start for start in starts if start[1] > 0),
        clocks=tuple(clock for _, clocks in changes for clock in clocks),
    )
    return Dynamics(process, _IS_DOWN)


@dataclass(frozen=True)
class Fixed(Part):
    """A part that has failed from the start, or never will. The probabilities may be terms."""

    failed: Any
    working: Any
    is_timed = False

    def chances(self, times: Array | None) -> Pair:
        return np.array([float(self.failed)]), np.array([float(self.working)])

    @property
    def law(self) -> Law:
        return FailedFromStart(float(self.failed), float(self.working))

    def dynamics(self) -> Dynamics:
        return two_state_dynamics(None, None, float(self.failed))

    def formula(self, time: Term | None) -> tuple[Term, Term]:
        return as_term(self.failed), as_term(self.working)


@dataclass(frozen=True)
class Unrepaired(Part):
    life: Law

    def chances(self, times: Array | None) -> Pair:
        if times is None:
            return np.array([1 - self.life.defect()]), np.array([self.life.defect()])
        return self.life.cdf(times), self.life.survival(times)

    @property
    def law(self) -> Law:
        return self.life

    def dynamics(self) -> Dynamics:
        return two_state_dynamics(self.life, None, 0.0)

    def formula(self, time: Term | None) -> tuple[Term, Term]:
        if time is None:
            return as_term(1 - self.life.defect()), as_term(self.life.defect())
        log_survival = self.life.formula("log_survival", time)
        return -apply("expm1", log_survival), apply("exp", log_survival)


@dataclass(frozen=True, eq=False)
class Curve(Part):
    """A probability of being failed, as a term in the time, with no process known behind it."""

    name: str
    failed: Term
    is_restored = True

    def chances(self, times: Array | None) -> Pair:
        if times is None:
            raise self._refusal
        failed = evaluate(self.failed, {TIME: times}, len(times))
        wrong = np.flatnonzero(~((failed >= 0) & (failed <= 1)))
        if len(wrong):
            value, time = failed[wrong[0]], times[wrong[0]]
            raise RelangError("structures.curve_range", part=self.name, value=value, time=time)
        return failed, 1 - failed

    def flows(self, times: Array | None) -> Pair:
        raise self._refusal

    @property
    def law(self) -> Law:
        raise self._refusal

    def dynamics(self) -> Dynamics:
        raise self._refusal

    @property
    def _refusal(self) -> RelangError:
        return RelangError("structures.only_a_curve", part=self.name)


@dataclass(frozen=True)
class Unquantified(Part):
    """A part with no probability, which is enough for cut sets."""

    name: str
    is_timed = is_quantified = False

    def chances(self, times: Array | None) -> Pair:
        raise self._refusal

    @property
    def law(self) -> Law:
        raise self._refusal

    def dynamics(self) -> Dynamics:
        raise self._refusal

    @property
    def _refusal(self) -> RelangError:
        return RelangError("structures.no_probability", part=self.name)
