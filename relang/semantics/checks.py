"""The errors and warnings that need no evaluation."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Protocol

from relang.errors import Diagnostic, RelangError, nearest
from relang.semantics.dependencies import Dependencies, definitions_read, resolved
from relang.semantics.modules import VALUE_KINDS, Definition, Module
from relang.semantics.references import (
    REFERRING_KINDS,
    Place,
    Reference,
    block_names,
    opening_place,
    placed_nodes,
    references,
    references_at,
    table_sweep,
)
from relang.syntax.tree import Node
from relang.values.units import UNITS

PARAMETER_TYPES = ("int", "number", "text", "bool")

_LENT_BY_FITS = frozenset({"law", "life", "curve", "intensity", "mtbf"})
"""The functions that a fit lends to an expression, as in `found.interval(curve(20))`."""


class Surroundings(Protocol):
    """The names that every model has without defining them."""

    def has(self, name: str) -> bool: ...

    def names(self) -> Iterable[str]: ...

    def opens_scope(self, name: str) -> bool:
        """Whether the function's arguments see more names, such as a table's columns."""

    def module_defining(self, name: str) -> str:
        """The stdlib module that has the name, or the empty text."""


class Checker:
    def __init__(self, dependencies: Dependencies, surroundings: Surroundings) -> None:
        self._dependencies, self._surroundings = dependencies, surroundings
        self._mentioned: set[Definition | None] = set()
        self._suggestions_left = 50  # each takes a look at every name

    def check_module(self, module: Module) -> list[Diagnostic]:
        found = [d for definition in module.definitions for d in self.check(definition)]
        unused = [
            d for d in module.values.values() if d.kind == "param" and d not in self._mentioned
        ]
        return found + [
            Diagnostic("names.unused", d.span, {"name": d.name}, "warning") for d in unused
        ]

    def check(self, definition: Definition) -> list[Diagnostic]:
        """What is wrong with a definition. Its errors are also left on it."""
        found: list[Diagnostic] = []
        try:
            found.extend(self._faults(definition))
        except RelangError as error:
            error.locate(definition.span)
            found.extend(error.diagnostics)
        definition.errors = [fault for fault in found if fault.severity == "error"]
        return found

    def _faults(self, definition: Definition) -> Iterator[Diagnostic]:
        kind, body, module = definition.declared_type, definition.body, definition.module
        if kind and kind not in PARAMETER_TYPES:
            facts = {"kind": kind, "near": nearest(kind, PARAMETER_TYPES)}
            yield Diagnostic("names.parameter_type", definition.statement.children[1].span, facts)
        if body is None:
            return
        if definition.kind in ("let", "param"):
            yield from _check_lone_sweep(definition.statement)
        shared = table_sweep(body) if body.kind in ("table", "plot") else None
        for node, place in placed_nodes(body, opening_place(body), _CHECKED_KINDS):
            if node.kind == "name":
                if node.text in place.bound:
                    continue
                if read := module.value(node.text):
                    self._mentioned.add(read)
                    continue
            for reference in references_at(node, place):
                yield from self._check_name(reference, module)
            if node.kind in ("override", "sweep"):
                readers = [node.children[0], *(body.children[:-1] if node is shared else ())]
                yield from self._check_varied(node, place, readers, module)
            elif node.kind in _SHAPE_CHECKS:
                yield from _SHAPE_CHECKS[node.kind](node)

    def _check_name(self, reference: Reference, module: Module) -> Iterator[Diagnostic]:
        node, role, place = reference
        definition = resolved(reference, module)
        self._mentioned.add(definition)
        if definition or role == "varied" or node.text in place.bound:
            return
        if self._surroundings.has(node.text):
            return
        names = set(place.bound)
        for callee in place.callees:
            opened = self._names_opened(callee, place, module)
            if opened is None and (role == "value" or node.text in _LENT_BY_FITS):
                return
            names.update(opened or ())
        if node.text not in names:
            yield self._unknown(reference, names, module)

    def _names_opened(self, callee: Node, place: Place, module: Module) -> frozenset[str] | None:
        """The names that a callee lends its arguments, or None where only a run can tell."""
        if callee.kind == "name":
            is_open = not module.function(callee.text) and self._surroundings.opens_scope(
                callee.text
            )
            return None if is_open else frozenset()
        owner = callee.children[0] if callee.kind == "member" else None
        if owner is None:
            return frozenset()
        block = module.value(owner.text) if owner.kind == "name" else None
        if block and owner.text not in place.bound and block.kind in ("system", "discrete_system"):
            return block_names(block.statement)
        return None

    def _unknown(self, reference: Reference, local: set[str], module: Module) -> Diagnostic:
        name, span = reference.node.text, reference.node.span
        if self._suggestions_left == 0:
            return Diagnostic("names.unknown", span, {"name": name})
        self._suggestions_left -= 1
        if home := self._surroundings.module_defining(name):
            return Diagnostic("names.needs_use", span, {"name": name, "module": home})
        if name in UNITS and reference.role == "value":
            return Diagnostic("names.unit_as_name", span, {"name": name})
        near = nearest(name, local | module.visible_names())
        near = near or nearest(name, self._surroundings.names())
        return Diagnostic("names.unknown", span, {"name": name, "near": near})

    def _check_varied(
        self, node: Node, place: Place, readers: list[Node], module: Module
    ) -> Iterator[Diagnostic]:
        is_sweep = node.kind == "sweep"
        read = [
            r
            for reader in [*readers, *(node.children[1:] if is_sweep else ())]
            for r in references(reader)
        ]
        direct = {reference.node.text for reference in read if reference.role != "varied"}
        outside = definitions_read((r for r in read if r.node.text not in place.bound), module)
        seen = set()
        for reference in references_at(node, place):
            name, span = reference.node.text, reference.node.span
            definition = None if name in place.bound - place.swept else module.value(name)
            through = self._dependencies.dependents(definition) if definition else frozenset()
            is_parameter = definition is not None and definition.kind == "param"
            is_read_indirectly = any(d in through and d is not definition for d in outside)
            facts = {"name": name, "word": "over" if is_sweep else "with"}
            if name in seen:
                yield Diagnostic("names.repeated", span, facts)
            elif not is_parameter and (not is_sweep or is_read_indirectly):
                yield self._not_parameter(reference, definition, module)
            elif name not in direct and not is_read_indirectly:
                yield Diagnostic("names.not_read", span, facts)
            seen.add(name)

    def _not_parameter(
        self, reference: Reference, definition: Definition | None, module: Module
    ) -> Diagnostic:
        name, span = reference.node.text, reference.node.span
        if definition and definition.kind in VALUE_KINDS:
            return Diagnostic("names.fixed", span, {"name": name, "kind": definition.kind})
        parameters = [d.name for d in module.values.values() if d.kind == "param"]
        return Diagnostic(
            "names.parameter", span, {"name": name, "near": nearest(name, parameters)}
        )


def _check_power(node: Node) -> Iterator[Diagnostic]:
    base, exponent = node.children
    if (exponent.children[0] if exponent.kind == "negative" else exponent).kind == "quantity":
        yield Diagnostic("syntax.unit_in_exponent", exponent.span)
    elif base.kind == "quantity":
        number, unit = (child.text for child in base.children)
        facts = {"base": base.written, "exponent": exponent.written, "number": number, "unit": unit}
        yield Diagnostic("syntax.raised_quantity", node.span, facts)


def _check_product(node: Node) -> Iterator[Diagnostic]:
    parts = node.children
    for position in range(2, len(parts), 2):
        if parts[position].kind != "quantity":
            continue
        above, sign, below = parts[position - 2 : position + 1]
        if sign.text == "/" and below.start - above.end == 1 and above.kind == "number":
            facts = {"above": above.text, "below": below.written}
            yield Diagnostic("syntax.fraction_of_unit", sign.span, facts, "warning")


def _check_distinct(names: Iterable[Node]) -> Iterator[Diagnostic]:
    seen = set()
    for name in names:
        if name.text in seen:
            yield Diagnostic("names.repeated", name.span, {"name": name.text})
        seen.add(name.text)


def _check_lambda(node: Node) -> Iterator[Diagnostic]:
    """The grammar cannot tell `(x) =>` from a bracket round any expression."""
    parameters = node.children[:-1]
    if parameters[0].kind not in ("NAME", "name"):
        yield Diagnostic("syntax.lambda_parameter", parameters[0].span)
    yield from _check_distinct(parameters)


def _check_fields(node: Node) -> Iterable[Diagnostic]:
    parts = node.all("named", "parameter", "let", "fn")
    return _check_distinct([part.children[0] for part in parts]) if parts[1:] else ()


def _check_lone_sweep(node: Node) -> Iterator[Diagnostic]:
    """Only a call or a statement such as `show` can take what follows the ranges."""
    sweep = node.children[-1]
    for option in sweep.all("named") if sweep.kind == "sweep" else ():
        name = option.children[0]
        yield Diagnostic("calls.misplaced_option", name.span, {"argument": name.text})


_SHAPE_CHECKS = {
    "group": _check_lone_sweep,
    "let": _check_lone_sweep,
    "fn": _check_lone_sweep,
    "power": _check_power,
    "product": _check_product,
    "lambda": _check_lambda,
    **dict.fromkeys(("call", "record", "parameters", "block", "table"), _check_fields),
}
_CHECKED_KINDS = REFERRING_KINDS.union(_SHAPE_CHECKS)
