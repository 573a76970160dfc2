"""A structure as a value of the language."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from relang.compiler.laws.value import LawValue
from relang.compiler.structures import reports
from relang.compiler.structures.reports import MEASURES, Choice, Measure, Ranking
from relang.compiler.systems.questions import Questions
from relang.engines.process import Reward
from relang.engines.selection import Analysis
from relang.engines.structure.assemblies import Assembly
from relang.engines.structure.diagrams import METHOD
from relang.engines.structure.parts import Pair, Part, When
from relang.engines.structure.solved_parts import Restored
from relang.errors import RelangError, Undefined
from relang.values.arithmetic import operate
from relang.values.lists import Range, array_of, described, is_list
from relang.values.measured import Measured, error_of, measured, record, recording
from relang.values.objects import Object, Record, Value, member
from relang.values.operations import Array
from relang.values.tables import Table
from relang.values.terms import ONE, NeedsValue, Term, as_term
from relang.values.units import PLAIN, Unit, magnitude_in, split_unit, with_unit

FAILED, WORKING = 0, 1


class Structure(Object):
    """`unit` is that of time. It is None where no part changes with time."""

    described = "a structure"

    def __init__(self, name: str, assembly: Assembly, unit: Unit | None) -> None:
        self.name, self.assembly, self.unit = name, assembly, unit

    def summary(self) -> Value:
        return Record({"structure": self.name, "parts": float(len(self.assembly.parts))})

    @member
    def parts(self) -> Value:
        """The names of the parts."""
        return self.assembly.names

    @member
    def availability(
        self, at: Value | None = None, *, during: Range | None = None, **options: Value
    ) -> Value:
        """The probability of working: at a time, averaged `during` a range, or in the long run."""
        return self._state(self._whole(options), WORKING, at, during)

    @member
    def unavailability(
        self, at: Value | None = None, *, during: Range | None = None, **options: Value
    ) -> Value:
        """The probability of being failed: at a time, `during` a range, or in the long run."""
        return self._state(self._whole(options), FAILED, at, during)

    @member
    def failure_probability(self, at: Value | None = None, **options: Value) -> Value:
        """The probability of the top event at a time, which fixed probabilities do not need."""
        self._check_has_time(at, "failure_probability")
        return self._chance(self._whole(options), FAILED, at)

    @member
    def reliability(self, t: Value | None = None, **options: Value) -> Value:
        """The probability of no failure up to t, which fixed probabilities do not need."""
        self._check_has_time(t, "reliability")
        return self._chance(self._whole(options).until_failure(), WORKING, t)

    @member
    def unreliability(self, t: Value | None = None, **options: Value) -> Value:
        """The probability of a failure by t, computed directly."""
        self._check_has_time(t, "unreliability")
        return self._chance(self._whole(options).until_failure(), FAILED, t)

    @member
    def mttf(self, **options: Value) -> Value:
        """The mean time to the first failure, with the parts repaired in the meantime."""
        unit, whole = self._time_unit("mttf"), self._whole(options)
        try:
            mean = whole.mean_life()
        except NeedsValue:  # parameters are being traced, which the joint process allows
            process, down = whole.dynamics()
            passage = Analysis(process).ask(
                lambda solver: solver.accumulated_until(Reward(ONE), down)
            )
            return with_unit(passage.value, unit)
        note = "the structure may never fail" if math.isinf(mean) else getattr(mean, "note", "")
        return with_unit(Measured(mean, error_of(mean), note=note), unit)

    @member
    def lifetime(self, **options: Value) -> LawValue:
        """The law of the time to the first failure."""
        unit = self._time_unit("lifetime")
        return LawValue(self._whole(options).law, unit)

    @member
    def failure_frequency(self, at: Value | None = None, **options: Value) -> Value:
        """How often the structure goes down, at a time or in the long run."""
        unit, whole = self._time_unit("failure_frequency"), self._whole(options)
        return with_unit(self._solved(whole, whole.flows, at)[0], unit**-1)

    @member
    def mtbf(self, **options: Value) -> Value:
        """The mean up time between failures, in the long run: availability / failure_frequency."""
        return _mean_spell(self.availability(**options), self.failure_frequency(**options))

    @member
    def mttr(self, **options: Value) -> Value:
        """The mean length of an outage, in the long run: unavailability / failure_frequency."""
        return _mean_spell(self.unavailability(**options), self.failure_frequency(**options))

    @member
    def cut_set_count(self, *, max_order: int | None = None) -> Value:
        """The number of minimal cut sets, found without listing them."""
        return _exact_count(reports.count(self.assembly.logic.cut_sets, max_order))

    @member
    def path_set_count(self, *, max_order: int | None = None) -> Value:
        """The number of minimal path sets, found without listing them."""
        return _exact_count(reports.count(self.assembly.logic.path_sets, max_order))

    @member
    def cut_set_orders(self) -> Table:
        """How many minimal cut sets there are of each order."""
        return reports.orders(self.assembly.logic.cut_sets)

    @member
    def path_set_orders(self) -> Table:
        """How many minimal path sets there are of each order."""
        return reports.orders(self.assembly.logic.path_sets)

    @member
    def cut_sets(
        self,
        at: Value | None = None,
        *,
        by: Ranking = "order",
        first: int | None = None,
        max_order: int | None = None,
    ) -> Table:
        """The smallest sets of parts whose failure fails the structure: all, or the `first` few."""
        sets = self.assembly.logic.cut_sets
        chances = self._set_chances(FAILED, at, by)
        return reports.listing(sets, self.assembly.names, chances, Choice(by, first, max_order))

    @member
    def path_sets(
        self,
        at: Value | None = None,
        *,
        by: Ranking = "order",
        first: int | None = None,
        max_order: int | None = None,
    ) -> Table:
        """The smallest sets of parts that keep the structure working: all, or the `first` few."""
        sets = self.assembly.logic.path_sets
        chances = self._set_chances(WORKING, at, by)
        return reports.listing(sets, self.assembly.names, chances, Choice(by, first, max_order))

    @member
    def importance(
        self, at: Value | None = None, *, only: Measure | tuple[Measure, ...] = MEASURES
    ) -> Table:
        """Birnbaum, criticality, Fussell-Vesely, RAW and RRW for each part, or `only` some."""
        measures = (only,) if isinstance(only, str) else only
        return reports.importance(self.assembly, self._part_chances(at, "importance"), measures)

    def _whole(self, options: Mapping[str, Value]) -> Part:
        """With a `method`, `seed` or `precision`, the parts are solved as one process."""
        if not options:
            return self.assembly
        dynamics = self.assembly.dynamics()
        questions = Questions(Analysis(dynamics.process), self.unit or PLAIN, options)
        return Restored(dynamics, questions.ask)

    def _time_unit(self, measure: str) -> Unit:
        if self.unit is None:
            raise Undefined("structures.timeless", measure=measure)
        return self.unit

    def _check_has_time(self, at: Value | None, measure: str) -> None:
        if at is None and self.assembly.is_timed:
            raise RelangError("structures.needs_time", measure=measure)

    def _time(self, at: Value | None) -> Any:
        """A number, array, term or None. Where nothing changes with time, any unit will do."""
        if at is None:
            return None
        if is_list(at):
            at = with_unit(*array_of(at))
        time = magnitude_in(at, self.unit or split_unit(at)[1], "the time")
        if isinstance(time, bool) or not isinstance(time, float | np.ndarray | Term):
            raise RelangError("structures.not_a_time", found=described(at))
        if not isinstance(time, Term) and not np.all((np.asarray(time) >= 0) & np.isfinite(time)):
            raise RelangError("structures.time_range")
        return time

    def _state(self, part: Part, side: int, at: Value | None, during: Range | None) -> Value:
        if during is None:
            return self._chance(part, side, at)
        start, end = (self._time(with_unit(x, during.unit)) for x in (during.low, during.high))
        if at is not None or during.step is not None or not start < end:
            raise RelangError("structures.during")
        return self._solved(part, lambda _: part.average(start, end), None)[side]

    def _chance(self, part: Part, side: int, at: Value | None) -> Value:
        try:
            pair = self._solved(part, part.chances, at)
        except NeedsValue:
            time = self._time(at)
            if np.ndim(time):
                raise
            return part.formula(None if time is None else as_term(time))[side]
        if isinstance(pair[side], Measured):
            return Measured(pair[side], pair[side].error, float(pair[1 - side]))
        return pair[side]

    def _solved(
        self, part: Part, solve: Callable[[Array | None], Pair], at: Value | None
    ) -> list[Value]:
        """Both results of `solve`, in the shape of `at`, with the errors of the parts added up."""
        time = self._time(at)
        if isinstance(time, Term):
            raise NeedsValue
        with recording() as ledger:
            pair = solve(None if time is None else np.ravel(time))
        record(ledger)
        error = max(ledger.values(), default=0.0) * max(1, part.solved_parts)
        values = [np.broadcast_to(x, np.size(time)).reshape(np.shape(time)).copy() for x in pair]
        return [x if x.ndim else Measured(x.item(), x.item() * error) for x in values]

    def _part_chances(self, at: Value | None, measure: str) -> Pair:
        if not self.assembly.is_restored or len(self.assembly.recurring_parts) > 1:
            self._check_has_time(at, measure)
        time = self._time(at)
        if np.ndim(time):
            raise RelangError("structures.not_a_time", found=described(at))
        when = When(None if time is None else np.array([float(time)]))
        failed, working = self.assembly.part_chances(when)
        return failed[:, 0], working[:, 0]

    def _set_chances(self, side: int, at: Value | None, by: Ranking) -> Array | None:
        is_known = self.assembly.is_quantified and not self.assembly.is_timed
        if at is None and by == "order" and not is_known:
            return None
        return self._part_chances(at, "the probability of a set")[side]


def _mean_spell(share_of_time: Value, frequency: Value) -> Value:
    if split_unit(frequency)[0] == 0:
        raise Undefined("structures.no_cycles")
    return operate("/", share_of_time, frequency)


def _exact_count(count: float) -> Value:
    return measured(count, 0.0 if count < 2**53 else count * 1e-13, METHOD)
