"""What is typed at a prompt: statements, or one expression, and perhaps not yet all of it."""

from __future__ import annotations

from relang.errors import Diagnostic, RelangError, Source
from relang.syntax.lexer import tokenize
from relang.syntax.parser import parse, parse_expression

_UNFINISHED = ("syntax.unfinished", "syntax.unclosed")


def is_expression(source: Source) -> bool:
    """Text that is neither raises the errors of the reading that got further."""
    errors = parse(source).errors
    if not errors:
        return False
    try:
        parse_expression(source)
    except RelangError as error:
        words = [token for token in tokenize(source) if token.kind not in ("COMMENT", "BREAK")]
        if words[1:] and words[0].kind == "NAME" and words[1].text == "=":
            span = error.diagnostics[0].span
            raise RelangError("session.needs_let", span, name=words[0].text) from None
        is_further = _reach(error.diagnostics[0]) > _reach(errors[0])
        raise error if is_further else RelangError.of(errors) from None
    return True


def _reach(error: Diagnostic) -> float:
    return float("inf") if error.code in _UNFINISHED else error.span.start if error.span else 0


def is_unfinished(text: str) -> bool:
    """Whether more lines could still make it right."""
    if text.lstrip().startswith(":"):
        return False
    try:
        is_expression(Source("", text))
    except RelangError as error:
        return error.diagnostics[-1].code in _UNFINISHED or bool(
            error.code != "session.needs_let" and open_brackets(text, "{")
        )
    return False


def open_brackets(text: str, openers: str = "([{") -> int:
    signs = [token.text for token in tokenize(Source("", text)) if token.kind == "SIGN"]
    closers = openers.translate(str.maketrans("([{", ")]}"))
    return max(0, sum(map(signs.count, openers)) - sum(map(signs.count, closers)))
