"""Arguments that a built-in evaluates itself, and the place from which it is called."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relang.compiler.scope import Locals
from relang.errors import RelangError, Span
from relang.runtime.scope import Scope, cache_key, links
from relang.semantics.dependencies import definitions_read
from relang.semantics.modules import Definition
from relang.semantics.references import names_read, references
from relang.syntax.tree import Node
from relang.values.lists import Choice, is_list
from relang.values.objects import Call, Deferred, Value
from relang.values.symbolic import inputs_of, substituted, tabulated
from relang.values.terms import NeedsValue, Term
from relang.values.units import split_unit
from relang.work import warn

if TYPE_CHECKING:
    from numpy.random import Generator


class Expression(Deferred):
    """Annotate a parameter with this, not `Deferred`, where no names are lent to the argument."""

    def __init__(self, node: Node, scope: Scope) -> None:
        self.node, self.scope = node, scope

    @property
    def span(self) -> Span:
        return self.node.span

    def value(self, names: Mapping[str, Value] | None = None) -> Value:
        if names is None:
            return self.scope.evaluate(self.node)
        self._warn_of_hidden(names)
        return self.scope.having(names).evaluate(self.node)

    def traced(self, names: Mapping[str, Value], sample: Mapping[str, float]) -> Value:
        try:
            return self.value(names)
        except NeedsValue:
            scope = self.scope.having(names)
        read = {name: scope.local(name) for name in names_read(self.node)}
        varying = {name: value for name, value in read.items() if inputs_of(value)}

        def at(inputs: Mapping[str, float]) -> Value:
            known = {name: substituted(value, inputs) for name, value in varying.items()}
            return scope.having(known).evaluate(self.node)

        inputs = sorted(inputs_of(tuple(varying.values())))
        if not inputs or not set(inputs) <= set(sample):
            raise RelangError("values.needs_value", self.span)
        return tabulated(at, {name: sample[name] for name in inputs}, self.span)

    def function(self) -> Value:
        if self.node.kind != "name":
            return self.value()
        from relang.runtime.lookup import function_named

        return function_named(self.node, self.scope)

    def overriding(self, values: Mapping[Definition, Value]) -> Expression:
        return Expression(self.node, self.scope.overriding(values))

    def in_stream(self, *stream: int) -> Expression:
        """The expression within one replication, which a seed and a number pick."""
        return Expression(self.node, self.scope._replace(stream=(*self.scope.stream, *stream)))

    def reads(self, definition: Definition) -> bool:
        dependents = self.scope.program.dependencies.dependents(definition)
        return not dependents.isdisjoint(definitions_read(references(self.node), self.scope.module))

    def _warn_of_hidden(self, names: Mapping[str, Value]) -> None:
        for node, role, _ in references(self.node):
            if role != "value" or node.text not in names or node.source.is_stdlib:
                continue
            frame = next((f for f in links(self.scope.frames) if node.text in f), None)
            if frame is not None and type(frame) is not dict:
                continue  # lent by another table or system, so hiding it is what is meant
            if frame is not None or self.scope.parameter(node.text):
                inner = names[node.text]
                varies = is_list(inner) or isinstance(split_unit(inner)[0], Term | Choice)
                if varies and (frame is None or frame[node.text] is not inner):
                    outer = "parameter" if frame is None else "local value"
                    warn("names.hidden", node.span, name=node.text, outer=outer)


class Known(Expression):
    """An argument that Python code has already evaluated."""

    def __init__(self, node: Node, scope: Scope, value: Value) -> None:
        super().__init__(node, scope)
        self._value = value

    def value(self, names: Mapping[str, Value] | None = None) -> Value:
        return self._value

    def function(self) -> Value:
        return self._value


def _frame_key(names: Mapping[Any, Value]) -> Hashable:
    if isinstance(names, Locals):  # these follow from the frames around them
        return None
    if type(names) is dict:
        return tuple((name, cache_key(value)) for name, value in names.items())
    return cache_key(names)


class CallSite(Call):
    def __init__(self, node: Node, scope: Scope) -> None:
        self.node, self.scope = node, scope

    @property
    def span(self) -> Span:
        return self.node.span

    def random(self, seed: int | None = None) -> Generator:
        if seed is None and not self.scope.stream:
            raise RelangError("calls.needs_seed")
        entropy = [*self.scope.stream, *([] if seed is None else [seed])]
        if min(entropy) < 0:
            raise RelangError("calls.seed")
        from relang.runtime.streams import stream_of

        return stream_of((len(entropy), *entropy, self.node.ordinal, *links(self.scope.path)))

    def identity(self) -> Hashable:
        scope = self.scope
        frames = tuple(map(_frame_key, links(scope.frames)))
        return self.node, scope.stream, scope.path, _frame_key(scope.overrides), frames

    def path(self, name: str) -> Path:
        program, module = self.scope.program, self.scope.module
        return program.files.path(
            name, (program.module if module.source.is_stdlib else module).folder
        )
