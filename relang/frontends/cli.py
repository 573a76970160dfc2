"""The command line. Each command is a module with `add_arguments` and `run`."""

from __future__ import annotations

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

import relang
from relang.errors import RelangError

COMMANDS = {
    "run": "compute the results of a model",
    "test": "evaluate every `expect` in files and folders",
    "check": "report errors and warnings, and solve nothing",
    "export": "write a system, structure or graph in another tool's format",
    "verify": "recompute each result by another method, and say whether they agree",
    "explain": "print the variables and events that a system stands for, and its method",
    "report": "write one HTML page with a model, its results and its pictures",
    "repl": "work at a prompt, as `relang` alone does; `-i FILE` starts with a model",
    "fmt": "lay out models in the standard way",
    "lsp": "serve an editor, over standard input and output",
}

DONE, FAILED, WRONG_USAGE, INTERRUPTED = 0, 1, 2, 130


class UsageError(RelangError):
    """The command line is at fault, not the model."""


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        _collect_less()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
    except RelangError as error:
        print(error, file=sys.stderr)
        return WRONG_USAGE if isinstance(error, UsageError) else FAILED
    except KeyboardInterrupt:
        print("relang: interrupted", file=sys.stderr)
        return INTERRUPTED
    except OSError as error:
        return _output_lost(error)
    return status


def _collect_less() -> None:
    """Libraries make many lasting objects, and scanning them for cycles is a sixth of a run."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _dispatch(arguments: list[str]) -> int:
    first = arguments[0] if arguments else "-"
    if first.startswith("-") and first not in ("-h", "--help", "--version"):
        arguments = ["repl", *arguments]
    parser = argparse.ArgumentParser(prog="relang", description=relang.__doc__)
    parser.add_argument("--version", action="version", version=f"relang {relang.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        if arguments[:1] == [name]:
            module = import_module(f"relang.frontends.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    options = parser.parse_args(arguments)
    from relang.runtime.results import guarded

    with guarded(None, passing=(OSError,)):
        return options.run(options)


def _output_lost(error: OSError) -> int:
    # Python flushes standard output once more as it exits, which must not fail again.
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if not isinstance(error, BrokenPipeError):
        with suppress(OSError):
            cause = (error.strerror or str(error)).lower()
            print(RelangError("files.unwritable", name="the output", cause=cause), file=sys.stderr)
    return FAILED
