"""Choosing between values by a term, and turning the terms inside values into numbers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from functools import cache

import numpy as np

from relang.errors import RelangError, Span
from relang.values.comparison import position_among
from relang.values.lists import Choice, as_value, described, is_list, items_of, list_of
from relang.values.objects import Object, Record, Value
from relang.values.operations import Array
from relang.values.programs import evaluate
from relang.values.terms import (
    ArrayFunction,
    NeedsValue,
    Operand,
    Term,
    input_term,
    opaque,
    select,
    substitute,
)
from relang.values.units import Quantity, fits_any_unit, magnitude_in, split_unit, with_unit
from relang.work import checkpoint


class Entering(Object):
    """`entering c`: the occasions on which a condition turns true."""

    described = "an occasion"

    def __init__(self, condition: Value) -> None:
        self.condition = condition


def chosen(condition: Term, first: Value, second: Value) -> Value:
    """`if condition then first else second`, where the condition is not known yet."""
    if first is second:
        return first
    if isinstance(first, str | Choice) and isinstance(second, str | Choice):
        labels = tuple(dict.fromkeys(_labels(first) + _labels(second)))
        positions = (position_among(labels, text) for text in (first, second))
        return Choice(select(condition, *positions), labels)
    if is_list(first) and is_list(second) and len(items_of(first)) == len(items_of(second)):
        pairs = zip(items_of(first), items_of(second), strict=True)
        return list_of(chosen(condition, a, b) for a, b in pairs)
    (a, unit), (b, other) = split_unit(first), split_unit(second)
    if not all(isinstance(x, float | bool | Term) for x in (a, b)):
        raise NeedsValue
    if unit.dimension != other.dimension and not (fits_any_unit(first) or fits_any_unit(second)):
        raise RelangError("units.branches", first=described(first), second=described(second))
    return with_unit(as_value(select(condition, a, b)), unit if unit.powers else other)


def _labels(text: str | Choice) -> tuple[str, ...]:
    return text.labels if isinstance(text, Choice) else (text,)


def inputs_of(value: Value) -> frozenset[str]:
    value = split_unit(value)[0]
    if isinstance(value, Choice | Term):
        return (value.position if isinstance(value, Choice) else value).inputs
    if isinstance(value, Record):
        value = tuple(value.fields.values())
    return frozenset().union(*map(inputs_of, value)) if isinstance(value, tuple) else frozenset()


def substituted(value: Value, inputs: Mapping[str, Operand]) -> Value:
    """`value` with inputs replaced in all its terms. A term with none left becomes a number."""
    if inputs_of(value).isdisjoint(inputs):
        return value
    if isinstance(value, Quantity):
        return Quantity(substituted(value.magnitude, inputs), value.unit)
    if isinstance(value, Term):
        term = substitute(value, inputs)
        return term if term.inputs else as_value(evaluate(term, {}))
    if isinstance(value, Choice):
        position = substituted(value.position, inputs)
        is_known = isinstance(position, float)
        return value.labels[int(position)] if is_known else Choice(position, value.labels)
    if isinstance(value, Record):
        record = copy(value)
        record.fields = {name: substituted(field, inputs) for name, field in value.fields.items()}
        return record
    return list_of(substituted(item, inputs) for item in value)


def tabulated(
    function: Callable[[Mapping[str, float]], Value], sample: Mapping[str, float], span: Span
) -> Value:
    """A term that calls `function` once for each distinct row of the inputs named in `sample`."""
    example, unit = split_unit(_known(function, sample, span))
    names = list(sample)

    @cache
    def at(row: tuple[float, ...]) -> float:
        checkpoint()
        value = _known(function, dict(zip(names, row, strict=True)), span)
        return magnitude_in(value, unit, f"`{span.text}`")

    def on_rows(*columns: Array) -> Array:
        columns = np.broadcast_arrays(*columns)
        table = np.stack([column.ravel() for column in columns], axis=1)
        rows, positions = np.unique(table, axis=0, return_inverse=True)
        values = np.array([at(tuple(row)) for row in rows.tolist()], dtype=float)
        return values[positions].reshape(columns[0].shape)

    term = opaque(ArrayFunction(f"({span.text})", on_rows), *map(input_term, names))
    return term > 0 if isinstance(example, bool) else with_unit(term, unit)


def _known(
    function: Callable[[Mapping[str, float]], Value], inputs: Mapping[str, float], span: Span
) -> Value:
    with suppress(NeedsValue):
        value = function(inputs)
        if isinstance(split_unit(value)[0], float | bool):
            return value
    raise RelangError("values.needs_value", span)
