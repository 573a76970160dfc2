"""`relang test`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from relang.errors import Diagnostic, RelangError
from relang.frontends.cli import DONE, FAILED
from relang.frontends.commands.common import add_limit_argument, at_work, models_in, opened, report
from relang.runtime.expectations import expectations, verify_expectation


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("paths", metavar="PATH", nargs="+", type=Path, help="a model or a folder")
    add_limit_argument(parser)


def run(options: Namespace) -> int:
    held = failed = 0
    for path in [model for given in options.paths for model in models_in(given)]:
        with at_work(options):
            count, faults = _tested(path)
        report(diagnostic for fault in faults for diagnostic in fault)
        print(f"{'FAIL' if faults else 'ok  '} {path}", flush=True)
        held, failed = held + count, failed + len(faults)
    print(f"{held} held, {failed} failed")
    return FAILED if failed else DONE


def _tested(path: Path) -> tuple[int, list[tuple[Diagnostic, ...]]]:
    """How many expectations hold, and the errors of each that does not."""
    try:
        program = opened(str(path))
    except RelangError as error:
        return 0, [error.diagnostics]
    if errors := tuple(d for d in program.diagnostics if d.severity == "error"):
        return 0, [errors]
    faults = []
    for expectation in expectations(program):
        try:
            verify_expectation(program, expectation)
        except RelangError as error:
            faults.append(error.diagnostics)
    return len(expectations(program)) - len(faults), faults
