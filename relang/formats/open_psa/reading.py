"""The fault tree layer: gates and formulas."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from relang.engines.structure.assemblies import Assembly
from relang.engines.structure.parts import Part, Unquantified
from relang.engines.structure.trees import TreeBuilder
from relang.errors import RelangError, nearest
from relang.formats.open_psa.elements import Element, read_xml
from relang.formats.open_psa.expressions import Expressions
from relang.formats.open_psa.groups import group_events
from relang.formats.open_psa.names import EVENT_KINDS, Definition, Model, in_order

_REFERENCES = ("event", *EVENT_KINDS)
_CONNECTIVES = ("and", "or", "not", "xor", "iff", "nand", "nor", "atleast", "cardinality", "imply")


def read_open_psa(paths: Sequence[Path], top: str | None = None) -> tuple[str, Assembly]:
    """The name of the top gate, and its tree. The files together make one model."""
    return _Reader(Model(map(read_xml, paths))).assembly(top)


class _Reader:
    def __init__(self, model: Model) -> None:
        self.events, self.expressions = model.events, Expressions(model.parameters)
        self.parts: list[Part] = []
        self.names: list[str] = []
        self.causes: dict[Definition, list[int]] = defaultdict(list)
        for group, members in model.groups:
            self._add_group(group, members)
        self.targets: dict[Element, Definition] = {}
        self.inputs = {gate: self._inputs(gate) for gate in self.events.of_kind("gate")}
        for event in self.events.of_kind("basic-event"):
            if event not in self.causes:
                self._add_event(event)
        self.builder = TreeBuilder(len(self.parts))
        self.nodes = {event: self.builder.any_of(parts) for event, parts in self.causes.items()}

    def assembly(self, top: str | None) -> tuple[str, Assembly]:
        for house in self.events.of_kind("house-event"):
            for constant in house.element.arguments(0, 1):
                if constant.tag != "constant":
                    raise constant.unsupported()
                self.nodes[house] = self._formula(constant)
            self.nodes.setdefault(house, self.builder.false)
        for event in in_order(self.inputs, lambda gate: self.inputs[gate]):
            if event.kind == "gate":
                node = self._formula(event.element.arguments(1)[0])
                self.nodes[event] = self.builder.named(node, event.name)
        gate = self._only_top() if top is None else self._gate_named(top)
        tree = self.builder.tree(self.nodes[gate])
        return gate.name, Assembly.of_tree(tree, self.parts, self.names)

    def _add_part(self, name: str, part: Part, failing: Sequence[Definition]) -> None:
        for event in failing:
            self.causes[event].append(len(self.parts))
        self.parts.append(part)
        self.names.append(name)

    def _add_event(self, event: Definition) -> None:
        given = event.element.arguments(0, 1)
        part = self.expressions.part(event.name, given[0], event) if given else None
        self._add_part(event.name, part or Unquantified(event.name), [event])

    def _add_group(self, group: Definition, members: list[Definition]) -> None:
        for member in members:
            known = self.events.definitions.get(member.name)
            if known and (known.element.tag != "define-basic-event" or known.element.children):
                raise RelangError("exchange.member", member.element.span, name=member.name)
            self.events.definitions.pop(member.name, None)
            self.events.add(member)
            self.causes[member] = []
        for name, part, struck in group_events(group, members, self.expressions):
            self._add_part(name, part, struck)

    def _inputs(self, gate: Definition) -> list[Definition]:
        references = [element for element in gate.element.walk() if element.tag in _REFERENCES]
        for reference in references:
            self.targets[reference] = self._target(reference, gate)
        return [self.targets[reference] for reference in references]

    def _target(self, reference: Element, gate: Definition) -> Definition:
        reference.arguments(0)
        kind = reference.attributes.get("type", reference.tag)
        found = self.events.find(reference.attribute("name"), gate.containers)
        if found is None and kind in ("event", "basic-event"):
            # The format lets a basic event go undeclared. It then has no probability.
            self.events.add(found := Definition("basic-event", reference, (), True))
        if found is None:
            raise self.events.missing(reference)
        if kind not in ("event", found.kind):
            raise RelangError(
                "exchange.kind", reference.span, name=found.name, wanted=kind, found=found.kind
            )
        return found

    def _formula(self, element: Element) -> int:
        if element.tag in _REFERENCES:
            return self.nodes[self.targets[element]]
        if element.tag == "constant":
            element.arguments(0)
            return self.builder.true if element.truth() else self.builder.false
        if element.tag not in _CONNECTIVES:
            raise element.unsupported()
        counts = {"not": [1], "imply": [2]}.get(element.tag, [])
        return self._connective(element, [self._formula(x) for x in element.arguments(*counts)])

    def _connective(self, element: Element, inputs: list[int]) -> int:
        builder, negation = self.builder, self.builder.negation
        match element.tag:
            case "and" | "nand":
                node = builder.all_of(inputs)
            case "or" | "nor" | "not":
                node = builder.any_of(inputs)
            case "xor":
                node = builder.odd_of(inputs)
            case "iff":
                node = builder.odd_of([*inputs, *[builder.true] * (len(inputs) - 1)])
            case "imply":
                node = builder.any_of([negation(inputs[0]), inputs[1]])
            case _:
                node = self._count(element, inputs)
        return negation(node) if element.tag in ("nand", "nor", "not") else node

    def _count(self, element: Element, inputs: list[int]) -> int:
        builder, least = self.builder, element.whole("min")
        most = element.whole("max") if element.tag == "cardinality" else len(inputs)
        if least > min(most, len(inputs)):
            raise element.wrong_value("min", f"at most {min(most, len(inputs))}")
        too_many = builder.at_least(most + 1, inputs)
        return builder.all_of([builder.at_least(least, inputs), builder.negation(too_many)])

    def _only_top(self) -> Definition:
        read = set(self.targets.values())
        tops = [gate for gate in self.inputs if gate not in read]
        if not tops:
            raise RelangError("exchange.no_gate")
        if len(tops) > 1:
            names = ", ".join(gate.name for gate in tops[:10]) + (", …" if len(tops) > 10 else "")
            raise RelangError(
                "exchange.several_tops", count=len(tops), names=names, first=tops[0].name
            )
        return tops[0]

    def _gate_named(self, name: str) -> Definition:
        found = self.events.find(name, ())
        if found is None or found.kind != "gate":
            near = nearest(name, [gate.name for gate in self.inputs])
            raise RelangError("exchange.no_such_top", name=name, near=near)
        return found
