"""`relang lsp` in a process of its own, driven by the client of pygls."""

import asyncio
import sys
from pathlib import Path

import pytest
from lsprotocol import types
from pygls.lsp.client import LanguageClient

ROOT = Path(__file__).resolve().parents[2]
MODEL = """\
use "shared.rel"

# How long a repair takes.
param mttr = 12 h
fn twice(x) = 2 * x

system Station {
  unit pump[2] {
    need 1
    fails at 1 / life
    repaired at 1 / twice(mttr) by fitter
  }
  # The only one on site.
  crew fitter[1]
  up when pump.working >= 1
}
show busy = Station.mean(fitter.busy), mttf = Station.mttf in yr
"""


class Editor:
    def __init__(self, folder):
        self.folder, self.uri = folder, (folder / "model.rel").as_uri()
        self.loop, self.client = asyncio.new_event_loop(), LanguageClient("test", "1")
        self.marks, self.version, self.text = asyncio.Queue(), 0, ""
        self.file = types.TextDocumentIdentifier(self.uri)

        @self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def _(published):
            self.marks.put_nowait(list(published.diagnostics))

        self.wait(self.client.start_io(sys.executable, "-m", "relang", "lsp", cwd=ROOT))
        self.ask("initialize", types.InitializeParams(types.ClientCapabilities()))
        self.tell("initialized", types.InitializedParams())
        opened = types.TextDocumentItem(self.uri, "relang", 0, "")
        self.tell("text_document_did_open", types.DidOpenTextDocumentParams(opened))
        self.wait(self.marks.get())

    def wait(self, awaitable):
        return self.loop.run_until_complete(asyncio.wait_for(awaitable, 60))

    def ask(self, request, parameters):
        return self.wait(getattr(self.client, f"{request}_async")(parameters))

    def tell(self, notification, parameters):
        async def send():
            getattr(self.client, notification)(parameters)

        self.wait(send())

    def type(self, text):
        """Replace the text, and give its diagnostics."""
        self.version, self.text = self.version + 1, text
        file = types.VersionedTextDocumentIdentifier(self.version, self.uri)
        change = types.TextDocumentContentChangeWholeDocument(text)
        self.tell("text_document_did_change", types.DidChangeTextDocumentParams(file, [change]))
        return self.wait(self.marks.get())

    def at(self, text):
        """Type `text`, in which `|` is the cursor."""
        self.type(text.replace("|", ""))
        lines = text[: text.index("|")].split("\n")
        position = types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)
        return {"text_document": self.file, "position": position}

    def hover(self, text):
        found = self.ask("text_document_hover", types.HoverParams(**self.at(text)))
        return found.contents.value if found else ""

    def words(self, text):
        items = self.ask("text_document_completion", types.CompletionParams(**self.at(text)))
        return [item.label for item in items]

    def definition(self, text):
        found = self.ask("text_document_definition", types.DefinitionParams(**self.at(text)))
        return found.uri.rsplit("/", 1)[1], found.range.start.line + 1

    def close(self):
        self.ask("shutdown", None)
        self.tell("exit", None)
        self.wait(self.client.stop())
        self.loop.close()


@pytest.fixture(scope="module")
def editor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a project")
    (folder / "shared.rel").write_text("\nlet life = 900 h\n")
    (folder / "wrong.rel").write_text("let = 1\n")
    editor = Editor(folder)
    yield editor
    editor.close()


def cursor(before):
    assert before in MODEL
    return MODEL.replace(before, f"{before}|", 1)


def test_errors_come_and_go_while_typing(editor):
    [mark] = editor.type('let s = "🙂λ"; let x = 1 + mtr\nparam mttr = 1\nshow x, s, mttr')
    assert (mark.range.start.character, mark.range.end.character) == (27, 30)
    assert mark.message.endswith("hint: did you mean `mttr`?")
    assert mark.severity == types.DiagnosticSeverity.Error
    assert editor.type(MODEL) == []


def test_an_accent_typed_apart_counts_as_a_column(editor):
    [mark] = editor.type('show "e\u0301", nothing')
    assert (mark.range.start.character, mark.range.end.character) == (11, 18)


def test_units_are_checked_and_warnings_marked(editor):
    marks = editor.type("param idle = 1\nshow 1 h + 1 km\n")
    assert [mark.severity for mark in marks] == [2, 1]


def test_an_error_in_a_used_file_is_named(editor):
    [mark] = editor.type('use "wrong.rel"')
    assert "wrong.rel:1:" in mark.message


@pytest.mark.parametrize(
    ("before", "shown"),
    [
        ("twice(mt", ["param mttr = 12 h", "a duration: `12 h`", "How long a repair takes."]),
        ("/ twi", ["twice(x)"]),
        ("Station.mtt", ["mttf(", "mean time"]),
        ("12 h", ["the unit of a duration"]),
        ("by fit", ["crew fitter[1]", "The only one on site."]),
        (", mtt", ["a duration", " yr`"]),
    ],
)
def test_hover(editor, before, shown):
    text = editor.hover(cursor(before))
    assert [part for part in shown if part not in text] == []


@pytest.mark.parametrize(
    ("text", "offered", "not_offered"),
    [
        (MODEL + "show Station.|", "availability mttf lifetime", "mttr_x let sqrt"),
        (MODEL + "show Station.ava|", "availability", "sqrt"),
        (MODEL + "show Station.lifetime.|", "quantile hazard", "availability"),
        (MODEL + "show exponential(mean = 2).|\nshow 1", "quantile", "availability"),
        (MODEL + "show Station.probability(|", "pump up mttr", "param"),
        (MODEL + "show Station.probability(pump.|)", "working failed", "mttf"),
        (MODEL + "show 1 + |", "mttr life twice weibull sqrt", "param pump"),
        (MODEL + "show 12 |", "h yr per", "mttr"),
        (MODEL + "sy|", "system param", "mttr unit"),
        (MODEL.replace("  up when", "  pay 1 per h while fitter.|\n  up when"), "busy", "mttf"),
        (MODEL.replace("need 1", "need 1\n    sta|"), "standby fails", "param"),
        ("use |", "laws", "sqrt"),
        ("# a comment |", "", "let"),
    ],
)
def test_completion(editor, text, offered, not_offered):
    words = set(editor.words(text))
    assert words >= set(offered.split())
    assert not words & set(not_offered.split())


def test_arguments_are_offered_by_name(editor):
    text = "let life = weibull(|"
    assert editor.words(text)[0] == "shape = "
    found = editor.ask("text_document_signature_help", types.SignatureHelpParams(**editor.at(text)))
    assert found.signatures[0].label.startswith("weibull(shape")


@pytest.mark.parametrize(
    ("before", "place"),
    [
        ("twice(mt", ("model.rel", 4)),
        ("2 * x", ("model.rel", 5)),
        ("1 / li", ("shared.rel", 2)),
        ("when pu", ("model.rel", 8)),
        ("mean(fit", ("model.rel", 14)),
        ("busy = Sta", ("model.rel", 7)),
    ],
)
def test_go_to_definition(editor, before, place):
    assert editor.definition(cursor(before)) == place


def test_the_outline_survives_an_error(editor):
    editor.type(MODEL + "let broken = (1 +\n")
    symbols = editor.ask("text_document_document_symbol", types.DocumentSymbolParams(editor.file))
    assert [symbol.name for symbol in symbols] == ["mttr", "twice", "Station", "busy", "mttf"]
    assert [part.name for part in symbols[2].children] == ["pump", "fitter"]


def test_formatting(editor):
    asked = types.DocumentFormattingParams(editor.file, types.FormattingOptions(2, True))
    editor.type("let x=1+2\r\nshow x")
    [edit] = editor.ask("text_document_formatting", asked)
    assert edit.new_text == "let x = 1 + 2\r\nshow x\r\n"
    editor.type("let x=")
    assert editor.ask("text_document_formatting", asked) is None
