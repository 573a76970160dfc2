"""`relang verify`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from functools import partial

from relang.display.verdicts import tally_text, verdict_text
from relang.frontends.cli import FAILED
from relang.frontends.commands.common import (
    add_model_arguments,
    at_work,
    chosen_results,
    opened,
    report,
)
from relang.runtime.program import Program
from relang.runtime.verification import verified


def add_arguments(parser: ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("--only", metavar="NAME,NAME", action="append", help="verify just these")


def run(options: Namespace) -> int:
    fresh, verdicts = partial(_checked_program, options), []
    with at_work(options) as work:
        program = fresh()
        diagnostics = list(program.diagnostics)
        for name in chosen_results(program, options.only):
            verdicts.append(verdict := verified(fresh, name))
            print(verdict_text(verdict), flush=True)
            if verdict.outcome == "failed" and verdict.first.fault:
                diagnostics += verdict.first.fault.diagnostics
    print(tally_text(verdicts))
    status = report(diagnostics + work.warnings)
    return FAILED if any(verdict.outcome == "disagrees" for verdict in verdicts) else status


def _checked_program(options: Namespace) -> Program:
    program = opened(options.file, options.set)
    _ = program.diagnostics  # marks the definitions that must not be evaluated
    return program
