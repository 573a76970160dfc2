"""Tables from files and from lists."""

from __future__ import annotations

from typing import Literal

from relang.errors import RelangError
from relang.formats.data.dates import date_of
from relang.formats.data.reader import read_table
from relang.formats.data.sheet import Options
from relang.values.columns import as_column, column_length, column_of
from relang.values.lists import is_list
from relang.values.objects import Call, Record, Value
from relang.values.tables import Table
from relang.values.units import Quantity


def read(
    call: Call,
    file: str,
    *,
    sheet: str | None = None,
    header: int | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    dates: Literal["dmy", "mdy", "ymd"] | None = None,
    encoding: str | None = None,
    text: tuple[str, ...] = (),
    empty: tuple[str, ...] = (),
) -> Table:
    """The table in a CSV, TSV or xlsx file. Where it is ambiguous, the error says what to add.

    `header` is the line of the column names, or 0 if there are none. `text` lists columns to keep
    exactly as written, and `empty` lists words that mean no value.
    """
    options = Options(sheet, separator, decimal, dates, header, encoding, text, empty)
    return read_table(call.path(file), options)


def table(records: tuple[Record, ...] = (), **columns: Value) -> Table:
    """`table(hours = [10, 25], site = "A")`, or a table with one row for each of some records."""
    names = list(records[0].fields) if records else []
    for number, record in enumerate(records, 1):
        if set(record.fields) != set(names):
            raise RelangError("tables.records", number=number)
    for name in set(names) & set(columns):
        raise RelangError("tables.taken_name", name=name)
    columns = {name: column_of([r.fields[name] for r in records]) for name in names} | columns
    rows = next((column_length(as_column(c, 1)) for c in columns.values() if is_list(c)), 1)
    return Table({name: as_column(column, rows) for name, column in columns.items()})


def date(text: str) -> Quantity:
    """`date("2024-01-31")` or `date("2024-01-31 08:30")`. A date less a date is a duration."""
    return date_of(text)
