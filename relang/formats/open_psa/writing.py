"""Writes a structure as a fault tree."""

from __future__ import annotations

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from relang.engines.structure.assemblies import Assembly
from relang.engines.structure.parts import Curve, Fixed, Part, Unquantified, Unrepaired
from relang.engines.structure.solved_parts import ProofTested, Repairable
from relang.engines.structure.trees import FaultTree, Gate
from relang.errors import RelangError
from relang.formats.identifiers import Identifiers
from relang.formats.open_psa.expressions import FOLDS, FUNCTIONS, PAIRS
from relang.laws.standard import Exponential, Weibull
from relang.laws.transformed import Affine
from relang.values.terms import Term, subterms

_TAGS = {op: tag for tag, op in (FOLDS | PAIRS | FUNCTIONS).items()}
_TAGS |= {"select": "ite", "not": "not", "input": "system-mission-time"}


def open_psa_text(name: str, assembly: Assembly) -> str:
    assembly, identifiers = assembly.flattened(), Identifiers()
    tree, title = assembly.logic.tree, identifiers.new(name)
    names = {part: identifiers.new(part_name) for part, part_name in enumerate(assembly.names)}
    for node in tree.gate_nodes:
        names[node] = title if node == tree.top else identifiers.new(tree.gate(node).name or "gate")
    root = Element("opsa-mef")
    fault_tree = SubElement(root, "define-fault-tree", name=title)
    if tree.top < tree.parts:
        SubElement(fault_tree, "define-gate", name=title).append(_event(tree, tree.top, names))
    for node in reversed(tree.gate_nodes):
        inputs = [_event(tree, child, names) for child in tree.inputs(node)]
        gate = SubElement(fault_tree, "define-gate", name=names[node])
        gate.append(_formula(tree.gate(node), inputs))
    data = SubElement(root, "model-data")
    for number, (part, part_name) in enumerate(zip(assembly.parts, assembly.names, strict=True)):
        event = SubElement(data, "define-basic-event", name=names[number])
        if part_name != names[number]:
            SubElement(event, "label").text = "".join(filter(str.isprintable, part_name))
        if not isinstance(part, Unquantified):
            event.append(_probability(part, part_name))
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _event(tree: FaultTree, node: int, names: dict[int, str]) -> Element:
    return Element("basic-event" if node < tree.parts else "gate", name=names[node])


def _formula(gate: Gate, inputs: list[Element]) -> Element:
    if not inputs:
        return Element("constant", value="true" if gate.kind == "and" else "false")
    if gate.kind == "xor" and len(inputs) > 2:  # SCRAM reads only two at a time
        half = len(inputs) // 2
        inputs = [
            x[0] if len(x) == 1 else _formula(gate, x) for x in (inputs[:half], inputs[half:])
        ]
    formula = Element(str(gate.kind), {"min": str(gate.least)} if gate.kind == "atleast" else {})
    formula.extend(inputs)
    return formula


def _probability(part: Part, name: str) -> Element:
    match part:
        case Fixed(failed):
            return _number(failed)
        case Unrepaired(Exponential(rate)):
            return _at_mission_time("exponential", rate)
        case Unrepaired(Weibull(shape, scale)):
            return _at_mission_time("Weibull", scale, shape, 0.0)
        case Unrepaired(Affine(Weibull(shape, scale), offset, factor)) if offset >= 0:
            return _at_mission_time("Weibull", scale * factor, shape, offset)
        case Repairable() if part.rates:
            return _at_mission_time("GLM", part.down_at_start, *part.rates)
        case ProofTested():
            rates = [part.failure] if part.repair is None else [part.failure, part.repair]
            return _at_mission_time("periodic-test", *rates, part.tests.period, part.tests.first)
        case Curve():
            return _expression(part.failed, name)
    raise RelangError("exchange.no_such_event", part=name)


def _number(value: float) -> Element:
    return Element("float", value=repr(float(value)))


def _applied(tag: str, *arguments: Element) -> Element:
    element = Element(tag)
    element.extend(arguments)
    return element


def _at_mission_time(tag: str, *numbers: float) -> Element:
    return _applied(tag, *map(_number, numbers), Element("system-mission-time"))


def _expression(term: Term, name: str) -> Element:
    written: dict[Term, Element] = {}
    for each in subterms([term]):
        arguments = [written[arg] for arg in each.args]
        if each.is_constant:
            written[each] = _number(each.data)
        elif each.op == "expm1":
            written[each] = _applied("sub", _applied("exp", *arguments), _number(1))
        elif each.op == "number":
            written[each] = arguments[0]
        elif each.op in _TAGS:
            written[each] = _applied(_TAGS[each.op], *arguments)
        else:
            raise RelangError("exchange.no_such_event", part=name)
    return written[term]
