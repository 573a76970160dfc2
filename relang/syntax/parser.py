"""Tokens to trees, one statement at a time, so that an error in one hides none in the others."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from relang.errors import Diagnostic, LimitExceeded, RelangError, Source, Span
from relang.syntax.lexer import Token, tokenize
from relang.syntax.mistakes import diagnose
from relang.syntax.states import BREAK, acceptable, after, can_take, readings
from relang.syntax.tables import Rule, tables
from relang.syntax.tree import Node
from relang.work import current_work

# The stack's size once a statement has ended: the start, the statement and its break.
_ENDED = 3


@dataclass(frozen=True)
class Parsed:
    """The statements that parsed, and the errors of those that did not.

    `keywords` has the offsets of the words that were read as keywords, and `breaks` those of the
    line breaks that ended a statement or a clause.
    """

    statements: list[Node]
    errors: list[Diagnostic]
    keywords: frozenset[int]
    breaks: frozenset[int]


def parse(source: Source) -> Parsed:
    parser = _Parser(source)
    statements: list[Node] = []
    errors: list[Diagnostic] = []
    while parser.has_more() and len(errors) < 20:
        first = parser.position
        try:
            statements.append(parser.statement([tables().start]))
        except RelangError as error:
            errors.extend(error.diagnostics)
            parser.skip_statement(first)
    return Parsed(statements, errors, frozenset(parser.keywords), frozenset(parser.breaks))


def parse_expression(source: Source) -> Node:
    """One expression, which may be a sweep."""
    parser = _Parser(source)
    parser.tokens[:0] = [
        Token("NAME", "let", 0, 0),
        Token("NAME", "_", 0, 0),
        Token("SIGN", "=", 0, 0),
    ]
    statement = parser.statement([tables().start])
    if parser.has_more():
        extra = parser.tokens[parser.position]
        raise RelangError("syntax.one_expression", Span(source, extra.start, extra.end))
    return statement.children[1]


def expected_after(source: Source) -> set[str] | None:
    """The terminals that may come next, or None if the last statement is wrong already."""
    parser = _Parser(Source(source.name, f"{source.text} \0"))
    while parser.has_more():
        first, stack = parser.position, [tables().start]
        try:
            parser.statement(stack)
        except RelangError:
            if parser.position == len(parser.tokens) - 2:
                return acceptable(stack, tables())
            parser.skip_statement(first)
    return None


class _Parser:
    def __init__(self, source: Source) -> None:
        self.source, self.tables = source, tables()
        self.nesting = current_work().limits.nesting
        self.tokens: list[Token] = []
        end = len(source.text.rstrip())
        for token in [*tokenize(source), Token("BREAK", "\n", end, end)]:
            repeats = token.kind == "BREAK" and (not self.tokens or self.tokens[-1].kind == "BREAK")
            if token.kind != "COMMENT" and not repeats:
                self.tokens.append(token)
        self.position = self.ordinal = 0
        self.keywords: list[int] = []
        self.breaks: list[int] = []

    def has_more(self) -> bool:
        while self.position < len(self.tokens) and self.tokens[self.position].text in ("\n", ";"):
            self.position += 1
        return self.position < len(self.tokens)

    def skip_statement(self, first: int) -> None:
        """Go on to the next line that seems to open a statement, and is indented no further."""
        tokens, start = self.tokens, [self.tables.start]
        column = Span(self.source, tokens[first].start, 0).column
        braces = 0
        for self.position in range(first + 1, len(tokens)):
            token = tokens[self.position]
            braces += (token.text == "{") - (token.text == "}")
            if (
                tokens[self.position - 1].kind == "BREAK"
                and Span(self.source, token.start, 0).column <= column
                and (can_take(start, [token], self.tables) or (token.kind == "NAME" and not braces))
            ):
                return
        self.position = len(tokens)

    def statement(self, stack: list[int]) -> Node:
        actions, rules, tokens = self.tables.actions, self.tables.rules, self.tokens
        climbs = self.tables.climbs
        values: list[Any] = []
        starts: list[int] = []
        first, end, self.ordinal = self.position, 0, 0
        line = (first, stack.copy())
        terminal: str | None = None
        while len(stack) != _ENDED or terminal not in (BREAK, ";"):
            if self.position == len(tokens):
                raise diagnose(self.source, tokens[first:], stack, None)
            token = tokens[self.position]
            terminal = self._terminal(stack, token)
            if terminal is None:
                self.position += 1
                continue
            before = stack.copy()
            while (action := actions[stack[-1]].get(terminal)) is not None and action < 0:
                rule = rules[~action]
                size = len(rule.symbols)
                if size != 1 or not rule.passes_one_child:
                    cut = len(values) - size
                    start = starts[cut] if size else token.start
                    values[cut:] = [self._built(rule, values[cut:], start, max(start, end))]
                    starts[cut:] = [start]
                del stack[len(stack) - size :]
                stack.append(climbs[stack[-1], actions[stack[-1]][rule.origin], terminal])
            if action is None:
                opening = line[1] if line[0] == self.position - 1 else None
                raise diagnose(self.source, tokens[first : self.position + 1], before, opening)
            stack.append(action)
            values.append((terminal, token))
            starts.append(token.start)
            if len(stack) // 8 > self.nesting:
                raise self._too_deep(token.start)
            self.position += 1
            if terminal == BREAK:
                line = (self.position, stack.copy())
                self.breaks.append(token.start)
            else:
                end = token.end
        return values[0][0]

    def _terminal(self, stack: list[int], token: Token) -> str | None:
        """What the token is here, or None for a line break that ends nothing."""
        tables = self.tables
        if token.kind == "SIGN":
            return token.text
        if token.kind == "BREAK":
            return BREAK if self._ends_line(stack, self._following()) else None
        terminals = readings(token, tables)
        if len(terminals) > 1:
            terminals = [t for t in terminals if t in tables.actions[stack[-1]]] or terminals
        if len(terminals) > 1:
            stacks = {t: taken for t in terminals if (taken := after(stack, t, tables))}
            following = self._following()
            ahead = following if following and following[0].kind == "BREAK" else following[:1]
            fitting = [t for t in stacks if can_take(stacks[t], ahead, tables)]
            terminals = fitting or list(stacks) or terminals
        if token.kind == "NAME" and terminals[0] == token.text:
            self.keywords.append(token.start)
        return terminals[0]

    def _following(self) -> list[Token]:
        return self.tokens[self.position + 1 : self.position + 3]

    def _ends_line(self, stack: list[int], following: list[Token]) -> bool:
        ended = after(stack, BREAK, self.tables)
        if ended is None or not following or not can_take(stack, following[:1], self.tables):
            return ended is not None
        if len(ended) == _ENDED:
            ended = [self.tables.start]
        return can_take(ended, following, self.tables)

    def _built(self, rule: Rule, parts: list[Any], start: int, end: int) -> Any:
        """A node, or the list of children that an inlined rule hands to its parent."""
        if (
            len(parts) == 1
            and type(parts[0]) is tuple
            and not rule.is_inlined
            and None not in rule.plan
        ):
            return Node(rule.kind, (), parts[0][1].text, self.source, start, end)
        children: list[Any] = []
        for position in rule.plan:
            part = None if position is None else parts[position]
            if type(part) is tuple:
                terminal, token = part
                kind = terminal[1:-1] if terminal[1:-1].isupper() else "KEYWORD"
                children.append(Node(kind, (), token.text, self.source, token.start, token.end))
            elif type(part) is not list:
                children.append(part)
            elif children:
                children.extend(part)
            else:
                children = part  # not copied, so that a long list is built in linear time
        if rule.is_inlined:
            return children
        if rule.passes_one_child and len(children) == 1:
            return children[0]
        node = Node(rule.kind, tuple(children), "", self.source, start, end)
        node.height = 1 + max([child.height for child in children if child], default=0)
        node.ordinal = self.ordinal = self.ordinal + 1
        if node.height > self.nesting:
            raise self._too_deep(start)
        return node

    def _too_deep(self, offset: int) -> LimitExceeded:
        span = Span(self.source, offset, offset + 1)
        return LimitExceeded("limits.nesting", span, limit=self.nesting)
