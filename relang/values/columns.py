"""The columns of a table: arrays of numbers or truths, quantities of them, or tuples."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from relang.errors import RelangError
from relang.values.objects import Value
from relang.values.operations import Array
from relang.values.units import Quantity, magnitude_in, split_unit, with_unit
from relang.values.words import Word, folded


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


def as_column(value: Value, rows: int) -> Value:
    """A list as it is, or a single value once for each row."""
    value = value.listed() if hasattr(value, "listed") else value
    cells, unit = split_unit(value)
    if isinstance(cells, float | bool):
        return with_unit(np.full(rows, cells), unit)
    if isinstance(cells, np.ndarray) and cells.ndim > 1:
        return tuple(with_unit(row, unit) for row in cells)
    return value if isinstance(cells, np.ndarray | tuple) else (value,) * rows


def blank_cells(column: Value) -> Array:
    """Which cells hold neither a number nor a word."""
    if isinstance(column, tuple):
        return np.array([isinstance(item, str) and not item for item in column], dtype=bool)
    return empty_cells(column)


def filled(column: Value, name: str, filling: Value) -> Value:
    """`column`, with the cells of `filling` in place of its blanks."""
    blank = blank_cells(column)
    if isinstance(column, tuple) and isinstance(filling, tuple):
        return tuple(
            new if gap else old for old, new, gap in zip(column, filling, blank, strict=True)
        )
    if blank.all():
        return filling
    if isinstance(column, tuple) or isinstance(filling, tuple):
        raise RelangError("tables.filling", name=name)
    (cells, unit), (others, other_unit) = split_unit(column), split_unit(filling)
    if other_unit.powers or not np.isin(others, (0, np.inf, -np.inf)).all():
        magnitude_in(filling, unit, f"a value for `{name}`")
    return with_unit(np.where(blank, others, cells), unit)


def keys_of(column: Value, name: str) -> Array:
    """Cells that NumPy can sort and match: numbers, or text without its letter case."""
    if not isinstance(column, tuple):
        return split_unit(column)[0].astype(float)
    if not all(isinstance(item, str) for item in column):
        raise RelangError("tables.key", name=name)
    is_loose = any(isinstance(item, Word) for item in column)
    return np.array([folded(item) for item in column] if is_loose else column, dtype=str)


def key_numbers(keys: Sequence[Array]) -> Array:
    """One number for each row: the place of its keys among the distinct rows of keys."""
    places = np.column_stack([np.unique(key, return_inverse=True)[1] for key in keys])
    return np.unique(places, axis=0, return_inverse=True)[1].ravel()


def stacked_keys(left: Value, right: Value, name: str) -> Array:
    """The keys of two columns of one kind, one after the other."""
    if isinstance(left, tuple) and isinstance(right, tuple):
        return keys_of(left + right, name)
    is_text = isinstance(left, tuple) or isinstance(right, tuple)
    if is_text or split_unit(left)[1].dimension != split_unit(right)[1].dimension:
        raise RelangError("tables.key_kinds", name=name)
    return np.concatenate([keys_of(left, name), keys_of(right, name)])
