"""`relang lsp`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from relang.frontends.cli import DONE
from relang.work import optional_module


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--stdio", action="store_true", help="the only way; some editors pass it")


def run(options: Namespace) -> int:
    optional_module("pygls", "editor")
    from relang.frontends.editor.server import serve

    serve()
    return DONE
