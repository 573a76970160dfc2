"""What an editor shows of a word when the pointer rests on it, in Markdown."""

from __future__ import annotations

import numpy as np

from relang.display.text import value_lines
from relang.frontends.editor.documents import Document
from relang.frontends.editor.meanings import Meaning, meaning_of
from relang.values.lists import described
from relang.values.objects import Function, Value
from relang.values.terms import Term
from relang.values.units import UNITS, split_unit

_WIDEST_VALUE = 100


def hover_text(document: Document, position: int) -> str:
    token, before = document.tokens[position], document.tokens[max(position - 1, 0)]
    if token.text in UNITS and (before.kind == "NUMBER" or before.text == "per"):
        return f"`{token.text}`: the unit of {UNITS[token.text].described}"
    return description(token.text, meaning_of(document, position))


def description(name: str, meaning: Meaning) -> str:
    value, span = meaning.value, meaning.span
    if isinstance(value, Function):
        code, parts = value.usage, [value.doc or meaning.doc]
    else:
        code = span.source.lines[span.line - 1].strip() if span else ""
        parts = [_value_text(name, value), meaning.doc]
    return "\n\n".join(filter(None, [code and f"```rel\n{code}\n```", *parts]))


def _value_text(name: str, value: Value | None) -> str:
    if value is None:
        return ""
    magnitude, unit = split_unit(value)
    kind = unit.described if unit.dimension else described(value)
    if isinstance(magnitude, Term):
        return f"`{name}` depends on the state"
    if not isinstance(magnitude, float | bool | str | np.ndarray):
        return f"`{name}` is {kind}"
    lines = value_lines(value)
    is_short = len(lines) == 1 and len(lines[0]) <= _WIDEST_VALUE
    return f"`{name}` is {kind}: `{lines[0]}`" if is_short else f"`{name}` is {kind}"
