"""Asking the LALR tables what may come next, without moving the parser."""

from __future__ import annotations

from relang.syntax.lexer import RESERVED, Token
from relang.syntax.tables import Tables
from relang.values.units import UNITS

NAME, UNIT, BREAK = "<NAME>", "<UNIT>", "<_NL>"
_TERMINALS = {"NUMBER": "<NUMBER>", "TEXT": "<TEXT>", "BREAK": BREAK, "STRAY": "<STRAY>"}


def readings(token: Token, tables: Tables) -> list[str]:
    """The terminals that a token could be, the preferred first."""
    if token.kind != "NAME":
        return [_TERMINALS.get(token.kind, token.text)]
    terminals = [token.text] if token.text in tables.keywords else []
    if token.text in UNITS:
        terminals.append(UNIT)
    return terminals if token.text in RESERVED else [*terminals, NAME]


def after(stack: list[int], terminal: str, tables: Tables) -> list[int] | None:
    """The stack of states once `terminal` is taken, or None if it cannot be."""
    actions, rules, climbs = tables.actions, tables.rules, tables.climbs
    action = actions[stack[-1]].get(terminal)
    if action is None:
        return None
    stack = stack.copy()
    while action < 0:
        rule = rules[~action]
        del stack[len(stack) - len(rule.symbols) :]
        stack.append(climbs[stack[-1], actions[stack[-1]][rule.origin], terminal])
        action = actions[stack[-1]].get(terminal)
        if action is None:
            return None
    stack.append(action)
    return stack


def can_take(stack: list[int] | None, tokens: list[Token], tables: Tables) -> bool:
    """Whether some reading of the tokens fits. A line break may be passed over."""
    if stack is None or not tokens:
        return stack is not None
    rest = tokens[1:]
    for terminal in readings(tokens[0], tables):
        if (taken := after(stack, terminal, tables)) and can_take(taken, rest, tables):
            return True
    return tokens[0].kind == "BREAK" and can_take(stack, rest, tables)


def acceptable(stack: list[int], tables: Tables) -> set[str]:
    symbols = tables.actions[stack[-1]]
    return {s for s in symbols if not s.startswith("@") and after(stack, s, tables)}
