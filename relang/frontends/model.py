"""Models in Python."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from relang.errors import Diagnostic, RelangError, nearest
from relang.formats.files import FileAccess
from relang.frontends.result import Result
from relang.frontends.settings import host_value
from relang.runtime.audit import in_text_order
from relang.runtime.loading import Loader, read_source
from relang.runtime.program import Program
from relang.runtime.results import finding_of, guarded, outputs
from relang.semantics.modules import Definition, Module
from relang.syntax.sources import source_from_text
from relang.work import Limits, Work, working

PathLike = str | os.PathLike[str]


def load(path: PathLike, *, folder: PathLike | None = None, limits: Limits | None = None) -> Model:
    """The model in a file. It may read files under `folder`, by default the one that it is in."""
    path, limits = Path(path), limits or Limits()
    home = path.absolute().parent
    files = FileAccess(Path(folder).absolute() if folder else home)
    with working(Work(limits)), guarded(None):
        return Model(Loader(files).module(read_source(path), home), files, limits, {})


def loads(text: str, *, folder: PathLike | None = None, limits: Limits | None = None) -> Model:
    """The model in `text`. It reads no files unless it is given a folder, and then only there."""
    home, limits = Path(folder).absolute() if folder else None, limits or Limits()
    files = FileAccess(home)
    with working(Work(limits)), guarded(None):
        return Model(
            Loader(files).module(source_from_text("<model>", text), home), files, limits, {}
        )


class Model:
    """Made by `load` or `loads`. It never changes, and computes each result when first asked."""

    def __init__(
        self, module: Module, files: FileAccess, limits: Limits, settings: Mapping[str, Any]
    ) -> None:
        self._limits, self._settings = limits, dict(settings)
        self._program = Program(module, files, settings)
        self._lock = threading.RLock()
        self._warnings: list[Diagnostic] = list(self._program.diagnostics)
        if errors := [d for d in self._warnings if d.severity == "error"]:
            raise RelangError.of(errors)

    def __getitem__(self, name: str) -> Result:
        """A result that the model shows, or anything else that it names."""
        module, shown = self._program.module, outputs(self._program)
        definition = shown.get(name) or module.value(name)
        if definition is None:
            near = nearest(name, [*shown, *module.visible_names()])
            raise RelangError("names.result", name=name, near=near)
        with self._at_work():
            return self._result(definition, name)

    def __iter__(self) -> Iterator[str]:
        """The names of the results that the model shows."""
        return iter(outputs(self._program))

    def evaluate(self, expression: str) -> Result:
        """Any expression, with the model's names in scope."""
        with self._at_work():
            definition = self._program.expression(source_from_text("<expression>", expression))
            return self._result(definition, definition.name)

    def set(self, /, **values: Any) -> Model:
        """A new model with other parameter values. A quantity is given as text, like "8 h"."""
        with self._at_work():
            program = self._program
            settings = {name: host_value(program, name, value) for name, value in values.items()}
            return Model(program.module, program.files, self._limits, self._settings | settings)

    @property
    def warnings(self) -> list[str]:
        """The warnings about the text, and those of the results computed so far."""
        return [str(warning) for warning in in_text_order(self._warnings)]

    def _result(self, definition: Definition, name: str) -> Result:
        finding = finding_of(self._program, definition, name)
        if finding.status == "failed" and finding.fault:
            raise finding.fault
        return Result(finding)

    @contextmanager
    def _at_work(self) -> Iterator[None]:
        with self._lock, working(Work(self._limits, self._warnings)), guarded(None):
            yield

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self._program.module, self._program.files, self._limits, self._settings)
