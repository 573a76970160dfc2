"""Functions written in the language."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from itertools import count

from relang.compiler.depth import with_room
from relang.errors import LimitExceeded
from relang.runtime.arguments import matched
from relang.runtime.scope import Chain, Scope
from relang.syntax.tree import Node, doc_comment
from relang.values.lists import as_value
from relang.values.objects import Function, Value
from relang.work import checkpoint, current_work


class Closure(Function):
    """Keeps the names and parameter values of where it was made, and its caller's random stream."""

    def __init__(
        self,
        name: str,
        parameters: Mapping[str, Node | None],
        body: Node,
        scope: Scope,
        doc: str = "",
    ) -> None:
        self.name, self.parameters, self.body, self.scope = name, parameters, body, scope
        self.doc = doc
        self._turns = count()

    @property
    def usage(self) -> str:
        parts = (f"{n} = {d.written}" if d else n for n, d in self.parameters.items())
        return f"{self.name}({', '.join(parts)})"

    def __call__(self, /, *positional: Value, **named: Value) -> Value:
        path = (next(self._turns), self.scope.path)
        values = {name: as_value(value) for name, value in named.items()}
        return self.called(list(map(as_value, positional)), values, self.scope.stream, path)

    def lent(self, caller: Scope) -> Closure:
        """A copy for Python code to call, drawing from the stream of the call that it serves."""
        closure = copy(self)
        closure.scope = self.scope._replace(stream=caller.stream, path=caller.path)
        closure._turns = count()
        return closure

    def called(
        self,
        positional: Sequence[Value],
        named: Mapping[str, Value],
        stream: tuple[int, ...],
        path: Chain,
    ) -> Value:
        required = [name for name, default in self.parameters.items() if default is None]
        arguments = matched(self, list(self.parameters), required, positional, named)
        program, module, overrides, _, _, frames = self.scope
        scope = Scope(program, module, overrides, stream, path, (arguments, frames))
        for name, default in self.parameters.items():
            if default and name not in arguments:
                arguments[name] = scope.evaluate(default)
        checkpoint()
        limit = current_work().limits.recursion
        if program.calls >= limit:
            raise LimitExceeded("limits.recursion", name=self.name, limit=limit)
        program.calls += 1
        try:
            return with_room(self.body_value, scope, arguments)
        finally:
            program.calls -= 1

    def body_value(self, scope: Scope, arguments: Mapping[str, Value]) -> Value:
        return scope.evaluate(self.body)


def closure_of_fn(statement: Node, scope: Scope) -> Closure:
    name, parameters, body = statement.children
    defaults = {p.children[0].text: p.children[1] for p in parameters.children}
    return Closure(name.text, defaults, body, scope, doc_comment(statement))
