"""The evaluator as the compiler sees it. The compiler is handed one, and never imports it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Protocol

from relang.compiler.depth import with_room
from relang.errors import RelangError
from relang.syntax.tree import Node
from relang.values.objects import Deferred, Value


class Scope(Protocol):
    def evaluate(self, node: Node) -> Value: ...

    def having(self, names: Mapping[str, Value]) -> Scope:
        """This scope with more local names. The mapping is kept, and read only when needed."""

    def deferred(self, node: Node) -> Deferred: ...


class Locals(dict[str, Value]):
    """The `let`s and `fn`s of a block, each evaluated when it is first read."""

    __slots__ = ("functions", "scope")

    def __init__(self, statements: Iterable[Node], scope: Scope) -> None:
        self.scope = scope.having(self)
        self.functions = set()
        for statement in statements:
            self[statement.children[0].text] = statement
            if statement.kind == "fn" or statement.children[-1].kind == "lambda":
                self.functions.add(statement.children[0].text)

    def __getitem__(self, name: str) -> Value:
        value = self.get(name)
        if value is None:
            raise RelangError("names.cycle", name=name, path=f"{name} -> {name}")
        if isinstance(value, Node):
            statement, self[name] = value, None
            try:
                body = statement if statement.kind == "fn" else statement.children[1]
                value = with_room(self.scope.evaluate, body)
            finally:
                self[name] = value
        return value


class errors_at:  # a class, since a generator would cost every call three times as much
    """Point at `node` with any error that does not yet point at the user's text."""

    def __init__(self, node: Node) -> None:
        self._node = node

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, RelangError):
            error.locate(self._node.span)
