"""Reads the stations, classes and routes of a `network` block."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

from relang.compiler.queues.clauses import ClauseReader, ranked
from relang.compiler.queues.installation import Installation
from relang.compiler.queues.parts import LocalNames, Part
from relang.compiler.systems.builder import SystemBuilder
from relang.engines.queues.description import Customers, Queue, Route
from relang.errors import RelangError, nearest
from relang.syntax.tree import Node
from relang.values.terms import ONE, Term, total

_JOURNEY = ("entry", "population", "route")


def _stations_named(clause: Node) -> list[Node]:
    return clause.all("NAME")


class NetworkClauses:
    installation: Installation

    def __init__(self, builder: SystemBuilder) -> None:
        self.builder, block = builder, builder.block
        for name in (clause.children[0] for clause in block.all("station", "chain")):
            builder.names.declare(name.text, name, partial(self._part, name.text))
        self.stations = {clause.children[0].text: clause for clause in block.all("station")}
        self.chains = {clause.children[0].text: clause for clause in block.all("chain")}
        if self.chains and (stray := block.first(*_JOURNEY)):
            raise RelangError("queues.outside_class", stray.span)
        self.chains = self.chains or {"": block}
        if not self.stations:
            raise RelangError("queues.no_stations", block.children[0].span)
        self.whole = Part(builder, self._roster())
        self.whole.prepare()

    def _part(self, name: str) -> Part | None:
        return self.whole.within(name)

    def _roster(self) -> dict[str, list[str]]:
        visitors: dict[str, dict[str, None]] = defaultdict(dict)
        for name, chain in self.chains.items():
            if not chain.first("entry", "population"):
                raise RelangError("queues.no_customers", chain.children[0].span)
            for node in (n for clause in chain.all(*_JOURNEY) for n in _stations_named(clause)):
                if node.text not in self.stations:
                    near = nearest(node.text, self.stations)
                    raise RelangError("queues.no_station", node.span, name=node.text, near=near)
                visitors[node.text][name] = None
        for name, station in self.stations.items():
            self._check_station(station, list(visitors[name]))
        return {name: ranked(block, list(visitors[name])) for name, block in self.stations.items()}

    def _check_station(self, station: Node, visitors: list[str]) -> None:
        if not visitors:
            raise RelangError("queues.unvisited", station.children[0].span)
        for node in station.walk():
            if node.kind in ("arrivals", "finite_source"):
                raise RelangError("queues.station_arrivals", node.span)
        seen = set()
        for name in (clause.children[0] for clause in station.all("customers")):
            if name.text not in visitors:
                near = nearest(name.text, visitors)
                raise RelangError("queues.no_class", name.span, name=name.text, near=near)
            if name.text in seen:
                raise RelangError("queues.said_twice", name.span, earlier=f"class {name.text}")
            seen.add(name.text)

    def lower(self) -> None:
        queues = [self._queue(name) for name in self.stations]
        routes = [route for name in self.chains for route in self._routes(name)]
        self.installation = Installation(self.builder, queues, routes)

    def _queue(self, name: str) -> Queue:
        part = self._part(name)
        assert part is not None
        scope = self.builder.scope.having(LocalNames(part))
        queue = ClauseReader(self.builder, self.stations[name], scope).queue(
            name, part.members[name]
        )
        classes = tuple(self._supplied(name, customers) for customers in queue.classes)
        if sum(customers.initially for customers in classes) > queue.capacity:
            raise RelangError("queues.overfull", self.stations[name].children[0].span, name=name)
        return replace(queue, classes=classes)

    def _reader(self) -> ClauseReader:
        return ClauseReader(self.builder, self.builder.block, self.builder.scope)

    def _supplied(self, station: str, customers: Customers) -> Customers:
        chain = self.chains[customers.name]
        if chain.first("entry") and (closed := chain.first("population")):
            raise RelangError("queues.open_and_closed", closed.span)
        entries = [c for c in chain.all("entry") if c.children[1].text == station]
        placed = {
            clause: self.builder.whole(clause.children[0], "a population", 1)
            for clause in chain.all("population")
        }
        return replace(
            customers,
            arrivals=tuple(self._reader().arrivals(entry.children[0]) for entry in entries),
            initially=sum(n for clause, n in placed.items() if clause.children[1].text == station),
            sources=sum(placed.values()) or None,
        )

    def _routes(self, name: str) -> Iterator[Route]:
        chain = self.chains[name]
        leaving: dict[str, dict[str, Term]] = defaultdict(dict)
        for clause in chain.all("route"):
            stops, given = _stations_named(clause), clause.first("with_probability")
            if given and len(stops) > 2:
                raise RelangError("queues.route_chance", given.span)
            chance = (
                self._reader().chance(given.children[0], "the chance of a route") if given else ONE
            )
            for source, target in pairwise(stop.text for stop in stops):
                if target in leaving[source]:
                    raise RelangError(
                        "queues.said_twice", clause.span, earlier=f"{source} -> {target}"
                    )
                leaving[source][target] = chance
                whole = total(leaving[source].values())
                if whole.is_constant and whole.data > 1 + 1e-12:
                    raise RelangError(
                        "queues.route_total", clause.span, name=source, total=whole.data
                    )
                yield Route(name, source, target, chance, clause.span)
        closed = chain.first("population")
        if closed is None:
            return
        for station in (s for s, classes in self.whole.roster.items() if name in classes):
            whole = total(leaving[station].values())
            if whole.is_constant and whole.data < 1 - 1e-12:
                raise RelangError("queues.leaks", closed.span, name=station, total=whole.data)
