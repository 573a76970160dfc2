"""Puts the variables and events of queues into a system that is being built."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from relang.compiler.systems import effects
from relang.compiler.systems.assembly import Assembly
from relang.compiler.systems.builder import SystemBuilder
from relang.compiler.systems.effects import Path
from relang.engines.queues.branches import Branch, Move
from relang.engines.queues.description import OUTCOMES, Customers, Queue, Route, Service
from relang.engines.queues.layout import Layout
from relang.engines.queues.lowering import Lowering
from relang.engines.queues.product_form import has_no_line
from relang.errors import RelangError
from relang.laws.law import Law
from relang.values.terms import ONE, ZERO, any_of, as_number, as_term


def _exponential(customers: Customers) -> Customers:
    service = customers.service
    durations = [as_term(1 / d.mean()) if isinstance(d, Law) else d for d in service.durations]
    return replace(customers, service=Service(tuple(durations), service.span))


class Installation:
    """Each move of a customer is counted as an occasion, so that the process shows where it is."""

    def __init__(
        self, builder: SystemBuilder, queues: Sequence[Queue], routes: Sequence[Route] = ()
    ) -> None:
        self.builder, self.written = builder, tuple(queues)
        self.stand_in: RelangError | None = None
        """Why some services are exponential in the process, though they were not written so."""
        self.lowering = lowering = Lowering(list(map(self._countable, queues)), routes)
        self._moves: dict[Move, str] = {}
        builder.derived |= {
            n: as_number(lowering.resolved(t)) for n, t in lowering.meanings.items()
        }
        self.variables: set[str] = set()
        for layout in lowering.layouts.values():
            self._add_variables(layout)
        self.event_count = sum(len(station.events) for station in lowering.stations)
        for station in lowering.stations:
            builder.clocks |= {clock.name: [clock] for clock in station.clocks}
            for event in station.events:
                effect = partial(self._paths, event.branches)
                span = event.span or builder.block.span
                builder.add_event(
                    event.name, event.timing, effect, event.guard, span, event.priority
                )
        if builder.default_up is None and any(queue.breakdown for queue in queues):
            builder.default_up = lambda: ~any_of(each.broken for each in lowering.layouts.values())

    def _countable(self, queue: Queue) -> Queue:
        """Where nobody waits, only the mean service matters to the long run of a product form."""
        try:
            Layout(queue)
        except RelangError as refusal:
            if not has_no_line(queue):
                raise
            self.stand_in = refusal
            return replace(queue, classes=tuple(map(_exponential, queue.classes)))
        return queue

    def _add_variables(self, layout: Layout) -> None:
        builder = self.builder
        for variable, starts in layout.variables():
            name = variable.name
            builder.add_variable(
                name, variable.low, variable.high, int(starts[0][0]), variable.labels
            )
            self.variables.add(name)
            if len(starts) > 1:
                drawn = effects.by_chance((p, effects.assign(name, value)) for value, p in starts)
                written, span = builder.openings.pop() if builder.openings else (effects.skip, None)
                builder.openings.append(
                    (effects.in_order(drawn, written), span or builder.block.span)
                )
        for kind, customers in enumerate(layout.queue.classes):
            most = max((count for each in customers.arrivals for count, _ in each.batch), default=1)
            builder.most_times |= {layout.of_class(kind, name): most for name in OUTCOMES[:4]}

    def _paths(self, branches: Sequence[Branch], path: Path) -> list[Path]:
        return [self._path(branch, path) for branch in branches]

    def _path(self, branch: Branch, path: Path) -> Path:
        counts = dict(path.counts)
        marks = [
            (self._moves.setdefault(m, f"@move {len(self._moves)}"), ONE) for m in branch.moves
        ]
        for name, amount in (*branch.counts, *marks):
            counts[name] = counts.get(name, ZERO) + path.now(amount)
        state = {name: path.now(term) for name, term in branch.updates.items()}
        return replace(
            path,
            chance=path.now(branch.chance),
            state=state,
            assigned=frozenset(state),
            counts=counts,
            restarts=frozenset(branch.restarts),
        )

    def moves(self, assembly: Assembly) -> dict[tuple[int, int], list[Move]]:
        found = defaultdict(list)
        for move, name in self._moves.items():
            for impulse in assembly.impulses.get(name, ()):
                counted = replace(move, count=assembly.expanded(move.count))
                found[impulse.event, impulse.outcome].append(counted)
        return dict(found)

    def check_reactions(self) -> None:
        for reaction in self.builder.reactions:
            names = reaction.occasion if isinstance(reaction.occasion, dict) else ()
            if any(name.rpartition(".")[2] == "cleared" for name in names):
                raise RelangError("queues.on_cleared", reaction.span)

    @property
    def is_bare(self) -> bool:
        """Whether the block does nothing that its queue clauses do not say."""
        builder = self.builder
        return (
            len(builder.drafts) == self.event_count
            and self.variables == builder.variables.keys()
            and not (builder.reactions or builder.block.first("lost_when"))
        )
