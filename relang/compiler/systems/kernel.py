"""The clauses that every kind of system has: definitions, events, conditions and payments."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from relang.compiler.scope import Scope, errors_at
from relang.compiler.systems import effects, events
from relang.compiler.systems.bodies import effect_of
from relang.compiler.systems.builder import Payment, Reaction, SystemBuilder
from relang.compiler.systems.durations import NamedClock
from relang.compiler.systems.names import Occasion, indexed_name
from relang.compiler.systems.reading import amount_term
from relang.compiler.systems.variables import declare_variable
from relang.engines.process import TIME
from relang.errors import RelangError
from relang.syntax.tree import Node
from relang.values.lists import as_value, items_of
from relang.values.objects import Value
from relang.values.terms import ZERO, NeedsValue, Term, any_of, input_term, select
from relang.values.units import HOUR, with_unit
from relang.work import check_items


class Kernel:
    def __init__(self, builder: SystemBuilder) -> None:
        self.builder, names, block = builder, builder.names, builder.block
        for clause in block.all("variable"):
            declare_variable(builder, clause)
        for clause in block.all("let"):
            names.declare(clause.children[0].text, clause.children[0], partial(self._let, clause))
        for clause in block.all("fn"):
            names.declare_function(clause.children[0], partial(builder.scope.evaluate, clause))
        for clause in block.all("clock"):
            names.declare(clause.children[0].text, clause.children[0], partial(self._clock, clause))
        tags = [node.children[0] for node in builder.anywhere("tag")]
        named = [clause.children[0] for clause in block.all("event", "inspection")]
        for name in named:
            names.declare(name.text, name, partial(Occasion, name.text))
        for name in tags:
            names.declare_occasion(name)
        clocks = [clause.children[0] for clause in block.all("clock")]
        builder.reader.occasions.update(name.text for name in named + tags + clocks)
        names.provide("up", lambda: as_value(up_condition(builder)))
        names.provide("down", lambda: as_value(~up_condition(builder)))
        names.provide("lost", lambda: as_value(lost_condition(builder)))
        if not builder.is_discrete:
            names.provide("now", self._now)

    def lower(self) -> None:
        builder, block = self.builder, self.builder.block
        for clause in block.all("variable", "let", "clock"):
            builder.names[clause.children[0].text]
        for clause in block.all("event", "inspection"):
            self._add_events(clause)
        for clause in block.all("opening"):
            builder.openings.append((effect_of(clause.children[0], builder), clause.span))

    def lower_uses_of_events(self) -> None:
        builder, block = self.builder, self.builder.block
        for clause in block.all("reaction"):
            guard = events.guard_of(builder, clause.children[1:-1])
            effect = effects.when(guard, effect_of(clause.children[-1], builder))
            builder.reactions.append(
                Reaction(builder.occasion(clause.children[0]), effect, clause.span)
            )
        for clause in block.all("earn", "pay"):
            self._add_payment(clause)

    def _let(self, clause: Node) -> Value:
        return self.builder.value(clause.children[1])

    def _clock(self, clause: Node) -> NamedClock:
        name, law = clause.children[:2]
        duration = self.builder.duration(
            Node("after_law", (law,), "", law.source, law.start, law.end)
        )
        resumes = events.says_resume(clause.first("interrupted"))
        self.builder.add_clock(name.text, duration, resumes)
        return NamedClock(name.text, duration, resumes)

    def _now(self) -> Value:
        """A rate that reads the time needs its unit, which the system's other rates give."""
        builder = self.builder
        for node in builder.block.walk():
            if node.kind in ("at_rate", "after_law", "every") and not builder.time.is_known:
                with suppress(RelangError):  # one that reads `now` is in a cycle
                    if node.kind == "every":
                        events.fixed_delay(builder, node.children[0])
                    else:
                        builder.duration(node)
        has_units = builder.anywhere("quantity") or builder.anywhere("per")
        unit = HOUR if has_units and not builder.time.is_known else builder.time.unit
        return with_unit(input_term(TIME), unit)

    def _add_events(self, clause: Node) -> None:
        name, *parts = clause.children
        index = parts.pop(0) if clause.kind == "event" else None
        body = parts.pop() if clause.kind == "event" else None
        for label, scope in self._copies(
            name.text, index.children if index else (), self.builder.scope
        ):
            counted = [effects.count(each) for each in dict.fromkeys([name.text, label])]
            effect = effects.in_order(
                *counted, effect_of(body, self.builder, scope) if body else effects.skip
            )
            self.builder.reader.occasions.add(label)
            events.add_event(self.builder, label, parts, effect, name, scope=scope)

    def _copies(
        self, name: str, bindings: tuple[Node, ...], scope: Scope
    ) -> Iterator[tuple[str, Scope]]:
        if not bindings:
            yield name, scope
            return
        index, domain = bindings[0].children
        with errors_at(domain):
            try:
                items = items_of(scope.evaluate(domain))
            except NeedsValue:
                raise RelangError("systems.varying_loop") from None
            check_items(
                1000 * (len(items) + len(self.builder.drafts)), "a system of so many events"
            )
        for number, item in enumerate(items, 1):
            label = indexed_name(name, item if isinstance(item, float | str) else number)
            yield from self._copies(label, bindings[1:], scope.having({index.text: item}))

    def _add_payment(self, clause: Node) -> None:
        builder, (written, condition) = self.builder, clause.children
        value = builder.value(written)
        with errors_at(written):
            amount, unit = amount_term(value, "an amount")
        amount = amount if clause.kind == "earn" else -amount
        occasion = (
            builder.occasion(condition.children[0])
            if condition and condition.kind == "occasion"
            else None
        )
        if condition and condition.kind == "during":
            amount = select(builder.condition(condition.children[0], "`while`"), amount, ZERO)
        builder.payments.append(Payment(amount, unit, written.span, occasion))


def lost_condition(builder: SystemBuilder) -> Term:
    clauses = builder.anywhere("lost_when")
    written = [builder.condition(clause.children[0], "`lost when`") for clause in clauses]
    return any_of(written + builder.losses)


def up_condition(builder: SystemBuilder) -> Term:
    clauses = builder.block.all("up_when")
    if len(clauses) > 1:
        raise RelangError("systems.up_twice", clauses[1].span, line=clauses[0].span.line)
    lost = lost_condition(builder)
    if clauses:
        return builder.condition(clauses[0].children[0], "`up when`") & ~lost
    if builder.default_up:
        return builder.default_up() & ~lost
    if lost.is_constant:
        raise RelangError("systems.no_up", name=builder.block.children[0].text)
    return ~lost
