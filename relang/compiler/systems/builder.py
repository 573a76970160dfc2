"""Collects the variables, events and rewards that the clauses of a block stand for."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from relang.compiler.scope import Scope, errors_at
from relang.compiler.systems.durations import (
    Duration,
    NamedClock,
    duration_by_case,
    duration_of,
    general_duration,
)
from relang.compiler.systems.effects import Effect
from relang.compiler.systems.reading import StateReader, TimeUnit, condition_term, number_term
from relang.engines.process import Clock, Delay, Rate, Timing, Variable
from relang.errors import RelangError, Span
from relang.semantics.references import names_read
from relang.syntax.tree import Node
from relang.values.lists import brief, is_list, items_of
from relang.values.objects import Value
from relang.values.symbolic import inputs_of, substituted
from relang.values.terms import FALSE, ONE, TRUE, NeedsValue, Operand, Term, input_term
from relang.values.units import Unit


@dataclass(slots=True)
class Draft:
    """An event whose effect has not been run. `case` is the part of its guard that picks a law."""

    name: str
    timing: Timing
    effect: Effect
    guard: Term
    priority: int
    span: Span
    case: Term = TRUE


@dataclass(frozen=True)
class Reaction:
    """Runs after an event in which an occasion happens, once for each time that it does."""

    occasion: Mapping[str, None] | Term
    effect: Effect
    span: Span


@dataclass(frozen=True)
class Payment:
    """An amount on each occasion or, with none, a rate. A cost is negative."""

    amount: Term
    unit: Unit
    span: Span
    occasion: Mapping[str, None] | Term | None = None


@dataclass
class SystemBuilder:
    """Clauses first declare their names, and then add to this in any order.

    `derived` defines inputs that stand for terms, such as `pump.working`, so that a clause can read
    one before the variables behind it exist. `most_times` bounds how often an occasion can happen
    in one event, where that is more than once.
    """

    block: Node
    outer: Scope
    is_discrete: bool = False
    reader: StateReader = field(default_factory=StateReader)
    time: TimeUnit = field(default_factory=TimeUnit)
    variables: dict[str, Variable] = field(default_factory=dict)
    start: dict[str, int] = field(default_factory=dict)
    openings: list[tuple[Effect, Span]] = field(default_factory=list)
    derived: dict[str, Term] = field(default_factory=dict)
    ranges: dict[str, tuple[int, int | None]] = field(default_factory=dict)
    drafts: list[Draft] = field(default_factory=list)
    clocks: dict[str, list[Clock]] = field(default_factory=dict)
    reactions: list[Reaction] = field(default_factory=list)
    most_times: dict[str, int] = field(default_factory=dict)
    payments: list[Payment] = field(default_factory=list)
    losses: list[Term] = field(default_factory=list)
    default_up: Callable[[], Term] | None = None
    actions: dict[str, Callable[[Node], Effect]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.names = self.reader.names
        self.scope = self.outer.having(self.names)
        self._by_kind = self.block.branches_by_kind()

    def anywhere(self, kind: str) -> Sequence[Node]:
        """The nodes of a kind that has children, however deep in the block, in order."""
        return self._by_kind.get(kind, ())

    def value(self, node: Node, scope: Scope | None = None) -> Value:
        """`scope` is `self.scope` with more local names, such as an event's index."""
        scope = scope or self.scope
        try:
            return scope.evaluate(node)
        except NeedsValue:
            return scope.deferred(node).traced({}, self.reader.sample)

    def condition(self, node: Node, what: str, scope: Scope | None = None) -> Term:
        with errors_at(node):
            return condition_term(self.value(node, scope), what)

    def number(self, node: Node, what: str, scope: Scope | None = None) -> Term:
        with errors_at(node):
            return number_term(self.value(node, scope), what)

    def whole(self, node: Node, what: str, least: float = 0, scope: Scope | None = None) -> int:
        value = self.value(node, scope)
        if not isinstance(value, float) or not value.is_integer() or value < least:
            bound = f" of at least {least:g}" if least >= 0 else ""
            raise RelangError(
                "systems.not_whole", node.span, what=what, bound=bound, found=brief(value)
            )
        return int(value)

    def occasion(self, node: Node) -> Mapping[str, None] | Term:
        with errors_at(node):
            return self.reader.occasion(self.value(node))

    def duration(
        self, timing: Node, guard: Term = TRUE, scope: Scope | None = None, item: int | None = None
    ) -> Duration:
        """What an `at_rate` or `after_law` says. If that is a list, `item` picks from it."""
        node, scope = timing.children[0], scope or self.scope
        if self.is_discrete:
            raise RelangError("systems.timed_in_discrete", timing.span)

        def picked(value: Value) -> Value:
            return items_of(value)[item] if item is not None and is_list(value) else value

        if timing.kind == "at_rate":
            return Duration(self.rate(picked(self.value(node, scope)), node.span))

        def at(names: Mapping[str, Value]) -> Duration:
            value = picked(scope.having(names).evaluate(node))
            return (
                value.duration
                if isinstance(value, NamedClock)
                else duration_of(value, self.time, node.span)
            )

        try:
            return at({})
        except NeedsValue:
            read = {name: self.names[name] for name in names_read(node) if name in self.names}
        ranges = {
            name: self.ranges.get(name, (0, None))
            for name in sorted(inputs_of(tuple(read.values())))
        }
        if ranges.keys().isdisjoint(self.reader.sample):  # its terms are parameters being traced
            return general_duration(picked(scope.evaluate(node)), node.span)
        return duration_by_case(
            lambda state: at({name: substituted(value, state) for name, value in read.items()}),
            ranges,
            guard,
            node.span,
        )

    def rate(self, value: Value, span: Span) -> Term:
        rate = self.time.term(value, -1, span)
        if rate.is_constant and not 0 <= rate.data < float("inf"):
            raise RelangError("systems.bad_rate", span, found=brief(value))
        return rate

    def add_variable(
        self, name: str, low: int, high: int | None, start: int, labels: tuple[str, ...] = ()
    ) -> Term:
        self.variables[name] = Variable(name, low, high, labels)
        self.start[name] = start
        return self.add_input(name, low, high, start)

    def add_input(self, name: str, low: int, high: int | None, sample: int) -> Term:
        """An input that is a variable, or that `derived` will define."""
        self.ranges[name], self.reader.sample[name] = (low, high), float(sample)
        return input_term(name)

    def add_event(
        self, name: str, timing: Timing, effect: Effect, guard: Term, span: Span, priority: int = 0
    ) -> None:
        self.drafts.append(Draft(name, timing, effect, guard, priority, span))

    def add_timed(
        self,
        name: str,
        duration: Duration,
        effect: Effect,
        guard: Term,
        span: Span,
        *,
        speed: Operand = ONE,
        clock: str | None = None,
        resumes: bool = False,
        priority: int = 0,
    ) -> None:
        """An event after `duration`, on a clock of its own name unless it shares one."""
        if duration.rate is not None:
            self.clocks.setdefault(clock or name, [])
            self.add_event(name, Rate(duration.rate * speed), effect, guard, span, priority)
            return
        clocks = self.add_clock(clock or name, duration, resumes)
        for each, (case, _) in zip(clocks, duration.cases, strict=True):
            if guard & case is not FALSE:
                timing = Delay(each.name, ONE * speed)
                self.drafts.append(Draft(name, timing, effect, guard, priority, span, case))

    def add_clock(
        self, name: str, duration: Duration, resumes: bool, keeps_age: bool = False
    ) -> list[Clock]:
        """One clock for each case of the law, and none for a rate. `restart(name)` resets all."""
        is_single = len(duration.cases) == 1
        clocks = [
            Clock(
                name if is_single else f"{name} (case {number})",
                law,
                resumes,
                keeps_age,
                duration.written,
            )
            for number, (_, law) in enumerate(duration.cases, 1)
        ]
        return self.clocks.setdefault(name, clocks)
