"""Results: a value with its status, unit, method and error."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import numpy as np

from relang.errors import Diagnostic, LimitExceeded, RelangError, Span, Undefined
from relang.runtime.builtins import Unsolved
from relang.runtime.program import Program
from relang.runtime.tabulation import tabulated
from relang.semantics.modules import OUTPUT_KINDS, Definition
from relang.values.lists import Range, as_value, brief
from relang.values.measured import Ledger, Measured, recording
from relang.values.objects import Function, Object, Record, Value
from relang.values.tables import Table
from relang.values.terms import NeedsValue
from relang.values.units import split_unit, with_unit
from relang.work import checkpoint

Status = Literal["ok", "infinite", "undefined", "failed"]

_FORESEEN = (
    (NeedsValue, RelangError, "values.needs_value"),
    (RecursionError, LimitExceeded, "results.too_deep"),
    (OverflowError, RelangError, "results.overflow"),
    (MemoryError, LimitExceeded, "results.memory"),
)


@dataclass(frozen=True)
class Finding:
    """`shown` is `value` with every object summarised: numbers, text, lists, records and tables.

    `error` is absolute and in the unit shown, or for anything but one number the worst relative
    error. `fault` is the error of a result that failed or is undefined.
    """

    name: str
    kind: str
    status: Status
    value: Value = None
    shown: Value = None
    method: str = ""
    error: float | None = None
    reason: str = ""
    fault: RelangError | None = None

    @property
    def is_simulated(self) -> bool:
        return "simulation" in self.method


@contextmanager
def guarded(
    span: Span | None, passing: tuple[type[Exception], ...] = (Unsolved,)
) -> Iterator[None]:
    """Whatever goes wrong inside comes out as a `RelangError`, and NumPy keeps quiet."""
    try:
        with np.errstate(all="ignore"):
            yield
    except passing:
        raise
    except Exception as error:
        fault = explained(error, span)
        if fault is error:
            raise
        raise fault from (error if fault.code == "results.internal" else None)


def explained(error: Exception, span: Span | None) -> RelangError:
    if isinstance(error, RelangError):
        if span:
            error.locate(span)
        return error
    for kind, fault, code in _FORESEEN:
        if isinstance(error, kind):
            return fault(code, span)
    if os.environ.get("RELANG_DEBUG"):
        raise error
    return RelangError("results.internal", span, kind=type(error).__name__, cause=str(error))


def outputs(program: Program) -> dict[str, Definition]:
    """What `relang run` reports, by name. Tables and plots are `table_1`, `plot_1` and so on."""
    definitions = [d for d in program.module.definitions if d.kind in OUTPUT_KINDS]
    taken, named = {definition.name for definition in definitions}, {}
    numbers = {"table": 0, "plot": 0}
    for definition in definitions:
        name = definition.name
        while not definition.name and name in taken:
            numbers[definition.kind] += 1
            name = f"{definition.kind}_{numbers[definition.kind]}"
        named[name] = definition
    return named


def finding_of(program: Program, definition: Definition, name: str) -> Finding:
    kind = definition.kind
    try:
        with guarded(definition.span), recording() as ledger:
            value = output_value(program, definition)
            shown = summarised(value)
            number = split_unit(shown)[0]
            if isinstance(number, float) and math.isnan(number):
                raise Undefined("values.not_a_number")
    except RelangError as fault:
        status: Status = "undefined" if isinstance(fault, Undefined) else "failed"
        return Finding(name, kind, status, reason=fault.message, fault=fault)
    method = "; ".join(ledger) or "arithmetic"
    note = number.note if isinstance(number, Measured) else ""
    if isinstance(number, float) and math.isinf(number):
        reason = note or f"the value is {'infinite' if number > 0 else 'minus infinity'}"
        return Finding(name, kind, "infinite", value, shown, method, None, reason)
    return Finding(name, kind, "ok", value, shown, method, _error(shown, ledger), note)


def failures_of(findings: Iterable[Finding]) -> list[Diagnostic]:
    """The errors of those that failed, each once."""
    faults = (f.fault for f in findings if f.fault and f.status == "failed")
    return list({str(error): error for fault in faults for error in fault.diagnostics}.values())


def output_value(program: Program, definition: Definition) -> Value:
    if definition.kind == "plot":
        from relang.runtime.plots.statement import plotted

        return plotted(definition.statement, program.scope_of(definition))
    if definition.kind == "table":
        return tabulated(definition.statement, program.scope_of(definition))
    return program.value_of(definition)


def _error(shown: Value, ledger: Ledger) -> float:
    number, unit = split_unit(shown)
    if isinstance(number, Measured):
        return number.error / unit.size
    relative = max(ledger.values(), default=0.0)
    return relative * abs(number) / unit.size if isinstance(number, float) else relative


def summarised(value: Value) -> Value:
    checkpoint()
    if isinstance(value, Table):
        return Table({name: summarised(column) for name, column in value.columns.items()})
    if type(value) is Record or (isinstance(value, Record) and value.summary() is value):
        return Record({name: summarised(field) for name, field in value.fields.items()})
    if isinstance(value, Object):
        return summarised(as_value(value.summary()))
    if isinstance(value, Function):
        return value.usage
    if isinstance(value, Range):
        if value.step or value.is_whole:
            return value.listed()
        ends = (with_unit(end, value.unit) for end in (value.low, value.high))
        return " .. ".join(map(brief, ends))
    return tuple(map(summarised, value)) if isinstance(value, tuple) else value
