"""Building and rearranging lists."""

from __future__ import annotations

from typing import Literal

import numpy as np

from relang.errors import RelangError, Undefined
from relang.values.arithmetic import operate, truth
from relang.values.indexing import indexed
from relang.values.lists import Range, array_of, brief, described, is_list, items_of
from relang.values.objects import Function, Value
from relang.values.operations import Array
from relang.values.tables import Table
from relang.values.units import Quantity, split_unit, with_unit
from relang.work import check_items


def length(items: Value) -> int:
    """The number of items of a list, or of rows of a matrix or table."""
    if isinstance(items, Table):
        return items.rows
    return len(split_unit(_listed(items))[0])


def _listed(items: Value) -> Value:
    if not is_list(items):
        raise RelangError("values.not_list", found=described(items))
    return items.listed() if isinstance(items, Range) else items


def first(items: Value) -> Value:
    """The first item."""
    return indexed(items, [1.0])


def last(items: Value) -> Value:
    """The last item."""
    return indexed(items, [float(length(items))])


def reverse(items: Value) -> Value:
    """The items, last first."""
    return indexed(items, [np.arange(length(items), 0, -1.0)])


def _sort_keys(keys: Value) -> Array:
    keys = _listed(keys)
    if isinstance(keys, tuple) and all(isinstance(key, str) for key in keys):
        return np.unique(np.array(keys), return_inverse=True)[1].astype(float)
    numbers = array_of(keys)[0]
    if numbers.ndim != 1:
        raise RelangError("values.matrix", name="sort", wanted="a list", found=described(keys))
    if np.isnan(numbers).any():
        raise Undefined("values.not_a_number")
    return numbers


def order(keys: Value, *, descending: bool = False) -> Array:
    """The positions of the items, from the smallest to the largest. Ties keep their order."""
    numbers = _sort_keys(keys)
    return np.argsort(-numbers if descending else numbers, kind="stable") + 1.0


def sort(items: Value, *, by: Function | None = None, descending: bool = False) -> Value:
    """The items from the smallest to the largest, or in the order of `by(item)`."""
    keys = items if by is None else tuple(by(item) for item in items_of(items))
    return indexed(items, [order(keys, descending=descending)])


def rank(keys: Value, *, descending: bool = False) -> Array:
    """The place of each item, 1 for the smallest. Ties share the better place."""
    numbers = -_sort_keys(keys) if descending else _sort_keys(keys)
    return np.searchsorted(np.sort(numbers), numbers) + 1


def unique(items: Value) -> Value:
    """The distinct items, in the order in which they first appear."""
    firsts = np.unique(_sort_keys(items), return_index=True)[1]
    return indexed(items, [np.sort(firsts) + 1.0])


def concat(*lists: Value) -> Value:
    """The lists, one after another."""
    parts = [split_unit(_listed(items)) for items in lists]
    check_items(sum(getattr(items, "size", len(items)) for items, _ in parts), "this list")
    layouts = {isinstance(x, np.ndarray) and (x.shape[1:], x.dtype, unit) for x, unit in parts}
    if len(layouts) == 1 and all(layouts):
        return with_unit(np.concatenate([items for items, _ in parts]), parts[0][1])
    return [item for items in lists for item in items_of(items)]


def repeat(item: Value, times: int) -> Value:
    """A list of `times` copies of the item."""
    if times < 0:
        raise RelangError(
            "calls.wanted", name="repeat", argument="times", wanted="0 or more", found=times
        )
    magnitude, unit = split_unit(item)
    check_items(float(times) * (length(item) if is_list(item) else 1), "this list")
    if isinstance(magnitude, float | bool):
        return with_unit(np.full(times, magnitude), unit)
    return [item] * times


def grid(span: Range, points: int, *, scale: Literal["linear", "log"] = "linear") -> Value:
    """Evenly spaced points from one end of a range to the other."""
    check_items(points, "this grid")
    is_logarithmic = scale == "log"
    if points < 2 or span.step or not np.isfinite(span.high - span.low):
        raise RelangError("values.grid")
    if is_logarithmic and min(span.low, span.high) <= 0:
        raise RelangError("values.log_grid")
    spaced = np.geomspace if is_logarithmic else np.linspace
    return with_unit(spaced(span.low, span.high, points), span.unit)


def _matches(items: Value, item: Value) -> Array:
    return array_of(operate("==", _listed(items), item))[0] > 0


def contains(items: Value, item: Value) -> Value:
    """Whether the item is in the list."""
    result: Value = False
    for match in items_of(operate("==", _listed(items), item)):
        result = operate("or", result, match)
    return result


def position(items: Value, item: Value) -> int:
    """The number of the first item that equals `item`."""
    found = np.flatnonzero(_matches(items, item))
    if not found.size:
        raise RelangError("values.absent", item=brief(item))
    return int(found[0]) + 1


def map_(items: tuple[Value, ...], function: Function) -> list[Value]:
    """The function's value for each item."""
    return [function(item) for item in items]


def filter_(items: tuple[Value, ...], keep: Function) -> list[Value]:
    """The items for which `keep(item)` is true."""
    return [item for item in items if truth(keep(item), "`filter`")]


def fold(items: tuple[Value, ...], start: Value, combine: Function) -> Value:
    """`combine(so_far, item)` for each item in turn, beginning with `start`."""
    for item in items:
        start = combine(start, item)
    return start


def text(value: str | bool | float | Quantity) -> str:
    """A number or condition as text. Texts are joined with `+`."""
    return value if isinstance(value, str) else brief(value)
