"""Where the nodes, arcs and labels of a diagram go. All lengths are in points.

Nodes stand in columns by their distance from the start. Each arc takes the bend, and each label
the spot along its arc, that runs into least else.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np

from relang.values.operations import Array

Pair = tuple[int, int]

_BENDS = (0, 15, -15, 34, -34, 58, -58, 84, -84, 115, -115, 150, -150)
_SPOTS = (0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82)
_SAMPLES = np.linspace(0, 1, 121)[:, None]
_WIDEST = 1000
_ORDERINGS = 6


class Boxes(NamedTuple):
    """Rectangles, by their centres and sizes."""

    centres: Array
    sizes: Array

    def holding(self, points: Array, margin: float) -> Array:
        """For each point and each box, whether the point is within `margin` of it."""
        return (np.abs(points[:, None] - self.centres) < self.sizes / 2 + margin).all(axis=2)

    def overlap(self, centre: Array, size: Array) -> float:
        """The area that they share with another box."""
        depths = (self.sizes + size) / 2 + 2 - np.abs(self.centres - centre)
        return float(np.clip(depths, 0, np.minimum(self.sizes, size)).prod(axis=1).sum())

    def adding(self, centre: Array, size: Array) -> Boxes:
        return Boxes(np.vstack([self.centres, centre]), np.vstack([self.sizes, size]))


def placed_nodes(sizes: Array, arcs: Iterable[Pair], starts: Sequence[int], label: Array) -> Boxes:
    """`label` is the size of the largest label, for which there must be room between nodes."""
    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(sizes)))
    graph.add_edges_from(arcs)
    columns = _ordered(_columns(graph, starts), graph.to_undirected())
    node, tallest = sizes.max(axis=0), max(map(len, columns))
    pitch = node + np.maximum((56, 44), label + np.array([44, 32]))
    pitch += (14 * min(tallest, 8), 10) if tallest > 2 else 0
    cells = np.zeros((len(sizes), 2))
    for number, column in enumerate(columns):
        cells[column] = [(number, (len(column) - 1) / 2 - rank) for rank in range(len(column))]
    if len(columns) * pitch[0] <= _WIDEST or (tallest > 1 and len(columns) <= tallest + 1):
        return Boxes(cells * pitch, sizes)
    if tallest > 1:  # a long diagram runs down the page
        return Boxes(-cells[:, ::-1] * (pitch + np.array([0, 16 * min(tallest, 5)])), sizes)
    across = max(3, int(_WIDEST // pitch[0]))  # and a long chain winds back and forth
    rows, places = np.divmod(cells[:, 0], across)
    places = np.where(rows % 2, across - 1 - places, places)
    return Boxes(np.column_stack([places, -1.3 * rows]) * pitch, sizes)


def _columns(graph: nx.DiGraph, starts: Sequence[int]) -> list[list[int]]:
    columns = list(nx.bfs_layers(graph, list(starts)))
    while rest := sorted(set(graph).difference(*columns)):
        columns += nx.bfs_layers(graph.subgraph(rest), rest[:1])
    return [sorted(column) for column in columns]


def _ordered(columns: list[list[int]], graph: nx.Graph) -> list[list[int]]:
    """Each node moves towards its neighbours' mean height, which untangles most arcs."""
    heights = {node: k - len(column) / 2 for column in columns for k, node in enumerate(column)}
    for turn in range(_ORDERINGS + 1):
        sweep = columns[::-1] if turn % 2 else columns
        for before, column in pairwise(sweep):
            pulls = {n: [heights[m] for m in graph[n] if m in before] for n in column}
            column.sort(
                key={n: float(np.mean(pulls[n] or [heights[n]])) for n in column}.__getitem__
            )
            heights |= {node: k - len(column) / 2 for k, node in enumerate(column)}
    return columns


def routed_arcs(nodes: Boxes, labels: dict[Pair, Array]) -> dict[Pair, Array]:
    """Points along each arc, from the edge of one node to the edge of the other."""
    routes: dict[Pair, Array] = {}
    for source, target in sorted(labels, key=lambda arc: math.dist(*nodes.centres[list(arc)])):
        bends: Sequence[float] = _BENDS
        taken = np.concatenate([np.empty((0, 2)), *(route[::2] for route in routes.values())])
        if (target, source) in labels:  # the two bend apart, just as far as their labels need
            taken = taken[:0]
            along = np.abs(nodes.centres[source] - nodes.centres[target])
            room = labels[source, target] @ along[::-1] / np.hypot(*along) / 2
            least = max(9.0, float(room) + 3)
            bends = [least, *(bend for bend in _BENDS if bend > least + 8)]
        choices = [(bend, _curve(nodes, source, target, bend)) for bend in bends]
        costs = [abs(bend) / 6 + _obstruction(curve, nodes, taken) for bend, curve in choices]
        routes[source, target] = choices[int(np.argmin(costs))][1]
    return routes


def _curve(nodes: Boxes, source: int, target: int, bend: float) -> Array:
    """A parabola whose middle is `bend` to the left of the straight line."""
    start, end = nodes.centres[source], nodes.centres[target]
    left = np.array([start[1] - end[1], end[0] - start[0]]) / math.dist(start, end)
    points = start + _SAMPLES * (end - start) + 4 * _SAMPLES * (1 - _SAMPLES) * bend * left
    return points[~nodes.holding(points, 1.0)[:, [source, target]].any(axis=1)]


def _obstruction(curve: Array, nodes: Boxes, taken: Array) -> float:
    """Passing through a node is far worse than running beside another arc."""
    inner = curve[len(curve) // 8 : -len(curve) // 8]
    gaps = np.abs(inner[::3, None] - taken).max(axis=2)
    return 20 * nodes.holding(inner, 4.0).sum() + 1.5 * (gaps < 4).any(axis=1).sum()


def placed_labels(nodes: Boxes, routes: dict[Pair, Array], sizes: dict[Pair, Array]) -> Boxes:
    """The boxes of the labels, in the order of `sizes`."""
    boxes = nodes
    for arc, size in sizes.items():
        others = [route for other, route in routes.items() if other != arc]
        crossing = np.concatenate(others or [np.empty((0, 2))])
        spots = [routes[arc][round(share * (len(routes[arc]) - 1))] for share in _SPOTS]
        costs = [
            boxes.overlap(spot, size)
            + 4 * Boxes(spot[None], size[None]).holding(crossing, 1).sum()
            + k
            for k, spot in enumerate(spots)
        ]
        boxes = boxes.adding(spots[int(np.argmin(costs))], size)
    return Boxes(boxes.centres[len(nodes.sizes) :], boxes.sizes[len(nodes.sizes) :])
