"""Text from a data file, which people type in any letter case and sometimes misspell."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from relang.errors import Diagnostic, RelangError
from relang.work import warn


def folded(text: str) -> str:
    """What is left of a text without its letter case, stray spaces and a closing full stop."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).removesuffix(".")


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The folded words of one column, each with the first line that has it.

    `fault` says why a column that seems to hold numbers or dates could only be kept as text.
    """

    column: str
    file: str
    lines: dict[str, int]
    fault: Diagnostic | None = None


class Word(str):
    """One cell of text, which knows the other words of its column."""

    __slots__ = ("vocabulary",)
    vocabulary: Vocabulary

    def __new__(cls, text: str, vocabulary: Vocabulary) -> Self:
        word = super().__new__(cls, text)
        word.vocabulary = vocabulary
        return word

    def __reduce__(self) -> tuple[Any, ...]:
        return Word, (str(self), self.vocabulary)


def words(
    cells: Sequence[str], lines: Sequence[int], column: str, file: str, fault: Diagnostic | None
) -> tuple[Word, ...]:
    """A column of text, in which each word is always spelt in its commonest way."""
    counts = Counter(cells)
    keys = {text: folded(text) for text in counts}
    first_lines = {keys[text]: line for text, line in zip(cells[::-1], lines[::-1], strict=True)}
    vocabulary = Vocabulary(column, file, first_lines, fault)
    by_use = sorted(counts, key=lambda text: (counts[text], -len(text), text))
    usual = {keys[text]: Word(text, vocabulary) for text in by_use}
    return tuple(usual[keys[text]] for text in cells)


def same_text(left: str, right: str) -> bool:
    """`left == right`. Text from a file matches in any letter case, and is checked for slips."""
    if isinstance(right, Word) and not isinstance(left, Word):
        left, right = right, left
    if not isinstance(left, Word):
        return left == right
    found, wanted = folded(left), folded(right)
    if found != wanted and not isinstance(right, Word):
        _check_difference(left, right)
    return found == wanted


def _check_difference(cell: Word, text: str) -> None:
    found, wanted, vocabulary = folded(cell), folded(text), cell.vocabulary
    if not wanted:
        return
    place = f"line {vocabulary.lines[found]} of {vocabulary.file}"
    facts = {"name": vocabulary.column, "cell": str(cell), "text": text, "place": place}
    if _is_slip(found, wanted):
        raise RelangError("tables.misspelt", **facts)
    if not found:
        warn("tables.empty_word", **facts)
    elif wanted not in vocabulary.lines:
        known = [f'"{word}"' for word in list(vocabulary.lines)[:7] if word]
        listed = ", ".join(sorted(known[:6]) + ["…"] * (len(known) > 6))
        warn("tables.no_match", name=vocabulary.column, text=text, known=listed)
    elif _has_same_stem(found, wanted):
        warn("tables.similar_word", **facts)


def _is_slip(one: str, other: str) -> bool:
    """One letter wrong, or two swapped, in a real word: `pump a` is no slip for `pump b`."""
    ones, others = re.findall(r"[^\W_]+", one), re.findall(r"[^\W_]+", other)
    if "".join(ones) == "".join(others):
        return "".join(ones).isalpha() and len("".join(ones)) >= 4
    differing = [(a, b) for a, b in zip(ones, others, strict=False) if a != b]
    if len(ones) != len(others) or len(differing) != 1:
        return False
    shorter, longer = sorted(differing[0], key=len)
    if len(longer) < 5 or not (shorter + longer).isalpha():
        return False
    at = next((k for k, letter in enumerate(shorter) if letter != longer[k]), len(shorter))
    swapped = longer[:at] + longer[at : at + 2][::-1] + longer[at + 2 :]
    changed = longer[:at] + shorter[at : at + 1] + longer[at + 1 :]
    return shorter in (swapped, changed, longer[:at] + longer[at + 1 :])


def _has_same_stem(found: str, wanted: str) -> bool:
    """`failure`, `F` and `failed (seal)` may all mean `failed`."""
    if not wanted.isalpha() or len(wanted) < 4:
        return False
    return found[:4] == wanted[:4] or wanted.startswith(found)
