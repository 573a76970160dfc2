"""`relang fmt`."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from relang.errors import RelangError
from relang.formats.files import read_bytes, write_file
from relang.frontends.cli import DONE, FAILED
from relang.frontends.commands.common import add_limit_argument, at_work, models_in, report
from relang.syntax.formatting import formatted
from relang.syntax.sources import source_from_bytes
from relang.work import current_work

_STANDARD_INPUT = Path("-")


def add_arguments(parser: ArgumentParser) -> None:
    purpose = "a model or a folder, to rewrite; `-` goes from standard input to standard output"
    parser.add_argument("paths", metavar="PATH", nargs="+", type=Path, help=purpose)
    purpose = "change nothing, and fail if a model is not laid out so"
    parser.add_argument("--check", action="store_true", help=purpose)
    add_limit_argument(parser)


def run(options: Namespace) -> int:
    status = DONE
    for path in [model for given in options.paths for model in models_in(given)]:
        try:
            with at_work(options):
                old, new = _old_and_new(path)
            if options.check and old != new:
                print(f"would change {path}")
                status = FAILED
            elif not options.check:
                _replace(path, old, new)
        except RelangError as error:
            status = report(error.diagnostics)
    return status


def _old_and_new(path: Path) -> tuple[bytes, bytes]:
    most, is_piped = current_work().limits.source_bytes + 1, path == _STANDARD_INPUT
    old = sys.stdin.buffer.read(most) if is_piped else read_bytes(path, most)
    text = formatted(source_from_bytes("<input>" if is_piped else str(path), old))
    return old, text.replace("\n", "\r\n" if b"\r" in old else "\n").encode()


def _replace(path: Path, old: bytes, new: bytes) -> None:
    if path == _STANDARD_INPUT:
        sys.stdout.buffer.write(new)
    elif old != new:
        write_file(path.resolve(), new)
        print(f"changed {path}")
