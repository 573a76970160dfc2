"""Results as JSON and CSV, for other programs."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

from relang.display.text import column_heading
from relang.errors import Diagnostic
from relang.runtime.results import Finding
from relang.values.dates import DATE, date_text
from relang.values.lists import is_list, items_of
from relang.values.objects import Record, Value
from relang.values.tables import Table
from relang.values.units import Quantity


def findings_json(findings: Sequence[Finding], diagnostics: Sequence[Diagnostic] = ()) -> str:
    document: dict[str, Any] = {"format": 1, "results": {f.name: _entry(f) for f in findings}}
    if diagnostics:
        document["diagnostics"] = [_diagnostic(diagnostic) for diagnostic in diagnostics]
    return json.dumps(document, allow_nan=False)


def _entry(finding: Finding) -> dict[str, Any]:
    entry = {
        "status": finding.status,
        "value": plain_data(finding.shown) if finding.status == "ok" else None,
        "unit": units_of(finding.shown),
        "method": finding.method or None,
        "error": finding.error
        if finding.error is not None and math.isfinite(finding.error)
        else None,
    }
    if finding.reason:
        entry["note" if finding.status == "ok" else "reason"] = finding.reason
    return entry


def _diagnostic(diagnostic: Diagnostic) -> dict[str, Any]:
    span = diagnostic.span
    place = {"file": span.source.name, "line": span.line, "column": span.column} if span else {}
    return {"severity": diagnostic.severity, "message": diagnostic.message, **place}


def _parts(value: Value) -> dict[str, Value] | None:
    if isinstance(value, Table):
        return value.columns
    return value.fields if isinstance(value, Record) else None


def plain_data(value: Value) -> Any:
    """Strict JSON has no NaN or infinity, so inside a list those are null and "infinite"."""
    if (parts := _parts(value)) is not None:
        return {name: plain_data(part) for name, part in parts.items()}
    if isinstance(value, Quantity) and value.unit == DATE:
        return [*map(plain_data, items_of(value))] if is_list(value) else date_text(value.magnitude)
    value = value.shown if isinstance(value, Quantity) else value
    if is_list(value):
        return [plain_data(item) for item in items_of(value)]
    if not isinstance(value, float):
        return value
    if math.isfinite(value):
        return int(value) if value.is_integer() and abs(value) < 2**53 else float(value)
    return None if math.isnan(value) else "infinite" if value > 0 else "-infinite"


def units_of(value: Value) -> Any:
    """The name of the unit, or the units of the parts laid out as the parts are, or None."""
    if (parts := _parts(value)) is not None:
        units = {name: units_of(part) for name, part in parts.items()}
        return units if any(units.values()) else None
    if isinstance(value, tuple):
        return each if any(each := [units_of(item) for item in value]) else None
    return value.unit.name if isinstance(value, Quantity) else None


def findings_csv(findings: Sequence[Finding]) -> str:
    """One row for each number, then each table, with an empty line between."""
    rows = result_rows(findings)
    tables = [_csv(table_rows(f.shown)) for f in findings if isinstance(f.shown, Table)]
    return "\n".join([_csv(rows)] * bool(rows[1:] or not tables) + tables)


def result_rows(findings: Sequence[Finding]) -> list[list[Any]]:
    """A heading, and a row for each number that is not in a table."""
    rows = [row for f in findings if not isinstance(f.shown, Table) for row in _finding_rows(f)]
    return [["name", "status", "value", "unit", "method", "error", "reason"], *rows]


def _finding_rows(finding: Finding) -> Iterator[list[Any]]:
    for name, value in _leaves(finding.name, finding.shown):
        error = finding.error if value is finding.shown else None
        data = plain_data(value) if finding.status == "ok" else None
        yield [name, finding.status, data, units_of(value), finding.method, error, finding.reason]


def _leaves(name: str, value: Value) -> Iterator[tuple[str, Value]]:
    if (parts := _parts(value)) is not None:
        for field, part in parts.items():
            yield from _leaves(f"{name}.{field}", part)
    elif is_list(value) and len(items := items_of(value)):
        for number, item in enumerate(items, 1):
            yield from _leaves(f"{name}[{number}]", item)
    else:
        yield name, value


def table_rows(table: Table) -> list[tuple[Any, ...]]:
    """The headings, and then each row."""
    columns = [[column_heading(name, c), *plain_data(c)] for name, c in table.columns.items()]
    return list(zip(*columns, strict=True))


def _csv(rows: Sequence[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(_csv_cell, row) for row in rows])
    return text.getvalue()


def _csv_cell(data: Any) -> Any:
    if isinstance(data, bool | list | dict):
        return json.dumps(data)
    # A spreadsheet would run such text as a formula.
    return f"'{data}" if isinstance(data, str) and data.startswith(tuple("=+-@\t\r")) else data
