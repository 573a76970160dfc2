"""Checking a value against the annotation of a Python parameter."""

from __future__ import annotations

from collections.abc import Sequence
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np

from relang.errors import RelangError, nearest
from relang.values.lists import Range, array_of, brief, is_list, is_symbolic, items_of
from relang.values.objects import Function, Value
from relang.values.operations import Array
from relang.values.tables import Table
from relang.values.terms import NeedsValue
from relang.values.units import Quantity

_WANTED = {
    float: "a plain number",
    int: "a whole number",
    bool: "a condition",
    str: "text",
    np.ndarray: "a list of plain numbers",
    tuple: "a list",
    Range: "a range",
    Function: "a function",
    Quantity: "a quantity with a unit",
}


def alternatives(annotation: Any) -> list[Any]:
    """The members of a union, without None, which only marks an argument that may be left out."""
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    return [member for member in members if member is not NoneType]


def coerced(value: Value, wanted: Sequence[Any], function: str, argument: str) -> Any:
    for annotation in wanted:
        result = _as(annotation, value)
        if result is not None:
            return result
    if is_symbolic(value):
        raise NeedsValue
    facts = {"name": function, "argument": argument}
    options = [option for w in wanted if get_origin(w) is Literal for option in get_args(w)]
    if options and isinstance(value, str):
        known = ", ".join(f'"{option}"' for option in options)
        raise RelangError(
            "calls.option", found=value, known=known, near=nearest(value, options), **facts
        )
    found = brief(value)
    raise RelangError("calls.wanted", wanted=" or ".join(map(_named, wanted)), found=found, **facts)


def _as(annotation: Any, value: Value) -> Any:
    kind = get_origin(annotation) or annotation
    if annotation is Any:
        return value
    if kind is Literal:
        return value if isinstance(value, str) and value in get_args(annotation) else None
    if kind is int:
        return int(value) if isinstance(value, float) and value.is_integer() else None
    if kind is np.ndarray:
        return _as_array(value)
    if kind is tuple:
        if not is_list(value) and not isinstance(value, Table):
            return None
        item_kind = alternatives((*get_args(annotation), Any)[0])
        items = [
            next((x for k in item_kind if (x := _as(k, item)) is not None), None)
            for item in items_of(value)
        ]
        return None if any(item is None for item in items) else tuple(items)
    return value if isinstance(value, kind) else None


def _as_array(value: Value) -> Array | None:
    if not is_list(value):
        return None
    array, unit = array_of(value)
    return None if unit.dimension else array


def _named(annotation: Any) -> str:
    kind = get_origin(annotation) or annotation
    if kind is tuple and get_args(annotation) and get_args(annotation)[0] is not Any:
        items = " or ".join(map(_named, alternatives(get_args(annotation)[0])))
        return f"a list, each item {items}"
    return (
        "text"
        if kind is Literal
        else _WANTED.get(kind) or getattr(kind, "described", "another value")
    )
