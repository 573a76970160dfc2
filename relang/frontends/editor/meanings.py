"""What a word of a document stands for: where it is declared, and its value."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from relang.compiler.systems.system import System
from relang.errors import Span
from relang.frontends.editor.documents import Document
from relang.runtime.lookup import method_of
from relang.semantics.modules import VALUE_KINDS, Definition
from relang.syntax.lexer import RESERVED
from relang.syntax.tree import Node, doc_comment
from relang.values.objects import Object, Value

_CLOSERS = {")": "(", "]": "[", "}": "{"}


@dataclass(frozen=True)
class Meaning:
    """Whatever is known: the place of the declaration, its doc comment, and the value."""

    span: Span | None = None
    doc: str = ""
    value: Value | None = None


def declarations(node: Node) -> Iterator[tuple[Node, Node]]:
    """Each name that is declared within `node`, with the construct that declares it."""
    for parent in node.walk():
        names = parent.children[:-1] if parent.kind == "lambda" else parent.all("declared")
        yield from ((name, parent) for name in names)


def chain_start(document: Document, last: int) -> int:
    """The first token of the chain, such as `a.b(c)[1]`, that ends with token `last`."""
    tokens, position, depth = document.tokens, last, 0
    while position > 0:
        text, before = tokens[position].text, tokens[position - 1]
        depth += (text in _CLOSERS) - (text in _CLOSERS.values())
        is_applied = text in "([" and before.end == tokens[position].start
        is_applied = is_applied and (before.kind == "NAME" or before.text in _CLOSERS)
        if depth <= 0 and not is_applied and "." not in (text, before.text):
            break
        position -= 1
    return position


def open_calls(document: Document, offset: int) -> Iterator[int]:
    """The last token of the function of each call that is open at `offset`, innermost first."""
    tokens, depth = [token for token in document.tokens if token.end <= offset], 0
    for position in range(len(tokens) - 1, 0, -1):
        token, before = tokens[position], tokens[position - 1]
        depth += (token.text in _CLOSERS) - (token.text in _CLOSERS.values())
        if (
            depth < 0
            and token.text == "("
            and before.kind == "NAME"
            and before.text not in RESERVED
        ):
            yield position - 1
        if depth <= 0 and Span(document.source, token.start, 0).column == 1:
            return
        depth = max(depth, 0)


def blocks_in_scope(document: Document, offset: int) -> Iterator[Definition]:
    """The block that `offset` is in, and those that lend their names to the calls it is in."""
    statement, module = document.statement_at(offset), document.program.module
    candidates = [d for d in module.definitions if d.statement is statement]
    for callee in open_calls(document, offset):
        root = chain_start(document, callee)
        if root < callee:
            with document.evaluating():
                candidates += filter(None, [module.value(document.tokens[root].text)])
    yield from (d for d in candidates if d.name and d.kind not in (*VALUE_KINDS, "fn"))


def meaning_of(document: Document, position: int) -> Meaning:
    tokens = document.tokens
    token = tokens[position]
    if position > 1 and tokens[position - 1].text == ".":
        return Meaning(value=_member(document, owner_before(document, position - 1), token.text))
    is_called = position + 1 < len(tokens) and tokens[position + 1].text == "("
    found = None
    with document.evaluating():
        module = document.program.module
        found = (is_called and module.function(token.text)) or module.value(token.text)
        found = found or document.program.library.find(token.text)
    local = _local(document, position, found)
    if local is not None:
        return local
    if not isinstance(found, Definition):
        return Meaning(value=found)
    value = None
    with document.evaluating():
        value = document.program.value_of(found)
    return Meaning(found.span, doc_comment(found.statement), value)


def _local(document: Document, position: int, outer: Value | None) -> Meaning | None:
    token = document.tokens[position]
    statement = document.statement_at(token.start)
    is_parameter = isinstance(outer, Definition) and outer.kind == "param"
    blocks = list(blocks_in_scope(document, token.start))
    for home in filter(None, [statement, *(block.statement for block in blocks)]):
        names = [
            (name, parent)
            for name, parent in declarations(home)
            if name.text == token.text
            and parent is not home
            and not (is_parameter and parent.kind == "binding")
        ]
        if names:
            name, parent = min(names, key=lambda pair: abs(pair[0].start - token.start))
            doc = doc_comment(parent) if parent.span.line > home.span.line else ""
            return Meaning(name.span, doc, _block_value(document, blocks, token.text))
    return None


def _block_value(document: Document, blocks: list[Definition], name: str) -> Value | None:
    for block in blocks:
        with document.evaluating():
            system = document.program.value_of(block)
            if isinstance(system, System) and name in system.reader.names:
                return system.reader.names[name]
    return None


def owner_before(document: Document, dot: int) -> Value | None:
    """The value whose member is asked for by the token `dot`."""
    tokens = document.tokens
    if tokens[dot - 1].kind == "NAME":
        value = meaning_of(document, dot - 1).value
        if value is not None and not callable(value):
            return value
    start = tokens[chain_start(document, dot - 1)].start
    return document.value_of(document.source.text[start : tokens[dot].start])


def _member(document: Document, owner: Value | None, name: str) -> Value | None:
    if isinstance(owner, Object):
        with document.evaluating():
            return owner.field(name) if name in owner.field_names() else method_of(owner, name)
    return None
