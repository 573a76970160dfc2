"""`relang run`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from relang.display.outputs import WRITERS, Folder
from relang.display.structured import findings_json
from relang.errors import Diagnostic, RelangError
from relang.formats.files import FileAccess
from relang.frontends.cli import UsageError
from relang.frontends.commands.common import (
    STANDARD_INPUT,
    add_model_arguments,
    add_output_arguments,
    add_worker_arguments,
    at_work,
    findings_of,
    opened,
    report,
)
from relang.runtime.audit import in_text_order
from relang.runtime.results import Finding, failures_of


def add_arguments(parser: ArgumentParser) -> None:
    add_model_arguments(parser)
    add_worker_arguments(parser)
    parser.add_argument("--only", metavar="NAME,NAME", action="append", help="compute just these")
    parser.add_argument("--format", choices=("json", "xlsx", *WRITERS), default="text")
    add_output_arguments(parser)
    parser.add_argument("--watch", action="store_true", help="run again whenever a file is saved")


def run(options: Namespace) -> int:
    if options.format == "xlsx" and not options.out:
        raise UsageError("files.workbook_needs_folder")
    if options.watch:
        from relang.frontends.watching import watch

        if options.file == STANDARD_INPUT:
            raise UsageError("session.watched_input")
        watch(Path(options.file), partial(_run_once, options))
    return _run_once(options, FileAccess(is_confined=False))


def _run_once(options: Namespace, files: FileAccess) -> int:
    findings: list[Finding] = []
    diagnostics: list[Diagnostic] = []
    written: list[Path] = []
    with at_work(options) as work:
        try:
            program = opened(options.file, options.set, files)
            diagnostics += program.diagnostics
            findings = findings_of(program, options.only)
            if options.out:
                folder = Folder(options.out, options.format, options.pictures)
                written.extend(folder.write(findings, files.opened))
        except UsageError:
            raise
        except RelangError as error:
            diagnostics += error.diagnostics
    diagnostics = in_text_order([*diagnostics, *failures_of(findings), *work.warnings])
    status = report(diagnostics)
    if options.format == "json":
        print(findings_json(findings, diagnostics))
    elif findings:
        print(WRITERS.get(options.format, WRITERS["text"])[0](findings).rstrip("\n"))
    if options.format in ("text", "xlsx"):
        _say_where(written, findings, options.out)
    return status


def _say_where(written: list[Path], findings: list[Finding], folder: Path | None) -> None:
    if written:
        print("", *(f"wrote {path}" for path in written), sep="\n")
    elif not folder and any(f.kind == "plot" and f.status == "ok" for f in findings):
        print("\nFor the pictures, run with --out DIR.")
