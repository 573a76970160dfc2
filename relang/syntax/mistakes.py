"""Says, in the user's words, why the parser stopped."""

from __future__ import annotations

import unicodedata

from relang.errors import RelangError, Source, Span, nearest
from relang.syntax.lexer import RESERVED, Token
from relang.syntax.states import BREAK, NAME, UNIT, acceptable
from relang.syntax.tables import tables
from relang.values.units import UNITS

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_VALUE_STARTS = {NAME, "<NUMBER>", "<TEXT>", *"([{-", "true", "false"}
_VALUE_STARTS |= {"not", "if", "iterate", "entering"}
_OPERATORS = {UNIT, *"+-*/^<>.([", "<=", ">=", "==", "!=", "..", "=>"}
_OPERATORS |= {"and", "or", "xor", "per", "in", "with", "over"}
_WORDS = {
    NAME: "a name",
    UNIT: "a unit",
    BREAK: "the end of the line",
    "<NUMBER>": "a number",
    "<TEXT>": "text in quotes",
}


def diagnose(
    source: Source, tokens: list[Token], stack: list[int], opening: list[int] | None
) -> RelangError:
    """`tokens` run from the statement's start to the one refused, and `stack` is from before it.

    `opening` is the stack at the start of the line, if just one token of the line was taken.
    """
    token = tokens[-1]
    span = Span(source, token.start, token.end)
    if token.kind == "STRAY":
        return _stray(token, span)
    expected = acceptable(stack, tables())
    if len(tokens) == 1:
        near = nearest(token.text, expected & tables().keywords)
        return RelangError("syntax.statement", span, word=token.text, near=near)
    starts_line = token.kind == "BREAK" or tokens[-2].kind == "BREAK"
    if (starts_line or opening is None) and (error := _unclosed(source, tokens, expected)):
        return error
    if opening and (error := _unknown_opening(source, tokens[-2], opening)):
        return error
    if token.text in RESERVED and NAME in expected and "<NUMBER>" not in expected:
        return RelangError("syntax.reserved", span, word=token.text)
    if error := _slip(tokens[-2], token, span, expected):
        return error
    found = "the end of the file" if token.kind == "BREAK" else f"`{token.text}`"
    near = nearest(token.text, expected & tables().keywords) if token.kind == "NAME" else ""
    code = "syntax.unfinished" if token.kind == "BREAK" else "syntax.unexpected"
    return RelangError(code, span, found=found, expected=_listed(expected), near=near)


def _stray(token: Token, span: Span) -> RelangError:
    if token.text in '"“':
        return RelangError("syntax.open_text", span)
    if token.text in "'‘’”":
        return RelangError("syntax.wrong_quote", span, character=token.text)
    name = unicodedata.name(token.text, "a control character").lower()
    return RelangError("syntax.character", span, code_point=ord(token.text), name=name)


def _unclosed(source: Source, tokens: list[Token], expected: set[str]) -> RelangError | None:
    token, opened = tokens[-1], []
    for earlier in tokens[:-1]:
        if earlier.text in _CLOSERS:
            opened.append(earlier)
        elif earlier.text in _CLOSERS.values() and opened:
            opened.pop()
    if not opened or _CLOSERS[opened[-1].text] not in expected:
        return None
    bracket = opened[-1]
    line_ended = tokens[-2].kind == "BREAK" and bracket.text != "{"
    if token.kind != "BREAK" and not line_ended:
        return None
    span = Span(source, bracket.start, bracket.end)
    code = "syntax.unclosed" if token.kind == "BREAK" else "syntax.unclosed_before"
    line = Span(source, token.start, token.end).line
    return RelangError(code, span, bracket=bracket.text, closer=_CLOSERS[bracket.text], line=line)


def _unknown_opening(source: Source, word: Token, stack: list[int]) -> RelangError | None:
    keywords = acceptable(stack, tables()) & tables().keywords
    if word.kind != "NAME" or word.text in keywords or not (near := nearest(word.text, keywords)):
        return None
    span = Span(source, word.start, word.end)
    return RelangError("syntax.unknown_clause", span, word=word.text, near=near)


def _slip(previous: Token, token: Token, span: Span, expected: set[str]) -> RelangError | None:
    """The slips that are common enough to have words of their own."""
    if token.kind == "NAME" and UNIT in expected and not nearest(token.text, expected):
        near = nearest(token.text, UNITS)
        code = "syntax.after_number" if previous.kind == "NUMBER" else "syntax.unknown_unit"
        return RelangError(code, span, word=token.text, previous=previous.text, near=near)
    if token.text in UNITS and "*" in expected:
        return RelangError("syntax.misplaced_unit", span, word=token.text)
    if token.text == "=" and "==" in expected:
        return RelangError("syntax.single_equals", span)
    if token.text in ("+", "-", "*", "/") and previous.text in UNITS and "per" in expected:
        return RelangError("syntax.after_per", span, sign=token.text)
    if token.text == previous.text == "*":
        return RelangError("syntax.double_star", span)
    if token.text in RESERVED and token.text not in expected and "<NUMBER>" in expected:
        return RelangError("syntax.reserved_value", span, word=token.text)
    return None


def _listed(expected: set[str]) -> str:
    words = []
    if {"<NUMBER>", "("} <= expected:
        words, expected = ["a value"], expected - _VALUE_STARTS
    elif {"and", "or", "=="} <= expected:
        words, expected = ["an operator"], expected - _OPERATORS
    if BREAK in expected:
        expected = expected - {";"}
    words += [f"`{text}`" for text in sorted(expected - _WORDS.keys())]
    words += [word for terminal, word in _WORDS.items() if terminal in expected]
    return " or ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
