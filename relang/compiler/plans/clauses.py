"""Reading the clauses of a `test` block."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TypeVar

from relang.compiler.lazy_names import LazyNames
from relang.compiler.scope import Scope, errors_at
from relang.errors import RelangError
from relang.syntax.tree import Node
from relang.values.lists import brief, is_list, items_of
from relang.values.objects import Value
from relang.values.units import Unit, magnitude_in

Item = TypeVar("Item")


class Clauses:
    """A block, with the scope in which its clauses are evaluated."""

    def __init__(self, block: Node, scope: Scope) -> None:
        self.block, self._outer = block, scope
        self.scope = self.scope_having({})
        names = [n for c in block.all("unknowns") for n in c.walk() if n.kind == "declared"]
        seen = {"stress"}
        for name in [*names, *(statement.children[0] for statement in block.all("let"))]:
            if name.text in seen:
                raise RelangError("plans.named_twice", name.span, name=name.text)
            seen.add(name.text)

    def scope_having(self, names: Mapping[str, Value]) -> Scope:
        lets = LazyNames()
        scope = self._outer.having(names).having(lets)
        for name, body in (statement.children for statement in self.block.all("let")):
            lets.makers[name.text] = partial(scope.evaluate, body)
        return scope

    def only(self, *kinds: str) -> Node | None:
        found = self.block.all(*kinds)
        for extra in found[1:2]:
            raise RelangError("plans.repeated", extra.span, word=extra.written.split()[0])
        return found[0] if found else None

    def each_group(self, node: Node) -> list[Value]:
        """The items of a list, or else one value that serves every group."""
        value = self.scope.evaluate(node)
        with errors_at(node):
            items = list(items_of(value)) if is_list(value) else [value]
        if not items:
            raise RelangError("plans.no_groups", node.span)
        return items


def spread(items: Sequence[Item], groups: int, node: Node) -> list[Item]:
    if len(items) not in (1, groups):
        raise RelangError("plans.group_count", node.span, count=len(items), groups=groups)
    return list(items) * (groups // len(items))


def number_in(value: Value, unit: Unit, what: str, node: Node) -> float:
    with errors_at(node):
        magnitude = magnitude_in(value, unit, what)
    if not isinstance(magnitude, float) or magnitude != magnitude:
        raise RelangError("plans.not_number", node.span, what=what, found=brief(value))
    return float(magnitude)


def time_in(value: Value, unit: Unit, what: str, node: Node) -> float:
    time = number_in(value, unit, what, node)
    if time <= 0:
        raise RelangError("plans.not_positive", node.span, what=what, found=brief(value))
    return time


def count_in(value: Value, least: int, what: str, node: Node) -> int:
    if not isinstance(value, float) or not value.is_integer() or value < least:
        raise RelangError("plans.not_count", node.span, what=what, least=least, found=brief(value))
    return int(value)
