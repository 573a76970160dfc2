"""`x[i]`: items by position from 1, by a list of positions, by a mask, or by name."""

from __future__ import annotations

import numpy as np

from relang.errors import RelangError, nearest
from relang.values.columns import taken
from relang.values.lists import Range, as_value, described, is_list, items_of, list_of
from relang.values.objects import Object, Value
from relang.values.operations import Array
from relang.values.symbolic import chosen
from relang.values.tables import Table
from relang.values.terms import NeedsValue, Term, lookup
from relang.values.units import split_unit, with_unit


def indexed(target: Value, keys: list[Value]) -> Value:
    """With several keys, each picks along the next dimension."""
    key, *deeper = keys
    if isinstance(key, Range):
        key = key.listed()
    picked = _picked(target.listed() if isinstance(target, Range) else target, key)
    if not deeper:
        return picked
    if is_list(key):
        return list_of(indexed(item, deeper) for item in items_of(picked))
    return indexed(picked, deeper)


def _picked(target: Value, key: Value) -> Value:
    if isinstance(target, Object) and (item := target.operate("[]", (target, key))) is not None:
        return item
    if isinstance(target, Object) and isinstance(key, str):
        if (field := target.field(key)) is None:
            near = nearest(key, target.field_names())
            raise RelangError("names.member", name=key, owner=target.described, near=near)
        return field
    if not is_list(target) and not isinstance(target, Table):
        raise RelangError("values.not_list", found=described(target))
    if isinstance(key, Term) and not key.is_boolean:
        return _picked_by_term(target, key)
    if isinstance(key, tuple):
        return list_of(_picked(target, each) for each in key)
    magnitude, unit = split_unit(target)
    rows = _positions(key, target.rows if isinstance(target, Table) else len(magnitude))
    if isinstance(target, Table):
        return target.take(rows) if rows.ndim else target.row(int(rows))
    if isinstance(target, tuple):
        return taken(target, rows) if rows.ndim else target[int(rows)]
    return with_unit(as_value(magnitude[rows]), unit)


def _positions(key: Value, length: int) -> Array:
    if isinstance(key, np.ndarray) and key.dtype == bool:
        if key.shape != (length,):
            raise RelangError("values.lengths", left=length, right=len(key))
        return np.flatnonzero(key)
    if not isinstance(key, float | np.ndarray) or np.ndim(key) > 1:
        raise RelangError("values.index_kind", found=described(key))
    numbers = np.asarray(key)
    valid = (numbers >= 1) & (numbers <= length) & (numbers == np.floor(numbers))
    if not valid.all():
        raise RelangError("values.index", index=numbers[~valid].flat[0], length=length)
    return numbers.astype(np.intp) - 1


def _picked_by_term(target: Value, key: Term) -> Value:
    if isinstance(target, Table):
        raise NeedsValue
    magnitude, unit = split_unit(target)
    if isinstance(magnitude, np.ndarray):
        if magnitude.ndim > 1:
            columns = np.moveaxis(magnitude, 1, 0)
            return tuple(_picked_by_term(with_unit(column, unit), key) for column in columns)
        entry = lookup(magnitude, key - 1)
        return entry > 0 if magnitude.dtype == bool else with_unit(entry, unit)
    # Looking the key up among the positions makes one that is out of range an error.
    position = lookup(range(len(target)), key - 1)
    result = target[-1]
    for index in range(len(target) - 2, -1, -1):
        result = chosen(position.equals(index), target[index], result)
    return result
