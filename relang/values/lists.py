"""Lists, ranges and matrices, and the names of the kinds of value."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relang.errors import RelangError
from relang.values.measured import Measured
from relang.values.objects import Function, Object, Record, Value
from relang.values.operations import Array
from relang.values.tables import Table
from relang.values.term_text import number_text
from relang.values.terms import NeedsValue, Term
from relang.values.units import PLAIN, Quantity, Unit, fits_any_unit, split_unit, with_unit
from relang.work import check_items


@dataclass(frozen=True)
class Range:
    """`low..high`, in base units. It is continuous unless it is listed."""

    low: float
    high: float
    step: float | None = None
    unit: Unit = PLAIN

    @property
    def is_whole(self) -> bool:
        return not self.unit.powers and self.low.is_integer() and self.high.is_integer()

    def listed(self) -> Value:
        if math.isinf(self.low) or math.isinf(self.high):
            raise RelangError("values.endless_range")
        if self.step is None and not self.is_whole:
            raise RelangError("values.range_needs_step")
        step = self.step or 1.0
        # The slack keeps the end of 0..0.3 step 0.1, which rounding would lose.
        count = (self.high - self.low) / step + 1 + 1e-9
        check_items(count, "this range")
        points = self.low + step * np.arange(max(0, int(count)))
        if not step.is_integer():
            largest = max(abs(self.low), abs(self.high), abs(step))
            points = np.round(points, 14 - math.ceil(math.log10(largest)))
        return with_unit(points, self.unit)

    def grid(self, points: int) -> Value:
        """The listed values or, where there is no step to list them by, evenly spaced ones."""
        if self.step is not None or self.is_whole or math.isinf(self.high - self.low):
            return self.listed()
        step = (self.high - self.low) / (points - 1)
        return Range(self.low, self.high, step or 1.0, self.unit).listed()


@dataclass(frozen=True)
class Choice:
    """Text that depends on the state: the one of `labels` at `position`, counted from 0."""

    position: Term
    labels: tuple[str, ...]


def is_list(value: Value) -> bool:
    return isinstance(split_unit(value)[0], np.ndarray | tuple | Range)


def items_of(value: Value) -> Sequence[Value]:
    """The items of a list or range, the rows of a matrix, or the rows of a table."""
    if isinstance(value, tuple):
        return value
    if isinstance(value, Table):
        return tuple(value.iter_rows())
    magnitude, unit = split_unit(value.listed() if isinstance(value, Range) else value)
    if not isinstance(magnitude, np.ndarray):
        raise RelangError("values.not_list", found=described(value))
    items = magnitude.tolist() if magnitude.ndim == 1 else list(magnitude)
    return items if unit is PLAIN else [with_unit(item, unit) for item in items]


def list_of(items: Iterable[Value]) -> Value:
    """A list: one array if the items are numbers of one kind and shape, or else a tuple."""
    values = tuple(items)
    unit = next((item.unit for item in values if isinstance(item, Quantity)), PLAIN)
    magnitudes = []
    for item in values:
        magnitude, own = split_unit(item)
        if not isinstance(magnitude, float | bool | np.ndarray):
            return values
        if own.dimension != unit.dimension and not fits_any_unit(item):
            return values
        magnitudes.append(magnitude)
    shapes = {getattr(magnitude, "shape", ()) for magnitude in magnitudes}
    if len(shapes) > 1:
        return values
    check_items(len(values) * math.prod(next(iter(shapes), ())), "this list")
    return with_unit(np.array(magnitudes), unit)


def array_of(value: Value) -> tuple[Array, Unit]:
    """The numbers of a list, a matrix or a single number, in base units."""
    magnitude, unit = split_unit(value.listed() if isinstance(value, Range) else value)
    if isinstance(magnitude, float | bool | np.ndarray):
        return np.asarray(magnitude, dtype=float), unit
    if is_symbolic(value):
        raise NeedsValue
    if not isinstance(value, tuple):
        raise RelangError("values.not_numbers", found=described(value))
    packed = list_of(as_value(item) for item in value)
    if not isinstance(packed, tuple):
        return array_of(packed)
    kinds = list(dict.fromkeys(map(described, value)))
    raise RelangError("values.mixed_list", kinds=" and ".join(kinds))


def is_symbolic(value: Value) -> bool:
    """Whether the value holds a term, and so depends on a state or an unknown."""
    if isinstance(value, tuple):
        return any(map(is_symbolic, value))
    return isinstance(split_unit(value)[0], Term | Choice)


def as_value(result: Any) -> Value:
    """What a Python function returned, as a value of the language."""
    if type(result) in (float, bool, str, Measured) or isinstance(result, (Object, Function)):
        return result
    if isinstance(result, Quantity):
        return Quantity(as_value(result.magnitude), result.unit)
    if isinstance(result, Term):
        return result.data if result.is_constant else result
    if isinstance(result, (np.generic, np.ndarray)):
        if result.ndim == 0:
            return as_value(result.item())
        return result if result.dtype.kind in "fb" else _converted_array(np.asarray(result))
    if isinstance(result, int):
        return float(result)
    if type(result) in (list, tuple):
        return list_of(map(as_value, result))
    if isinstance(result, dict):
        return Record({str(name): as_value(field) for name, field in result.items()})
    return result


def _converted_array(array: Array) -> Value:
    return array.astype(float) if array.dtype.kind in "iu" else as_value(array.tolist())


def described(value: Value) -> str:
    """The kind of a value, as a message names it."""
    magnitude, unit = split_unit(value)
    if isinstance(magnitude, np.ndarray):
        shape = "a matrix" if magnitude.ndim > 1 else f"a list of {len(magnitude)}"
        return f"{shape} in {unit.name}" if unit.powers else shape
    if unit.powers:
        return unit.described
    if isinstance(value, bool) or (isinstance(value, Term) and value.is_boolean):
        return "a condition"
    if isinstance(value, Object):
        return value.described
    if isinstance(value, tuple):
        return f"a list of {len(value)}"
    kinds = {str: "text", Choice: "text", Range: "a range", Function: "a function"}
    return next((name for kind, name in kinds.items() if isinstance(value, kind)), "a number")


def brief(value: Value) -> str:
    """A single number, condition or text as it would be written, and else the kind of value."""
    if isinstance(value, Quantity) and isinstance(value.magnitude, float):
        return f"{number_text(value.shown)} {value.unit.name}"
    if isinstance(value, float | bool):
        return number_text(value)
    return f'"{value}"' if isinstance(value, str) else described(value)
