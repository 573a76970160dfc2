"""What the REPL does with each kind of entry, and models in Markdown."""

import io
from pathlib import Path

import pytest

import relang
from relang.errors import Source
from relang.frontends.host import lent_value
from relang.frontends.interactive.assistance import words_after
from relang.frontends.interactive.session import Session


@pytest.fixture
def piped(relang_command, monkeypatch):
    def run(text, *arguments):
        monkeypatch.setattr("sys.stdin", io.StringIO(text))
        return relang_command(*arguments)

    return run


def test_redefinition_reaches_whatever_depends_on_it(piped):
    entries = "fn f(x) = 2 * x\nlet a = f(3)\nshow b = a + 1, c = 5\nfn f(x) = 3 * x\nlet c = b\nc"
    assert piped(entries) == (0, "b = 7\nc = 5\nb = 10\nc = 10\n", "")


def test_nothing_else_is_computed_again():
    session, calls = Session(), []
    session.lend("slow", lent_value("slow", lambda x: calls.append(x) or x))
    for text in ["param p = 1\nlet a = slow(7)", "let b = a + p", "param p = 2", "let c = 3"]:
        session.define(Source("", text), Path())
        assert session.evaluate(Source("", "a + p")).status == "ok"
    assert (calls, session.evaluate(Source("", "b")).value) == ([7], 9)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("let a = 1 +* 2", "expected a value"),
        ("let a = nothing", "`nothing` is not defined"),
        ("let a = a + 1", "its own earlier value"),
        ("let a = 9; let z = 1; let z = 2", "`z`"),
        ("a = 9", "starts with `let`"),
        ("use nonesuch", "nonesuch"),
        (":set a = 9", "`a`"),
        (":set p = 3 h", "`p`"),
        (":set p", ":set NAME = VALUE"),
        (":load absent.rel", "cannot read"),
        (":explain a", "`a`"),
        (":save x.svg", "nothing has been plotted"),
        (":save", ":save FILE"),
        (":run now", "write `:run`"),
        (":halp", "did you mean `:help`"),
        (":help voting", "use safety"),
    ],
)
def test_an_error_loses_nothing(piped, entry, words):
    status, printed, errors = piped(f"param p = 2\nlet a = p\nlet b = 2 * a\n{entry}\nb")
    assert (status, printed) == (1, "b = 4\n")
    assert words in errors


def test_a_definition_may_name_one_that_is_yet_to_come(piped):
    status, printed, errors = piped("\n# doubled\nlet a = 2 * later\nlet later = 4\na")
    assert (status, printed) == (0, "a = 8\n")
    assert errors.startswith("<input>:3:13: warning: `later` is not defined yet")


def test_help_on_names_members_and_modules(piped):
    entries = "# Twice as much.\nfn f(x) = 2 * x\nlet life = weibull(shape = 2, scale = 1 h)\n"
    status, printed, _ = piped(entries + ":help f\n:help life.hazard\n:help life\n:help safety\n")
    assert status == 0
    for words in ("f(x)\n\nTwice as much.", "The failure rate at age x", "quantile", "pfd_avg"):
        assert words in printed


@pytest.mark.parametrize(
    ("typed", "word"),
    [
        ("lif", "life"),
        ("sys", "system"),
        ("2 * weib", "weibull"),
        ("let m = life.qua", "quantile"),
        ("life.residual(1 h).me", "median"),
        ("weibull(sh", "shape = "),
        ("use saf", "safety"),
        ("system S {\n  ev", "event"),
    ],
)
def test_completion(typed, word):
    session = Session()
    session.define(Source("", "let life = weibull(shape = 2, scale = 1 h)"), Path())
    assert word in [each.word for each in words_after(session, typed)[1]]


def test_a_saved_session_runs_elsewhere_with_its_comments_and_settings(piped, relang_command):
    Path("in").mkdir()
    Path("in/hours.csv").write_text("hours\n1\n2\n")
    model = '# Hours.\nparam k: int = 1  # a factor\nlet t = read("hours.csv")\nshow a = 1, b = 2\n'
    Path("in/m.rel").write_text(model)
    entries = ":set k = 5\nshow a = k * sum(t.hours)\n1 + 1\n:save out/m.rel\n"
    assert piped(entries, "-i", "in/m.rel")[0] == 0
    assert Path("out/m.rel").read_text().startswith("# Hours.\nparam k: int = 5  # a factor\n")
    assert relang_command("run", "out/m.rel") == (0, "a = 15\nb = 2\n", "")


def test_saving_spares_other_files_and_loading_again_sees_an_edit(piped):
    Path("m.rel").write_text('use "part.rel"\nshow a = x\n')
    Path("part.rel").write_text("let x = 1\n")
    status, printed, errors = piped(":load m.rel\n:load m.rel\n:run\n:save part.rel\n:save m.rel\n")
    assert (status, printed.count("a = 1")) == (1, 1)
    assert "exists already" in errors and Path("part.rel").read_text() == "let x = 1\n"
    assert Path("m.rel").read_text() == 'use "part.rel"\nshow a = x\n'


NOTES = """\
# Notes
```rel
param a = 2
```
````markdown
```rel
not a model
```
````
- An item:
  ~~~rel
  show b = a * 3
  expect b == 6
  ~~~
"""


def test_the_fences_of_a_markdown_file_are_one_model(relang_command):
    Path("notes.md").write_text(NOTES)
    assert relang_command("run", "notes.md") == (0, "b = 6\n", "")
    assert relang_command("test", "notes.md")[:2] == (0, "ok   notes.md\n1 held, 0 failed\n")
    assert float(relang.load("notes.md")["b"]) == 6
    Path("notes.md").write_text(NOTES.replace("a * 3", "c * a"))
    assert relang_command("check", "notes.md")[2].startswith("notes.md:12:12: error:")
    Path("notes.md").write_text("Just prose.")
    assert "no code fence" in relang_command("run", "notes.md")[2]
