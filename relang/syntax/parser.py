"""Tokens to trees, one statement at a time, so that an error in one hides none in the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from relang.errors import Diagnostic, LimitExceeded, RelangError, Source, Span
from relang.syntax.lexer import RESERVED, Token, Tokens
from relang.syntax.mistakes import diagnose
from relang.syntax.states import BREAK, Readings, acceptable, after, can_take, readings
from relang.syntax.tables import REFUSED, Rule, Tables, tables
from relang.syntax.tree import Node
from relang.work import current_work

# The stack's size once a statement has ended: the start, the statement and its break.
_ENDED = 3
_PASSED_OVER = "<a line break that ends nothing>"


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
    opening = Token("NAME", "let", 0, 0), Token("NAME", "_", 0, 0), Token("SIGN", "=", 0, 0)
    parser = _Parser(source, opening)
    statement = parser.statement([tables().start])
    if parser.has_more():
        extra = parser.tokens.at(parser.position)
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


def _decide(stack: list[int], ahead: list[Readings], tables: Tables) -> str:
    """The reading of the first token that the next two allow."""
    own, *following = ahead
    if own == (BREAK,):
        return BREAK if _ends_line(stack, following, tables) else _PASSED_OVER
    terminals = [t for t in own if t in tables.actions[stack[-1]]] or own
    if len(terminals) == 1:
        return terminals[0]
    stacks = {t: taken for t in terminals if (taken := after(stack, t, tables))}
    following = following if following[:1] == [(BREAK,)] else following[:1]
    fitting = [t for t in stacks if can_take(stacks[t], following, tables)]
    return (fitting or list(stacks) or terminals)[0]


def _ends_line(stack: list[int], following: list[Readings], tables: Tables) -> bool:
    ended = after(stack, BREAK, tables)
    if ended is None or not following or not can_take(stack, following[:1], tables):
        return ended is not None
    return can_take([tables.start] if len(ended) == _ENDED else ended, following, tables)


class _Parser:
    def __init__(self, source: Source, opening: Sequence[Token] = ()) -> None:
        self.source, self.tables = source, tables()
        self.nesting = current_work().limits.nesting
        self.tokens = tokens = Tokens(source)
        end = len(source.text.rstrip())
        tokens.insert(len(tokens), Token("BREAK", "\n", end, end))
        tokens.drop_idle()
        for position, token in enumerate(opening):
            tokens.insert(position, token)
        known = {text: readings(kind, text, self.tables) for text, kind in tokens.kinds.items()}
        self.readings = list(map(known.__getitem__, tokens.texts))
        # Left empty where the parser's state must decide, or where a keyword must be noted.
        settled = {
            text: "" if text == "\n" or len(own) > 1 or text in RESERVED else own[0]
            for text, own in known.items()
        }
        self.terminals = list(map(settled.__getitem__, tokens.texts))
        self.position = self.ordinal = 0
        self.keywords: list[int] = []
        self.breaks: list[int] = []
        self._decided: dict[tuple[object, ...], str] = {}

    def has_more(self) -> bool:
        texts = self.tokens.texts
        while self.position < len(texts) and texts[self.position] in ("\n", ";"):
            self.position += 1
        return self.position < len(texts)

    def skip_statement(self, first: int) -> None:
        """Go on to the next line that seems to open a statement, and is indented no further."""
        tokens, start = self.tokens, [self.tables.start]
        column = Span(self.source, tokens.starts[first], 0).column
        braces = 0
        for self.position in range(first + 1, len(tokens)):
            token = tokens.at(self.position)
            braces += (token.text == "{") - (token.text == "}")
            if (
                tokens.texts[self.position - 1] == "\n"
                and Span(self.source, token.start, 0).column <= column
                and (
                    can_take(start, [self.readings[self.position]], self.tables)
                    or (token.kind == "NAME" and not braces)
                )
            ):
                return
        self.position = len(tokens)

    def statement(self, stack: list[int]) -> Node:
        """Beside each state of `stack` are its value and start. A token's value is its position."""
        actions, rules, climbs = self.tables.actions, self.tables.rules, self.tables.climbs
        tokens, terminals, source = self.tokens, self.terminals, self.source
        values: list[Any] = [None]
        starts, deepest = [0], 8 * self.nesting + 7
        first, end, self.ordinal = self.position, 0, 0
        top = stack[-1]
        for position in range(first, len(terminals)):
            terminal = terminals[position] or self._terminal(stack, position)
            if terminal == _PASSED_OVER:
                continue
            action, start = actions[top].get(terminal, REFUSED), tokens.starts[position]
            while action < 0:
                origin, kind, size, _, _, makes, _ = rule = rules[~action]
                if makes == "leaf":
                    values[-1] = Node(kind, (), tokens.texts[values[-1]], source, starts[-1], end)
                    stack[-1], action = climbs[stack[-2], origin, terminal]
                    continue
                cut = len(stack) - size
                if makes != "same":
                    starts.append(start)
                    values[cut:] = (self._built(rule, values[cut:], starts[cut], end),)
                    del starts[cut + 1 :]
                top, action = climbs[stack[cut - 1], origin, terminal]
                stack[cut:] = (top,)
            if action == REFUSED:
                raise self._refusal(stack, first, position)
            stack.append(top := action)
            values.append(position)
            starts.append(start)
            if len(stack) > deepest:
                raise self._too_deep(start)
            if terminal == BREAK:
                self.breaks.append(start)
            elif terminal != ";":
                end = tokens.ends[position]
                continue
            if len(stack) == _ENDED:
                self.position = position + 1
                return values[1]
        self.position = len(tokens)
        raise diagnose(source, tokens.between(first, len(tokens)), stack, None)

    def _terminal(self, stack: list[int], position: int) -> str:
        """What a line break, a keyword or the name of a unit is here."""
        ahead = self.readings[position : position + 3]
        situation = (*ahead, *stack)
        if not (terminal := self._decided.get(situation)):
            terminal = self._decided[situation] = _decide(stack, ahead, self.tables)
        if terminal == self.tokens.texts[position]:
            self.keywords.append(self.tokens.starts[position])
        return terminal

    def _refusal(self, stack: list[int], first: int, refused: int) -> RelangError:
        """Leaves `stack` as it was before the reductions that the refused token set off."""
        stack[:] = opening = [self.tables.start]
        line, self.position = first, refused
        for position in range(first, refused):
            terminal = self.terminals[position] or self._terminal(stack, position)
            stack[:] = after(stack, terminal, self.tables) or stack
            if terminal == BREAK:
                line, opening = position + 1, stack.copy()
        tokens = self.tokens.between(first, refused + 1)
        return diagnose(self.source, tokens, stack, opening if line == refused - 1 else None)

    def _built(self, rule: Rule, parts: list[Any], start: int, end: int) -> Any:
        """A node, or the list of children that an inlined rule hands to its parent."""
        _, kind, _, plan, token_kinds, makes, _ = rule
        tokens = self.tokens
        children: list[Any] = []
        for position in plan:
            if position is None:
                children.append(None)
            elif type(part := parts[position]) is Node:
                children.append(part)
            elif type(part) is int:
                text, left, right = tokens.texts[part], tokens.starts[part], tokens.ends[part]
                children.append(Node(token_kinds[position], (), text, self.source, left, right))
            elif children:
                children.extend(part)
            else:
                children = part  # not copied, so that a long list is built in linear time
        if makes == "children":
            return children
        if makes == "chain" and len(children) == 1:
            return children[0]
        height = 1
        for child in children:
            if child is not None and child.height >= height:
                height = child.height + 1
        if height > self.nesting:
            raise self._too_deep(start)
        self.ordinal += 1
        end = end if end > start else start
        return Node(kind, tuple(children), "", self.source, start, end, height, self.ordinal)

    def _too_deep(self, offset: int) -> LimitExceeded:
        span = Span(self.source, offset, offset + 1)
        return LimitExceeded("limits.nesting", span, limit=self.nesting)
