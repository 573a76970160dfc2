"""Diagnostics as data, and the exceptions that carry them.

A code such as `units.mismatch` names the entry `[mismatch]` of `messages/units.toml`, the one
place where it is worded. The entry's `text` and optional `hint` are filled in from the facts.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self


@dataclass(frozen=True, eq=False)
class Source:
    """The text of a model or data file, under the name that messages give it."""

    name: str
    text: str
    is_stdlib: bool = False

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    @cached_property
    def line_starts(self) -> list[int]:
        starts = [0]
        for line in self.lines[:-1]:
            starts.append(starts[-1] + len(line) + 1)
        return starts


@dataclass(slots=True, unsafe_hash=True)  # never changed, but freezing makes it slow to create
class Span:
    """The characters `start` up to `end` of a source. Lines and columns count from 1."""

    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        return bisect_right(self.source.line_starts, self.start)

    @property
    def column(self) -> int:
        return self.start - self.source.line_starts[self.line - 1] + 1

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]


@cache
def _messages(area: str) -> dict[str, dict[str, str]]:
    import tomllib

    return tomllib.loads((Path(__file__).parent / "messages" / f"{area}.toml").read_text("utf-8"))


@dataclass(frozen=True)
class Diagnostic:
    """One error or warning. The fact `near`, if it is not empty, is a name to suggest."""

    code: str
    span: Span | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)
    severity: str = "error"

    def _worded(self, part: str) -> str:
        area, name = self.code.split(".")
        return _messages(area)[name].get(part, "").format_map(self.facts)

    @property
    def message(self) -> str:
        return self._worded("text")

    @property
    def hint(self) -> str:
        near = self.facts.get("near")
        return f"did you mean `{near}`?" if near else self._worded("hint")

    def __str__(self) -> str:
        span = self.span
        place = f"{span.source.name}:{span.line}:{span.column}" if span else "relang"
        lines = [f"{place}: {self.severity}: {self.message}", *(_excerpt(span) if span else ())]
        return "\n".join([*lines, f"  hint: {self.hint}"] if self.hint else lines)


def _excerpt(span: Span, width: int = 120) -> list[str]:
    line = "".join(c if c.isprintable() else " " for c in span.source.lines[span.line - 1])
    offset = span.column - 1
    cut = max(0, offset - width // 2) if len(line) > width else 0
    line, offset = line[cut : cut + width].rstrip(), offset - cut
    marks = max(1, min(span.end - span.start, len(line) - offset))
    return [f"  {line}", f"  {' ' * offset}{'^' * marks}"]


class RelangError(Exception):
    """Every error that relang raises.

    Code that has no span leaves it out: the evaluator adds that of the expression at work.
    """

    def __init__(self, code: str, span: Span | None = None, /, **facts: Any) -> None:
        super().__init__(code)
        self.diagnostics: tuple[Diagnostic, ...] = (Diagnostic(code, span, facts),)

    @classmethod
    def of(cls, diagnostics: Iterable[Diagnostic]) -> Self:
        error = cls.__new__(cls)
        error.diagnostics = tuple(diagnostics)
        return error

    @property
    def code(self) -> str:
        return self.diagnostics[0].code

    @property
    def message(self) -> str:
        return self.diagnostics[0].message

    def locate(self, span: Span) -> None:
        """Point at `span`, unless the error already points at text that the user wrote."""
        first, *others = self.diagnostics
        if first.span is None or (first.span.source.is_stdlib and not span.source.is_stdlib):
            self.diagnostics = (replace(first, span=span), *others)

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).of, (self.diagnostics,)


class Undefined(RelangError):
    """The question is sound and has no answer: an unstable queue, a fit with no maximum.

    It is a result with the status `undefined`, not a failure. An optimiser goes round it.
    """


class NotApplicable(RelangError):
    """An engine declines a question, and names the part of the model that stops it."""


class LimitExceeded(RelangError):
    """A stated limit was reached. No study or fallback may swallow this."""


def nearest(name: str, known: Iterable[str]) -> str:
    """The known name that `name` most likely misspells, or the empty text."""
    from difflib import get_close_matches

    by_lower_case = {other.lower(): other for other in sorted(known) if other != name}
    matches = get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.7)
    return by_lower_case[matches[0]] if matches else ""
