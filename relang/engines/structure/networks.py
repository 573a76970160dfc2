"""Whether the terminals of a network stay connected, when links and nodes can fail.

An undirected network is swept link by link. A state says which nodes of the frontier are joined,
and the states, level by level, are the diagram (the method of Hardy, Lucet and Limnios).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from relang.engines.structure.diagrams import FIRST_PART, Diagram, Level
from relang.engines.structure.managers import node_limit, too_many_nodes
from relang.engines.structure.trees import FaultTree, TreeBuilder
from relang.values.operations import Array
from relang.work import checkpoint

if TYPE_CHECKING:
    import networkx as nx

_CONNECTED, _CUT, _FIRST_STATE = 0, 1, 2


@dataclass(frozen=True)
class Network:
    """Nodes are numbered from 0. The parts are the links, in order, and then the `failing` nodes.

    Every terminal must work. In a directed network the first must reach all the others.
    """

    nodes: int
    links: tuple[tuple[int, int], ...]
    terminals: tuple[int, ...]
    failing: tuple[int, ...] = ()

    @property
    def parts(self) -> int:
        return len(self.links) + len(self.failing)

    @property
    def node_parts(self) -> dict[int, int]:
        return {node: part for part, node in enumerate(self.failing, len(self.links))}


def directed_tree(network: Network) -> FaultTree:
    """A node is cut off if it has failed, or if each link into it has failed or is cut off."""
    import networkx as nx

    builder, node_parts = TreeBuilder(network.parts), network.node_parts
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(network.nodes))
    graph.add_edges_from((tail, head, part) for part, (tail, head) in enumerate(network.links))
    source = network.terminals[0]
    cut_off = dict.fromkeys(graph, builder.true) | {source: node_parts.get(source, builder.false)}
    groups = nx.condensation(graph)
    for group in nx.topological_sort(groups):
        members = sorted(groups.nodes[group]["members"] - {source})
        # Within a cycle, each round follows every path at least one link further.
        for node in members * len(members):
            checkpoint()
            feeds = graph.in_edges(node, keys=True)
            unfed = builder.all_of([builder.any_of([part, cut_off[t]]) for t, _, part in feeds])
            cut_off[node] = builder.any_of([node_parts.get(node, builder.false), unfed])
    return builder.tree(builder.any_of([cut_off[node] for node in network.terminals]))


def undirected_diagram(network: Network) -> Diagram:
    return _reduced(network.parts, list(_Sweep(network).steps()))


class _Sweep:
    """Each state has a label for each node of the frontier.

    Joined nodes share a label, which is negative if they hold a terminal. A failed node has 0.
    """

    def __init__(self, network: Network) -> None:
        self.network, self.terminals = network, set(network.terminals)
        self.unseen_terminals = len(self.terminals)
        self.frontier: list[int] = []
        self.states = np.zeros((1, 0), dtype=np.int16)
        self.links_left = Counter(node for link in network.links for node in set(link))
        self.room = node_limit()

    def steps(self) -> Iterator[tuple[int | None, Array, Array]]:
        """Each step's part, if any, and where each state goes if it fails and if it works."""
        order, node_parts = _narrow_order(self.network), self.network.node_parts
        place = {node: position for position, node in enumerate(order)}
        links_back: dict[int, list[tuple[int, int]]] = {node: [] for node in order}
        for part, link in enumerate(self.network.links):
            earlier, later = sorted(link, key=place.__getitem__)
            links_back[later].append((place[earlier], part))
        for position, node in enumerate(order):
            checkpoint("sweeping the network", position / len(order))
            high, low = self._enter(node, node in node_parts)
            yield node_parts.get(node), high, low
            for other, part in sorted(links_back[node]):
                yield part, *self._join(order[other], node)

    def _enter(self, node: int, can_fail: bool) -> tuple[Array, Array]:
        self.frontier.append(node)
        is_terminal = node in self.terminals
        self.unseen_terminals -= is_terminal
        label = len(self.frontier) * (-1 if is_terminal else 1)
        working, failed = (np.insert(self.states, abs(label) - 1, new, 1) for new in (label, 0))
        if not can_fail:
            return self._advance(working, working)
        if is_terminal:
            low = self._advance(working, working)[1]
            return np.full_like(low, _CUT), low
        return self._advance(failed, working)

    def _join(self, tail: int, head: int) -> tuple[Array, Array]:
        states = self.states
        first, second = (states[:, [self.frontier.index(node)]] for node in (tail, head))
        joins = ((states == first) | (states == second)) & (first != 0) & (second != 0)
        self.links_left.subtract({tail, head})
        return self._advance(states, np.where(joins, np.minimum(first, second), states))

    def _advance(self, failed: Array, working: Array) -> tuple[Array, Array]:
        states = np.concatenate([failed, working])
        stays = np.array([self.links_left[node] > 0 for node in self.frontier])
        self.frontier = [node for node in self.frontier if self.links_left[node]]
        kept = states[:, stays]
        is_cut = np.zeros(len(states), dtype=bool)
        for leaving in states[:, ~stays].T:
            is_cut |= (leaving < 0) & (kept != leaving[:, None]).all(axis=1)
        is_one_group = ((states >= 0) | (states == states.min(axis=1, keepdims=True))).all(axis=1)
        is_connected = is_one_group & (self.unseen_terminals == 0)
        targets, is_open = np.where(is_connected, _CONNECTED, _CUT), ~(is_connected | is_cut)
        self.states, numbers = _distinct(_relabelled(kept[is_open]))
        targets[is_open] = _FIRST_STATE + numbers
        self.room -= len(self.states)
        if self.room < 0:
            raise too_many_nodes()
        return targets[: len(failed)], targets[len(failed) :]


def _relabelled(states: Array) -> Array:
    """Each group labelled by its first place in the frontier, so that equal states look equal."""
    first = np.zeros_like(states)
    for place in range(states.shape[1], 0, -1):
        first[states == states[:, [place - 1]]] = place
    return np.sign(states) * first


def _distinct(states: Array) -> tuple[Array, Array]:
    if states.size == 0:
        return states[:1], np.zeros(len(states), dtype=int)
    rows = np.ascontiguousarray(states).view(f"V{states.shape[1] * states.itemsize}").ravel()
    _, first, numbers = np.unique(rows, return_index=True, return_inverse=True)
    return states[first], numbers


def _reduced(parts: int, steps: list[tuple[int | None, Array, Array]]) -> Diagram:
    """Merge equal nodes from the bottom up, and drop those that decide nothing."""
    size = FIRST_PART + parts
    highs, lows, levels = [np.zeros(size, int)], [np.zeros(size, int)], []
    rows = np.array([_CONNECTED, _CUT])
    for part, high_states, low_states in reversed(steps):
        high, low = rows[high_states], rows[low_states]
        decides = high != low
        if part is not None and decides.any():
            pairs, numbers = np.unique(high[decides] * size + low[decides], return_inverse=True)
            highs.append(pairs // size)
            lows.append(pairs % size)
            low[decides] = size + numbers
            levels.append(Level(FIRST_PART + part, slice(size, size + len(pairs))))
            size += len(pairs)
        rows = np.append([_CONNECTED, _CUT], low)
    root = int(rows[_FIRST_STATE])
    return Diagram(parts, np.concatenate(lows), np.concatenate(highs), tuple(levels), root)


def _narrow_order(network: Network) -> list[int]:
    """The best of a few orders of the nodes, judged by the widths of their frontiers."""
    import networkx as nx

    graph = nx.Graph(link for link in network.links if link[0] != link[1])
    graph.add_nodes_from(range(network.nodes))
    starts = [*sorted(graph, key=graph.degree)[:3], network.terminals[0]]
    orders = [_greedy_order(graph, start) for start in starts]
    orders += [list(range(network.nodes)), list(nx.utils.cuthill_mckee_ordering(graph))]
    return min(orders, key=lambda order: _cost(graph, order))


def _greedy_order(graph: nx.Graph, start: int) -> list[int]:
    """Always take next the node that widens the frontier least."""
    unvisited, open_links = dict.fromkeys(graph), dict(graph.degree)
    order: list[int] = []
    candidates = {start: None}

    def widening(node: int) -> tuple[int, int]:
        closed = sum(open_links[other] == 1 and other not in unvisited for other in graph[node])
        return (open_links[node] > 0) - closed, open_links[node] - len(graph[node])

    while unvisited:
        checkpoint()
        node = min(candidates, key=widening) if candidates else next(iter(unvisited))
        order.append(node)
        del unvisited[node]
        candidates.pop(node, None)
        for other in graph[node]:
            open_links[other] -= 1
            if other in unvisited:
                candidates[other] = None
    return order


def _cost(graph: nx.Graph, order: list[int]) -> int:
    place = {node: position for position, node in enumerate(order)}
    change = np.zeros(len(order), dtype=int)
    for node, position in place.items():
        change[position] += 1
        change[max(place[other] for other in (node, *graph[node]))] -= 1
    return sum(3**width for width in np.cumsum(change).tolist())
