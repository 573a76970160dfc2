"""`var` clauses."""

from __future__ import annotations

import math
from functools import partial

from relang.compiler.scope import errors_at
from relang.compiler.systems.bodies import stored
from relang.compiler.systems.builder import SystemBuilder
from relang.compiler.systems.names import indexed_name
from relang.errors import RelangError
from relang.syntax.tree import Node
from relang.values.lists import Choice, Range, brief, is_list, items_of
from relang.values.objects import Value
from relang.values.terms import ZERO, Term
from relang.work import check_items

# Beyond this a float64 cannot count one by one.
_LARGEST = 2.0**53


def declare_variable(builder: SystemBuilder, clause: Node) -> None:
    name, domain = clause.children[0], clause.children[2]
    builder.names.declare(name.text, name, partial(_variable, builder, clause))
    for label in domain.children if domain and domain.kind == "labels" else ():
        builder.names.declare_label(label)


def _variable(builder: SystemBuilder, clause: Node) -> Value:
    name, extent, _, start = clause.children
    first = builder.value(start) if start else None
    if extent is None:
        return _added(builder, name.text, clause, first)
    size = builder.whole(extent.children[0], "the number of variables", least=1)
    check_items(1000 * size, "a state of so many variables")
    firsts = items_of(first) if is_list(first) else [first] * size
    if len(firsts) != size:
        raise RelangError("values.lengths", start.span, left=size, right=len(firsts))
    return tuple(
        _added(builder, indexed_name(name.text, k), clause, x) for k, x in enumerate(firsts, 1)
    )


def _added(builder: SystemBuilder, name: str, clause: Node, first: Value | None) -> Choice | Term:
    domain, start = clause.children[2:]
    if domain is None:
        if not isinstance(first, bool):
            raise RelangError("systems.no_range", clause.children[0].span, name=name)
        return builder.add_variable(name, 0, 1, int(first), ("false", "true")).equals(1)
    if domain.kind == "labels":
        labels = tuple(dict.fromkeys(label.text for label in domain.children))
        with errors_at(start or domain):
            position = ZERO if first is None else stored(Choice(ZERO, labels), first, name)
        return Choice(
            builder.add_variable(name, 0, len(labels) - 1, int(float(position)), labels), labels
        )
    low, high = _ends(builder, domain)
    first = float(low) if first is None else first
    if not isinstance(first, float) or not first.is_integer() or not low <= first <= high:
        raise RelangError(
            "systems.start", start.span, name=name, found=brief(first), low=low, high=high
        )
    return builder.add_variable(name, low, None if math.isinf(high) else int(high), int(first))


def _ends(builder: SystemBuilder, domain: Node) -> tuple[int, float]:
    ends = builder.value(domain)
    if isinstance(ends, Range) and not ends.step and not ends.unit.powers:
        finite = [ends.low] if ends.high == math.inf else [ends.low, ends.high]
        if all(x.is_integer() and abs(x) <= _LARGEST for x in finite) and ends.low <= ends.high:
            return int(ends.low), ends.high
    raise RelangError("systems.range", domain.span)
