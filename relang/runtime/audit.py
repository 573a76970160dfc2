"""What `relang check` finds: all that shows without solving."""

from __future__ import annotations

from contextlib import suppress

from relang.errors import Diagnostic, RelangError, Undefined
from relang.runtime.builtins import Unsolved
from relang.runtime.program import Program
from relang.runtime.results import guarded, output_value
from relang.values.objects import Object
from relang.work import current_work


def audited(program: Program) -> list[Diagnostic]:
    """Errors and warnings in the order of the text. The program can solve nothing afterwards."""
    found = list(program.diagnostics)
    program.is_solving = False
    for definition in program.module.definitions:
        if definition.kind in ("expect", "expect_near") or definition.body is None:
            continue
        try:
            with suppress(Unsolved, Undefined), guarded(definition.span):
                if isinstance(value := output_value(program, definition), Object):
                    value.audit()
        except RelangError as error:
            found.extend(d for d in error.diagnostics if d.code != "names.parameter_unset")
    return in_text_order([*found, *current_work().warnings])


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
