"""Reads the clauses of a queue, or of a station of a network, into its description."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from relang.compiler.scope import Scope, errors_at
from relang.compiler.systems.builder import SystemBuilder
from relang.compiler.systems.events import guard_of, says_resume
from relang.compiler.systems.reading import number_term
from relang.engines.queues.description import (
    Arrivals,
    Breakdown,
    Customers,
    Duration,
    Feedback,
    Happening,
    Interruption,
    Queue,
    Reneging,
    SecondService,
    Service,
    Slowdown,
    Vacation,
    rate_of,
)
from relang.errors import RelangError, nearest
from relang.laws.law import MarkovArrivals
from relang.syntax.tree import Node
from relang.values.lists import brief, is_list, items_of
from relang.values.terms import FALSE, ONE, ZERO, NeedsValue, Term, as_term, select, total

_DELAYS = ("at_rate", "after_law")
_CHOICES = ("in_order", "at_random", "chosen_by")
_QUALIFIERS = {
    "arrivals": ("guard", "batches", "batch_chances"),
    "servers": (*_CHOICES, "handover", "shared"),
    "second_service": ("guard", "taken"),
    "balk": ("guard",),
    "renege": ("guard", "retained", "head_only"),
    "feedback": ("guard", "at_once"),
    "vacation": ("single", "multiple", "guard", "after_service", "serving"),
    "breakdown": ("guard", "mended", "serving", "interrupted"),
    "catastrophe": ("guard",),
}
_RIVALS = (_CHOICES, ("single", "multiple"), ("batches", "batch_chances"), ("balk", "join"))
_MAY_REPEAT = ("guard", "arrivals", "customers")
_OWN_CLAUSES = (
    *_QUALIFIERS,
    *("finite_source", "service", "join", "capacity", "precedence", "preemptive", "setup"),
)


def check_once(nodes: Sequence[Node]) -> None:
    seen: dict[object, Node] = {}
    for node in nodes:
        key = next((kinds for kinds in _RIVALS if node.kind in kinds), node.kind)
        if key in seen and node.kind not in _MAY_REPEAT:
            raise RelangError("queues.said_twice", node.span, earlier=seen[key].written)
        seen[key] = node


def check_qualifiers(clause: Node) -> None:
    later = clause.children[1:] if clause.kind in _QUALIFIERS else ()
    qualifiers = [node for node in later if node.kind not in _DELAYS]
    for qualifier in qualifiers:
        if qualifier.kind not in _QUALIFIERS[clause.kind]:
            word = clause.kind.replace("_", " ")
            facts = {"qualifier": qualifier.written, "clause": word}
            raise RelangError("queues.qualifier", qualifier.span, **facts)
    check_once(qualifiers)


class ClauseReader:
    """`scope` has the state names of the station, and `block` holds its clauses."""

    def __init__(self, builder: SystemBuilder, block: Node, scope: Scope) -> None:
        self.builder, self.block, self.scope = builder, block, scope
        self.name = block.children[0].text
        for owner in (block, *block.all("customers")):
            check_once(owner.all(*_OWN_CLAUSES))
            for clause in owner.all(*_OWN_CLAUSES):
                check_qualifiers(clause)

    def queue(self, name: str, classes: Sequence[str]) -> Queue:
        block, servers = self.block, self.block.first("servers")
        preemptive = block.first("preemptive")
        if preemptive and not block.first("precedence"):
            raise RelangError("queues.preemptive_alone", preemptive.span)
        if name == "" and len(classes) > 1 and not block.first("precedence"):
            raise RelangError(
                "queues.no_priority", block.children[0].span, classes=", ".join(classes)
            )
        queue = Queue(
            tuple(map(self._customers, classes)),
            self.servers(),
            name,
            self._capacity(),
            shared=bool(servers and servers.first("shared")),
            by_priority=bool(block.first("precedence")),
            preemption=_interruption(preemptive) if preemptive else None,
            vacation=self._vacation(),
            setup=self._happening("setup"),
            breakdown=self._breakdown(),
            catastrophe=self._happening("catastrophe"),
            is_resized=_assigns_size(block),
        )
        if queue.shared and (queue.by_priority or _are_unequal(queue)):
            raise RelangError("queues.shared_alone", servers.span if servers else None)
        return self._with_choice(queue, servers) if servers else queue

    def _items(self, node: Node) -> int | None:
        """How many items an expression has, if it is a list."""
        try:
            value = self.scope.evaluate(node)
        except NeedsValue:
            return None
        return len(items_of(value)) if is_list(value) else None

    def servers(self) -> Term:
        clause = self.block.first("servers")
        if clause is None:
            return ONE
        node = clause.children[0]
        if not clause.first(*_DELAYS) and (listed := self._items(node)):
            return as_term(listed)
        count = self.builder.number(node, "the number of servers", self.scope)
        if count.is_constant and count.data != math.inf:
            self.builder.whole(node, "the number of servers", 1, self.scope)
        return count

    def _capacity(self) -> float:
        clause = self.block.first("capacity")
        if clause is None or self.builder.value(clause.children[0], self.scope) == math.inf:
            return math.inf
        return self.builder.whole(clause.children[0], "the capacity", 1, self.scope)

    def chance(self, node: Node, what: str) -> Term:
        return _checked_chance(self.builder.number(node, what, self.scope), node, what)

    def _numbers(self, node: Node, what: str) -> tuple[Term, ...]:
        value = self.builder.value(node, self.scope)
        with errors_at(node):
            return tuple(
                number_term(x, what) for x in (items_of(value) if is_list(value) else [value])
            )

    def _per_server(self, count: int, node: Node) -> None:
        if count != 1 and self.servers() is not as_term(count):
            raise RelangError("queues.per_server", node.span, count=count)

    def _guard(self, clause: Node) -> Term:
        return guard_of(self.builder, clause.all("guard"), self.scope)

    def _gap(self, timing: Node, item: int | None = None) -> Duration | MarkovArrivals:
        found = self.builder.duration(timing, scope=self.scope, item=item)
        if found.rate is None and len(found.cases) > 1:
            raise RelangError("queues.varying_law", timing.span)
        return found.cases[0][1] if found.rate is None else found.rate

    def duration(self, timing: Node, item: int | None = None) -> Duration:
        found = self._gap(timing, item)
        if isinstance(found, MarkovArrivals):
            raise RelangError("queues.only_arrivals", timing.span)
        return found

    def arrivals(self, clause: Node) -> Arrivals:
        check_qualifiers(clause)
        batch: Sequence[tuple[int, Term]] = [(1, ONE)]
        if fixed := clause.first("batches"):
            batch = [(self.builder.whole(fixed.children[0], "a batch", 1, self.scope), ONE)]
        if drawn := clause.first("batch_chances"):
            node, what = drawn.children[0], "the chance of a batch"
            chances = [_checked_chance(c, node, what) for c in self._numbers(node, what)]
            if (whole := total(chances)).is_constant and abs(whole.data - 1) > 1e-12:
                raise RelangError("queues.batch_chances", node.span, total=whole.data)
            batch = [(size, chance) for size, chance in enumerate(chances, 1) if chance is not ZERO]
        gap = self._gap(clause.children[0])
        return Arrivals(gap, self._guard(clause), tuple(batch), clause.span)

    def _customers(self, name: str) -> Customers:
        """What a class does not say for itself, it takes from the queue."""
        owners = [c for c in self.block.all("customers") if c.children[0].text == name]

        def first(*kinds: str) -> Node | None:
            return next((n for owner in (*owners, self.block) for n in owner.all(*kinds)), None)

        clauses = (owners[0].all("arrivals") if owners else []) or self.block.all("arrivals")
        arrivals, source = tuple(map(self.arrivals, clauses)), first("finite_source")
        if sum(isinstance(each.gap, MarkovArrivals) for each in arrivals) > 1:
            raise RelangError("queues.two_processes", clauses[-1].span)
        if source and not all(
            rate_of(a.gap) is not None and a.batch == ((1, ONE),) for a in arrivals
        ):
            raise RelangError("queues.sources", source.span)
        return Customers(
            name,
            self._service(first("service"), name),
            arrivals,
            self.builder.whole(source.children[0], "a source", 1, self.scope) if source else None,
            balking=self._balking(first("balk", "join")),
            reneging=self._reneging(first("renege")),
            second=self._second(first("second_service")),
            feedback=self._feedback(first("feedback")),
        )

    def _service(self, clause: Node | None, name: str) -> Service:
        servers = self.block.first("servers")
        timings = [owner.first(*_DELAYS) for owner in (clause, servers, self.block) if owner]
        if servers and not servers.first(*_DELAYS) and self._items(rates := servers.children[0]):
            timings.append(Node("at_rate", (rates,), "", rates.source, rates.start, rates.end))
        given = [timing for timing in timings if timing]
        if not given:
            raise RelangError(
                "queues.no_service", self.block.children[0].span, name=name or self.name
            )
        if len(given) > 1 and clause in self.block.children:
            raise RelangError("queues.said_twice", given[0].span, earlier=given[1].written)
        count = self._items(given[0].children[0])
        if count is None:
            return Service((self.duration(given[0]),), given[0].span)
        if self.servers() is not as_term(count):
            raise RelangError("queues.per_server", given[0].span, count=count)
        return Service(tuple(self.duration(given[0], k) for k in range(count)), given[0].span)

    def _balking(self, clause: Node | None) -> Term:
        if clause is None:
            return ZERO
        if clause.kind == "join":
            return 1 - self.chance(clause.children[0], "the chance of joining")
        chance = self.chance(clause.children[0], "the chance of balking")
        return select(self._guard(clause), chance, ZERO)

    def _reneging(self, clause: Node | None) -> Reneging | None:
        if clause is None:
            return None
        rate, retained = self.duration(clause.children[0]), clause.first("retained")
        assert isinstance(rate, Term)
        return Reneging(
            rate,
            self._guard(clause),
            self.chance(retained.children[0], "the chance of retention") if retained else ZERO,
            bool(clause.first("head_only")),
            mentions(self.builder.block, "last_reneged"),
            clause.span,
        )

    def _second(self, clause: Node | None) -> SecondService | None:
        if clause is None:
            return None
        taken = clause.first("taken")
        chance = self.chance(taken.children[0], "the chance of a second service") if taken else ONE
        chance = select(self._guard(clause), chance, ZERO)
        return SecondService(self.duration(clause.children[0]), chance, clause.span)

    def _feedback(self, clause: Node | None) -> Feedback:
        if clause is None:
            return Feedback()
        node, what = clause.children[0], "the chance of feedback"
        chances = [_checked_chance(chance, node, what) for chance in self._numbers(node, what)]
        self._per_server(len(chances), node)
        guarded = tuple(select(self._guard(clause), chance, ZERO) for chance in chances)
        return Feedback(guarded, bool(clause.first("at_once")))

    def _slowdown(self, clause: Node) -> Slowdown | None:
        serving = clause.first("serving")
        if serving is None:
            return None
        pace = serving.children[0]
        if pace.kind == "speed":
            return Slowdown(self.builder.number(pace.children[0], "a speed", self.scope), False)
        return Slowdown(
            self.builder.rate(self.builder.value(pace.children[0], self.scope), pace.span), True
        )

    def _vacation(self) -> Vacation | None:
        clause = self.block.first("vacation")
        if clause is None:
            return None
        kinds = [child.kind for child in clause.children]
        after_service = clause.first("after_service")
        if not clause.first("single", "multiple", "after_service"):
            raise RelangError("queues.vacation_kind", clause.span)
        if "guard" in kinds and kinds[kinds.index("guard") - 1] != "multiple":
            raise RelangError("queues.vacation_guard", clause.all("guard")[0].span)
        if after_service and self.servers() is not ONE:
            raise RelangError("queues.vacation_servers", after_service.span)
        return Vacation(
            self.duration(clause.children[0]),
            bool(clause.first("single", "multiple")),
            self._guard(clause) if "multiple" in kinds else FALSE,
            self.chance(after_service.children[0], "the chance of a vacation")
            if after_service
            else ZERO,
            self._slowdown(clause),
            clause.span,
        )

    def _breakdown(self) -> Breakdown | None:
        clause = self.block.first("breakdown")
        if clause is None:
            return None
        repair, interrupted = clause.first("mended"), clause.first("interrupted")
        if repair is None:
            raise RelangError("queues.no_repair", clause.span)
        if interrupted and clause.first("serving"):
            raise RelangError("queues.not_interrupted", interrupted.span)
        life, mending = self.duration(clause.children[0]), self.duration(repair.children[0])
        return Breakdown(
            life,
            mending,
            self._guard(clause),
            _interruption(clause),
            self._slowdown(clause),
            clause.span,
        )

    def _happening(self, kind: str) -> Happening | None:
        clause = self.block.first(kind)
        if clause is None:
            return None
        return Happening(self.duration(clause.children[0]), self._guard(clause), clause.span)

    def _with_choice(self, queue: Queue, clause: Node) -> Queue:
        choice, handover = clause.first(*_CHOICES), clause.first("handover")
        listed = any(len(c.service.durations) + len(c.feedback.chances) > 2 for c in queue.classes)
        if choice is None and _are_unequal(queue):
            raise RelangError("queues.no_choice", clause.span)
        if (choice or handover) and not listed:
            raise RelangError("queues.like_servers", (choice or handover or clause).span)
        if handover and choice and choice.kind != "in_order":
            raise RelangError("queues.handover", handover.span)
        if choice is None or choice.kind == "in_order":
            return replace(queue, handover=bool(handover))
        if choice.kind == "at_random":
            return replace(queue, weights=(ONE,) * int(float(queue.servers)))
        node, what = choice.children[0], "the chance of choosing a server"
        weights = tuple(_checked_chance(w, node, what) for w in self._numbers(node, what))
        if as_term(len(weights)) is not queue.servers:
            raise RelangError("queues.per_server", node.span, count=len(weights))
        return replace(queue, weights=weights)


def _are_unequal(queue: Queue) -> bool:
    return any(
        len({*c.service.durations}) > 1 or len({*c.feedback.chances}) > 1 for c in queue.classes
    )


def _checked_chance(chance: Term, node: Node, what: str) -> Term:
    if chance.is_constant and not 0 <= chance.data <= 1:
        raise RelangError("queues.not_chance", node.span, what=what, found=brief(chance.data))
    return chance


def _interruption(clause: Node) -> Interruption:
    return "resume" if says_resume(clause.first("interrupted")) else "restart"


def _assigns_size(block: Node) -> bool:
    clauses = block.all("event", "reaction")
    targets = (node for clause in clauses for node in clause.walk() if node.kind == "target")
    return any(target.children[0].text == "size" for target in targets)


def mentions(block: Node, name: str) -> bool:
    return any(node.text == name for node in block.walk())


def ranked(block: Node, classes: Sequence[str]) -> list[str]:
    """The classes, highest priority first. A `priority` clause must name each of them once."""
    clause = block.first("precedence")
    if clause is None:
        return list(classes)
    names = [node.written for node in clause.children]
    for name, node in zip(names, clause.children, strict=True):
        if name not in classes:
            raise RelangError("queues.no_class", node.span, name=name, near=nearest(name, classes))
    if sorted(names) != sorted(classes):
        raise RelangError("queues.priority_names", clause.span, classes=", ".join(classes))
    return names
