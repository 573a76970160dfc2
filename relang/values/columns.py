"""The columns of a table: arrays of numbers or truths, quantities of them, or tuples."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from relang.values.objects import Value
from relang.values.operations import Array
from relang.values.units import Quantity, split_unit


def column_length(column: Value) -> int:
    return len(split_unit(column)[0])


def cell(column: Value, row: int) -> Value:
    if isinstance(column, Quantity):
        return Quantity(cell(column.magnitude, row), column.unit)
    return column[row] if isinstance(column, tuple) else column[row].item()


def taken(column: Value, rows: Array) -> Value:
    """The cells of `column` at the positions `rows`."""
    if isinstance(column, Quantity):
        return Quantity(column.magnitude[rows], column.unit)
    if isinstance(column, tuple):
        return tuple(column[row] for row in rows.tolist())
    return column[rows]


def empty_cells(column: Value) -> Array:
    """Which cells hold no number. An empty cell of text is the empty text, and is not marked."""
    cells = split_unit(column)[0]
    return np.zeros(len(cells), dtype=bool) if isinstance(cells, tuple) else np.isnan(cells)


def column_of(cells: Sequence[Value]) -> Value:
    """The column that holds `cells`: an array where they are numbers of one kind."""
    if cells and all(isinstance(item, bool) for item in cells):
        return np.array(cells, dtype=bool)
    parts = [split_unit(item) for item in cells]
    numbers = all(isinstance(number, float | int) for number, _ in parts)
    if not numbers or len({unit.dimension for _, unit in parts}) > 1:
        return tuple(cells)
    magnitudes = np.array([number for number, _ in parts], dtype=float)
    return Quantity(magnitudes, parts[0][1]) if parts and parts[0][1].powers else magnitudes
