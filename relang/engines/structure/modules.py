"""Prepares a fault tree for its diagram: merged gates, modules and candidate variable orders."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from relang.engines.structure.trees import FaultTree, Gate, TreeBuilder

Inputs = Callable[[int], Sequence[int]]


def modular(tree: FaultTree) -> FaultTree:
    """An equal tree, regrouped to have as many modules as are easily found."""
    for _ in range(2):
        tree = _grouped(merged(tree))
    return tree


def merged(tree: FaultTree) -> FaultTree:
    """The tree with each `and` or `or` merged into its only parent, if that is of its kind."""

    def is_absorbed(node: int) -> bool:
        if node < tree.parts or len(tree.parents[node]) != 1:
            return False
        kind = tree.gate(node).kind
        return kind in ("and", "or") and kind == tree.gate(tree.parents[node][0]).kind

    builder, nodes = TreeBuilder(tree.parts), {part: part for part in range(tree.parts)}
    for node in tree.gate_nodes:
        if is_absorbed(node):
            continue
        inputs, waiting = [], list(reversed(tree.inputs(node)))
        while waiting:
            child = waiting.pop()
            if is_absorbed(child):
                waiting.extend(reversed(tree.inputs(child)))
            else:
                inputs.append(nodes[child])
        nodes[node] = builder.add(tree.gate(node), inputs)
    return builder.tree(nodes[tree.top])


def _grouped(tree: FaultTree) -> FaultTree:
    """Independent nodes that always appear together, under one kind of gate, become a module."""
    independent = modules_of(tree)
    companions: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for node, parents in tree.parents.items():
        kinds = {tree.gate(parent).kind for parent in parents}
        if (node < tree.parts or node in independent) and kinds in ({"and"}, {"or"}):
            companions[tuple(parents)].append(node)
    group_of = {node: group for group in companions.values() for node in group}

    builder, nodes = TreeBuilder(tree.parts), {part: part for part in range(tree.parts)}
    for node in tree.gate_nodes:
        gate = tree.gate(node)
        join = builder.all_of if gate.kind == "and" else builder.any_of
        groups = [group_of.get(child, [child]) for child in gate.inputs]
        inputs = [
            _balanced(join, [nodes[member] for member in group])
            for child, group in zip(gate.inputs, groups, strict=True)
            if child == group[0]
        ]
        nodes[node] = builder.add(gate, inputs)
    return builder.tree(nodes[tree.top])


def _balanced(join: Callable[[Sequence[int]], int], nodes: list[int], width: int = 64) -> int:
    # Narrow modules keep the recursion of the diagram library shallow.
    while len(nodes) > width:
        nodes = [join(nodes[start : start + width]) for start in range(0, len(nodes), width)]
    return join(nodes)


def series_branches(tree: FaultTree) -> list[FaultTree]:
    """Trees with no part in common, of which any one fails the whole."""
    import networkx as nx

    tree = merged(tree)
    if tree.top < tree.parts or tree.gate(tree.top).kind != "or" or not tree.inputs(tree.top):
        return [tree]
    graph = nx.Graph((node, child) for node in tree.gate_nodes for child in tree.inputs(node))
    graph.remove_node(tree.top)
    branches = set(tree.inputs(tree.top))
    gates = [
        Gate("or", tuple(sorted(nodes & branches))) for nodes in nx.connected_components(graph)
    ]
    first, every_gate = tree.parts + len(tree.gates), (*tree.gates, *gates)
    return [
        FaultTree(tree.parts, every_gate, gate.inputs[0] if len(gate.inputs) == 1 else node)
        for node, gate in enumerate(gates, first)
    ]


def modules_of(tree: FaultTree) -> set[int]:
    """The gates whose descendants are reached only through them.

    A gate is one if all visits to its descendants fall between entering and leaving it, in one
    depth-first walk (Dutuit and Rauzy's linear-time algorithm).
    """
    entered: dict[int, int] = {}
    left: dict[int, int] = {}
    last: dict[int, int] = {}
    for date, (node, is_leaving) in enumerate(_walk(tree.top, tree.inputs)):
        entered.setdefault(node, date)
        last[node] = date
        if is_leaving:
            left[node] = date
    modules, earliest = set(), dict(entered)
    for node in tree.gate_nodes:
        if tree.inputs(node):
            first = min(earliest[child] for child in tree.inputs(node))
            final = max(last[child] for child in tree.inputs(node))
            if entered[node] < first and final < left[node]:
                modules.add(node)
            earliest[node], last[node] = min(first, entered[node]), max(final, last[node])
    return modules


def _walk(top: int, inputs: Inputs) -> Iterator[tuple[int, bool]]:
    """Each arrival at a node, and with True the leaving of it after the first arrival."""
    seen, waiting = set(), [(top, False)]
    while waiting:
        node, is_leaving = step = waiting.pop()
        yield step
        if not is_leaving and node not in seen:
            seen.add(node)
            waiting.append((node, True))
            waiting.extend((child, False) for child in reversed(inputs(node)))


def variable_orders(tree: FaultTree, modules: set[int]) -> list[tuple[int, ...]]:
    """Depth-first orders of the parts and modules. A module comes just before what it holds."""
    weight: dict[int, float] = defaultdict(lambda: 1.0)
    for node in tree.gate_nodes:
        if node not in modules:
            weight[node] = sum(weight[child] for child in tree.inputs(node))

    def order(key: Callable[[int], float]) -> tuple[int, ...]:
        walk = _walk(tree.top, lambda node: sorted(tree.inputs(node), key=key))
        return tuple(dict.fromkeys(n for n, _ in walk if n < tree.parts or n in modules))

    keys: list[Callable[[int], float]] = [
        lambda node: -len(tree.parents[node]),
        lambda node: -weight[node],
        lambda node: 0,
        lambda node: weight[node],
    ]
    return list(dict.fromkeys(map(order, keys)))
