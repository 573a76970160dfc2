"""Completion and help in a session, by the same means as in an editor."""

from __future__ import annotations

import re
import textwrap

from relang.errors import RelangError, nearest
from relang.frontends.editor.completions import Completion, completions
from relang.frontends.editor.descriptions import description
from relang.frontends.editor.documents import Document
from relang.frontends.editor.meanings import meaning_of
from relang.frontends.interactive.session import Session
from relang.runtime.loading import stdlib_module, stdlib_names
from relang.runtime.lookup import member_names
from relang.syntax.tables import tables
from relang.values.units import UNITS

_WIDTH = 88


def _document(session: Session, text: str) -> Document:
    document = Document("<input>", text, None)
    document.program, document.statements = session.program, []
    return document


def words_after(session: Session, text: str) -> tuple[str, list[Completion]]:
    """The word that `text` ends in, and the words that it may become."""
    begun = re.search(r"([^\W\d]\w*)?$", text)[0]  # type: ignore[index]
    found: dict[str, Completion] = {}
    for reading in (f"show {text}", text):  # it may be an expression, or a statement
        document = _document(session, reading)
        is_first_word = text.strip() == begun
        if is_first_word or (reading == text) == _opens_statement(text):
            found |= {each.word: each for each in completions(document, len(document.source.text))}
    return begun, [each for word, each in found.items() if word.startswith(begun)]


def _opens_statement(text: str) -> bool:
    first = re.match(r"(?:\s*#.*\n)*\s*(\w+) ", text)
    return first is not None and first[1] in tables().actions[tables().start]


def help_text(session: Session, subject: str) -> str:
    """Of a name, a member such as `Station.mttf`, a stdlib module or a unit."""
    document = _document(session, subject)
    is_name = bool(document.tokens) and document.tokens[-1].kind == "NAME"
    meaning = meaning_of(document, len(document.tokens) - 1) if is_name else None
    if meaning and (text := description(subject, meaning)):
        members = ", ".join(member_names(meaning.value))
        text = re.sub(r"```(rel)?\n|\n```", "", text)
        return text + f"\n\n{textwrap.fill(f'Members: {members}', _WIDTH)}" * bool(members)
    if subject in stdlib_names():
        names = sorted(name for name in stdlib_module(subject).visible_names() if name[0] != "_")
        return textwrap.fill(f"`use {subject}` gives {', '.join(names)}", _WIDTH)
    if subject in UNITS:
        return f"`{subject}` is the unit of {UNITS[subject].described}"
    raise _unknown(session, subject)


def _unknown(session: Session, subject: str) -> RelangError:
    library = session.program.library
    if home := library.module_defining(subject):
        return RelangError("names.needs_use", name=subject, module=home)
    if subject in tables().keywords:
        return RelangError("session.keyword", name=subject)
    owner, dot, name = subject.rpartition(".")
    known = [each.word for each in words_after(session, owner + dot)[1]]
    near = nearest(name, known)
    return RelangError("session.no_help", name=subject, near=near and owner + dot + near)
