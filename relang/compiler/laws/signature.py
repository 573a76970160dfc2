"""The parameters that a `law` block declares, with their domains."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from relang.compiler.laws.arguments import number_of
from relang.compiler.laws.parameter import Parameter
from relang.compiler.scope import Scope, errors_at
from relang.errors import RelangError
from relang.semantics.references import names_read
from relang.syntax.tree import Node
from relang.values.arithmetic import operate
from relang.values.lists import brief
from relang.values.objects import Value
from relang.values.terms import Term
from relang.values.units import split_unit

_WORDS = {">": "above", ">=": "at least", "<": "below", "<=": "at most"}


class _Bound(NamedTuple):
    """The parameter `name` must stand in the relation `sign` to `limit`."""

    name: str
    sign: str
    limit: Node


class Signature:
    """A bound that reads another parameter is checked at each call, and the others are fixed."""

    def __init__(self, family: str, node: Node | None, scope: Scope) -> None:
        self._family, self._scope = family, scope
        self._relations: list[_Bound] = []
        declarations = node.children if node else ()
        self._names = [each.children[1].text for each in declarations]
        self.parameters = tuple(map(self._parameter, declarations))

    def _parameter(self, node: Node) -> Parameter:
        lower, name, kind, _, default = node.children
        if self._names.count(name.text) > 1:
            raise RelangError("names.repeated", name.span, name=name.text)
        if kind and kind.text != "int":
            raise RelangError("laws.parameter_type", kind.span, kind=kind.text)
        parameter = Parameter(name.text, is_whole=bool(kind))
        if lower:
            *number, sign = (child.text for child in lower.children if child)
            parameter = _bounded(parameter, sign.replace("<", ">"), float("".join(number)))
        for bound in _bounds(node):
            if set(self._names) & set(names_read(bound.limit)):
                self._relations.append(bound)
                continue
            with errors_at(bound.limit):
                limit = number_of(split_unit(self._scope.evaluate(bound.limit))[0], "a bound")
            parameter = _bounded(parameter, bound.sign, float(limit))
        if not parameter.low < parameter.high:
            raise RelangError("laws.empty_domain", node.span, name=name.text)
        return replace(parameter, default=default and self._scope.evaluate(default))

    def check(self, arguments: Mapping[str, Value]) -> None:
        for parameter in self.parameters:
            if parameter.is_whole or math.isfinite(parameter.low) or math.isfinite(parameter.high):
                what = f"`{parameter.name}` of `{self._family}`"
                magnitude = number_of(split_unit(arguments[parameter.name])[0], what)
                parameter.check(magnitude, self._family)
        for bound in self._relations:
            self._check_relation(bound, arguments)

    def _check_relation(self, bound: _Bound, arguments: Mapping[str, Value]) -> None:
        value, limit = arguments[bound.name], self._scope.having(arguments).evaluate(bound.limit)
        excess = split_unit(operate("-", value, limit))[0]
        if isinstance(excess, Term):
            _bounded(Parameter(bound.name), bound.sign, 0.0).check(excess, self._family)
        elif operate(bound.sign, value, limit) is not True:
            domain = f"{_WORDS[bound.sign]} `{bound.limit.written}`, which is {brief(limit)}"
            raise RelangError(
                "laws.domain",
                family=self._family,
                name=bound.name,
                domain=domain,
                value=brief(value),
            )


def _bounds(declaration: Node) -> Iterator[_Bound]:
    name, node = declaration.children[1].text, declaration.children[3]
    if node and node.kind == "bound":
        yield _Bound(name, node.children[0].text, node.children[1])
    elif node:
        low, high = ends_of(node.children[0])
        yield from (_Bound(name, ">=", low), _Bound(name, "<=", high))


def ends_of(node: Node) -> tuple[Node, Node]:
    if node.kind != "range" or node.children[2]:
        raise RelangError("laws.not_range", node.span)
    return node.children[0], node.children[1]


def _bounded(parameter: Parameter, sign: str, limit: float) -> Parameter:
    if sign.startswith(">"):
        return replace(parameter, low=limit, includes_low=sign == ">=")
    return replace(parameter, high=limit, includes_high=sign == "<=")
