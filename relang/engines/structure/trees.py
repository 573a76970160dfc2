"""Fault trees: the gates that say when a structure has failed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from relang.values.terms import FALSE, Term, all_of, any_of, apply, total

Kind = Literal["and", "or", "atleast", "xor", "not"]


@dataclass(frozen=True)
class Gate:
    """An `and` of nothing is true, and an `or` of nothing is false. `least` is for `atleast`."""

    kind: Kind
    inputs: tuple[int, ...]
    least: int = 0
    name: str = ""


@dataclass(frozen=True)
class FaultTree:
    """Nodes are numbered parts first, then gates, each after its inputs. True means failed."""

    parts: int
    gates: tuple[Gate, ...]
    top: int

    def gate(self, node: int) -> Gate:
        return self.gates[node - self.parts]

    def inputs(self, node: int) -> tuple[int, ...]:
        return self.gate(node).inputs if node >= self.parts else ()

    @cached_property
    def nodes(self) -> list[int]:
        """The nodes that the top reads, and the top, each after its inputs."""
        reached, waiting = {self.top}, [self.top]
        while waiting:
            fresh = set(self.inputs(waiting.pop())) - reached
            reached |= fresh
            waiting.extend(fresh)
        return sorted(reached)

    @cached_property
    def gate_nodes(self) -> list[int]:
        return [node for node in self.nodes if node >= self.parts]

    @cached_property
    def parents(self) -> dict[int, list[int]]:
        parents: dict[int, list[int]] = {node: [] for node in self.nodes}
        for node in self.gate_nodes:
            for child in self.inputs(node):
                parents[child].append(node)
        return parents

    @property
    def has_negation(self) -> bool:
        return any(self.gate(node).kind in ("not", "xor") for node in self.gate_nodes)

    def trimmed(self) -> FaultTree:
        """Only what the top reads, renumbered in the same order."""
        number = {node: place for place, node in enumerate(self.nodes)}
        gates = tuple(
            replace(self.gate(node), inputs=tuple(number[child] for child in self.inputs(node)))
            for node in self.gate_nodes
        )
        return FaultTree(len(self.nodes) - len(gates), gates, number[self.top])

    def condition(self, failed: Sequence[Term]) -> Term:
        """The top event as a term, given the condition that each part has failed."""
        terms = dict(enumerate(failed))
        for node in self.gate_nodes:
            terms[node] = gate_term(self.gate(node), [terms[child] for child in self.inputs(node)])
        return terms[self.top]


def gate_term(gate: Gate, inputs: Sequence[Term]) -> Term:
    match gate.kind:
        case "and":
            return all_of(inputs)
        case "or":
            return any_of(inputs)
        case "atleast":
            return total(inputs) >= gate.least
        case "not":
            return ~inputs[0]
    odd = FALSE
    for term in inputs:
        odd = apply("xor", odd, term)
    return odd


class TreeBuilder:
    """Adds gates to a tree, folding constants away and sharing gates that are equal."""

    def __init__(self, parts: int) -> None:
        self.parts = parts
        self._nodes: dict[Gate, int] = {}
        self._gates: list[Gate] = []
        self.true, self.false = self._node(Gate("and", ())), self._node(Gate("or", ()))

    def tree(self, top: int) -> FaultTree:
        return FaultTree(self.parts, tuple(self._gates), top)

    def gate(self, node: int) -> Gate | None:
        return self._gates[node - self.parts] if node >= self.parts else None

    def add(self, gate: Gate, inputs: Sequence[int]) -> int:
        """A gate like `gate`, on other inputs."""
        if gate.kind == "not":
            node = self.negation(inputs[0])
        elif gate.kind == "xor":
            node = self.odd_of(inputs)
        else:
            node = self.at_least({"and": len(inputs), "or": 1}.get(gate.kind, gate.least), inputs)
        return self.named(node, gate.name)

    def all_of(self, inputs: Sequence[int]) -> int:
        return self.at_least(len(inputs), inputs)

    def any_of(self, inputs: Sequence[int]) -> int:
        return self.at_least(1, inputs)

    def at_least(self, least: int, inputs: Sequence[int]) -> int:
        least -= inputs.count(self.true)
        open_inputs = [node for node in inputs if node not in (self.true, self.false)]
        if not 0 < least <= len(open_inputs):
            return self.true if least <= 0 else self.false
        if 1 < least < len(open_inputs):
            return self._node(Gate("atleast", tuple(open_inputs), least))
        distinct = tuple(dict.fromkeys(open_inputs))
        if len(distinct) == 1:
            return distinct[0]
        return self._node(Gate("or" if least == 1 else "and", distinct))

    def odd_of(self, inputs: Iterable[int]) -> int:
        odd = [node for node, count in Counter(inputs).items() if count % 2]
        kept = tuple(node for node in odd if node not in (self.true, self.false))
        node = self._node(Gate("xor", kept)) if len(kept) > 1 else self.any_of(kept)
        return self.negation(node) if self.true in odd else node

    def negation(self, node: int) -> int:
        if node in (self.true, self.false):
            return self.true + self.false - node
        gate = self.gate(node)
        return gate.inputs[0] if gate and gate.kind == "not" else self._node(Gate("not", (node,)))

    def named(self, node: int, name: str) -> int:
        """Give a gate a name, unless it has one."""
        gate = self.gate(node)
        if name and gate and gate.inputs and not gate.name:
            self._gates[node - self.parts] = Gate(gate.kind, gate.inputs, gate.least, name)
        return node

    def copy(self, tree: FaultTree, leaves: Sequence[int]) -> int:
        """The top of `tree`, with these nodes for its parts."""
        nodes = dict(enumerate(leaves))
        for node in tree.gate_nodes:
            nodes[node] = self.add(tree.gate(node), [nodes[child] for child in tree.inputs(node)])
        return nodes[tree.top]

    def _node(self, gate: Gate) -> int:
        if gate not in self._nodes:
            self._nodes[gate] = self.parts + len(self._gates)
            self._gates.append(gate)
        return self._nodes[gate]
