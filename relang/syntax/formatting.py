"""Lays a model out. Only white space changes, and every line break stays where it was written.

It works on tokens and on where the parser ended each clause, so it knows no kind of block.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, groupby, pairwise

from relang.errors import RelangError, Source, Span
from relang.syntax.lexer import RESERVED, Token, tokenize
from relang.syntax.parser import Parsed, parse

_INDENT = 2
_BEFORE_COMMENT = 2
_OPENERS, _CLOSERS = frozenset("([{"), frozenset(")]}")
_SPACED_AT_WILL = frozenset({"*", "/", ".."})


@dataclass
class _Line:
    """`gaps` has the spaces before each token, the first of which is the indentation."""

    tokens: list[Token]
    columns: list[int]
    follows_blank: bool
    gaps: list[int] = field(default_factory=list)

    def column(self, position: int) -> int:
        return sum(self.gaps[: position + 1]) + self._widths[position]

    @cached_property
    def _widths(self) -> list[int]:
        return [0, *accumulate(token.end - token.start for token in self.tokens)]


@dataclass
class _Level:
    """The top level or an open bracket, and where the clause at work in it began."""

    closer_indent: int
    clause: _Line | None
    holds_clauses: bool


def formatted(source: Source) -> str:
    parsed = parse(source)
    if parsed.errors:
        raise RelangError.of(parsed.errors)
    tokens = tokenize(source)
    layout, lines = _Layout(parsed, tokens), list(_lines(source, tokens))
    for line in lines:
        layout.space(line)
    layout.indent(lines)
    _align(lines)
    written: list[str] = []
    for line in lines:
        words = zip(line.gaps, line.tokens, strict=True)
        text = "".join(" " * gap + source.text[token.start : token.end] for gap, token in words)
        written.append("\n" * bool(line.follows_blank and written) + text.rstrip() + "\n")
    return "".join(written)


def _lines(source: Source, tokens: list[Token]) -> Iterator[_Line]:
    breaks = 0
    for is_break, group in groupby(tokens, lambda token: token.kind == "BREAK"):
        own = list(group)
        if is_break:
            breaks = len(own)
            continue
        start = own[0].start - Span(source, own[0].start, 0).column + 1
        shift = len(source.text[start : own[0].start].expandtabs(_INDENT)) - own[0].start
        yield _Line(own, [token.start + shift for token in own], breaks > 1)


class _Layout:
    def __init__(self, parsed: Parsed, tokens: list[Token]) -> None:
        self.keywords = parsed.keywords
        nodes = [node for statement in parsed.statements for node in statement.walk()]
        values = [node for node in nodes if node.kind in ("record", "labels")]
        self.tight_braces = {n.start for n in values} | {n.end - 1 for n in values}
        self.negations = {node.start for node in nodes if node.kind == "negative"}
        self.statements = {statement.start for statement in parsed.statements}
        self.openings = set(self._clause_openings(parsed, tokens))

    def _clause_openings(self, parsed: Parsed, tokens: list[Token]) -> Iterator[int]:
        has_ended = True
        for token in tokens:
            if token.kind == "BREAK":
                has_ended = has_ended or token.start in parsed.breaks
            elif token.kind != "COMMENT":
                if has_ended:
                    yield token.start
                has_ended = token.text == ";" or self._opens_block(token)

    def _opens_block(self, token: Token) -> bool:
        return token.text == "{" and token.start not in self.tight_braces

    def space(self, line: _Line) -> None:
        tokens = line.tokens
        line.gaps = [0, *(self._gap(left, right) for left, right in pairwise(tokens))]
        for k, token in enumerate(tokens[1:-1], 1):
            is_tight = tokens[k - 1].end == token.start and token.end == tokens[k + 1].start
            if token.text in _SPACED_AT_WILL and is_tight and tokens[k + 1].kind != "COMMENT":
                line.gaps[k] = line.gaps[k + 1] = 0

    def _gap(self, left: Token, right: Token) -> int:
        if right.kind == "COMMENT":
            return _BEFORE_COMMENT
        if left.text in ("(", "[", ".", "^") or right.text in (")", "]", ",", ";", ":", ".", "^"):
            return 0
        if left.text == "{" and (left.start in self.tight_braces or right.text == "}"):
            return 0
        if right.text == "}":
            return int(right.start not in self.tight_braces)
        if left.text == "-":
            return int(left.start not in self.negations)
        if right.text not in ("(", "["):
            return 1
        if left.start not in self.keywords:
            return int(left.kind not in ("NAME", "TEXT") and left.text not in _CLOSERS)
        # A clause may be written like a call.
        return int(left.text in RESERVED or left.start in self.statements or left.end < right.start)

    def indent(self, lines: list[_Line]) -> None:
        levels, comments = [_Level(-_INDENT, None, True)], []
        for line in lines:
            first, level = line.tokens[0], levels[-1]
            if first.kind == "COMMENT":
                comments.append(line)
                continue
            for each in [*comments, line]:
                each.gaps[0] = self._inner_indent(level, each, first)
            if first.text in _CLOSERS:
                line.gaps[0] = level.closer_indent
            comments = []
            self._follow_brackets(levels, line)

    def _inner_indent(self, level: _Level, line: _Line, first: Token) -> int:
        """A line that goes on with a clause moves with it, and lies deeper."""
        least, clause = level.closer_indent + _INDENT, level.clause
        if clause is None or first.start in self.openings or first.text in _CLOSERS:
            return least
        moved = clause.gaps[0] + line.columns[0] - clause.columns[0]
        return max(moved, least, clause.gaps[0] + _INDENT if level.holds_clauses else 0)

    def _follow_brackets(self, levels: list[_Level], line: _Line) -> None:
        for position, token in enumerate(line.tokens):
            level = levels[-1]
            if token.start in self.openings and token.text not in _CLOSERS:
                level.clause = line
            if token.text in _CLOSERS:
                levels.pop()
            elif token.text in _OPENERS:
                is_block = self._opens_block(token)
                is_body = is_block and position > 0 and level.holds_clauses
                head = level.clause if is_body and level.clause else line
                levels.append(_Level(head.gaps[0], line, is_block))


def _align(lines: list[_Line]) -> None:
    """Like tokens of a paragraph that were padded into one column stay in one.

    A comment keeps its column, if there is room.
    """
    columns: dict[tuple[int, int, str], list[tuple[_Line, int]]] = defaultdict(list)
    paragraph = 0
    for line in lines:
        paragraph += line.follows_blank
        for k, token in enumerate(line.tokens[1:], 1):
            if line.gaps[k] and line.tokens[k - 1].end < token.start:
                likeness = token.text[0] if token.kind in ("SIGN", "COMMENT") else "word"
                likeness += "" if likeness == "#" else f" at depth {line.gaps[0]}"
                columns[paragraph, line.columns[k], likeness].append((line, k))
    for (_, written, likeness), places in sorted(columns.items(), key=lambda item: item[0]):
        if any(line.tokens[k].start - line.tokens[k - 1].end > 1 for line, k in places):
            least = written if likeness == "#" else 0
            column = max(least, *(line.column(k) for line, k in places))
            for line, k in places:
                line.gaps[k] += column - line.column(k)
