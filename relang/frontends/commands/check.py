"""`relang check`."""

from __future__ import annotations

from argparse import Namespace

from relang.frontends.commands.common import (
    add_model_arguments,
    at_work,
    opened,
    report,
    seldom_collecting,
)
from relang.runtime.audit import audited

add_arguments = add_model_arguments


def run(options: Namespace) -> int:
    with at_work(options), seldom_collecting():
        return report(audited(opened(options.file, options.set)))
