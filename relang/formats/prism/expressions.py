"""Terms as PRISM expressions, which tell whole numbers from others."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from relang.values.terms import Term, subterms

_LONGEST = 1_000_000
_INFIX = {op: op for op in ("+", "-", "*", "/", "!=", "<", "<=", ">", ">=")}
_INFIX |= {"and": "&", "or": "|", "==": "="}
_KEEPS_WHOLE = ("+", "-", "*", "min", "max", "negate", "abs")
# PRISM has no exp, and raises a whole number only to whole powers that are not negative.
_TEMPLATES = {
    "not": "(!{0})",
    "negate": "(-{0})",
    "xor": "(!({0} <=> {1}))",
    "number": "({0} ? 1 : 0)",
    "select": "({0} ? {1} : {2})",
    "min": "min({0}, {1})",
    "max": "max({0}, {1})",
    "abs": "max({0}, -{0})",
    "floor": "floor({0})",
    "ceil": "ceil({0})",
    "^": "pow(1.0 * {0}, {1})",
    "sqrt": "pow(1.0 * {0}, 0.5)",
    "exp": f"pow({math.e!r}, {{0}})",
    "mod": "({0} - {1} * floor({0} / {1}))",
    **{op: f"({{0}} {sign} {{1}})" for op, sign in _INFIX.items()},
}


class Inexpressible(Exception):
    """PRISM has no such function or construct."""


class _Written(NamedTuple):
    text: str
    is_whole: bool


def number_text(value: float) -> str:
    if not math.isfinite(value):
        raise Inexpressible
    text = str(int(value)) if value == int(value) and abs(value) < 2**31 else repr(float(value))
    return f"({text})" if value < 0 else text


class Writer:
    def __init__(self, identifiers: Mapping[str, str]) -> None:
        self.identifiers = identifiers
        self._written: dict[Term, _Written] = {}

    def text(self, term: Term) -> str:
        for part in subterms([term], lambda each: () if each in self._written else each.args):
            if part not in self._written:
                self._written[part] = self._write(part)
        return self._written[term].text

    def whole_text(self, term: Term) -> str:
        """For the new value of a variable, which PRISM must be able to see is whole."""
        text = self.text(term)
        return text if self._written[term].is_whole else f"floor({text} + 0.5)"

    def _write(self, term: Term) -> _Written:
        op, args = term.op, [self._written[arg] for arg in term.args]
        if op == "constant":
            text = str(term.data).lower() if term.is_boolean else number_text(term.data)
            return _Written(text, text.strip("(-)").isdigit())
        if op == "input":
            return _Written(self.identifiers[term.data], True)
        if sum(len(arg.text) for arg in args) > _LONGEST:
            raise Inexpressible
        if op == "lookup":
            return _lookup(term.data, args[0].text)
        if op not in _TEMPLATES:
            raise Inexpressible
        numbers = args[1:] if op == "select" else args
        keeps_whole = op in (*_KEEPS_WHOLE, "select", "mod") and all(x.is_whole for x in numbers)
        text = _TEMPLATES[op].format(*(arg.text for arg in args))
        return _Written(text, keeps_whole or op in ("number", "floor", "ceil"))


def _lookup(table: tuple[float, ...], position: str) -> _Written:
    def among(start: int, stop: int) -> str:
        if len(set(table[start:stop])) == 1:
            return number_text(table[start])
        middle = (start + stop) // 2
        return f"({position} < {middle} ? {among(start, middle)} : {among(middle, stop)})"

    is_whole = all(entry.is_integer() and abs(entry) < 2**31 for entry in table)
    return _Written(among(0, len(table)), is_whole)
