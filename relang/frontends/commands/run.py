"""`relang run`."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path

from relang.display.structured import findings_csv, findings_json, table_csv
from relang.display.text import findings_text
from relang.errors import Diagnostic, RelangError
from relang.formats.files import write_file
from relang.frontends.cli import UsageError
from relang.frontends.commands.common import (
    add_model_arguments,
    chosen_results,
    opened,
    report,
    work_for,
)
from relang.runtime.audit import audit_evaluated, in_text_order
from relang.runtime.program import Program
from relang.runtime.results import Finding, finding_of
from relang.values.tables import Table
from relang.work import working


def add_arguments(parser: ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("--only", metavar="NAME,NAME", action="append", help="compute just these")
    parser.add_argument("--format", choices=("text", "json", "csv"), default="text")
    parser.add_argument("--out", metavar="DIR", type=Path, help="write tables and plots there")


def run(options: Namespace) -> int:
    findings: list[Finding] = []
    diagnostics: list[Diagnostic] = []
    with working(work_for(options)) as work:
        try:
            program = opened(options.file, options.set)
            diagnostics += program.diagnostics
            for name, definition in chosen_results(program, options.only).items():
                findings.append(finding_of(program, definition, name))
            audit_evaluated(program)
            if options.out:
                _write_files(findings, options.out, program)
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
        print(
            findings_text(findings)
            if options.format == "text"
            else findings_csv(findings).rstrip("\n")
        )
    return status


def _write_files(findings: list[Finding], folder: Path, program: Program) -> None:
    stems: set[str] = set()
    for finding in findings:
        if isinstance(finding.shown, Table):
            stem = re.sub(r"\W+", "_", finding.name).strip("_")[:80]
            while stem.casefold() in stems:
                stem += "_"
            stems.add(stem.casefold())
            write_file(folder / f"{stem}.csv", table_csv(finding.shown), program.files.opened)
