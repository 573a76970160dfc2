"""Results as text for reading."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from relang.display.numbers import digits_text, scalar_text
from relang.runtime.results import Finding
from relang.values.dates import DATE
from relang.values.lists import is_list, items_of
from relang.values.measured import Measured, error_of
from relang.values.objects import Record, Value
from relang.values.tables import Table
from relang.values.units import Quantity, split_unit

_WIDEST_NAME = 32


def findings_text(findings: Sequence[Finding]) -> str:
    """One line for each number, aligned; records and tables under their names."""
    names = [len(f.name) for f in findings if f.kind == "show" and len(f.name) <= _WIDEST_NAME]
    bodies = [finding_lines(finding) for finding in findings]
    widths = [len(body[0]) for body in bodies if len(body) == 1 and len(body[0]) <= 40]
    name_width, value_width = max(names, default=0), max(widths, default=0)
    lines: list[str] = []
    for finding, body in zip(findings, bodies, strict=True):
        method = f"({finding.method})" if finding.method not in ("", "arithmetic") else ""
        if len(body) == 1 and not isinstance(finding.shown, Table | Record):
            label = finding.name.ljust(name_width)
            lines.append(f"{label} = {body[0].ljust(value_width)}  {method}".rstrip())
            continue
        heading = f"{finding.name}  {method}".rstrip()
        lines += [""] * bool(lines and lines[-1]) + [heading, *(f"  {line}" for line in body), ""]
    return "\n".join(lines).rstrip()


def finding_lines(finding: Finding) -> list[str]:
    if finding.status == "infinite":
        number = split_unit(finding.shown)[0]
        note = number.note if isinstance(number, Measured) else ""
        return [f"{digits_text(number)}: {note}" if note else digits_text(number)]
    if finding.status != "ok":
        return [
            finding.status if finding.status == "failed" else f"{finding.status}: {finding.reason}"
        ]
    if finding.kind == "plot":
        from relang.display.sketches import sketch_lines

        return sketch_lines(finding.value)
    lines = value_lines(finding.shown)
    number, unit = split_unit(finding.shown)
    if finding.is_simulated and isinstance(number, float) and finding.error:
        lines[0] += f" ± {digits_text(finding.error, digits=2)} {unit.name}".rstrip()
    if finding.reason:
        lines[0] += f" ({finding.reason})"
    return lines


def value_lines(value: Value) -> list[str]:
    if isinstance(value, Table):
        return _aligned(table_texts(value))
    if isinstance(value, Record):
        return _record_lines(value)
    if isinstance(value, str):
        return value.split("\n")
    magnitude, unit = split_unit(value)
    if isinstance(magnitude, np.ndarray) and magnitude.ndim == 2 and magnitude.size:
        rows = [[_cell(x) for x in items_of(row)] for row in items_of(value)]
        return _aligned(rows) + [f"in {unit.name}"] * bool(unit.powers)
    if isinstance(value, tuple) and any(isinstance(item, Record | Table) for item in value):
        return _record_lines(Record({str(k): item for k, item in enumerate(value, 1)}))
    return [_inline(value)]


def _inline(value: Value) -> str:
    if isinstance(value, Record):
        return "{" + ", ".join(f"{n} = {_inline(v)}" for n, v in value.fields.items()) + "}"
    if isinstance(value, Table):
        return _inline(Record(value.columns))
    return f"[{', '.join(map(_inline, items_of(value)))}]" if is_list(value) else scalar_text(value)


def _record_lines(record: Record) -> list[str]:
    width, lines = max(map(len, record.fields), default=0), []
    for name, field in record.fields.items():
        body = value_lines(field)
        if len(body) == 1 and not isinstance(field, Record | Table):
            lines.append(f"{name.ljust(width)} = {body[0]}")
        else:
            lines += [name, *(f"  {line}" for line in body)]
    return lines


def column_heading(name: str, column: Value) -> str:
    return f"{name} ({column.unit.name})" if isinstance(column, Quantity) else name


def _cell(value: Value) -> str:
    """An item of a column or matrix, whose unit is given once for all."""
    number, unit = split_unit(value)
    if not isinstance(number, float) or unit == DATE:
        return _inline(value)
    return digits_text(number if number is value else value.shown, error_of(number) / unit.size)


def column_texts(column: Value) -> list[str]:
    return list(map(_inline if isinstance(column, tuple) else _cell, items_of(column)))


def table_texts(table: Table) -> list[tuple[str, ...]]:
    """The headings, and then each row."""
    columns = [[column_heading(n, c), *column_texts(c)] for n, c in table.columns.items()]
    return list(zip(*columns, strict=True))


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(c.rjust(w) for c, w in zip(row, widths, strict=True)) for row in rows]
