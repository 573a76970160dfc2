"""A graph of links with lengths, as a value of the language."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import networkx as nx
import numpy as np

from relang.compiler.structures.links import Links, name_text
from relang.engines.structure.paths import (
    LongestPaths,
    Path,
    all_paths,
    linked,
    shortest_distances,
    shortest_path,
)
from relang.errors import RelangError, Undefined
from relang.values.lists import array_of, brief, list_of
from relang.values.objects import Object, Record, Value, member
from relang.values.tables import Table
from relang.values.units import with_unit


class LinkGraph(Object):
    """`graph` keys each link by its position, and gives it a `length` in base units."""

    described = "a graph"

    def __init__(self, links: Links, lengths: Sequence[Value], empty: nx.MultiGraph) -> None:
        numbers, self.unit = array_of(list_of(lengths))
        if numbers.ndim != 1 or not np.isfinite(numbers).all():
            raise RelangError("graphs.length")
        self._links, self._lengths = links, numbers
        self.graph = linked(empty, links.ends, numbers.tolist())
        nx.set_node_attributes(self.graph, {node: name_text(node) for node in links.nodes}, "label")

    def native(self) -> nx.MultiGraph:
        return self.graph.copy()

    def summary(self) -> Value:
        return self.links()

    @member
    def nodes(self) -> Value:
        """The nodes, in the order in which the links first name them."""
        return list_of(self._links.nodes)

    @member
    def links(self) -> Table:
        """A table of the links, with the columns `from`, `to` and `length`."""
        tails, heads = map(list_of, zip(*self._links.ends, strict=True))
        return Table({"from": tails, "to": heads, "length": with_unit(self._lengths, self.unit)})

    @member
    def paths(self, from_: Value, to: Value) -> Table:
        """Every path that visits no node twice, the shortest first: `length`, `nodes`, `links`."""
        found = all_paths(self.graph, self._links.node(from_), self._links.node(to))
        return Table(
            {
                "length": with_unit(np.array([path.length for path in found]), self.unit),
                "nodes": tuple(list_of(path.nodes) for path in found),
                "links": tuple(np.array(path.links) + 1.0 for path in found),
            }
        )

    @member
    def shortest_path(self, from_: Value, to: Value) -> Record:
        """A shortest path: its `length`, its `nodes`, and its `links` as row numbers."""
        path = shortest_path(self.graph, self._links.node(from_), self._links.node(to))
        return self._record(path, to)

    @member
    def longest_path(self, from_: Value | None = None, to: Value | None = None) -> Record:
        """The critical path of a directed graph without cycles. Either end may be left open."""
        longest = self._longest(from_)
        ends = [node for node in longest.distances if not self.graph.out_degree(node)]
        end = max(ends, key=longest.distances.__getitem__) if to is None else self._links.node(to)
        return self._record(longest.to(end), to)

    @member
    def shortest_distances(self, from_: Value) -> Table:
        """Each `node` that can be reached, with the length of the shortest path as `distance`."""
        return self._distances(shortest_distances(self.graph, self._links.node(from_)))

    @member
    def longest_distances(self, from_: Value | None = None) -> Table:
        """Each `node` that can be reached, with the length of the longest path as `distance`."""
        return self._distances(self._longest(from_).distances)

    def _longest(self, start: Value | None) -> LongestPaths:
        if not self.graph.is_directed():
            raise RelangError("graphs.undirected")
        if start is not None:
            return LongestPaths(self.graph, [self._links.node(start)])
        groups = nx.condensation(self.graph)
        firsts = {n for g, ins in groups.in_degree if not ins for n in groups.nodes[g]["members"]}
        return LongestPaths(self.graph, [node for node in self._links.nodes if node in firsts])

    def _record(self, path: Path | None, end: Value) -> Record:
        if path is None:
            raise Undefined("graphs.no_path", node=brief(end))
        length, links = with_unit(path.length, self.unit), np.array(path.links) + 1.0
        return Record({"length": length, "nodes": list_of(path.nodes), "links": links})

    def _distances(self, distances: Mapping[Hashable, float]) -> Table:
        nodes = [node for node in self._links.nodes if node in distances]
        lengths = np.array([distances[node] for node in nodes], dtype=float)
        return Table({"node": list_of(nodes), "distance": with_unit(lengths, self.unit)})
