"""From a source to a module, with the modules that it uses."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from relang.errors import Diagnostic, RelangError, Source, nearest
from relang.formats.files import FileAccess, read_bytes
from relang.resources import resource_folder
from relang.semantics.modules import Module
from relang.syntax.markdown import fenced_model, is_markdown
from relang.syntax.parser import parse
from relang.syntax.sources import source_from_bytes, source_from_text, unquoted
from relang.syntax.tree import Node
from relang.work import Work, current_work, working

PRELUDE = "laws"


def read_source(path: Path) -> Source:
    return source_from_bytes(str(path), read_bytes(path, current_work().limits.source_bytes + 1))


def model_source(path: Path) -> Source:
    """The text of a model's file, or the `rel` code fences of a Markdown file."""
    return fenced_model(read_source(path)) if is_markdown(path) else read_source(path)


class Loader:
    def __init__(self, files: FileAccess) -> None:
        self._files = files
        self._loaded: dict[Path, Module | None] = {}

    def module(self, source: Source, folder: Path | None) -> Module:
        """Raises one error with all the faults of syntax, and of names defined twice."""
        parsed = parse(source)
        module, errors = Module(source, folder), list(parsed.errors)
        for statement in parsed.statements:
            if statement.kind == "use":
                errors.extend(self._use(statement.children[0], module))
            else:
                errors.extend(module.add(statement))
        if errors:
            raise RelangError.of(errors)
        return module

    def _use(self, name: Node, module: Module) -> tuple[Diagnostic, ...]:
        try:
            is_stdlib = name.kind == "NAME"
            used = stdlib_module(name.text) if is_stdlib else self._file(unquoted(name), module)
        except RelangError as error:
            error.locate(name.span)
            return error.diagnostics
        if used not in module.uses:
            module.uses.append(used)
        return ()

    def _file(self, name: str, user: Module) -> Module:
        path = self._files.path(name, user.folder)
        if path not in self._loaded:
            self._loaded[path] = None
            self._loaded[path] = self.module(read_source(path), path.resolve().parent)
        module = self._loaded[path]
        if module is None:
            raise RelangError("names.use_cycle", name=name)
        return module


Texts = tuple[Source, Path | None, tuple["Texts | str", ...]]
"""A module's text and folder, and those of the modules that it uses, or their stdlib names."""


def texts_of(module: Module, known: dict[Module, Texts] | None = None) -> Texts:
    known = {} if known is None else known
    if module not in known:
        uses = (
            Path(used.source.name).stem if used.source.is_stdlib else texts_of(used, known)
            for used in module.uses
        )
        known[module] = module.source, module.folder, tuple(uses)
    return known[module]


def module_of(texts: Texts, known: dict[Source, Module] | None = None) -> Module:
    """The module that `texts_of` was given, with no need of its files."""
    (source, folder, uses), known = texts, {} if known is None else known
    if source not in known:
        used = [stdlib_module(u) if isinstance(u, str) else module_of(u, known) for u in uses]
        known[source] = module = Module(source, folder, used)
        for statement in (each for each in parse(source).statements if each.kind != "use"):
            list(module.add(statement))
    return known[source]


def stdlib_names() -> list[str]:
    return sorted(path.stem for path in resource_folder("stdlib").glob("*.rel"))


@cache
def stdlib_module(name: str) -> Module:
    known = stdlib_names()
    if name not in known:
        raise RelangError(
            "names.module", name=name, known=", ".join(known), near=nearest(name, known)
        )
    text = (resource_folder("stdlib") / f"{name}.rel").read_text("utf-8")
    with working(Work()):  # a model's own limits do not bind the stdlib's text
        source = source_from_text(f"stdlib/{name}.rel", text, is_stdlib=True)
        return Loader(FileAccess()).module(source, None)
