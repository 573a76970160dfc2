"""Splits a tree into static gates and independent dynamic modules, which become its parts."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import networkx as nx

from relang.engines.structure.assemblies import Assembly
from relang.engines.structure.parts import Fixed, Part, Unrepaired
from relang.engines.structure.solved_parts import FirstPassage, Repairable
from relang.engines.structure.trees import TreeBuilder
from relang.errors import RelangError, Source
from relang.formats.galileo.lowering import dynamics_of
from relang.formats.galileo.statements import (
    CONSTRAINTS,
    SPARES,
    STATIC,
    BasicEvent,
    Element,
    Gate,
    described_tree,
)
from relang.laws.standard import Exponential, Gamma
from relang.work import checkpoint, warn


def read_galileo(source: Source, time_unit: float = 1.0) -> tuple[str, Assembly]:
    """The name of the top event, and its tree. The rates are per `time_unit` of the result."""
    top, elements = described_tree(source)
    _check(elements)
    elements = {
        name: _per(time_unit, each)
        if isinstance(each, BasicEvent)
        else _without_constraints(each, elements)
        for name, each in elements.items()
    }
    return top, _Splitter(top, elements).assembly()


def _per(time_unit: float, event: BasicEvent) -> BasicEvent:
    rates = {
        key: event.values[key] / time_unit for key in event.values.keys() & {"lambda", "repair"}
    }
    return replace(event, values=event.values | rates)


def _without_constraints(element: Element, elements: dict[str, Element]) -> Element:
    """Files hang a dependency under a gate to keep the drawing whole. It is no input."""
    inputs = tuple(name for name in element.children if elements[name].kind not in CONSTRAINTS)
    is_sound = len(inputs) == len(element.children) or element.kind in ("and", "or")
    if not is_sound or (element.children and not inputs):
        name = next(name for name in element.children if name not in inputs)
        raise RelangError("exchange.no_output", element.span, name=name)
    return replace(element, children=inputs)


def _check(elements: dict[str, Element]) -> None:
    spare_gates = [each for each in elements.values() if each.kind in SPARES]
    uses = Counter(child for gate in spare_gates for child in gate.children)
    for gate in spare_gates:
        if uses[gate.children[0]] > 1:
            construct = f"sharing the primary `{gate.children[0]}` with another spare gate"
            raise RelangError("exchange.unsupported", gate.span, construct=construct)
    for gate in elements.values():
        for child in gate.children[1:] if gate.kind in CONSTRAINTS else ():
            event = elements[child]
            if isinstance(event, Gate) or (gate.kind == "seq" and "prob" in event.values):
                construct = f"`{gate.kind}` on `{child}`, which is no basic event with a rate,"
                raise RelangError("exchange.unsupported", gate.span, construct=construct)


class _Splitter:
    """An arc of `influence` leads from an element to one that can affect it."""

    def __init__(self, top: str, elements: dict[str, Element]) -> None:
        self.top, self.elements = top, elements
        self.influence = nx.DiGraph()
        self.influence.add_nodes_from(elements)
        for element in elements.values():
            self.influence.add_edges_from((element.name, child) for child in element.children)
            if element.kind in CONSTRAINTS + SPARES:
                acted_on = element.children[1:] if element.kind in CONSTRAINTS else element.children
                self.influence.add_edges_from((child, element.name) for child in acted_on)
        self._link_spare_subtrees()
        used = nx.descendants(self.influence, top) | {top}
        for name in [name for name in elements if name not in used]:
            warn("exchange.unused", elements[name].span, name=name)
            self.influence.remove_node(name)
        self.parts: dict[str, Part] = {}
        self.gates: dict[str, Gate] = {}

    def _link_spare_subtrees(self) -> None:
        """What lies under a spare gate is woken by the gates above it."""
        under = {name for name, element in self.elements.items() if element.kind in SPARES}
        for name, element in reversed(self.elements.items()):
            if name in under:
                under.update(element.children)
                self.influence.add_edges_from((child, name) for child in element.children)

    def assembly(self) -> Assembly:
        waiting = [self.top]
        while waiting:
            waiting += self._split(waiting.pop())
        builder = TreeBuilder(len(self.parts))
        nodes = {name: number for number, name in enumerate(self.parts)}
        for name in self.elements:
            if gate := self.gates.get(name):
                least = {"and": len(gate.children), "or": 1}.get(gate.kind, int(gate.number))
                node = builder.at_least(least, [nodes[child] for child in gate.children])
                nodes[name] = builder.named(node, name)
        tree = builder.tree(nodes[self.top])
        return Assembly.of_tree(tree, list(self.parts.values()), list(self.parts))

    def _split(self, root: str) -> list[str]:
        """Take an independent element, and return the independent ones left to take below it."""
        checkpoint()
        element = self.elements[root]
        inside = self._below(root)
        if all(self.elements[name].kind in (*STATIC, "event") for name in inside):
            for name in self._ordered(inside):
                self._add_static(self.elements[name])
            return []
        if isinstance(element, Gate) and element.kind in STATIC:
            branches = self._independent_branches(element)
            if branches is not None:
                return branches
        module = [self.elements[name] for name in self._ordered(inside)]
        self.parts[root] = FirstPassage(dynamics_of(root, module))
        return []

    def _independent_branches(self, gate: Gate) -> list[str] | None:
        """Inputs that depend on each other are gathered under a new gate of the same kind."""
        below = {child: self._below(child) for child in gate.children}
        if any(gate.name in names for names in below.values()):
            return None
        ties = nx.Graph((child, name) for child, names in below.items() for name in names)
        groups = [
            tuple(child for child in gate.children if child in names)
            for names in nx.connected_components(ties)
        ]
        if len(groups) < len(gate.children) and (len(groups) == 1 or gate.kind == "vote"):
            return None
        branches = [self._gathered(gate, group) for group in groups]
        self.gates[gate.name] = replace(gate, children=tuple(branches))
        return branches

    def _gathered(self, gate: Gate, children: tuple[str, ...]) -> str:
        if len(children) == 1:
            return children[0]
        name = f"({f' {gate.kind} '.join(children)})"
        names = list(self.elements)
        names.insert(names.index(gate.name), name)
        known = self.elements | {name: replace(gate, name=name, children=children)}
        self.elements = {each: known[each] for each in names}
        self.influence.add_edges_from((name, child) for child in children)
        return name

    def _below(self, name: str) -> set[str]:
        return nx.descendants(self.influence, name) | {name}

    def _ordered(self, names: set[str]) -> list[str]:
        return [name for name in self.elements if name in names] if len(names) > 1 else list(names)

    def _add_static(self, element: Element) -> None:
        if isinstance(element, Gate):
            self.gates[element.name] = element
        else:
            self.parts[element.name] = _static_part(element)


def _static_part(event: BasicEvent) -> Part:
    values = event.values
    if not values.get("lambda"):
        return Fixed(values.get("prob", 0.0), 1 - values.get("prob", 0.0))
    phases = values.get("phases", 1.0)
    life = Exponential(values["lambda"]) if phases == 1 else Gamma(phases, values["lambda"])
    return (
        Repairable(life, Exponential(values["repair"]))
        if values.get("repair")
        else Unrepaired(life)
    )
