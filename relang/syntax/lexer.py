"""Source text to tokens. Whether a word is a keyword is left to the parser."""

from __future__ import annotations

import re
from functools import cache
from itertools import accumulate, compress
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
def _patterns() -> tuple[re.Pattern[str], re.Pattern[str]]:
    """One that finds tokens, and one that names their kinds."""
    patterns = tables().patterns
    signs = sorted(tables().signs | _SIGNS.keys(), key=len, reverse=True)
    kinds = {name: patterns[name] for name in ("NAME", "NUMBER", "TEXT", "COMMENT")}
    kinds |= {"SIGN": "|".join(map(re.escape, signs)), "BREAK": r"\n", "STRAY": r"\S"}
    return (
        re.compile(f"(?! )({'|'.join(kinds.values())})"),  # a space fails one test, not fifty
        re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in kinds.items())),
    )


class Tokens:
    """Tokens in columns, which take half the time and memory of an object for each.

    `kinds` has the kind of each distinct text.
    """

    def __init__(self, source: Source) -> None:
        finder, namer = _patterns()
        gaps_and_texts = finder.split(source.text.translate(_LOOKALIKES))
        bounds = list(accumulate(map(len, gaps_and_texts)))
        self.texts, self.starts, self.ends = gaps_and_texts[1::2], bounds[:-1:2], bounds[1::2]
        if not source.text.isascii():
            places = zip(self.texts, self.starts, self.ends, strict=True)
            self.texts = [
                source.text[start:end] if text[0] in '"“#' else _SIGNS.get(text, text)
                for text, start, end in places
            ]
        named = ((text, namer.match(text)) for text in set(self.texts))
        self.kinds = {text: str(found.lastgroup) for text, found in named if found}

    def __len__(self) -> int:
        return len(self.texts)

    def at(self, position: int) -> Token:
        text = self.texts[position]
        return Token(self.kinds[text], text, self.starts[position], self.ends[position])

    def between(self, first: int, last: int) -> list[Token]:
        """Up to `last`, without it."""
        return list(map(self.at, range(first, min(last, len(self.texts)))))

    def insert(self, position: int, token: Token) -> None:
        self.kinds[token.text] = token.kind
        for column, entry in zip((self.texts, self.starts, self.ends), token[1:], strict=True):
            column.insert(position, entry)  # type: ignore[attr-defined]

    def drop_idle(self) -> None:
        """Leave out the comments, and the line breaks that end no text."""
        kept, last = [True] * len(self.texts), "\n"
        for position, text in enumerate(self.texts):
            if text[0] == "#" or text == last == "\n":
                kept[position] = False
            else:
                last = text
        self.texts = list(compress(self.texts, kept))
        self.starts, self.ends = list(compress(self.starts, kept)), list(compress(self.ends, kept))


def tokenize(source: Source) -> list[Token]:
    """Every character but white space is in a token."""
    tokens = Tokens(source)
    return tokens.between(0, len(tokens))
