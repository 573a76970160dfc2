"""Comparisons of text, and of text that depends on the state."""

from __future__ import annotations

import operator

import numpy as np

from relang.errors import RelangError, nearest
from relang.values.lists import Choice, as_value
from relang.values.objects import Value
from relang.values.terms import Term, as_term, lookup
from relang.values.words import same_text

_ORDER = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def compared(op: str, left: Value, right: Value) -> Value | None:
    """None where the operands are not text: a list is then compared item by item."""
    if isinstance(left, str) and isinstance(right, str):
        return _ORDER[op](left, right) if op in _ORDER else same_text(left, right) == (op == "==")
    if isinstance(left, np.ndarray) and not left.size and isinstance(right, str):
        return left.astype(bool)
    if isinstance(left, tuple) and left and isinstance(right, str) and _are_texts(left):
        verdicts = {text: compared(op, text, right) for text in dict.fromkeys(left)}
        return np.array([verdicts[text] for text in left])
    if op not in ("==", "!=") or not all(isinstance(x, str | Choice) for x in (left, right)):
        return None
    choice, other = (left, right) if isinstance(left, Choice) else (right, left)
    if isinstance(other, Choice):
        position = lookup([_index(choice.labels, x) for x in other.labels], other.position)
        same = choice.position.equals(other.position if other.labels == choice.labels else position)
    else:
        other = next((label for label in choice.labels if same_text(label, other)), other)
        same = choice.position.equals(position_among(choice.labels, other))
    return as_value(same if op == "==" else ~same)


def _are_texts(items: tuple[Value, ...]) -> bool:
    return all(issubclass(kind, str) for kind in set(map(type, items)))


def _index(labels: tuple[str, ...], label: str) -> int:
    return labels.index(label) if label in labels else -1


def position_among(labels: tuple[str, ...], text: str | Choice) -> Term:
    """Where `text` stands in `labels`, which must hold whatever it can be."""
    possible = text.labels if isinstance(text, Choice) else (text,)
    for label in possible:
        if label not in labels:
            known = ", ".join(labels)
            raise RelangError("values.label", label=label, known=known, near=nearest(label, labels))
    if isinstance(text, str):
        return as_term(labels.index(text))
    if labels[: len(possible)] == possible:
        return text.position
    return lookup(map(labels.index, possible), text.position)
