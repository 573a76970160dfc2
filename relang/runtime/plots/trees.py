"""A structure as a fault tree, from the top down as far as there is room."""

from __future__ import annotations

from collections import deque

from relang.engines.structure.assemblies import Assembly
from relang.engines.structure.parts import When
from relang.engines.structure.trees import FaultTree
from relang.runtime.plots.pictures import Branch, Tree
from relang.values.tables import Table

_MOST_LEAVES = 24
_MOST_INPUTS = 12
_MOST_LEVELS = 8


def fault_tree(name: str, assembly: Assembly) -> Tree:
    assembly = assembly.flattened()
    tree, names = assembly.logic.tree, assembly.names
    opened = _opened(tree)
    is_fixed = assembly.is_quantified and not assembly.is_timed
    chances = assembly.part_chances(When(None))[0][:, 0] if is_fixed else None

    def label(node: int) -> str:
        if node < tree.parts:
            return names[node]
        is_referred_to = node not in opened or len(tree.parents[node]) > 1
        own = tree.gate(node).name or (_numbered(tree, node) if is_referred_to else "")
        return own or (f"{name} fails" if node == tree.top else "")

    def branch(node: int, parent: int | None) -> Branch:
        is_repeated = len(tree.parents[node]) > 1
        if node < tree.parts:
            detail = "" if chances is None else f"{chances[node]:.3g}"
            return Branch(label(node), "part", detail, (), is_repeated)
        if node not in opened or opened[node] != parent:
            return Branch(label(node), "transfer", "", (), is_repeated)
        gate = tree.gate(node)
        inputs = [branch(child, node) for child in gate.inputs[:_MOST_INPUTS]]
        if rest := gate.inputs[_MOST_INPUTS:]:
            inputs.append(Branch(f"{len(rest):,} more", "transfer"))
        detail = f"{gate.least}/{len(gate.inputs)}" if gate.kind == "atleast" else ""
        return Branch(label(node), gate.kind, detail, tuple(inputs), is_repeated)

    is_whole = len(opened) == len(tree.gate_nodes)
    note = "" if is_whole else f"The top {len(opened)} of {len(tree.gate_nodes):,} gates"
    return Tree("", _gates_table(assembly), branch(tree.top, None), note)


def _opened(tree: FaultTree) -> dict[int, int | None]:
    """The gates whose inputs are drawn, each with the one parent under which they are."""
    opened: dict[int, int | None] = {}
    waiting: deque[tuple[int, int | None, int]] = deque([(tree.top, None, 1)])
    leaves = 1
    while waiting:
        node, parent, level = waiting.popleft()
        inputs = tree.inputs(node)[:_MOST_INPUTS]
        has_room = leaves + len(inputs) - 1 <= _MOST_LEAVES and level <= _MOST_LEVELS
        if node >= tree.parts and node not in opened and has_room:
            opened[node], leaves = parent, leaves + len(inputs) - 1
            waiting.extend((child, node, level + 1) for child in inputs)
    return opened


def _numbered(tree: FaultTree, node: int) -> str:
    return f"gate {tree.parts + len(tree.gates) - node}"


def _gates_table(assembly: Assembly) -> Table:
    tree = assembly.logic.tree
    nodes = tree.gate_nodes[::-1]
    names = dict(enumerate(assembly.names))
    names |= {node: tree.gate(node).name or _numbered(tree, node) for node in nodes}
    gates = [tree.gate(node) for node in nodes]
    return Table(
        {
            "gate": tuple(names[node] for node in nodes),
            "kind": tuple(f"atleast {g.least}" if g.kind == "atleast" else g.kind for g in gates),
            "inputs": tuple(tuple(names[child] for child in gate.inputs) for gate in gates),
        }
    )
