"""The Pygments lexer. It asks the parser which words are keywords, so it keeps no list of them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, ClassVar

from pygments.lexer import Lexer
from pygments.token import (
    Comment,
    Error,
    Keyword,
    Name,
    Number,
    Operator,
    Punctuation,
    String,
    Whitespace,
)

from relang.errors import LimitExceeded, Source
from relang.runtime.library.index import BUILTINS
from relang.syntax.lexer import RESERVED, Token, tokenize
from relang.syntax.parser import parse
from relang.syntax.tables import tables
from relang.values.units import UNITS

_BUILTINS = frozenset(" ".join(BUILTINS.values()).split())
_BY_KIND = {
    "NUMBER": Number,
    "TEXT": String,
    "COMMENT": Comment.Single,
    "BREAK": Whitespace,
    "STRAY": Error,
}
_EDGE = Token("BREAK", "\n", 0, 0)


class RelangLexer(Lexer):  # type: ignore[misc]
    name = "relang"
    aliases: ClassVar[list[str]] = ["relang", "rel"]
    filenames: ClassVar[list[str]] = ["*.rel"]
    mimetypes: ClassVar[list[str]] = ["text/x-relang"]

    def get_tokens_unprocessed(self, text: str) -> Iterator[tuple[int, Any, str]]:
        source, end = Source("", text), 0
        tokens, known = tokenize(source), _parsed_styles(source)
        for before, token, after in zip(
            [_EDGE, *tokens], tokens, [*tokens[1:], _EDGE], strict=False
        ):
            if end < token.start:
                yield end, Whitespace, text[end : token.start]
            style = _style(before, token, after, known.get(token.start))
            yield token.start, style, text[token.start : token.end]
            end = token.end
        if end < len(text):
            yield end, Whitespace, text[end:]


def _parsed_styles(source: Source) -> dict[int, Any]:
    """By offset, what the parser made of each word that it got to."""
    styles = {}
    with suppress(LimitExceeded):
        parsed = parse(source)
        for statement in parsed.statements:
            for node in statement.walk():
                if not node.children:
                    styles[node.start] = Keyword.Type if node.kind == "UNIT" else Name
            if (name := statement.first("declared")) and statement.kind not in ("param", "let"):
                styles[name.start] = Name.Function if statement.kind == "fn" else Name.Class
        styles |= dict.fromkeys(parsed.keywords, Keyword)
    return styles


def _style(before: Token, token: Token, after: Token, parsed: Any) -> Any:
    """Text that does not parse, such as a fragment, is judged by its neighbours."""
    if token.kind == "SIGN":
        return Punctuation if token.text in "()[]{},;:." else Operator
    if token.kind != "NAME":
        return _BY_KIND[token.kind]
    if token.text in ("true", "false"):
        return Keyword.Constant
    if parsed not in (None, Name):
        return parsed
    if before.text == ".":
        return Name.Attribute
    if after.text == "(" and token.text not in RESERVED:
        return Name.Builtin if token.text in _BUILTINS else Name
    if parsed is None and token.text in UNITS and (before.kind == "NUMBER" or before.text == "per"):
        return Keyword.Type
    is_spaced_out = after.kind in ("NAME", "NUMBER", "TEXT") and token.text in tables().keywords
    return Keyword if parsed is None and (is_spaced_out or token.text in RESERVED) else Name
