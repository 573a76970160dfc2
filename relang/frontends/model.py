"""Models in Python."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from relang.errors import Diagnostic, RelangError, Source, nearest
from relang.formats.files import FileAccess
from relang.frontends.host import lent_value, lent_values
from relang.frontends.result import Result
from relang.frontends.settings import written_value
from relang.runtime.audit import in_text_order
from relang.runtime.loading import Loader, Texts, model_source, module_of, texts_of
from relang.runtime.program import Program
from relang.runtime.results import finding_of, guarded, outputs
from relang.semantics.modules import Definition, Module
from relang.syntax.sources import source_from_text
from relang.values.objects import Value
from relang.work import Limits, Work, working

PathLike = str | os.PathLike[str]


def load(
    path: PathLike,
    *,
    folder: PathLike | None = None,
    limits: Limits | None = None,
    host: Mapping[str, Any] | None = None,
) -> Model:
    """The model in a file. It may read files under `folder`, by default the one that it is in.

    `limits` bind each question that it is asked. `host` lends it data and functions, by name.
    """
    path, limits = Path(path), limits or Limits()
    home = path.absolute().parent
    files = FileAccess(home if folder is None else Path(folder).absolute(), opened={path.resolve()})
    with working(Work(limits)), guarded(None):
        module = Loader(files).module(model_source(path), home)
        return Model(module, files, limits, {}, lent_values(host or {}))


def loads(
    text: str,
    *,
    folder: PathLike | None = None,
    limits: Limits | None = None,
    host: Mapping[str, Any] | None = None,
) -> Model:
    """The model in `text`. It reads no files unless it is given a folder, and then only there."""
    home, limits = None if folder is None else Path(folder).absolute(), limits or Limits()
    files = FileAccess(home)
    with working(Work(limits)), guarded(None):
        module = Loader(files).module(_source("<model>", text), home)
        return Model(module, files, limits, {}, lent_values(host or {}))


def _source(name: str, text: str) -> Source:
    if not isinstance(text, str):
        raise RelangError("host.not_text", kind=type(text).__name__)
    return source_from_text(name, text)


class Model:
    """Made by `load` or `loads`. It never changes, and computes each result when first asked."""

    def __init__(
        self,
        module: Module,
        files: FileAccess,
        limits: Limits,
        settings: Mapping[str, Value],
        host: Mapping[str, Value],
    ) -> None:
        self._limits, self._settings, self._host = limits, dict(settings), host
        self._program = Program(module, files, settings, host)
        self._lock = threading.RLock()
        self._warnings: list[Diagnostic] = list(self._program.diagnostics)
        if errors := [d for d in self._warnings if d.severity == "error"]:
            raise RelangError.of(errors)

    def __getitem__(self, name: str) -> Result:
        """A result that the model shows, or anything else that it names."""
        module, shown = self._program.module, outputs(self._program)
        definition = shown.get(name) or module.value(name)
        if definition is None:
            near = nearest(str(name), [*shown, *module.visible_names()])
            raise RelangError("names.result", name=name, near=near)
        with self._at_work():
            return self._result(definition, name)

    def __iter__(self) -> Iterator[str]:
        """The names of the results that the model shows."""
        return iter(outputs(self._program))

    def __contains__(self, name: str) -> bool:
        return name in outputs(self._program) or name in self._program.module.visible_names()

    def evaluate(self, expression: str) -> Result:
        """Any expression, with the model's names in scope."""
        with self._at_work():
            definition = self._program.expression(_source("<expression>", expression))
            try:
                return self._result(definition, definition.name)
            finally:
                self._program.forget([definition])

    def set(self, /, **values: Any) -> Model:
        """A new model with other parameter values. A quantity is given as text, like "8 h"."""
        with self._at_work():
            program = self._program
            settings = self._settings | {
                name: written_value(program, name, x) if isinstance(x, str) else lent_value(name, x)
                for name, x in values.items()
            }
            return Model(program.module, program.files, self._limits, settings, self._host)

    @property
    def parameters(self) -> list[str]:
        """The names that `set` takes."""
        module = self._program.module
        names = (d.name for used in module.with_all_used() for d in used.definitions)
        visible = [name for name in dict.fromkeys(names) if name in self]
        return [name for name in visible if (d := module.value(name)) and d.kind == "param"]

    @property
    def warnings(self) -> list[str]:
        """The warnings about the text, and those of the results computed so far."""
        with self._lock:
            return [str(warning) for warning in in_text_order(self._warnings)]

    def _result(self, definition: Definition, name: str) -> Result:
        finding = finding_of(self._program, definition, name)
        if finding.status == "failed" and finding.fault:
            raise finding.fault
        return Result(finding, self._at_work, self._program.files.opened)

    @contextmanager
    def _at_work(self) -> Iterator[None]:
        with self._lock, working(Work(self._limits, self._warnings)), guarded(None):
            yield

    def __repr__(self) -> str:
        return f"<relang.Model {self._program.module.source.name}: {', '.join(self)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """As text, which is small however deep its tree. What was computed stays behind."""
        module, files = self._program.module, self._program.files
        return _restored, (texts_of(module), files, self._limits, self._settings, self._host)


def _restored(
    texts: Texts, files: FileAccess, limits: Limits, *values: Mapping[str, Value]
) -> Model:
    with working(Work(limits)), guarded(None):
        return Model(module_of(texts), files, limits, *values)
