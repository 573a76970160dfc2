"""The names that a system declares, and the occasions that it counts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from relang.compiler.lazy_names import LazyNames
from relang.errors import RelangError
from relang.syntax.tree import Node
from relang.values.objects import Object, Value


@dataclass(frozen=True, eq=False)
class Occasion(Object):
    """An event, a branch or an outcome, by the name under which it is counted."""

    described = "an event"
    solves = False

    name: str

    def operate(self, op: str, operands: tuple[Value, ...]) -> Value | None:
        if op != "[]" or not isinstance(operands[1], float | str):
            return None
        return Occasion(indexed_name(self.name, operands[1]))


def indexed_name(name: str, index: float | str) -> str:
    return f"{name}[{index if isinstance(index, str) else format(index, 'g')}]"


class BlockNames(LazyNames):
    def __init__(self) -> None:
        super().__init__()
        self._lines: dict[str, int] = {}
        self.functions: set[str] = set()
        self._shared: dict[str, type] = {}

    def declare(self, name: str, node: Node, make: Callable[[], Value]) -> None:
        """A name that the user wrote at `node`."""
        if name in self._lines:
            raise RelangError("names.duplicate", node.span, name=name, line=self._lines[name])
        self.makers[name], self._lines[name] = make, node.span.line

    def declare_function(self, node: Node, make: Callable[[], Value]) -> None:
        self.declare(node.text, node, make)
        self.functions.add(node.text)

    def provide(self, name: str, make: Callable[[], Value]) -> None:
        """A name that the block has of itself, unless the user declares it."""
        self.makers.setdefault(name, make)

    def declare_occasion(self, node: Node) -> None:
        """Several arcs or branches may be counted under one name."""
        self._declare_shared(node, Occasion)

    def declare_label(self, node: Node) -> None:
        """Several variables may have a label in common. Its value is its text."""
        self._declare_shared(node, str)

    def _declare_shared(self, node: Node, kind: type) -> None:
        if self._shared.get(node.text) is not kind:
            self.declare(node.text, node, lambda: kind(node.text))
            self._shared[node.text] = kind
