"""Tables: named columns of one length, whose rows remember the lines that they came from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from relang.errors import RelangError
from relang.values.columns import cell, column_length, empty_cells, taken
from relang.values.objects import Object, Record, Value
from relang.values.operations import Array


@dataclass(frozen=True, eq=False)
class Origin:
    """The file that a table was read from, and the line of each row."""

    file: str
    lines: Array


class Table(Object):
    """`columns` holds an empty cell as NaN. The language cannot read one: that is an error."""

    described = "a table"
    solves = False

    def __init__(self, columns: Mapping[str, Value], origin: Origin | None = None) -> None:
        self.columns, self.origin = dict(columns), origin
        lengths = {name: column_length(column) for name, column in self.columns.items()}
        self.rows = next(iter(lengths.values()), 0)
        for name, length in lengths.items():
            if length != self.rows:
                first = next(iter(lengths))
                raise RelangError(
                    "tables.lengths", name=name, length=length, first=first, rows=self.rows
                )

    def field(self, name: str) -> Value | None:
        found = _spelt(name, self.columns)
        if found is None:
            return None
        for row in np.flatnonzero(empty_cells(self.columns[found]))[:1]:
            raise RelangError("tables.empty_cell", name=found, place=self.place(row))
        return self.columns[found]

    def field_names(self) -> Iterable[str]:
        return self.columns

    def summary(self) -> Value:
        return self

    def place(self, row: int) -> str:
        """The row at position `row`, counted from 0, as a message names it."""
        if self.origin is None:
            return f"row {row + 1}"
        return f"line {self.origin.lines[row]} of {self.origin.file}"

    def scope(self) -> Mapping[str, Value]:
        """The columns, as the names that a `Deferred` argument may use."""
        return _Scope(self)

    def row(self, position: int) -> Record:
        """The row at `position`, counted from 0."""
        cells = {name: cell(column, position) for name, column in self.columns.items()}
        return _Row(cells, self.place(position))

    def iter_rows(self) -> Iterator[Record]:
        return map(self.row, range(self.rows))

    def take(self, rows: Array) -> Table:
        """The rows at the positions `rows`, in that order."""
        origin = self.origin and replace(self.origin, lines=self.origin.lines[rows])
        return Table({name: taken(column, rows) for name, column in self.columns.items()}, origin)


def _spelt(name: str, names: Mapping[str, Value]) -> str | None:
    """The one of `names` that is `name`, in whatever letter case."""
    if name in names:
        return name
    alike = [other for other in names if other.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


class _Row(Record):
    def __init__(self, cells: Mapping[str, Value], place: str) -> None:
        super().__init__(cells)
        self._place = place

    def field(self, name: str) -> Value | None:
        found = _spelt(name, self.fields)
        if found is None:
            return None
        if empty_cells(np.atleast_1d(_number(self.fields[found]))).any():
            raise RelangError("tables.empty_cell", name=found, place=self._place)
        return self.fields[found]


def _number(value: Value) -> float:
    value = getattr(value, "magnitude", value)
    return value if isinstance(value, float) else 0.0


class _Scope(Mapping[str, Value]):
    """Looks a column up only when it is named, so that gaps in the others do no harm."""

    def __init__(self, table: Table) -> None:
        self._table = table

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and _spelt(name, self._table.columns) is not None

    def __getitem__(self, name: str) -> Value:
        if name not in self:
            raise KeyError(name)
        return self._table.field(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._table.columns)

    def __len__(self) -> int:
        return len(self._table.columns)
