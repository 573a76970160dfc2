"""Hands each kind of block to its compiler."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from importlib import import_module

from relang.runtime.closures import Closure, closure_of_fn
from relang.runtime.scope import Scope, cache_key
from relang.syntax.tree import Node, doc_comment
from relang.values.objects import Value

# For each kind of block, the module and function that turn its node and scope into a value.
COMPILERS = {
    "law": ("relang.compiler.laws.block", "compile_law"),
    "law_alias": ("relang.compiler.laws.block", "compile_law"),
    "structure": ("relang.compiler.structures.block", "compile_structure"),
    "test": ("relang.compiler.plans.block", "compile_test"),
    "system": ("relang.compiler.systems.block", "compile_system"),
    "queue": ("relang.compiler.queues.block", "compile_queue"),
    "network": ("relang.compiler.queues.block", "compile_queue"),
    "discrete_system": ("relang.compiler.systems.block", "compile_system"),
}


def declared_value(statement: Node, scope: Scope) -> Value:
    """The value of a `fn` or a block. A block with `parameters` is a function that makes one."""
    if statement.kind == "fn":
        return closure_of_fn(statement, scope)
    parameters = statement.first("parameters")
    if parameters is None:
        return _compiled(statement, scope)
    return _Pattern(statement, parameters, scope)


def _compiled(block: Node, scope: Scope) -> Value:
    module, function = COMPILERS[block.kind]
    return getattr(import_module(module), function)(block, scope)


class _Pattern(Closure):
    """Keeps its latest instances, so that `Pair(2).mttf` and `Pair(2).profit` share a solution."""

    def __init__(self, block: Node, parameters: Node, scope: Scope) -> None:
        pairs = [(p.children[0].text, p.children[1]) for p in parameters.children]
        super().__init__(block.children[0].text, dict(pairs), block, scope, doc_comment(block))
        self._instances: dict[Hashable, Value] = {}

    def body_value(self, scope: Scope, arguments: Mapping[str, Value]) -> Value:
        key = tuple(cache_key(arguments[name]) for name in self.parameters), scope.stream
        if key not in self._instances:
            if len(self._instances) >= 8:
                del self._instances[next(iter(self._instances))]
            self._instances[key] = _compiled(self.body, scope)
        return self._instances[key]
