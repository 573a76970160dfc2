"""Paths through a graph whose links have lengths."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx

from relang.errors import Undefined
from relang.work import check_items, checkpoint

Step = tuple[Hashable, Hashable, int]
"""The node left, the node reached, and the link between them."""


class Path(NamedTuple):
    """`links` are positions in the list of links, counted from 0."""

    length: float
    nodes: tuple[Hashable, ...]
    links: tuple[int, ...]


def linked(
    graph: nx.MultiGraph, ends: Sequence[tuple[Hashable, Hashable]], lengths: Sequence[float]
) -> nx.MultiGraph:
    """`graph` with these links, each keyed by its position."""
    for link, ((tail, head), length) in enumerate(zip(ends, lengths, strict=True)):
        graph.add_edge(tail, head, link, length=length)
    return graph


def _path(graph: nx.MultiGraph, start: Hashable, steps: Sequence[Step]) -> Path:
    length = math.fsum(graph.edges[step]["length"] for step in steps)
    return Path(length, (start, *(step[1] for step in steps)), tuple(step[2] for step in steps))


def all_paths(graph: nx.MultiGraph, start: Hashable, end: Hashable) -> list[Path]:
    """Every path that visits no node twice, the shortest first."""
    if start == end:
        return [Path(0.0, (start,), ())]
    useful = nx.ancestors(graph, end) | {end}
    if start not in useful:
        return []
    paths, items = [], 0
    for steps in nx.all_simple_edge_paths(graph.subgraph(useful).copy(), start, end):
        checkpoint()
        items += 50 + 10 * len(steps)
        check_items(items, "the list of paths")
        paths.append(_path(graph, start, steps))
    return sorted(paths, key=lambda path: path.length)


def shortest_distances(graph: nx.MultiGraph, start: Hashable) -> dict[Hashable, float]:
    return _shortest(graph, start)[1]


def _shortest(graph: nx.MultiGraph, start: Hashable) -> tuple[Any, dict[Hashable, float]]:
    if not nx.is_negatively_weighted(graph, weight="length"):
        return nx.dijkstra_predecessor_and_distance(graph, start, weight="length")
    try:
        return nx.bellman_ford_predecessor_and_distance(graph, start, weight="length")
    except nx.NetworkXUnbounded:
        raise Undefined("graphs.negative_cycle") from None


def shortest_path(graph: nx.MultiGraph, start: Hashable, end: Hashable) -> Path | None:
    before, distances = _shortest(graph, start)
    if end not in distances:
        return None
    nodes = [end]
    while nodes[-1] != start:
        nodes.append(before[nodes[-1]][0])
    steps = [
        (tail, head, min(graph[tail][head], key=lambda link: graph[tail][head][link]["length"]))
        for tail, head in pairwise(reversed(nodes))
    ]
    return _path(graph, start, steps)


class LongestPaths:
    """The longest path to each node from any of `starts`, where no cycle can be reached."""

    def __init__(self, graph: nx.MultiDiGraph, starts: Iterable[Hashable]) -> None:
        self.graph = graph
        self.distances: dict[Hashable, float] = dict.fromkeys(starts, 0.0)
        self._last_step: dict[Hashable, Step] = {}
        for node in _in_order(graph, self.distances):
            for _, head, link, length in graph.out_edges(node, keys=True, data="length"):
                if self.distances[node] + length > self.distances.get(head, -math.inf):
                    self.distances[head] = self.distances[node] + length
                    self._last_step[head] = (node, head, link)

    def to(self, node: Hashable) -> Path | None:
        if node not in self.distances:
            return None
        steps = []
        while node in self._last_step:
            steps.append(self._last_step[node])
            node = steps[-1][0]
        return _path(self.graph, node, steps[::-1])


def _in_order(graph: nx.MultiDiGraph, starts: Iterable[Hashable]) -> list[Hashable]:
    reached = graph.subgraph(node for layer in nx.bfs_layers(graph, list(starts)) for node in layer)
    try:
        return list(nx.lexicographical_topological_sort(reached, key=str))
    except nx.NetworkXUnfeasible:
        cycle = [step[0] for step in nx.find_cycle(reached)]
        shown = " -> ".join(f"{n:g}" if isinstance(n, float) else str(n) for n in cycle + cycle[:1])
        raise Undefined("graphs.cycle", cycle=shown) from None
