"""`table` and `plot` statements: results over a sweep, as a table."""

from __future__ import annotations

import math
from functools import partial

from relang.engines.spreading import one_by_one, spread
from relang.errors import RelangError, Undefined
from relang.runtime.scope import Scope
from relang.runtime.studies.grids import in_one_pass
from relang.runtime.sweeps import Point, Sweep
from relang.semantics.references import table_sweep
from relang.syntax.tree import Node
from relang.values.lists import brief, list_of
from relang.values.objects import Value
from relang.values.tables import Table
from relang.values.units import PLAIN, Quantity, split_unit, with_unit
from relang.work import warn

# How many values stand for a range that has no step of its own.
_GRID = 11


def tabulated(statement: Node, scope: Scope) -> Table:
    node = table_sweep(statement)
    if node is None:
        raise RelangError("results.table_needs_sweep", statement.span)
    for option in node.all("named"):
        raise RelangError("results.table_option", option.span, name=option.children[0].text)
    return table_over(statement, Sweep(node, scope))


def table_over(statement: Node, sweep: Sweep) -> Table:
    names = [variable.name for variable in sweep.variables]
    columns = _columns(statement, names)
    points = sweep.points(_GRID)
    known = [in_one_pass(sweep, body, points) for body in columns.values()]
    tasks = [(point, [column.get(row) for column in known]) for row, point in enumerate(points)]
    rows = spread(partial(one_by_one, partial(_row, sweep, columns)), tasks, "table")
    return Table(
        {name: _column([row[k] for row in rows]) for k, name in enumerate([*names, *columns])}
    )


def _row(
    sweep: Sweep, columns: dict[str, Node], task: tuple[Point, list[Value | None]]
) -> list[Value]:
    """The point and its cells, of which some may be known already."""
    point, cells = task
    if any(cell is None for cell in cells):
        scope = sweep.scope_at(point)
        place = {variable.name: x for variable, x in zip(sweep.variables, point, strict=True)}
        pairs = zip(columns.items(), cells, strict=True)
        cells = [_cell(*column, scope, place) if cell is None else cell for column, cell in pairs]
    return [*point, *cells]


def _columns(statement: Node, taken: list[str]) -> dict[str, Node]:
    columns: dict[str, Node] = {}
    for argument in statement.children:
        body = argument.children[1] if argument.kind == "named" else argument
        body = body.children[0] if body.kind == "sweep" else body
        name = argument.children[0].text if argument.kind == "named" else body.written
        if name in taken and body.written == name:
            continue
        if name in columns or name in taken:
            raise RelangError("results.table_column", argument.span, name=name)
        columns[name] = body
    return columns


def _cell(column: str, body: Node, scope: Scope, place: dict[str, Value]) -> Value:
    try:
        return scope.evaluate(body)
    except Undefined as reason:
        point = ", ".join(f"{name} = {brief(value)}" for name, value in place.items())
        warn("results.undefined_cell", body.span, column=column, point=point, reason=reason.message)
        return math.nan


def _column(cells: list[Value]) -> Value:
    if not all(isinstance(split_unit(cell)[0], float | bool) for cell in cells):
        return tuple(cells)
    unit = next((cell.unit for cell in cells if isinstance(cell, Quantity)), PLAIN)
    return list_of(
        with_unit(c, unit) if isinstance(c, float) and math.isnan(c) else c for c in cells
    )
