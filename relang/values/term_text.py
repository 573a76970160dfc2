"""Terms written as expressions of the language."""

from __future__ import annotations

from collections.abc import Mapping

from relang.values.terms import Term, subterms

_LEVELS = {"or": 1, "xor": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "^": 8}
_LEVELS |= dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), 4)
_PREFIXES = {"not": ("not ", 3), "negate": ("-", 7)}
_ATOM = 9

Written = tuple[str, int]
"""Text, and how tightly its outermost operator binds."""


def term_text(term: Term, labels: Mapping[str, tuple[str, ...]] | None = None) -> str:
    """`labels` names the values of those inputs that stand for a choice of words."""
    written: dict[Term, Written] = {}
    for part in subterms([term]):
        args = [written[arg] for arg in part.args]
        written[part] = _label_test(part, labels or {}) or _written(part, args)
    return written[term][0]


def number_text(value: float | bool) -> str:
    return str(value).lower() if isinstance(value, bool) else f"{value:.10g}"


def _label_test(term: Term, labels: Mapping[str, tuple[str, ...]]) -> Written | None:
    test = term.args[0] if term.op == "not" else term
    if test.op != "==" or test.args[0].op != "input" or not test.args[1].is_constant:
        return None
    name, position = test.args[0].data, test.args[1].data
    if position not in range(len(labels.get(name, ()))):
        return None
    return f"{name} {'==' if test is term else '!='} {labels[name][int(position)]}", 4


def _written(term: Term, args: list[Written]) -> Written:
    op = term.op
    if op in ("constant", "input"):
        text = term.data if op == "input" else number_text(term.data)
        return text, 7 if text.startswith("-") else _ATOM
    if op in _LEVELS:
        level = _LEVELS[op]
        left = _operand(args[0], level + (level in (4, 8)))
        right = _operand(args[1], level + (op not in ("+", "*", "and")))
        return (f"{left}^{right}" if op == "^" else f"{left} {op} {right}"), level
    if op in _PREFIXES:
        sign, level = _PREFIXES[op]
        return sign + _operand(args[0], level), level
    if op == "number":
        return args[0]
    if op == "select":
        return f"if {args[0][0]} then {args[1][0]} else {args[2][0]}", 0
    if op == "lookup":
        return f"[{', '.join(map(number_text, term.data))}][{_operand(args[0], 5)} + 1]", _ATOM
    name = term.data.name if op == "opaque" else op
    return f"{name}({', '.join(text for text, _ in args)})", _ATOM


def _operand(written: Written, level: int) -> str:
    return written[0] if written[1] >= level else f"({written[0]})"
