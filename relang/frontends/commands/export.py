"""`relang export`."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from relang.compiler.exports import WRITERS
from relang.formats.files import write_file
from relang.frontends.cli import FAILED
from relang.frontends.commands.common import add_model_arguments, at_work, opened, report
from relang.runtime.results import guarded
from relang.syntax.sources import source_from_text


def add_arguments(parser: ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("model", metavar="MODEL", help="a name, or an expression such as Pair(2)")
    parser.add_argument("--to", choices=WRITERS, required=True, help="the format")
    parser.add_argument(
        "--output", metavar="FILE", type=Path, help="write there, not to the screen"
    )


def run(options: Namespace) -> int:
    with at_work(options) as work:
        program = opened(options.file, options.set)
        if report(program.diagnostics):
            return FAILED
        definition = program.expression(source_from_text("<MODEL>", options.model))
        with guarded(definition.span):
            text = WRITERS[options.to](options.model, program.value_of(definition))
    if options.output:
        write_file(options.output, text, program.files.opened)
    else:
        sys.stdout.write(text)
    return report(work.warnings)
