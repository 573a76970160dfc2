"""Stations and the routes between them, as variables, clocks and events."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from operator import is_
from typing import Any

from relang.engines.queues.description import Queue, Route
from relang.engines.queues.events import Events, Exit, admission
from relang.engines.queues.layout import Layout
from relang.errors import RelangError
from relang.values.terms import ONE, ZERO, Term, apply, rebuilt, substitute, subterms, total


def _is_description(part: Any) -> bool:
    return type(part).__module__ == Queue.__module__


def terms_in(part: Any) -> Iterator[Term]:
    """Every term of a description."""
    if isinstance(part, Term):
        yield part
    elif isinstance(part, tuple) or _is_description(part):
        for each in part if isinstance(part, tuple) else vars(part).values():
            yield from terms_in(each)


def with_terms(part: Any, change: Callable[[Term], Term]) -> Any:
    """The description with each term changed. What has no change in it is not copied."""
    if isinstance(part, Term):
        return change(part)
    if isinstance(part, tuple):
        items = tuple([with_terms(each, change) for each in part])
        return part if all(map(is_, items, part)) else items
    if not _is_description(part):
        return part
    changed = {
        name: new
        for name, old in vars(part).items()
        if old is not None and (new := with_terms(old, change)) is not old
    }
    return replace(part, **changed) if changed else part


def _plainer(term: Term) -> Term:
    """A condition stands in for its placeholder as a number, and need not stay one."""
    done: dict[Term, Term] = {}
    for part in subterms([term]):
        args = [done[arg] for arg in part.args]
        is_wrapped = part.op == ">" and args[0].op == "number" and args[1] is ZERO
        done[part] = args[0].args[0] if is_wrapped else rebuilt(part, args)
    return done[term]


class Lowering:
    """One queue, or the stations of a network, with every placeholder given its meaning."""

    def __init__(self, queues: Sequence[Queue], routes: Sequence[Route] = ()) -> None:
        limited = {queue.name for queue in queues if queue.capacity < math.inf}
        blockers = [_blockers(queue, routes, limited) for queue in queues]
        drafts = [Layout(queue, held) for queue, held in zip(queues, blockers, strict=True)]
        self.meanings = {name: term for draft in drafts for name, term in draft.meanings().items()}
        self.layouts = {
            draft.queue.name: Layout(with_terms(draft.queue, self.resolved), draft.blockers)
            for draft in drafts
        }
        self.routes: tuple[Route, ...] = with_terms(tuple(routes), self.resolved)
        self.stations = [Events(layout, self._exits(layout)) for layout in self.layouts.values()]

    def resolved(self, term: Term) -> Term:
        """The number of servers may read the size, and the number in service reads that."""
        if term.inputs.isdisjoint(self.meanings):
            return term
        term = substitute(substitute(term, self.meanings), self.meanings)
        if not term.inputs.isdisjoint(self.meanings):
            raise RelangError("queues.circular_servers")
        return _plainer(term)

    def _exits(self, layout: Layout) -> list[list[Exit]]:
        ways = []
        for customers in layout.queue.classes:
            here = (customers.name, layout.queue.name)
            onward = [self._exit(r) for r in self.routes if (r.customers, r.source) == here]
            rest = 1 - total(way.chance for way in onward)
            if rest.is_constant and abs(float(rest)) < 1e-12:
                rest = ZERO
            ways.append([*onward, Exit(apply("max", rest, ZERO) if onward else ONE)])
        return ways

    def _exit(self, route: Route) -> Exit:
        layout = self.layouts[route.target]
        kind = [customers.name for customers in layout.queue.classes].index(route.customers)
        return Exit(route.chance, route.target, layout.has_room, admission(layout, kind))


def _blockers(
    queue: Queue, routes: Sequence[Route], limited: set[str]
) -> tuple[tuple[str, ...], ...]:
    onward = [r for r in routes if r.source == queue.name and r.target in limited - {queue.name}]
    return tuple(
        tuple(route.target for route in onward if route.customers == customers.name)
        for customers in queue.classes
    )
