"""A system as a value: everything that can be asked of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property, partial, reduce
from typing import Self

from relang.compiler.laws.value import LawValue
from relang.compiler.systems.assembly import assembled
from relang.compiler.systems.audit import audit_process
from relang.compiler.systems.builder import SystemBuilder
from relang.compiler.systems.kernel import up_condition
from relang.compiler.systems.profit import profit_rewards, profit_unit
from relang.compiler.systems.questions import Questions, handed_out, with_complement
from relang.compiler.systems.reading import amount_term, errors_in
from relang.compiler.systems.states import States, initial_states
from relang.compiler.systems.views import StateGraph, generator_of
from relang.engines.process import Process, Reward
from relang.engines.selection import Analysis
from relang.engines.solver import Answer
from relang.errors import RelangError, Undefined
from relang.values.arithmetic import operate
from relang.values.lists import Range, is_list, items_of, list_of
from relang.values.objects import Deferred, Object, Value, member
from relang.values.terms import ONE, Term, as_number
from relang.values.units import Unit, split_unit, with_unit


class System(Object):
    """Every measure also takes `method`, and for a simulation `seed` and `precision`."""

    described = "a system"

    def __init__(self, builder: SystemBuilder) -> None:
        self.builder, self.reader = builder, builder.reader
        self.name: str = builder.block.children[0].text
        self.assembly = assembled(builder)
        self.analysis = Analysis(self.assembly.process)
        self.time_unit = builder.time.unit
        self.profit_unit = profit_unit(builder.payments, self.time_unit)

    @property
    def process(self) -> Process:
        return self.assembly.process

    @cached_property
    def up(self) -> Term:
        """Raises an error if the system does not say when it is up."""
        return self.assembly.expanded(up_condition(self.builder))

    @property
    def has_up(self) -> bool:
        try:
            return self.up is not None
        except RelangError:
            return False

    @property
    def is_priced(self) -> bool:
        return bool(self.builder.payments)

    def questions(self, options: Mapping[str, Value]) -> Questions:
        return Questions(self.analysis, self.time_unit, options)

    def condition(self, expression: Deferred, what: str) -> Term:
        return self.assembly.expanded(self.reader.condition(expression, what))

    def amount(self, expression: Deferred) -> tuple[Term, Unit]:
        with errors_in(expression):
            term, unit = amount_term(self.reader.value(expression), "what is measured")
        return self.assembly.expanded(term), unit

    def counting(self, event: Deferred) -> Reward:
        with errors_in(event):
            return self.assembly.reward_on(self.reader.occasion(self.reader.value(event)))

    def audit(self) -> None:
        audit_process(self.process, self.builder.block)

    def summary(self) -> Value:
        if not self.has_up:
            return f"{self.described}, with the variables {', '.join(self.builder.variables)}"
        return {"availability": self.availability(), "mttf": self.mttf()}

    @member
    def availability(
        self, at: Value | None = None, *, during: Range | None = None, **options: Value
    ) -> Value:
        """The share of time up: in the long run, at a time, or on average during a window."""
        return self.questions(options).near_certainty(self.up, at, during)

    @member
    def unavailability(
        self, at: Value | None = None, *, during: Range | None = None, **options: Value
    ) -> Value:
        """The share of time down, computed directly. Over a window it is IEC 61508's PFDavg."""
        return self.questions(options).share(~self.up, at, during)

    @member
    def reliability(self, t: Value, **options: Value) -> Value:
        """The probability of no down state up to and including t."""
        failed, survived = self.questions(options).reached(~self.up, t)
        return with_complement(survived, failed)

    @member
    def unreliability(self, t: Value, **options: Value) -> Value:
        """The probability of a down state by t, computed directly."""
        return with_complement(*self.questions(options).reached(~self.up, t))

    @member
    def mttf(self, **options: Value) -> Value:
        """The mean time from the start to the first down state."""
        return with_unit(
            handed_out(self.questions(options).total_until(Reward(ONE), ~self.up)), self.time_unit
        )

    @member
    def failure_frequency(
        self, at: Value | None = None, *, during: Range | None = None, **options: Value
    ) -> Value:
        """How often the system goes from up to down."""
        answer = self.questions(options).average(Reward(entering=~self.up), at, during)
        return with_unit(handed_out(answer), self.time_unit**-1)

    @member
    def mtbf(self, **options: Value) -> Value:
        """The mean up time between failures, in the long run: availability / failure_frequency."""
        return self._mean_spell(self.availability(**options), options)

    @member
    def mttr(self, **options: Value) -> Value:
        """The mean length of an outage, in the long run: unavailability / failure_frequency."""
        return self._mean_spell(self.unavailability(**options), options)

    def _mean_spell(self, share: float, options: Mapping[str, Value]) -> Value:
        frequency = self.failure_frequency(**options)
        if isinstance(share, float) and share == 0 and split_unit(frequency)[0] == 0:
            raise Undefined("systems.no_spells")
        return operate("/", share, frequency)

    @member
    def uptime(self, t: Value, **options: Value) -> Value:
        """The expected time spent up by t."""
        answer = self.questions(options).total(Reward(as_number(self.up)), t)
        return with_unit(handed_out(answer), self.time_unit)

    @member
    def downtime(self, t: Value, **options: Value) -> Value:
        """The expected time spent down by t."""
        answer = self.questions(options).total(Reward(as_number(~self.up)), t)
        return with_unit(handed_out(answer), self.time_unit)

    @member
    def profit(
        self, t: Value | None = None, *, until: Deferred | None = None, **options: Value
    ) -> Value:
        """Earnings less payments: per unit time in the long run, or in all by t or `until`."""
        if not self.is_priced:
            raise RelangError("systems.no_payments", name=self.name)
        questions = self.questions(options)
        is_rate = t is None and until is None
        ask = (
            partial(questions.average, at=None, during=None)
            if is_rate
            else self._totalling(questions, t, until)
        )
        rewards = profit_rewards(self.builder.payments, self.assembly)
        parts = [operate("*", factor, handed_out(ask(reward))) for factor, reward in rewards]
        unit = self.profit_unit / self.time_unit if is_rate else self.profit_unit
        return with_unit(reduce(partial(operate, "+"), parts), unit)

    def _totalling(
        self, questions: Questions, t: Value | None, until: Deferred | None
    ) -> Callable[[Reward], Answer]:
        if (t is None) == (until is None):
            raise RelangError("systems.time_or_until")
        if until is None:
            return partial(questions.total, time=t)
        return partial(questions.total_until, target=self.condition(until, "`until`"))

    @member
    def probability(
        self,
        condition: Deferred,
        at: Value | None = None,
        *,
        during: Range | None = None,
        **options: Value,
    ) -> Value:
        """The probability of a condition: in the long run, at a time, or over a window."""
        return self.questions(options).share(self.condition(condition, "`probability`"), at, during)

    @member
    def mean(
        self,
        of: Deferred,
        at: Value | None = None,
        *,
        during: Range | None = None,
        **options: Value,
    ) -> Value:
        """The expected value of an expression in the state."""
        term, unit = self.amount(of)
        return with_unit(
            handed_out(self.questions(options).average(Reward(term), at, during)), unit
        )

    @member
    def variance(self, of: Deferred, at: Value | None = None, **options: Value) -> Value:
        """The variance of an expression in the state."""
        if is_list(at):
            return list_of([self.variance(of, time, **options) for time in items_of(at)])
        (term, unit), questions = self.amount(of), self.questions(options)
        centre = questions.average(Reward(term), at, None)
        if math.isfinite(centre.value):
            centre = questions.average(Reward((term - float(centre.value)) ** 2), at, None)
        return with_unit(handed_out(centre), unit**2)

    @member
    def rate(
        self,
        event: Deferred,
        at: Value | None = None,
        *,
        during: Range | None = None,
        **options: Value,
    ) -> Value:
        """How often an event, a named branch or arc, or `entering c` happens."""
        answer = self.questions(options).average(self.counting(event), at, during)
        return with_unit(handed_out(answer), self.time_unit**-1)

    @member
    def count(
        self,
        event: Deferred,
        t: Value | None = None,
        *,
        until: Deferred | None = None,
        **options: Value,
    ) -> Value:
        """The expected number of times that an event happens in (0, t], or until a condition."""
        return handed_out(self._totalling(self.questions(options), t, until)(self.counting(event)))

    @member
    def accumulated(
        self,
        of: Deferred,
        t: Value | None = None,
        *,
        until: Deferred | None = None,
        **options: Value,
    ) -> Value:
        """The expected integral of an expression over time, up to t or until a condition."""
        term, unit = self.amount(of)
        answer = self._totalling(self.questions(options), t, until)(Reward(term))
        return with_unit(handed_out(answer), unit * self.time_unit)

    @member
    def distribution(self, at: Value | None = None, **options: Value) -> States:
        """The probability of each state, in the long run or at a time."""
        questions = self.questions(options)
        if is_list(at):
            raise RelangError("systems.one_time")
        time = None if at is None else float(questions.times(at))
        return States(
            questions.ask(lambda solver: solver.distribution(time)), self.reader, self.assembly
        )

    @member
    def seen_by(self, event: Deferred, **options: Value) -> States:
        """The long-run distribution of the state just before an event."""
        reward = self.counting(event)
        if reward.entering is not None:
            raise RelangError("systems.seen_by_entering", event.span)
        found = self.questions(options).ask(lambda solver: solver.seen_by(reward.impulses))
        return States(found, self.reader, self.assembly)

    @member
    def starting(self, from_: Deferred) -> Self:
        """The system begun elsewhere, with fresh clocks: a state, a record or a distribution."""
        with errors_in(from_):
            initial = initial_states(self.reader.value(from_), self.assembly)
        twin = copy(self)
        twin.assembly = replace(self.assembly, process=replace(self.process, initial=initial))
        twin.analysis = Analysis(twin.process)
        return twin

    @member
    def time_to(
        self, condition: Deferred, *, from_: Deferred | None = None, **options: Value
    ) -> LawValue:
        """The law of the time until the condition first holds. `from` is as in `starting`."""
        system = self.starting(from_) if from_ else self
        return system.passage(self.condition(condition, "`time_to`"), options)

    @member
    def lifetime(self, **options: Value) -> LawValue:
        """The law of the time to the first down state."""
        return self.passage(~self.up, options)

    def passage(self, target: Term, options: Mapping[str, Value]) -> LawValue:
        law = self.questions(options).ask(lambda solver: solver.passage_law(target))
        return LawValue(law, self.time_unit)

    @member
    def graph(self) -> StateGraph:
        """The reachable states and the arcs between them."""
        return StateGraph(self.process, self.up if self.has_up else None, self.time_unit)

    @member
    def generator(self) -> Value:
        """The matrix of rates, or of a discrete system's step, in the order of `distribution`."""
        return generator_of(self.process, self.time_unit)
