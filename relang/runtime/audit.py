"""What `relang check` finds: all that shows without solving."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from relang.errors import Diagnostic, RelangError, Undefined
from relang.runtime.builtins import Unsolved
from relang.runtime.program import Program
from relang.runtime.results import explained, guarded, output_value
from relang.semantics.modules import Definition
from relang.values.objects import Object
from relang.work import current_work


def audited(program: Program) -> list[Diagnostic]:
    """Errors and warnings in the order of the text. The program can solve nothing afterwards."""
    found = list(program.diagnostics)
    program.is_solving = False
    with np.errstate(all="ignore"):
        for definition in program.module.definitions:
            if definition.kind not in ("expect", "expect_near") and definition.body is not None:
                found += _faults(program, definition)
    return in_text_order([*found, *current_work().warnings])


def _faults(program: Program, definition: Definition) -> list[Diagnostic]:
    try:
        if isinstance(value := output_value(program, definition), Object):
            value.audit()
    except (Unsolved, Undefined):
        pass
    except Exception as error:
        diagnostics = explained(error, definition.span).diagnostics
        return [d for d in diagnostics if d.code != "names.parameter_unset"]
    return []


def audit_evaluated(program: Program) -> None:
    """Warn of what is idle in the systems that a run has used. Results report the errors."""
    for value in program.evaluated():
        if isinstance(value, Object):
            with suppress(RelangError), guarded(None):
                value.audit()


def in_text_order(diagnostics: list[Diagnostic]) -> list[Diagnostic]:
    """Each once, however many results met it."""
    distinct = {str(diagnostic): diagnostic for diagnostic in diagnostics}
    return sorted(
        distinct.values(), key=lambda d: (d.span.source.name, d.span.start) if d.span else ("", 0)
    )
