"""From a table or a list of times, and the arguments that describe it, to life data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from relang.engines.estimation.life_data import LifeData
from relang.errors import RelangError, Span
from relang.values.columns import empty_cells
from relang.values.dates import DATE
from relang.values.lists import array_of, described, is_list, items_of
from relang.values.objects import Deferred, Value
from relang.values.operations import Array
from relang.values.tables import Table
from relang.values.term_text import number_text
from relang.values.units import Unit, fits_any_unit, split_unit, with_unit
from relang.work import warn

# What an empty cell means, in the columns that may have one.
_EMPTY = {"lower": -np.inf, "upper": np.inf, "entry": -np.inf, "cutoff": np.inf, "mode": 0.0}
_STATUS_COLUMNS = ("status", "state", "event", "censored", "censor", "suspended", "failure")


@dataclass(eq=False, slots=True)
class Observations:
    """`lives` are in base units. `rows` gives the row of `table` that each came from.

    `modes` names the mode of each failure, if the data tell them apart.
    """

    lives: LifeData
    unit: Unit
    table: Table
    rows: Array
    modes: Array | None = None

    def place(self, life: int) -> str:
        return self.table.place(int(self.rows[life]))

    def take(self, lives: Array) -> Observations:
        modes = None if self.modes is None else self.modes[lives]
        return replace(self, lives=self.lives.take(lives), rows=self.rows[lives], modes=modes)

    def having(self, covariates: Mapping[str, Array]) -> Observations:
        """With covariates, which are given for each row of the table."""
        columns = {name: column[self.rows] for name, column in covariates.items()}
        return replace(self, lives=replace(self.lives, covariates=columns)) if columns else self

    @property
    def mode_names(self) -> list[str]:
        """The modes by which units have failed. Those that are numbers come in their order."""
        names = [] if self.modes is None else np.unique(self.modes[self.lives.exact]).tolist()
        return sorted(names, key=lambda name: len(name) if name.isdigit() else 0)

    def of_mode(self, mode: str) -> Observations:
        """The same units, with a failure by any other mode as the end of observation."""
        upper = np.where(self.modes == mode, self.lives.upper, np.inf)
        return replace(self, lives=replace(self.lives, upper=upper), modes=None)


def observations_of(data: Value, arguments: Mapping[str, Deferred | None]) -> Observations:
    """An argument that is left out is read from the column of its own name, if there is one."""
    return Columns(data, arguments).observations()


def _observations(columns: Columns) -> Observations:
    lower, upper, unit, modes = _intervals(columns)
    entry, cutoff = columns.times("entry", unit), columns.times("cutoff", unit)
    if entry is not None:
        columns.refuse(
            "entry", (upper < entry) | ((upper == np.inf) & (lower < entry)), "fit.before_entry"
        )
        lower = np.maximum(lower, entry)
    if cutoff is not None:
        if modes is not None or columns.has("removed"):
            raise RelangError("fit.cutoff_alone", columns.span("cutoff"))
        columns.refuse(
            "cutoff", (lower > cutoff) | ((upper > lower) & (lower == cutoff)), "fit.after_cutoff"
        )
        upper = np.minimum(upper, cutoff)
    lives = LifeData(lower, upper, columns.counts("count"), entry, cutoff)
    found = Observations(lives, unit, columns.table, np.arange(len(lower)), modes)
    removed = columns.counts("removed")
    return found if removed is None and lives.count is None else _counted(found, removed)


def as_table(data: Value) -> Table:
    if is_list(data):
        times, unit = array_of(data)
        data = Table({"time": with_unit(times, unit)}) if times.ndim == 1 else data
    if not isinstance(data, Table):
        raise RelangError("fit.not_data", found=described(data))
    if not data.rows:
        raise RelangError("fit.no_rows")
    return data


def _counted(found: Observations, removed: Array | None) -> Observations:
    """With a row for the survivors removed at each time, and without rows for no units."""
    lives, rows = found.lives, found.rows
    if removed is not None:
        rows = np.tile(rows, 2)
        last_seen = np.where(lives.running, lives.lower, lives.upper)
        lives = replace(
            lives.take(rows),
            lower=np.append(lives.lower, last_seen),
            upper=np.append(lives.upper, np.full(len(removed), np.inf)),
            count=np.append(lives.counts, removed),
        )
    kept = lives.counts > 0
    if not kept.any():
        raise RelangError("fit.no_rows")
    modes = None if found.modes is None else found.modes[rows[kept]]
    return replace(found, lives=lives.take(kept), rows=rows[kept], modes=modes)


def _intervals(columns: Columns) -> tuple[Array, Array, Unit, Array | None]:
    given = columns.arguments
    by_interval = "lower" in given or "upper" in given or not columns.has("time")
    if by_interval and columns.has("lower") and columns.has("upper"):
        for other in ("time", "failed", "mode"):
            if other in given:
                raise RelangError("fit.both_forms", given[other].span, name=other)
        return *_inspections(columns), None
    if by_interval:
        raise RelangError("fit.no_times", known=", ".join(columns.table.columns))
    time, unit = columns.numbers("time")
    columns.refuse("time", ~np.isfinite(time), "fit.not_finite")
    modes = columns.labels("mode") if "mode" in given else None
    return time, np.where(_failures(columns, modes), time, np.inf), unit, modes


def _inspections(columns: Columns) -> tuple[Array, Array, Unit]:
    upper, unit = columns.numbers("upper")
    lower = columns.in_unit("lower", unit)
    columns.refuse(
        "upper", ~(lower <= upper) | (lower == np.inf) | (upper == -np.inf), "fit.reversed"
    )
    return lower, upper, unit


def _failures(columns: Columns, modes: Array | None) -> Array | bool:
    if not columns.has("failed"):
        if modes is not None:
            return modes != ""
        for name in _STATUS_COLUMNS:
            if name in columns.table.scope():
                warn("fit.status_unread", name=name)
        return True
    value = columns.value("failed")
    if isinstance(value, tuple | str):
        raise RelangError("fit.failed_as_text", columns.span("failed"))
    failed = columns.marks("failed", value)
    if modes is not None:
        columns.refuse("mode", failed & (modes == ""), "fit.no_mode")
    return failed


class Columns:
    """The value of each argument, row by row."""

    def __init__(self, data: Value, given: Mapping[str, Deferred | None]) -> None:
        table, arguments = as_table(data), {k: v for k, v in given.items() if v is not None}
        has_time = "time" in arguments or "time" in map(str.casefold, table.columns)
        if len(table.columns) == 1 and not has_time:
            table = Table(
                {**table.columns, "time": next(iter(table.columns.values()))}, table.origin
            )
        self.table, self.arguments, self._scope = table, arguments, table.scope()
        self._titles = {title.casefold() for title in table.columns}

    def observations(self) -> Observations:
        return _observations(self)

    def has(self, name: str) -> bool:
        if name in self.arguments:
            return True
        return name.casefold() in self._titles and all(
            a.span.text != name for a in self.arguments.values()
        )

    def span(self, name: str) -> Span | None:
        return self.arguments[name].span if name in self.arguments else None

    def value(self, name: str) -> Value:
        scope = _filled(self.table, _EMPTY[name]).scope() if name in _EMPTY else self._scope
        return self.arguments[name].value(scope) if name in self.arguments else scope[name]

    def numbers(self, name: str) -> tuple[Array, Unit]:
        return self.shaped(name, self.value(name))

    def shaped(self, name: str, value: Value) -> tuple[Array, Unit]:
        try:
            numbers, unit = array_of(value)
        except RelangError:
            raise RelangError("fit.not_numbers", self.span(name), name=name) from None
        if unit == DATE:
            raise RelangError("tables.date_as_time", self.span(name), name=name)
        if numbers.ndim == 0:
            numbers = np.full(self.table.rows, numbers)
        if numbers.shape != (self.table.rows,):
            raise self._wrong_length(name, value)
        return numbers, unit

    def marks(self, name: str, value: Value) -> Array:
        """Conditions, or the numbers 1 and 0."""
        if type(value) is np.ndarray and value.dtype == bool and value.shape == (self.table.rows,):
            return value
        numbers, _ = self.shaped(name, value)
        self.refuse(name, (numbers != 0) & (numbers != 1), "fit.failed_marks")
        return numbers == 1

    def _wrong_length(self, name: str, value: Value) -> RelangError:
        facts = {"name": name, "found": described(value), "rows": self.table.rows}
        return RelangError("fit.length", self.span(name), **facts)

    def times(self, name: str, unit: Unit) -> Array | None:
        return self.in_unit(name, unit) if self.has(name) else None

    def in_unit(self, name: str, unit: Unit) -> Array:
        value = self.value(name)
        times, own = self.shaped(name, value)
        if own.dimension != unit.dimension and not fits_any_unit(value):
            facts = {"what": f"`{name}`", "wanted": unit.described, "found": own.described}
            raise RelangError("units.wanted", self.span(name), **facts)
        self.refuse(name, np.isnan(times), "fit.not_finite")
        return times

    def counts(self, name: str) -> Array | None:
        if not self.has(name):
            return None
        columns = {title.casefold(): column for title, column in self.table.columns.items()}
        if name not in self.arguments and split_unit(columns.get(name))[1] == DATE:
            return None  # the day on which a unit was `removed`
        counts, unit = self.numbers(name)
        self.refuse(name, ~((counts >= 0) & (counts < np.inf)) | bool(unit.powers), "fit.bad_count")
        return counts

    def labels(self, name: str) -> Array:
        value = self.value(name)
        cells = (
            items_of(value) if isinstance(value, tuple) else self.shaped(name, value)[0].tolist()
        )
        if len(cells) != self.table.rows:
            raise self._wrong_length(name, value)
        spellings: dict[str, str] = {}
        return np.array(
            [spellings.setdefault(label.casefold(), label) for label in map(label_of, cells)]
        )

    def refuse(self, name: str, wrong: Array, code: str) -> None:
        if np.count_nonzero(wrong):
            place = self.table.place(int(wrong.argmax()))
            raise RelangError(code, self.span(name), name=name, place=place)


def label_of(mode: Value) -> str:
    """A failure mode as text. A mode of 0 is none."""
    return str(mode) if isinstance(mode, str) else number_text(mode) if mode else ""


def _filled(table: Table, number: float) -> Table:
    columns = dict(table.columns)
    for name, column in columns.items():
        if (empty := empty_cells(column)).any():
            cells, unit = split_unit(column)
            columns[name] = with_unit(np.where(empty, number, cells), unit)
    return Table(columns, table.origin)
