"""The magics `%%relang` and `%relang`. All the cells of a notebook build one model."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from IPython.core.error import UsageError
from IPython.core.interactiveshell import InteractiveShell
from IPython.core.magic import no_var_expand
from IPython.display import display

from relang.display.notebooks import displays
from relang.errors import RelangError, Source
from relang.frontends.host import lent_value
from relang.frontends.interactive.entries import is_expression
from relang.frontends.interactive.session import Session
from relang.frontends.result import Result
from relang.runtime.results import Finding, failures_of, guarded
from relang.syntax.lexer import tokenize
from relang.syntax.sources import source_from_text
from relang.values.objects import Function, Value
from relang.work import Work, working


def register_magics(shell: InteractiveShell) -> None:
    notebook = Notebook(shell)
    shell.register_magic_function(notebook.run_cell, "cell", "relang")
    shell.register_magic_function(notebook.run_line, "line", "relang")


class Notebook:
    def __init__(self, shell: InteractiveShell) -> None:
        self._shell, self._session = shell, Session()
        self._lent: dict[str, bytes | None] = {}

    @no_var_expand
    def run_cell(self, line: str, cell: str) -> None:
        """Add a cell's statements to the notebook's model, and display their results.

        A name that the model does not define is taken from Python, and each `show name = …`
        sets a Python variable. `%%relang --reset` first forgets every definition.
        """
        if line.strip() not in ("", "--reset"):
            raise UsageError("the only option of %%relang is --reset")
        if line.strip():
            self._session, self._lent = Session(), {}
        with self._at_work():
            source, session = source_from_text("<cell>", f"\n{cell}"), self._session
            self._lend(source)
            if is_expression(source):
                findings = [session.evaluate(source)]
            else:
                added = session.define(source, Path.cwd())
                findings = list(session.findings([*added, *session.outdated()]))
            for forms in displays([finding for finding in findings if finding.status != "failed"]):
                display(forms, raw=True)
            self._export(findings)
            _raise_failures(findings)

    @no_var_expand
    def run_line(self, line: str) -> Result:
        """The result of an expression in the notebook's model: `mttf = %relang Pair.mttf`."""
        with self._at_work():
            source = source_from_text("<line>", line)
            self._lend(source)
            finding = self._session.evaluate(source)
            _raise_failures([finding])
        return Result(finding)

    @contextmanager
    def _at_work(self) -> Iterator[None]:
        with working(Work()):
            try:
                with guarded(None):
                    yield
            except RelangError as error:
                raise _Shown.of(error.diagnostics) from None
            for warning in self._session.warnings():
                print(warning, file=sys.stderr)

    def _lend(self, source: Source) -> None:
        """The present values of the Python variables that the model names and does not define."""
        session, variables = self._session, self._shell.user_ns
        words = {token.text for token in tokenize(source) if token.kind == "NAME"}
        self._lent |= {word: None for word in words if word not in self._lent}
        for name in self._lent.keys() & variables.keys() - self._shell.user_ns_hidden.keys():
            is_built_in = name not in session.host and session.program.library.has(name)
            if is_built_in or name in session.module.values or name in session.module.functions:
                continue
            with suppress(RelangError):  # such as a module that has a column's name
                value = lent_value(name, variables[name])
                mark = _fingerprint(value)
                if mark is None or mark != self._lent[name]:
                    session.lend(name, value)
                self._lent[name] = mark

    def _export(self, findings: list[Finding]) -> None:
        for finding in findings:
            definition = self._session.module.values.get(finding.name)
            if definition and definition.kind == "show" and finding.status != "failed":
                self._shell.user_ns[finding.name] = Result(finding)


def _fingerprint(value: Value) -> bytes | None:
    """None where it cannot be told that a value is unchanged, as for a function."""
    with suppress(pickle.PickleError, TypeError, AttributeError, RecursionError):
        return None if isinstance(value, Function) else pickle.dumps(value)
    return None


def _raise_failures(findings: list[Finding]) -> None:
    if errors := failures_of(findings):
        raise RelangError.of(errors)


class _Shown(RelangError):
    """IPython prints what `_render_traceback_` gives, in place of a traceback."""

    def _render_traceback_(self) -> list[str]:
        return [str(self)]
