"""`relang repl`, which is also what `relang` alone does."""

from __future__ import annotations

import io
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import relang
from relang.display.outputs import Folder
from relang.errors import RelangError, Source
from relang.frontends.cli import DONE, FAILED, UsageError
from relang.frontends.commands.common import (
    add_limit_argument,
    add_output_arguments,
    add_set_argument,
    at_work,
)
from relang.frontends.interactive.entries import is_unfinished
from relang.frontends.interactive.repl import Repl
from relang.syntax.sources import source_from_text


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("-i", metavar="FILE", type=Path, help="start with this model loaded")
    add_set_argument(parser)
    add_limit_argument(parser)
    add_output_arguments(parser)


def run(options: Namespace) -> int:
    repl = Repl(
        partial(at_work, options), options.out and Folder(options.out, "csv", options.pictures)
    )
    is_typed = sys.stdin.isatty() and sys.stdout.isatty()
    if is_typed:
        print(f"relang {relang.__version__}. Type :help for help, and Ctrl-D to leave.")
    with repl.surviving():
        if options.i:
            repl.load(options.i)
    if not repl.has_failed:
        _apply_settings(repl, options)
    elif not is_typed:
        return FAILED
    for source in _typed_entries(repl) if is_typed else _piped_entries():
        repl.answer(source)
        if repl.is_over:
            break
    return FAILED if repl.has_failed and not is_typed else DONE


def _apply_settings(repl: Repl, options: Namespace) -> None:
    try:
        for name, text in options.set:
            repl.session.set(name, text)
    except RelangError as error:
        raise UsageError.of(error.diagnostics) from None


def _typed_entries(repl: Repl) -> Iterator[Source]:
    from relang.frontends.interactive.terminal import typed_entries

    return typed_entries(repl)


def _piped_entries() -> Iterator[Source]:
    """Each as soon as it is whole, after as many empty lines as keep its place in the input."""
    if isinstance(sys.stdin, io.TextIOWrapper) and not sys.stdin.isatty():
        sys.stdin.reconfigure(encoding="utf-8-sig", errors="replace")
    entry, comments, start = "", "", 0
    for number, line in enumerate(sys.stdin):
        if not entry and line.lstrip().startswith("#"):
            comments += line
            continue
        start, entry = start if entry else number, entry + line
        if not is_unfinished(entry):
            above = "" if entry.lstrip().startswith(":") else comments
            yield source_from_text("<input>", "\n" * (start - above.count("\n")) + above + entry)
            entry = comments = ""
    if entry:
        yield source_from_text("<input>", "\n" * start + entry)
