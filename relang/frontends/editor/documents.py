"""A model as it stands in an editor, which is often not yet a whole one."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

from relang.errors import Diagnostic, LimitExceeded, RelangError, Source, Span
from relang.formats.files import FileAccess
from relang.runtime.audit import audited
from relang.runtime.loading import Loader
from relang.runtime.program import Program
from relang.runtime.results import guarded
from relang.semantics.modules import Module
from relang.syntax.lexer import Token, tokenize
from relang.syntax.parser import parse
from relang.syntax.sources import source_from_text
from relang.syntax.tree import Node
from relang.values.objects import Value
from relang.work import Limits, Work, working

Mending = Callable[[Source, list[Span]], Source]

_SECONDS_TO_CHECK = 5.0
_SECONDS_TO_ANSWER = 1.5
_MENDINGS = 3


class Document:
    """`folder` is where its files are. What does not parse is read as if it were absent."""

    def __init__(self, name: str, text: str, folder: Path | None) -> None:
        self.source, self.folder = source_from_text(name, text), folder

    @cached_property
    def tokens(self) -> list[Token]:
        return [token for token in tokenize(self.source) if token.kind != "BREAK"]

    def diagnostics(self) -> list[Diagnostic]:
        """What `relang check` finds, as far as it gets in a few seconds."""
        try:
            with working(Work(Limits(seconds=_SECONDS_TO_CHECK))), guarded(None):
                found = audited(self._loaded(self.source))
        except RelangError as error:
            found = list(error.diagnostics)
        return [diagnostic for diagnostic in found if diagnostic.code != "limits.seconds"]

    def _loaded(self, source: Source) -> Program:
        files = FileAccess(is_confined=False)
        return Program(Loader(files).module(source, self.folder), files)

    def at(self, offset: int) -> Document:
        """For a question at the cursor, whose own line is the likeliest to be unfinished."""
        if self.program.module.source is self.source:
            return self
        document = Document(self.source.name, self.source.text, self.folder)
        cursor = Span(self.source, offset, offset)
        document.program = (
            self._mended(_without_lines(self.source, [cursor]), _without_lines) or self.program
        )
        return document

    @cached_property
    def program(self) -> Program:
        """The model without its wrong lines or, if that is not enough, its wrong statements."""
        return (
            self._mended(self.source, _without_lines)
            or self._mended(self.source, _without_statements)
            or Program(Module(Source(self.source.name, ""), self.folder), FileAccess())
        )

    def _mended(self, source: Source, mend: Mending) -> Program | None:
        with suppress(LimitExceeded):
            for _attempt in range(_MENDINGS):
                try:
                    with guarded(None):
                        program = self._loaded(source)
                        _ = program.diagnostics  # marks what must not be evaluated
                    return program
                except RelangError as error:
                    spans = [
                        d.span for d in error.diagnostics if d.span and d.span.source is source
                    ]
                    source = mend(source, spans)
        return None

    @cached_property
    def statements(self) -> list[Node]:
        return list(dict.fromkeys(d.statement for d in self.program.module.definitions))

    def statement_at(self, offset: int) -> Node | None:
        return next((each for each in self.statements if each.start <= offset <= each.end), None)

    def word_at(self, offset: int) -> int | None:
        """The position among the tokens of the word that the cursor touches."""
        words = (
            k for k, t in enumerate(self.tokens) if t.kind == "NAME" and t.start <= offset <= t.end
        )
        return next(words, None)

    def value_of(self, text: str) -> Value | None:
        """An expression's value, if it has one and that is soon found."""
        with self.evaluating():
            return self.program.value_of(self.program.expression(Source("", text)))
        return None

    @contextmanager
    def evaluating(self) -> Iterator[None]:
        """A fault, or a long computation, just ends the block."""
        with (
            suppress(RelangError),
            working(Work(Limits(seconds=_SECONDS_TO_ANSWER))),
            guarded(None),
        ):
            yield


def _without_lines(source: Source, faults: list[Span]) -> Source:
    starts, lines = source.line_starts, [fault.line - 1 for fault in faults]
    return _blanked(source, [(starts[k], starts[k] + len(source.lines[k])) for k in lines])


def _without_statements(source: Source, faults: list[Span]) -> Source:
    sound = [
        statement
        for statement in parse(source).statements
        if not any(statement.start <= fault.start < statement.end for fault in faults)
    ]
    starts = [0, *(statement.end for statement in sound)]
    ends = [*(statement.start for statement in sound), len(source.text)]
    return _blanked(source, zip(starts, ends, strict=True))


def _blanked(source: Source, stretches: Iterable[tuple[int, int]]) -> Source:
    """The same text with spaces for these stretches, but for whole lines of comment."""
    characters = list(source.text)
    for start, end in stretches:
        lines = source.text[start:end].split("\n")
        blank = (line if line.lstrip().startswith("#") else " " * len(line) for line in lines)
        characters[start:end] = "\n".join(blank)
    return Source(source.name, "".join(characters))
