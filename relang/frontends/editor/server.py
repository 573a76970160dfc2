"""The Language Server Protocol, spoken through pygls."""

from __future__ import annotations

import asyncio
import re
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any
from unicodedata import normalize

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

import relang
from relang.errors import Diagnostic, RelangError, Source, Span
from relang.frontends.editor.completions import completions, function_at
from relang.frontends.editor.descriptions import hover_text
from relang.frontends.editor.documents import Document
from relang.frontends.editor.meanings import declarations, meaning_of
from relang.resources import resource_folder
from relang.semantics.modules import VALUE_KINDS, Definition
from relang.syntax.formatting import formatted

_AtCursor = (
    types.HoverParams | types.DefinitionParams | types.CompletionParams | types.SignatureHelpParams
)

_PAUSE = 0.2  # seconds without typing, after which the model is checked
_COMPLETION_KINDS = {
    "keyword": types.CompletionItemKind.Keyword,
    "unit": types.CompletionItemKind.Unit,
    "module": types.CompletionItemKind.Module,
    "variable": types.CompletionItemKind.Variable,
    "function": types.CompletionItemKind.Function,
    "member": types.CompletionItemKind.Method,
    "argument": types.CompletionItemKind.Field,
}
_SYMBOL_KINDS = {
    "param": types.SymbolKind.Constant,
    "let": types.SymbolKind.Variable,
    "show": types.SymbolKind.Property,
    "fn": types.SymbolKind.Function,
}


class Server(LanguageServer):
    def __init__(self) -> None:
        super().__init__(
            "relang", relang.__version__, text_document_sync_kind=types.TextDocumentSyncKind.Full
        )
        self._parsed = lru_cache(maxsize=4)(Document)
        self.checking = asyncio.Lock()

    def text(self, uri: str) -> str | None:
        """The text of a document, if it is open."""
        held = self.workspace.get_text_document(uri)
        return None if held.version is None else held.source

    def document(self, uri: str) -> Document:
        path = to_fs_path(uri) if uri.startswith("file:") else None
        return self._parsed(uri, self.text(uri) or "", Path(path).parent if path else None)

    def cursor(self, asked: _AtCursor) -> tuple[Document, int]:
        document = self.document(asked.text_document.uri)
        source, width = document.source, self.workspace.position_codec.client_num_units
        line = min(asked.position.line, len(source.lines) - 1)
        typed = self._typed_line(source, line)
        column = units = 0
        while column < len(typed) and units < asked.position.character:
            units, column = units + width(typed[column]), column + 1
        offset = source.line_starts[line] + _composed_length(typed[:column])
        return document.at(offset), offset

    def range_of(self, span: Span) -> types.Range:
        def position(offset: int) -> types.Position:
            place = Span(span.source, offset, offset)
            typed = self._typed_line(span.source, place.line - 1)
            count = bisect_left(
                range(len(typed) + 1), place.column, key=lambda k: _composed_length(typed[:k])
            )
            units = self.workspace.position_codec.client_num_units(typed[: count - 1])
            return types.Position(place.line - 1, units)

        return types.Range(position(span.start), position(span.end))

    def _typed_line(self, source: Source, number: int) -> str:
        """A line as the editor holds it, where an accent may be a character of its own."""
        line = source.lines[number]
        if line.isascii() or source.is_stdlib:
            return line
        typed = re.split(r"\r\n?|\n", self.text(source.name) or "")[number : number + 1]
        return next((text for text in typed if normalize("NFC", text) == line), line)


def _composed_length(text: str) -> int:
    return len(normalize("NFC", text))


async def _check(server: Server, asked: types.DidOpenTextDocumentParams) -> None:
    uri = asked.text_document.uri
    text = server.text(uri)
    await asyncio.sleep(_PAUSE)
    async with server.checking:
        if text is None or server.text(uri) != text:
            return
        try:
            document = server.document(uri)
            found = await asyncio.to_thread(document.diagnostics)
        except RelangError as error:
            found = list(error.diagnostics)
    if server.text(uri) == text:
        marks = [_mark(server, uri, diagnostic) for diagnostic in found]
        server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, marks))


def _mark(server: Server, uri: str, diagnostic: Diagnostic) -> types.Diagnostic:
    span, message = diagnostic.span, diagnostic.message
    if span and span.source.name != uri:
        message, span = f"{span.source.name}:{span.line}: {message}", None
    severities = types.DiagnosticSeverity
    return types.Diagnostic(
        server.range_of(span or Span(Source(uri, ""), 0, 0)),
        f"{message}\nhint: {diagnostic.hint}" if diagnostic.hint else message,
        severities.Error if diagnostic.severity == "error" else severities.Warning,
        diagnostic.code,
        source="relang",
    )


def _forget(server: Server, asked: types.DidCloseTextDocumentParams) -> None:
    cleared = types.PublishDiagnosticsParams(asked.text_document.uri, [])
    server.text_document_publish_diagnostics(cleared)


def _markdown(text: str) -> types.MarkupContent:
    return types.MarkupContent(types.MarkupKind.Markdown, text)


def _hover(server: Server, asked: types.HoverParams) -> types.Hover | None:
    document, offset = server.cursor(asked)
    word = document.word_at(offset)
    text = "" if word is None else hover_text(document, word)
    return types.Hover(_markdown(text)) if text else None


def _complete(server: Server, asked: types.CompletionParams) -> list[types.CompletionItem]:
    return [
        types.CompletionItem(
            each.word,
            kind=_COMPLETION_KINDS[each.kind],
            detail=each.usage or None,
            documentation=_markdown(each.doc) if each.doc else None,
            sort_text=f"{rank:05}",
        )
        for rank, each in enumerate(completions(*server.cursor(asked)))
    ]


def _signature(server: Server, asked: types.SignatureHelpParams) -> types.SignatureHelp | None:
    function = function_at(*server.cursor(asked))
    if function is None:
        return None
    return types.SignatureHelp(
        [types.SignatureInformation(function.usage, _markdown(function.doc))]
    )


def _definition(server: Server, asked: types.DefinitionParams) -> types.Location | None:
    document, offset = server.cursor(asked)
    word = document.word_at(offset)
    span = None if word is None else meaning_of(document, word).span
    if span is None:
        return None
    uri, path = asked.text_document.uri, Path(span.source.name)
    if span.source.is_stdlib:
        path = resource_folder("stdlib") / path.name
    home = uri if span.source.name == uri else path.absolute().as_uri()
    return types.Location(home, server.range_of(span))


def _outline(server: Server, asked: types.DocumentSymbolParams) -> list[types.DocumentSymbol]:
    definitions = server.document(asked.text_document.uri).program.module.definitions
    return [
        types.DocumentSymbol(
            definition.name,
            _SYMBOL_KINDS.get(definition.kind, types.SymbolKind.Class),
            server.range_of(definition.statement.span),
            server.range_of(definition.span),
            detail=definition.kind.replace("_", " "),
            children=list(_parts(server, definition)),
        )
        for definition in definitions
        if definition.name
    ]


def _parts(server: Server, block: Definition) -> Iterator[types.DocumentSymbol]:
    if block.kind in (*VALUE_KINDS, "fn"):
        return
    for name, parent in declarations(block.statement):
        if parent is not block.statement and parent.kind not in (
            "loop",
            "binding",
            "lambda",
            "parameter",
        ):
            whole, own = server.range_of(parent.span), server.range_of(name.span)
            yield types.DocumentSymbol(name.text, types.SymbolKind.Field, whole, own)


def _format(server: Server, asked: types.DocumentFormattingParams) -> list[types.TextEdit] | None:
    uri = asked.text_document.uri
    with suppress(RelangError):
        source = server.document(uri).source
        text = formatted(source)
        # To the line after the last, so that the edit covers every character the editor holds.
        whole = types.Range(types.Position(0, 0), types.Position(len(source.lines), 0))
        ending = "\r\n" if "\r" in (server.text(uri) or "") else "\n"
        return [] if text == source.text else [types.TextEdit(whole, text.replace("\n", ending))]
    return None


def serve() -> None:
    server = Server()
    features: dict[str, tuple[Callable[..., Any], Any]] = {
        types.TEXT_DOCUMENT_DID_OPEN: (_check, None),
        types.TEXT_DOCUMENT_DID_CHANGE: (_check, None),
        types.TEXT_DOCUMENT_DID_SAVE: (_check, None),
        types.TEXT_DOCUMENT_DID_CLOSE: (_forget, None),
        types.TEXT_DOCUMENT_HOVER: (_hover, None),
        types.TEXT_DOCUMENT_COMPLETION: (_complete, types.CompletionOptions(["."])),
        types.TEXT_DOCUMENT_SIGNATURE_HELP: (_signature, types.SignatureHelpOptions(["(", ","])),
        types.TEXT_DOCUMENT_DEFINITION: (_definition, None),
        types.TEXT_DOCUMENT_DOCUMENT_SYMBOL: (_outline, None),
        types.TEXT_DOCUMENT_FORMATTING: (_format, None),
    }
    for method, (handler, options) in features.items():
        server.feature(method, options)(handler)
    server.start_io()
