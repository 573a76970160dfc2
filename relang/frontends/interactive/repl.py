"""The REPL's answers to entries and commands, whether they are typed or piped."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from relang.compiler.systems.system import System
from relang.display.explanation import explanation
from relang.display.outputs import Folder
from relang.display.pictures import FORMATS, write_picture
from relang.display.text import findings_text
from relang.errors import Diagnostic, RelangError, Source, nearest
from relang.formats.files import write_file
from relang.frontends.interactive.assistance import help_text
from relang.frontends.interactive.entries import is_expression
from relang.frontends.interactive.session import Session
from relang.frontends.interactive.transcript import model_text
from relang.frontends.progress import ProgressBar
from relang.runtime.loading import model_source
from relang.runtime.plots.pictures import Picture
from relang.runtime.results import Finding, failures_of, finding_of, guarded, outputs
from relang.syntax.markdown import is_markdown
from relang.syntax.sources import source_from_text
from relang.work import Work, current_work


class Command(NamedTuple):
    usage: str
    purpose: str

    @property
    def needs_argument(self) -> bool:
        return " " in self.usage and "[" not in self.usage


COMMANDS = {
    "help": Command(":help [NAME]", "this list, or help on a name, a member or a stdlib module"),
    "load": Command(":load FILE", "add the definitions of a model, computing nothing"),
    "run": Command(":run", "compute every `show`, `table` and `plot`"),
    "set": Command(":set [NAME = VALUE]", "change a parameter, or list them all"),
    "explain": Command(":explain SYSTEM", "its variables and events, and its method"),
    "list": Command(":list", "print the model as it now stands"),
    "save": Command(":save FILE", "write the model or, as .svg, .png or .pdf, the last plot"),
    "reset": Command(":reset", "forget every definition"),
    "quit": Command(":quit", "leave, as Ctrl-D does"),
}
_INTRODUCTION = """\
Type statements as in a model, or any expression to see its value. Defining a name again
replaces it. Tab completes names and members. Ctrl-C stops a computation, and loses nothing."""


class Repl:
    """`at_work` grants each entry its limits. Tables and plots are also written to `out`."""

    def __init__(
        self, at_work: Callable[[], AbstractContextManager[Work]], out: Folder | None
    ) -> None:
        self.session, self.is_over, self.has_failed = Session(), False, False
        self._at_work, self._out = at_work, out
        self._own_files: set[Path] = set()
        self._picture: Picture | None = None

    def answer(self, source: Source) -> None:
        with self.surviving():
            if source.text.lstrip().startswith(":"):
                self._obey(source.text.strip()[1:])
            elif is_expression(source):
                self._print([self.session.evaluate(source)])
            else:
                added = self.session.define(source, Path.cwd())
                self._print(self.session.findings([*added, *self.session.outdated()]))

    @contextmanager
    def surviving(self) -> Iterator[None]:
        """An error or an interruption is reported, and ends just the block."""
        diagnostics: list[Diagnostic] = []
        with self._at_work() as work:
            try:
                with guarded(None, passing=(OSError,)):
                    yield
                    diagnostics = self.session.warnings()
            except RelangError as error:
                diagnostics = [*work.warnings, *error.diagnostics]
            except KeyboardInterrupt:
                work.limits = replace(work.limits, seconds=0)  # which stops any helping thread
                if not sys.stdin.isatty():
                    raise
                print("\ninterrupted", file=sys.stderr)
        self._report(diagnostics)

    def _report(self, diagnostics: Iterable[Diagnostic]) -> None:
        sys.stdout.flush()
        for diagnostic in diagnostics:
            self.has_failed |= diagnostic.severity == "error"
            print(diagnostic, file=sys.stderr)

    def _print(self, findings: Iterable[Finding]) -> None:
        found = list(findings)
        if isinstance(bar := current_work().progress, ProgressBar):
            bar.clear()
        if answers := [finding for finding in found if finding.status != "failed"]:
            print(findings_text(answers))
        self._report(failures_of(found))
        pictures = [finding.value for finding in found if isinstance(finding.value, Picture)]
        self._picture = pictures[-1] if pictures else self._picture
        if self._out:
            kept = [finding for finding in found if finding.name in outputs(self.session.program)]
            inputs = self.session.program.files.opened
            for path in self._out.write(kept, inputs):
                print(f"wrote {path}")
        elif pictures:
            print("`:save plot.svg` writes the picture.")

    def _obey(self, line: str) -> None:
        word, _, argument = line.replace("\t", " ").partition(" ")
        names = [name for name in COMMANDS if word and name.startswith(word)]
        if len(names) != 1:
            near = nearest(word, COMMANDS)
            raise RelangError("session.command", name=word, near=near and f":{near}")
        command, argument = COMMANDS[names[0]], argument.strip()
        is_taken = " " in command.usage
        if not is_taken if argument else command.needs_argument:
            raise RelangError("session.usage", usage=command.usage)
        getattr(self, f"_{names[0]}")(*[argument] * is_taken)

    def _help(self, subject: str) -> None:
        if subject and not subject.startswith(":"):
            print(help_text(self.session, subject))
            return
        rows = (f"  {command.usage:<21}{command.purpose}" for command in COMMANDS.values())
        print(_INTRODUCTION, "", *rows, sep="\n")

    def load(self, path: Path) -> None:
        added = self.session.define(model_source(path), path.absolute().parent)
        self._own_files.add(path.resolve())
        self.session.program.files.opened.add(path.resolve())
        print(f"loaded {len(added)} definition{'s' * (len(added) != 1)} from {path}")

    def _load(self, name: str) -> None:
        self.load(_path(name))

    def _run(self) -> None:
        self._print(self.session.findings(outputs(self.session.program).values()))

    def _set(self, assignment: str) -> None:
        program = self.session.program
        if not assignment:
            parameters = [d for d in program.module.definitions if d.kind == "param"]
            listed = [finding_of(program, parameter, parameter.name) for parameter in parameters]
            shown = [replace(finding, kind="show") for finding in listed]
            print(findings_text(shown) or "There are no parameters.")
            return
        name, _, text = assignment.partition("=" if "=" in assignment else " ")
        if not text.strip():
            raise RelangError("session.usage", usage=":set NAME = VALUE")
        self.session.set(name.strip(), _unquoted(text.strip()))
        self._print(self.session.findings(self.session.outdated()))

    def _explain(self, expression: str) -> None:
        program = self.session.program
        definition = program.expression(source_from_text("<system>", expression))
        if not isinstance(system := program.value_of(definition), System):
            raise RelangError("systems.not_system", name=definition.name)
        print(explanation(definition.name, system))

    def _list(self) -> None:
        print(model_text(self.session, Path.cwd()), end="")

    def _save(self, name: str) -> None:
        path, inputs = _path(name), self.session.program.files.opened
        if path.suffix.lower().removeprefix(".") in FORMATS:
            if self._picture is None:
                raise RelangError("session.no_picture")
            write_picture(self._picture, path, inputs)
        elif is_markdown(path):
            raise RelangError("session.not_model_file", name=name)
        elif path.exists() and path.resolve() not in self._own_files:
            raise RelangError("session.exists", name=name)
        else:
            write_file(path.resolve(), model_text(self.session, path.absolute().parent))
            self._own_files.add(path.resolve())
        print(f"wrote {path}")

    def _reset(self) -> None:
        self.session, self._picture, self._own_files = Session(), None, set()

    def _quit(self) -> None:
        self.is_over = True


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text


def _path(name: str) -> Path:
    path = Path(_unquoted(name))
    return path.expanduser() if path.parts[:1] == ("~",) else path
