"""A session as the text of a model: its present definitions, with their comments."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from relang.errors import RelangError
from relang.frontends.interactive.session import Session
from relang.semantics.modules import Definition, Module
from relang.syntax.parser import parse
from relang.syntax.sources import unquoted
from relang.syntax.tree import Node

_REMARK = re.compile(r"[ \t;]*(#.*)?")


class _Written(NamedTuple):
    """A statement, with the comments and empty lines above it, and the comments after it."""

    above: str
    statement: Node
    after: str
    folder: Path | None


def model_text(session: Session, folder: Path) -> str:
    """As a file in `folder` must say it, since paths are relative to a model's own folder."""
    everything = [each for entry in session.entries for each in _written(entry)]
    by_place = {(each.statement.source, each.statement.start): each for each in everything}
    uses = {_rebased(w.statement, w, folder): w for w in everything if w.statement.kind == "use"}
    lines = [f"{written.above}{text}{written.after}" for text, written in uses.items()]
    statements: dict[Node, list[Definition]] = {}
    for definition in session.module.definitions:
        statements.setdefault(definition.statement, []).append(definition)
    for statement, definitions in statements.items():
        written = by_place[statement.source, statement.start]
        text = _present_text(session, definitions, written, folder)
        lines.append(f"{written.above or _inherited(written, everything)}{text}{written.after}")
    lent = (pair for pair in session.settings.items() if pair[0].module not in session.entries)
    lines += [f"# Run with --set '{parameter.name}={text}'" for parameter, text in lent]
    return "\n".join(lines).strip("\n") + "\n" * bool(lines)


def _written(entry: Module) -> Iterator[_Written]:
    text, end = entry.source.text, 0
    statements = parse(entry.source).statements
    for statement in statements:
        above = re.sub(r"\n{3,}", "\n\n", text[end : statement.start].removeprefix("\n"))
        above = above if end else above.lstrip("\n")
        remark = _REMARK.match(text, statement.end)
        assert remark is not None
        end = len(text) if statement is statements[-1] else remark.end()
        after = text[statement.end : end].rstrip().lstrip(";")
        yield _Written(above.rstrip(" \t"), statement, after, entry.folder)


def _inherited(written: _Written, everything: list[_Written]) -> str:
    """A definition that was replaced hands on its comments."""
    name = _declared(written)
    earlier = everything[: everything.index(written)][::-1] if name else []
    return next((each.above for each in earlier if each.above and _declared(each) == name), "")


def _declared(written: _Written) -> str:
    name = written.statement.first("declared")
    return name.text if name else ""


def _present_text(
    session: Session, definitions: list[Definition], written: _Written, folder: Path
) -> str:
    statement, first = written.statement, definitions[0]
    if first in session.settings:
        value, text = session.program.value_of(first), session.settings[first]
        kind = f": {first.declared_type}" if first.declared_type else ""
        if isinstance(value, str):
            text = _quoted(_moved(value, Path.cwd(), folder))
        return f"param {first.name}{kind} = {text}"
    if statement.kind == "show" and len(definitions) < len(statement.children):
        starts = {definition.span.start for definition in definitions}
        kept = (node for node in statement.children if node.start in starts)
        return "show " + ", ".join(_rebased(node, written, folder) for node in kept)
    return _rebased(statement, written, folder)


def _rebased(node: Node, written: _Written, folder: Path) -> str:
    """Its text, with each path leading from `folder` to the file that it led to before."""
    text = node.span.text
    quotes = [each for each in node.walk() if each.kind in ("text", "TEXT")]
    for quote in sorted(quotes, key=lambda each: -each.start):
        with suppress(RelangError):
            moved = _moved(name := unquoted(quote), written.folder or folder, folder)
            if moved != name:
                start, end = quote.start - node.start, quote.end - node.start
                text = text[:start] + _quoted(moved) + text[end:]
    return text


def _moved(name: str, old: Path, new: Path) -> str:
    with suppress(OSError, ValueError):
        if old != new and not Path(name).is_absolute() and (old / name).is_file():
            return Path(os.path.relpath((old / name).resolve(), new.resolve())).as_posix()
    return name


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
