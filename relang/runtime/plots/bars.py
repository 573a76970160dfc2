"""Bar charts of a table with a name in each row: tornado and importance charts among them."""

from __future__ import annotations

import numpy as np

from relang.compiler.structures.reports import MEASURES
from relang.errors import RelangError
from relang.runtime.plots.curves import numbers_in
from relang.runtime.plots.options import Options
from relang.runtime.plots.pictures import Axis, Bars
from relang.values.lists import brief
from relang.values.objects import Value
from relang.values.tables import Table

_MOST_BARS = 25
_MOST_MEASURES = 5


def bars_of(table: Table, options: Options) -> Bars:
    (_, labels), *rest = table.columns.items()
    names = [name for name, column in rest if not isinstance(column, tuple)]
    ranked = [name for name in names if name == "elasticity" or name in MEASURES]
    chosen = {name: numbers_in(name, table.columns[name]) for name in ranked or names}
    if not chosen:
        raise RelangError("plots.empty")
    if len(chosen) > _MOST_MEASURES:
        raise RelangError("plots.too_many_measures", count=len(chosen), most=_MOST_MEASURES)
    rows, note = np.arange(table.rows), ""
    if ranked or table.rows > _MOST_BARS:
        sizes = np.nan_to_num(np.abs(next(iter(chosen.values()))[0]))
        rows = np.argsort(-sizes, kind="stable")[:_MOST_BARS]
    if len(rows) < table.rows:
        note = f"The {len(rows)} largest of {table.rows:,}, by {next(iter(chosen))}"
    measures = tuple(
        (options.axis("x", Axis(name, unit), numbers), numbers[rows])
        for name, (numbers, unit) in chosen.items()
    )
    return Bars("", table, tuple(_label(labels[row]) for row in rows), measures, note)


def _label(cell: Value) -> str:
    if isinstance(cell, tuple):
        return ", ".join(map(_label, cell))
    return str(cell) if isinstance(cell, str) else brief(cell)
