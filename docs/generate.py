"""Writes the reference pages that come from docstrings and doc comments. Run by `make docs`."""

from __future__ import annotations

from pathlib import Path

from relang.runtime.library import builtin
from relang.runtime.library.index import BUILTINS
from relang.runtime.loading import PRELUDE, stdlib_module, stdlib_names
from relang.semantics.modules import Definition
from relang.syntax.tree import doc_comment
from relang.values.lists import brief
from relang.values.objects import Function

NOTICE = "<!-- Written by `make docs`. Change the docstring or the doc comment, not this page. -->"


def row(usage: str, doc: str) -> str:
    cells = (" ".join(text.split()).replace("|", "\\|") for text in (f"`{usage}`", doc))
    return f"| {' | '.join(cells)} |"


def builtins_page() -> str:
    lines = [NOTICE, "", "# Built-in functions", ""]
    lines += ["Every model has these. An argument shown with `=` may be left out."]
    for module, names in BUILTINS.items():
        lines += ["", f"## {module.capitalize()}", "", "| call | meaning |", "|---|---|"]
        for name in names.split():
            value = builtin(name)
            is_function = isinstance(value, Function)
            lines.append(row(value.usage, value.doc) if is_function else row(name, brief(value)))
    return "\n".join(lines) + "\n"


def heading_of(definition: Definition) -> str:
    children = definition.statement.children
    parameters = next((c for c in children if c and c.kind.endswith("parameters")), None)
    return definition.name + (parameters.written if parameters else "")


def stdlib_page() -> str:
    lines = [NOTICE, "", "# The standard library", ""]
    lines += [f"Every model has `{PRELUDE}`. The other modules come by `use`, as in `use safety`."]
    for name in stdlib_names():
        module = stdlib_module(name)
        opening = module.source.text.partition("\n\n")[0].splitlines()
        lines += ["", f"## {name}", "", *(line.lstrip("# ") for line in opening), ""]
        lines += ["| name | meaning |", "|---|---|"]
        public = (d for d in module.definitions if d.name and not d.name.startswith("_"))
        lines += [row(heading_of(d), doc_comment(d.statement)) for d in public]
    return "\n".join(lines) + "\n"


PAGES = {"builtins.md": builtins_page, "stdlib.md": stdlib_page}

if __name__ == "__main__":
    for page, text in PAGES.items():
        Path(__file__).with_name(page).write_text(text(), "utf-8")
