"""Asking the LALR tables what may come next, without moving the parser."""

from __future__ import annotations

from relang.syntax.lexer import RESERVED
from relang.syntax.tables import REFUSED, Tables
from relang.values.units import UNITS

NAME, UNIT, BREAK = "<NAME>", "<UNIT>", "<_NL>"
_TERMINALS = {"NUMBER": "<NUMBER>", "TEXT": "<TEXT>", "BREAK": BREAK, "STRAY": "<STRAY>"}

Readings = tuple[str, ...]
"""The terminals that a token could be, the preferred first."""


def readings(kind: str, text: str, tables: Tables) -> Readings:
    if kind != "NAME":
        return (_TERMINALS.get(kind, text),)
    keyword = (text,) if text in tables.keywords else ()
    unit = (UNIT,) if text in UNITS else ()
    return keyword + unit if text in RESERVED else (*keyword, *unit, NAME)


def after(stack: list[int], terminal: str, tables: Tables) -> list[int] | None:
    """The stack of states once `terminal` is taken, or None if it cannot be."""
    rules, climbs = tables.rules, tables.climbs
    action = tables.actions[stack[-1]].get(terminal, REFUSED)
    stack = stack.copy()
    while action < 0:
        rule = rules[~action]
        del stack[len(stack) - rule.size :]
        top, action = climbs[stack[-1], rule.origin, terminal]
        stack.append(top)
    return None if action == REFUSED else [*stack, action]


def can_take(stack: list[int] | None, tokens: list[Readings], tables: Tables) -> bool:
    """Whether tokens with these readings can come next. A line break may be passed over."""
    if stack is None or not tokens:
        return stack is not None
    rest = tokens[1:]
    for terminal in tokens[0]:
        if (taken := after(stack, terminal, tables)) and can_take(taken, rest, tables):
            return True
    return tokens[0] == (BREAK,) and can_take(stack, rest, tables)


def acceptable(stack: list[int], tables: Tables) -> set[str]:
    symbols = tables.actions[stack[-1]]
    return {s for s in symbols if not s.startswith("@") and after(stack, s, tables)}
