"""The definitions of one file, and how a name finds one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from relang.errors import Diagnostic, RelangError, Source, Span
from relang.syntax.tree import Node, call_arguments

VALUE_KINDS = frozenset({"param", "let", "show"})
OUTPUT_KINDS = frozenset({"show", "table", "plot"})
_UNNAMED_KINDS = frozenset({"table", "plot", "expect", "expect_near"})


@dataclass(eq=False, slots=True)
class Definition:
    """Anything that is evaluated on its own: a statement, or one result of a `show`.

    `kind` is that of the statement. `body` is what is evaluated, which for a function or a block
    is the whole statement. A definition with `errors` fails when it is asked for.
    """

    name: str
    kind: str
    body: Node | None
    span: Span
    module: Module
    statement: Node
    errors: list[Diagnostic] = field(default_factory=list)

    @property
    def is_callable(self) -> bool:
        """Whether a call can tell, without evaluating it, that this is a function."""
        if self.kind in VALUE_KINDS:
            return self.body is not None and self.body.kind == "lambda"
        return True

    @property
    def declared_type(self) -> str:
        """What follows the colon of a `param`."""
        annotation = self.statement.children[1] if self.kind == "param" else None
        return annotation.text if annotation else ""


@dataclass(eq=False)
class Module:
    """Values and functions have a name space each, so `param gamma` and `fn gamma` coexist."""

    source: Source
    folder: Path | None
    uses: list[Module] = field(default_factory=list)
    definitions: list[Definition] = field(default_factory=list)
    values: dict[str, Definition] = field(default_factory=dict)
    functions: dict[str, Definition] = field(default_factory=dict)

    def add(self, statement: Node) -> Iterator[Diagnostic]:
        """Take in a statement other than `use`, and yield what is wrong with its names."""
        kind = statement.kind
        if kind == "show":
            for argument in call_arguments(statement.children):
                yield from self._add_shown(argument, statement)
        elif kind in _UNNAMED_KINDS:
            self._define("", statement, statement.span, statement)
        else:
            name = statement.children[0]
            body = statement.children[-1] if kind in VALUE_KINDS else statement
            yield from self._register(self._define(name.text, body, name.span, statement))

    def _add_shown(self, argument: Node, statement: Node) -> Iterator[Diagnostic]:
        if argument.kind == "named":
            name, body = argument.children
            yield from self._register(self._define(name.text, body, name.span, statement))
        else:
            self._define(argument.written, argument, argument.span, statement)

    def _define(self, name: str, body: Node | None, span: Span, statement: Node) -> Definition:
        definition = Definition(name, statement.kind, body, span, self, statement)
        self.definitions.append(definition)
        return definition

    def _register(self, definition: Definition) -> Iterator[Diagnostic]:
        name = definition.name
        own, other = self.values, self.functions
        if definition.kind not in VALUE_KINDS:
            own, other = other, own
        earlier = own.get(name)
        if earlier is None and name in other and not _can_coexist(definition, other[name]):
            earlier = other[name]
        if earlier:
            facts = {"name": name, "line": earlier.span.line}
            yield Diagnostic("names.duplicate", definition.span, facts)
        else:
            own[name] = definition

    def take_over(self, other: Module) -> list[Definition]:
        """Take in the definitions of `other`, each in place of any of its name, which are returned.

        From then on the two share all their definitions, and each keeps its text and folder.
        """
        replaced = []
        for definition in other.definitions:
            is_named = definition in (
                other.values.get(definition.name),
                other.functions.get(definition.name),
            )
            rivals = self._rivals(definition) if is_named else self._twins(definition, other)
            place = self.definitions.index(rivals[0]) if rivals else len(self.definitions)
            self.definitions.insert(place, definition)
            for rival in rivals:
                self.definitions.remove(rival)
                if is_named:
                    del (self.values if rival.kind in VALUE_KINDS else self.functions)[rival.name]
            replaced += rivals
        names = {used.source.name for used in other.uses}
        self.uses[:] = [used for used in self.uses if used.source.name not in names] + other.uses
        self.values |= other.values
        self.functions |= other.functions
        other.uses, other.definitions = self.uses, self.definitions
        other.values, other.functions = self.values, self.functions
        return replaced

    def _rivals(self, definition: Definition) -> list[Definition]:
        is_value = definition.kind in VALUE_KINDS
        found = (names.get(definition.name) for names in (self.values, self.functions))
        return [
            rival
            for rival in filter(None, found)
            if (rival.kind in VALUE_KINDS) == is_value or not _can_coexist(definition, rival)
        ]

    def _twins(self, definition: Definition, home: Module) -> list[Definition]:
        """Those with no name of their own that say the same."""
        written = definition.span.text.split()
        alike = (d for d in self.definitions if d.kind == definition.kind and d.module is not home)
        return [
            d for d in alike if d.span.text.split() == written and self.values.get(d.name) is not d
        ]

    def value(self, name: str) -> Definition | None:
        """What a name that is not called stands for."""
        own = self.values.get(name) or self.functions.get(name)
        if own or not self.uses:
            return own
        return self._used([m.values.get(name) or m.functions.get(name) for m in self.uses])

    def function(self, name: str) -> Definition | None:
        """What a call of the name finds, before the built-in functions."""
        own = self._own_function(name)
        if own or not self.uses:
            return own
        return self._used([m._own_function(name) for m in self.uses])

    def _own_function(self, name: str) -> Definition | None:
        definition = self.functions.get(name) or self.values.get(name)
        return definition if definition and definition.is_callable else None

    def _used(self, candidates: list[Definition | None]) -> Definition | None:
        found = [d for d in candidates if d and not d.name.startswith("_")]
        if len(found) > 1:
            first, second = (definition.module.source.name for definition in found[:2])
            raise RelangError("names.ambiguous", name=found[0].name, first=first, second=second)
        return found[0] if found else None

    def visible_names(self) -> set[str]:
        used = {name for m in self.uses for name in (*m.values, *m.functions) if name[0] != "_"}
        return {*self.values, *self.functions, *used}

    def with_all_used(self) -> list[Module]:
        modules = [self]
        for module in modules:
            modules.extend(used for used in module.uses if used not in modules)
        return modules


def _can_coexist(first: Definition, second: Definition) -> bool:
    """A block with no parameters is never called, so a value of its name would hide it."""
    function = second if first.kind in VALUE_KINDS else first
    return any(child and child.kind.endswith("parameters") for child in function.statement.children)
