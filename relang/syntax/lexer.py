"""Source text to tokens. Whether a word is a keyword is left to the parser."""

from __future__ import annotations

import re
from functools import cache
from typing import NamedTuple

from relang.errors import Source
from relang.syntax.tables import tables

RESERVED = frozenset(
    ["if", "then", "else", "and", "or", "not", "true", "false", "for", "in", "over", "per", "with"]
)

# As pasted from a paper. The first keep their length, so they may stand inside a number or arrow.
_LOOKALIKES = str.maketrans("−–×·⋅∗÷", "--****/")
_SIGNS = {"≤": "<=", "≥": ">=", "≠": "!=", "→": "->", "↔": "<->", "≈": "~"}


class Token(NamedTuple):
    """`kind` is NAME (any word), NUMBER, TEXT, SIGN, COMMENT, BREAK or STRAY."""

    kind: str
    text: str
    start: int
    end: int


@cache
def _pattern() -> re.Pattern[str]:
    patterns = tables().patterns
    signs = sorted(tables().signs | _SIGNS.keys(), key=len, reverse=True)
    kinds = {name: patterns[name] for name in ("NAME", "NUMBER", "TEXT", "COMMENT")}
    kinds |= {"SIGN": "|".join(map(re.escape, signs)), "BREAK": r"\n", "STRAY": r"\S"}
    any_kind = "|".join(f"(?P<{kind}>{pattern})" for kind, pattern in kinds.items())
    return re.compile(f"(?! )(?:{any_kind})")  # a space then fails one test, not fifty


def tokenize(source: Source) -> list[Token]:
    """Every character but white space is in a token."""
    tokens = []
    for match in _pattern().finditer(source.text.translate(_LOOKALIKES)):
        kind, text, (start, end) = str(match.lastgroup), match.group(), match.span()
        if kind in ("TEXT", "COMMENT"):
            text = source.text[start:end]
        tokens.append(Token(kind, _SIGNS.get(text, text), start, end))
    return tokens
