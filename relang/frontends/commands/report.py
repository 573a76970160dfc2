"""`relang report`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from pygments import highlight
from pygments.formatters.html import HtmlFormatter

import relang
from relang.display.html import Html, tag
from relang.display.report import MARK, Parameter, Report, report_html
from relang.errors import Diagnostic, RelangError, Source
from relang.formats.files import read_bytes, write_file
from relang.frontends.commands.common import (
    STANDARD_INPUT,
    add_model_arguments,
    add_worker_arguments,
    at_work,
    findings_of,
    opened,
    report,
)
from relang.frontends.highlighting import RelangLexer
from relang.runtime.audit import in_text_order
from relang.runtime.plots.pictures import Picture
from relang.runtime.plots.subjects import illustration
from relang.runtime.program import Program
from relang.runtime.results import Finding, failures_of, finding_of, guarded
from relang.semantics.modules import VALUE_KINDS, Definition
from relang.syntax.tree import doc_comment
from relang.work import optional_module


def add_arguments(parser: ArgumentParser) -> None:
    add_model_arguments(parser)
    add_worker_arguments(parser)
    parser.add_argument("--only", metavar="NAME,NAME", action="append", help="report just these")
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--out", metavar="DIR", type=Path, default=Path(), help="write it there")
    place.add_argument("--output", metavar="FILE", type=Path, help="write it under this name")


def run(options: Namespace) -> int:
    optional_module("matplotlib", "plot")
    title = "model" if options.file == STANDARD_INPUT else Path(options.file).stem
    path = options.output or _own_page(options.out / f"{title}.html")
    with at_work(options) as work:
        program = opened(options.file, options.set)
        diagnostics = list(program.diagnostics)
        findings = findings_of(program, options.only)
        diagnostics = in_text_order([*diagnostics, *failures_of(findings), *work.warnings])
        page = report_html(_report(title, program, findings, diagnostics))
    status = report(diagnostics)
    write_file(path, page.encode(errors="replace"), program.files.opened)
    print(f"wrote {path}")
    return status


def _own_page(path: Path) -> Path:
    """A name that the user did not choose may replace only an earlier report."""
    if path.is_file() and MARK.encode() not in read_bytes(path, 1000):
        raise RelangError("plots.not_a_report", name=str(path))
    return path


def _titles(sources: list[Source]) -> list[str]:
    """File names without their folders, and numbered where that makes two alike."""
    names = [Path(source.name).name for source in sources]
    return [
        f"{name} ({names[: k + 1].count(name)})" if names.count(name) > 1 else name
        for k, name in enumerate(names)
    ]


def _report(
    title: str, program: Program, findings: list[Finding], diagnostics: list[Diagnostic]
) -> Report:
    own = program.module.source
    sources = [m.source for m in program.module.with_all_used() if not m.source.is_stdlib]
    header = takewhile(lambda line: line.startswith("#"), own.text.lstrip().split("\n"))
    introduction = "\n".join(line.lstrip("#").strip() for line in header)
    return Report(
        title,
        introduction,
        [_parameter(program, d, introduction) for d in _definitions(program) if d.kind == "param"],
        findings,
        _pictures(program),
        diagnostics,
        dict(zip(_titles(sources), map(_listing, sources), strict=True)),
        f"Computed by relang {relang.__version__}.",
    )


def _definitions(program: Program) -> list[Definition]:
    modules = [m for m in program.module.with_all_used() if not m.source.is_stdlib]
    return [definition for module in modules for definition in module.definitions]


def _parameter(program: Program, parameter: Definition, introduction: str) -> Parameter:
    """Its meaning is the comment after it, or else those above it that are not the model's."""
    statement = parameter.statement
    remark = statement.source.text[statement.end :].partition("\n")[0].strip()
    doc = remark.lstrip("# ") if remark.startswith("#") else doc_comment(statement)
    is_set = not parameter.errors and program.is_given(parameter, program.scope_of(parameter))
    finding = finding_of(program, parameter, parameter.name)
    return Parameter(finding, "" if doc.split() == introduction.split() else doc, is_set)


def _pictures(program: Program) -> dict[str, Picture]:
    """Of each system, structure and fit that the results used, unless a `plot` shows it."""
    definitions, pictures = _definitions(program), {}
    plots = (d.statement for d in definitions if d.kind == "plot")
    plotted = {plot.children[0].written for plot in plots if not plot.children[1:]}
    for definition in definitions:
        is_block = definition.kind not in VALUE_KINDS and definition.name
        if definition.name not in plotted and (is_block or program.is_evaluated(definition)):
            with suppress(RelangError), guarded(None):
                if picture := illustration(definition.name, program.value_of(definition)):
                    pictures[definition.name] = picture
    return pictures


def _listing(source: Source) -> Html:
    """Empty lines in a row, such as a Markdown file's prose leaves, are shown as one."""
    lexer, formatter = RelangLexer(stripnl=False), HtmlFormatter(nowrap=True)
    lines = highlight(source.text, lexer, formatter).split("\n")
    width, plain = len(str(len(lines))), [line.strip() for line in source.lines]
    numbered = (
        Html(f"{tag('span', str(number).rjust(width), class_='linenos')}{line}\n")
        for number, (line, text) in enumerate(zip(lines, plain, strict=False), 1)
        if text or (1 < number < len(plain) and plain[number - 2])
    )
    return tag("pre", *numbered)
