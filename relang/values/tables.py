"""Tables: named columns of one length, whose rows remember the lines that they came from."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from relang.batches import each_result
from relang.errors import RelangError, Undefined, nearest
from relang.values.columns import (
    as_column,
    blank_cells,
    cell,
    column_length,
    column_of,
    empty_cells,
    filled,
    key_numbers,
    keys_of,
    stacked_keys,
    taken,
)
from relang.values.objects import Call, Deferred, Object, Record, Value, member
from relang.values.operations import Array
from relang.values.units import PLAIN, magnitude_in, split_unit, with_unit
from relang.values.words import Word
from relang.work import check_items, checkpoint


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
        column = self._sound(found)
        for row in empty_cells(column).nonzero()[0][:1]:
            raise RelangError("tables.empty_cell", name=found, place=self.place(row))
        return column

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

    def _sound(self, name: str) -> Value:
        """A column that may have empty cells, but none that could not be read."""
        column = self.columns[name]
        if isinstance(column, tuple) and column:
            _check_sound(column[0])
        return column

    def _known(self, name: str) -> str:
        if (found := _spelt(name, self.columns)) is None:
            known, near = ", ".join(self.columns), nearest(name, self.columns)
            raise RelangError("tables.no_column", name=name, known=known, near=near)
        return found

    def _names(self, arguments: Sequence[Deferred]) -> list[str]:
        """The columns that are meant, each by its bare name or by text."""
        written = [argument.span.text for argument in arguments]
        names = [
            text if _spelt(text, self.columns) else argument.value(self.scope())
            for text, argument in zip(written, arguments, strict=True)
        ]
        for name, argument in zip(names, arguments, strict=True):
            if not isinstance(name, str):
                raise RelangError("tables.column_name", argument.span)
        return [*map(self._known, names)]

    def _evaluated(self, expression: Deferred) -> Value:
        column = as_column(expression.value(self.scope()), self.rows)
        if (length := column_length(column)) != self.rows:
            raise RelangError("tables.length", expression.span, length=length, rows=self.rows)
        return column

    def _having(self, name: str, column: Value) -> Table:
        return Table({**self.columns, _spelt(name, self.columns) or name: column}, self.origin)

    @member
    def column(self, name: str | int) -> Value:
        """The column with this name, or with this number, counted from 1."""
        if isinstance(name, str):
            return self.field(self._known(name))
        if not 1 <= name <= len(self.columns):
            raise RelangError("values.index", index=name, length=len(self.columns))
        return self.field(list(self.columns)[name - 1])

    @member
    def select(self, column: Deferred, *more: Deferred) -> Table:
        """Just these columns, in this order."""
        return Table({n: self.columns[n] for n in self._names((column, *more))}, self.origin)

    @member
    def add(self, **columns: Deferred) -> Table:
        """`add(life = removed - installed)`: new or changed columns. Each may use those before."""
        table = self
        for name, expression in columns.items():
            table = table._having(name, table._evaluated(expression))
        return table

    @member
    def where(self, condition: Deferred) -> Table:
        """The rows for which the condition holds."""
        holds = self._evaluated(condition)
        if self.rows and not (isinstance(holds, np.ndarray) and holds.dtype == bool):
            raise RelangError("tables.condition", condition.span)
        return self.take(np.flatnonzero(holds))

    @member
    def lookup(self, **keys: Value) -> Record:
        """`lookup(i = 2, j = 5)`: the one row that has these values."""
        matches = np.ones(self.rows, dtype=bool)
        for name, wanted in keys.items():
            stacked = stacked_keys(self.column(name), as_column(wanted, 1), name)
            if len(stacked) != self.rows + 1:
                raise RelangError("tables.key_kinds", name=name)
            matches &= stacked[:-1] == stacked[-1]
        rows, names = np.flatnonzero(matches), " and ".join(f"`{name}`" for name in keys)
        if len(rows) > 1:
            first, second = map(self.place, rows[:2])
            raise RelangError("tables.several_rows", names=names or "keys", one=first, other=second)
        if not len(rows):
            raise Undefined("tables.no_row", names=names or "keys")
        return self.row(rows[0])

    @member
    def complete(self, *columns: Deferred) -> Table:
        """The rows that have no empty cell in these columns, or in any if none is named."""
        blank = np.zeros(self.rows, dtype=bool)
        for name in self._names(columns) or self.columns:
            blank |= blank_cells(self._sound(name))
        return self.take(np.flatnonzero(~blank))

    @member
    def fill(self, **values: Deferred) -> Table:
        """`fill(upper = inf)`: the table with these values in its empty cells."""
        table = self
        for name, expression in values.items():
            column = table._sound(table._known(name))
            table = table._having(name, filled(column, name, table._evaluated(expression)))
        return table

    @member
    def sort_by(self, key: Deferred, *more: Deferred, descending: bool = False) -> Table:
        """The rows from the least key to the greatest. Later keys settle ties."""
        places = key_numbers([keys_of(self._evaluated(k), k.span.text) for k in (key, *more)])
        return self.take(np.argsort(-places if descending else places, kind="stable"))

    @member
    def groups(self, key: Deferred, *more: Deferred) -> tuple[Table, ...]:
        """A table for each value of the key columns, from the least to the greatest."""
        places = key_numbers([keys_of(self.field(n), n) for n in self._names((key, *more))])
        parts = np.split(np.argsort(places, kind="stable"), np.cumsum(np.bincount(places)))
        return tuple(map(self.take, parts[:-1]))

    @member
    def summarize(self, **summaries: Deferred) -> Record:
        """`summarize(total = sum(hours))`: a record of values that are taken from the columns."""
        checkpoint()
        return Record({name: each.value(self.scope()) for name, each in summaries.items()})

    @member
    def group_by(self, key: Deferred, *more: Deferred, **summaries: Deferred) -> Table:
        """`group_by(site, total = sum(hours))`: one row for each group, with its summaries."""
        groups, names = self.groups(key, *more), self._names((key, *more))
        for name in set(names) & set(summaries):
            raise RelangError("tables.taken_name", name=name)
        tasks = (partial(group.summarize, **summaries) for group in groups)
        records = [record.fields for record in each_result(tasks)]
        keys = {name: column_of([cell(g.columns[name], 0) for g in groups]) for name in names}
        return Table(keys | {name: column_of([r[name] for r in records]) for name in summaries})

    @member
    def join(
        self,
        other: Table,
        key: Deferred,
        *more: Deferred,
        unmatched: Literal["refuse", "drop"] = "refuse",
    ) -> Table:
        """Each row, with the columns of the one row of `other` that has the same keys."""
        names = self._names((key, *more))
        places = key_numbers([stacked_keys(self.field(n), other.column(n), n) for n in names])
        partner_of, listed = np.full(len(places), -1), " and ".join(f"`{n}`" for n in names)
        partner_of[places[self.rows :]] = np.arange(other.rows)
        for row in np.flatnonzero(partner_of[places[self.rows :]] != np.arange(other.rows))[:1]:
            one, twin = other.place(row), other.place(partner_of[places[self.rows + row]])
            raise RelangError("tables.several_rows", names=listed, one=one, other=twin)
        partners = partner_of[places[: self.rows]]
        for row in np.flatnonzero(partners < 0)[:1] if unmatched == "refuse" else ():
            raise RelangError("tables.unmatched", names=listed, place=self.place(row))
        left, right = self.take(np.flatnonzero(partners >= 0)), other.take(partners[partners >= 0])
        added = {n: c for n, c in right.columns.items() if _spelt(n, self.columns) not in names}
        for name in (name for name in added if _spelt(name, self.columns)):
            raise RelangError("tables.taken_name", name=name)
        return Table(left.columns | added, left.origin)

    @member
    def expand(self, count: Deferred) -> Table:
        """Each row `count` times, for a table whose rows stand for several units."""
        counts = self._evaluated(count)
        counts = counts.astype(float) if isinstance(counts, np.ndarray) else np.full(self.rows, -1)
        for row in np.flatnonzero(~((counts >= 0) & (counts == np.floor(counts))))[:1]:
            raise RelangError("tables.count", count.span, place=self.place(row))
        check_items(counts.sum() * len(self.columns), "this table")
        return self.take(np.repeat(np.arange(self.rows), counts.astype(int)))

    @member
    def sample(self, call: Call, size: int, *, seed: int | None = None) -> Table:
        """`size` rows, drawn at random without replacement."""
        if not 0 <= size <= self.rows:
            raise RelangError("tables.sample_size", size=size, rows=self.rows)
        return self.take(call.random(seed).choice(self.rows, size, replace=False))

    @member
    def resample(self, call: Call, *, seed: int | None = None) -> Table:
        """As many rows as there are, drawn at random with replacement, as for a bootstrap."""
        return self.take(call.random(seed).choice(self.rows, self.rows))

    @member
    def matrix(self, *columns: Deferred) -> Value:
        """These columns of numbers, or all of them, as a matrix with the table's rows."""
        parts = [(c.span.text, self._evaluated(c)) for c in columns] or [*self.scope().items()]
        unit = split_unit(parts[0][1])[1] if parts else PLAIN
        for name in (name for name, part in parts if isinstance(part, tuple)):
            raise RelangError("tables.not_numbers", name=name)
        numbers = [magnitude_in(part, unit, f"`{name}`") for name, part in parts]
        return with_unit(np.array(numbers, dtype=float).T, unit)


def _check_sound(item: Value) -> None:
    if isinstance(item, Word) and item.vocabulary.fault:
        raise RelangError.of([item.vocabulary.fault])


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
        item = self.fields[found]
        _check_sound(item)
        if isinstance(number := split_unit(item)[0], float) and math.isnan(number):
            raise RelangError("tables.empty_cell", name=found, place=self._place)
        return item


class _Scope(Mapping[str, Value]):
    """Looks a column up only when it is named, so that gaps in the others do no harm."""

    def __init__(self, table: Table) -> None:
        self._table = table

    def __contains__(self, name: object) -> bool:
        if not isinstance(name, str) or (len(name) < 3 and not name.islower()):
            return name in self._table.columns  # the model's N is not the column n
        return _spelt(name, self._table.columns) is not None

    def __getitem__(self, name: str) -> Value:
        if name not in self:
            raise KeyError(name)
        return self._table.field(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._table.columns)

    def __len__(self) -> int:
        return len(self._table.columns)
