"""`relang run`."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path

from relang.display.documents import findings_latex, findings_markdown, findings_workbook
from relang.display.structured import findings_csv, findings_json
from relang.display.text import findings_text
from relang.errors import Diagnostic, RelangError
from relang.formats.files import write_file
from relang.frontends.cli import UsageError
from relang.frontends.commands.common import (
    add_model_arguments,
    add_worker_arguments,
    at_work,
    chosen_results,
    opened,
    report,
)
from relang.runtime.audit import audit_evaluated, in_text_order
from relang.runtime.program import Program
from relang.runtime.results import Finding, finding_of
from relang.values.tables import Table

# For each format of text, its writer and the extension of a table under `--out`.
_WRITERS = {
    "text": (findings_text, "txt"),
    "csv": (findings_csv, "csv"),
    "markdown": (findings_markdown, "md"),
    "latex": (findings_latex, "tex"),
}


def add_arguments(parser: ArgumentParser) -> None:
    add_model_arguments(parser)
    add_worker_arguments(parser)
    parser.add_argument("--only", metavar="NAME,NAME", action="append", help="compute just these")
    parser.add_argument("--format", choices=("json", "xlsx", *_WRITERS), default="text")
    parser.add_argument("--out", metavar="DIR", type=Path, help="write tables and plots there")


def run(options: Namespace) -> int:
    if options.format == "xlsx" and not options.out:
        raise UsageError("files.workbook_needs_folder")
    findings: list[Finding] = []
    diagnostics: list[Diagnostic] = []
    with at_work(options) as work:
        try:
            program = opened(options.file, options.set)
            diagnostics += program.diagnostics
            for name, definition in chosen_results(program, options.only).items():
                findings.append(finding_of(program, definition, name))
            audit_evaluated(program)
            if options.out:
                _write_files(findings, options.out, options.format, program)
        except UsageError:
            raise
        except RelangError as error:
            diagnostics += error.diagnostics
    for finding in findings:
        diagnostics += (
            finding.fault.diagnostics if finding.fault and finding.status == "failed" else ()
        )
    diagnostics = in_text_order(diagnostics + work.warnings)
    status = report(diagnostics)
    if options.format == "json":
        print(findings_json(findings, diagnostics))
    elif findings:
        print(_WRITERS.get(options.format, _WRITERS["text"])[0](findings).rstrip("\n"))
    return status


def _write_files(findings: list[Finding], folder: Path, form: str, program: Program) -> None:
    if form == "xlsx":
        write_file(folder / "results.xlsx", findings_workbook(findings), program.files.opened)
        return
    write, extension = _WRITERS[form if form in ("markdown", "latex") else "csv"]
    stems: set[str] = set()
    for finding in findings:
        if isinstance(finding.shown, Table):
            stem = re.sub(r"\W+", "_", finding.name).strip("_")[:80]
            while stem.casefold() in stems:
                stem += "_"
            stems.add(stem.casefold())
            content = write([finding]).rstrip("\n") + "\n"
            write_file(folder / f"{stem}.{extension}", content, program.files.opened)
