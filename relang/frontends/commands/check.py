"""`relang check`."""

from __future__ import annotations

from argparse import Namespace

from relang.frontends.commands.common import add_model_arguments, opened, report, work_for
from relang.runtime.audit import audited
from relang.work import working

add_arguments = add_model_arguments


def run(options: Namespace) -> int:
    with working(work_for(options)):
        return report(audited(opened(options.file, options.set)))
