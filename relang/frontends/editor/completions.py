"""The words that can stand at the cursor."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from relang.errors import RelangError, Source
from relang.frontends.editor.documents import Document
from relang.frontends.editor.meanings import (
    blocks_in_scope,
    declarations,
    meaning_of,
    open_calls,
    owner_before,
)
from relang.runtime.loading import stdlib_names
from relang.runtime.lookup import member_names, method_of
from relang.semantics.modules import VALUE_KINDS
from relang.semantics.references import block_names
from relang.syntax.parser import expected_after
from relang.syntax.states import NAME, UNIT
from relang.syntax.tables import tables
from relang.values.objects import Function, Object, Value
from relang.values.units import UNITS

Kind = Literal["keyword", "unit", "module", "variable", "function", "member", "argument"]


class Completion(NamedTuple):
    word: str
    kind: Kind
    usage: str = ""
    doc: str = ""


def completions(document: Document, offset: int) -> list[Completion]:
    earlier = [token for token in document.tokens if token.start < offset]
    last = earlier[-1] if earlier else None
    if last and last.kind in ("COMMENT", "TEXT") and offset <= last.end - (last.kind == "TEXT"):
        return []
    if last and last.kind == "NAME" and offset <= last.end:
        offset = earlier.pop().start
    if len(earlier) > 1 and earlier[-1].text == ".":
        return _members(owner_before(document, len(earlier) - 1))
    found: dict[str, Completion] = {}
    for each in _words(document, offset, earlier[-1].text if earlier else ""):
        found.setdefault(each.word, each)
    return list(found.values())


def _members(owner: Value | None) -> list[Completion]:
    if not isinstance(owner, Object):
        return []
    methods = {name: method_of(owner, name) for name in member_names(owner)}
    return [
        Completion(name, "member", method.usage, method.doc)
        if method
        else Completion(name, "member")
        for name, method in methods.items()
    ]


def _words(document: Document, offset: int, previous: str) -> Iterator[Completion]:
    try:
        expected = expected_after(Source("", document.source.text[:offset]))
    except RelangError:
        expected = None
    if expected is None:
        expected = {NAME, "<NUMBER>", *tables().keywords}
    if previous == "use":
        yield from (Completion(name, "module") for name in stdlib_names())
        return
    if previous in ("(", ","):
        yield from _arguments(document, offset)
    if NAME in expected:
        yield from (Completion(name, "variable") for name in sorted(_locals(document, offset)))
    if "<NUMBER>" in expected:
        yield from _globals(document)
    if UNIT in expected:
        yield from (Completion(name, "unit", unit.described) for name, unit in UNITS.items())
    yield from (Completion(word, "keyword") for word in sorted(expected & tables().keywords))


def function_at(document: Document, offset: int) -> Function | None:
    """What is called by the innermost call that is open at `offset`."""
    callee = next(open_calls(document, offset), None)
    value = None if callee is None else meaning_of(document, callee).value
    return value if isinstance(value, Function) else None


def _arguments(document: Document, offset: int) -> Iterator[Completion]:
    function = function_at(document, offset)
    names = re.findall(r"[(,] ?([^\W\d]\w*)(?= =|[,)])", function.usage) if function else []
    return (Completion(f"{name} = ", "argument") for name in names)


def _locals(document: Document, offset: int) -> set[str]:
    statement = document.statement_at(offset)
    names = (
        {name.text for name, parent in declarations(statement) if parent is not statement}
        if statement
        else set()
    )
    for block in blocks_in_scope(document, offset):
        with document.evaluating():
            names |= block_names(block.statement)
    return names


def _globals(document: Document) -> Iterator[Completion]:
    module, library = document.program.module, document.program.library
    for name in sorted(module.visible_names()):
        is_value = name in module.values and module.values[name].kind in VALUE_KINDS
        yield Completion(name, "variable" if is_value else "function")
    yield from (Completion(name, "function") for name in sorted(library.names()))
