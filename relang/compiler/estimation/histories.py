"""From a table of repairs, or of failures counted by period, to a history."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from relang.compiler.estimation.curve_fits import History
from relang.compiler.estimation.observations import Columns
from relang.errors import RelangError
from relang.values.columns import as_column, keys_of
from relang.values.objects import Deferred, Value
from relang.values.operations import Array
from relang.values.units import Unit


def history_of(data: Value, arguments: Mapping[str, Deferred | None]) -> tuple[History, Unit]:
    """An argument that is left out is read from the column of its own name, if there is one."""
    columns = Columns(data, arguments)
    if not columns.has("time"):
        raise RelangError("inference.no_times", known=", ".join(columns.table.columns))
    times, unit = columns.numbers("time")
    columns.refuse("time", ~((times > 0) & (times < np.inf)), "inference.not_positive")
    systems = _systems(columns)
    ends = np.zeros(systems.max() + 1)
    until = columns.times("until", unit)
    if until is not None:
        columns.refuse("until", ~((times <= until) & (until < np.inf)), "inference.after_the_end")
    np.maximum.at(ends, systems, times if until is None else until)
    counts = columns.counts("failures")
    if counts is not None:
        if "event" in columns.arguments:
            raise RelangError("inference.counted_or_timed", columns.span("event"))
        return History(_period_starts(columns, systems, times), times, counts, ends), unit
    events = columns.numbers("event")[0] if columns.has("event") else np.ones(len(times))
    columns.refuse("event", (events != 0) & (events != 1), "inference.event_marks")
    columns.refuse("time", (events == 0) & (times < ends[systems]), "inference.early_end")
    return History(times, times, events, ends), unit


def _systems(columns: Columns) -> Array:
    if not columns.has("system"):
        return np.zeros(columns.table.rows, dtype=int)
    keys = keys_of(as_column(columns.value("system"), columns.table.rows), "system")
    return columns.shaped("system", np.unique(keys, return_inverse=True)[1] * 1.0)[0].astype(int)


def _period_starts(columns: Columns, systems: Array, times: Array) -> Array:
    order, starts = np.lexsort((times, systems)), np.zeros(len(times))
    starts[order[1:]] = np.where(np.diff(systems[order]) == 0, times[order][:-1], 0.0)
    columns.refuse("time", starts == times, "inference.same_period")
    return starts
