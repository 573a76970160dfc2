"""Operators and element-wise functions on values of every kind."""

from __future__ import annotations

import math

import numpy as np

from relang.errors import RelangError, Undefined
from relang.values.comparison import compared
from relang.values.dates import DATE, unit_of_date_sum
from relang.values.lists import Range, as_value, described, is_list, is_symbolic, items_of, list_of
from relang.values.measured import Measured, error_of
from relang.values.objects import Object, Value
from relang.values.operations import COMPARISONS, CONNECTIVES, QUICK, array_function
from relang.values.terms import NeedsValue, Term, apply
from relang.values.units import PLAIN, Quantity, Unit, fits_any_unit, split_unit, with_unit
from relang.work import check_items

_NUMERIC = (float, bool, np.ndarray, Term)
_SAME_UNIT = frozenset({"+", "-", "min", "max", "mod"}) | COMPARISONS
_NEVER_WARN = frozenset({"min", "max"}) | COMPARISONS | CONNECTIVES


def operate(op: str, *operands: Value) -> Value:
    """An entry of `operations`, element by element, with units checked and errors carried."""
    if op in QUICK and type(operands[0]) is float and type(operands[1]) is float:
        return QUICK[op](*operands)
    magnitudes: list[Value] = []
    has_units = False
    for operand in operands:
        if isinstance(operand, Quantity):
            operand, has_units = operand.magnitude, True
        if not isinstance(operand, _NUMERIC):
            return _on_other_kinds(op, operands)
        magnitudes.append(operand)
    kinds = set(map(type, magnitudes))
    if Term in kinds and np.ndarray in kinds:
        return _item_by_item(op, operands)
    if op in CONNECTIVES:
        _check_conditions(op, operands)
    unit = _unit_of(op, operands) if has_units else PLAIN
    if Term in kinds:
        return with_unit(as_value(apply(op, *magnitudes)), unit)
    if op in QUICK and kinds == {float}:
        return with_unit(QUICK[op](*magnitudes), unit)
    return with_unit(_on_magnitudes(op, magnitudes), unit)


def _on_other_kinds(op: str, operands: tuple[Value, ...]) -> Value:
    if any(isinstance(x, Range) for x in operands):
        return operate(op, *(x.listed() if isinstance(x, Range) else x for x in operands))
    for operand in operands:
        if isinstance(operand, Object) and (result := operand.operate(op, operands)) is not None:
            return result
    if op in COMPARISONS and (result := compared(op, *operands)) is not None:
        return result
    if any(isinstance(x, tuple) for x in operands):
        return _item_by_item(op, operands)
    if op == "+" and all(isinstance(x, str) for x in operands):
        check_items(sum(map(len, operands)), "this text")
        return "".join(operands)
    kinds = " and ".join(map(described, operands))
    raise RelangError("values.operands", op="-" if op == "negate" else op, kinds=kinds)


def _item_by_item(op: str, operands: tuple[Value, ...]) -> Value:
    lists = {k: items_of(x) for k, x in enumerate(operands) if is_list(x)}
    if len(lists) > 1 and is_symbolic(operands):
        # A list goes with each row of a matrix, as it will when the terms are numbers.
        shapes = {k: _shape(operands[k]) for k in lists}
        inner = max(shapes.values(), key=len)[1:]
        lists = {k: items for k, items in lists.items() if shapes[k] != inner[-len(shapes[k]) :]}
    lengths = [len(items) for items in lists.values()]
    if len(set(lengths)) > 1:
        raise RelangError("values.lengths", left=min(lengths), right=max(lengths))
    return list_of(
        operate(op, *(lists[k][row] if k in lists else x for k, x in enumerate(operands)))
        for row in range(lengths[0])
    )


def _shape(value: Value) -> tuple[int, ...]:
    """The length of each level of a list, as far down as its items are alike."""
    if not isinstance(value, tuple):
        magnitude = split_unit(value)[0]
        return magnitude.shape if isinstance(magnitude, np.ndarray) else ()
    shapes = set(map(_shape, value))
    return (len(value), *shapes.pop()) if len(shapes) == 1 else (len(value),)


def _check_conditions(op: str, operands: tuple[Value, ...]) -> None:
    for operand in operands:
        if not is_condition(operand):
            raise RelangError("values.not_condition", what=f"`{op}`", found=described(operand))


def is_condition(value: Value) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == bool or value.size == 0
    return isinstance(value, bool) or (isinstance(value, Term) and value.is_boolean)


def _on_magnitudes(op: str, magnitudes: list[Value]) -> Value:
    shapes = sorted([x.shape for x in magnitudes if isinstance(x, np.ndarray)], key=len)
    # A list goes with each row of a matrix. NumPy would also stretch a list of one, unasked.
    for shape in shapes[:-1]:
        if shape != shapes[-1][-len(shape) :]:
            left, right = (" by ".join(map(str, s)) for s in (shape, shapes[-1]))
            raise RelangError("values.lengths", left=left, right=right)
    if op in COMPARISONS and not shapes and any(map(math.isnan, magnitudes)):
        raise Undefined("values.not_a_number")
    result = _computed(op, magnitudes)
    if not shapes and isinstance(result, float) and Measured in map(type, magnitudes):
        return _with_error(op, magnitudes, result)
    return result


def _computed(op: str, magnitudes: list[Value]) -> Value:
    numbers = magnitudes if op in CONNECTIVES else [np.asarray(x, dtype=float) for x in magnitudes]
    if op in _NEVER_WARN:
        return as_value(array_function(op)(*numbers))
    with np.errstate(all="ignore"):
        return as_value(array_function(op)(*numbers))


def _with_error(op: str, magnitudes: list[float], result: float) -> Measured:
    left, right = magnitudes[0], magnitudes[-1]
    if op == "-" and left == 1 and isinstance(right, Measured) and right.complement is not None:
        return Measured(right.complement, right.error + error_of(left), float(right))
    if not math.isfinite(result):
        return Measured(result, note=next((x.note for x in magnitudes if type(x) is Measured), ""))
    error = 0.0
    for k, x in enumerate(magnitudes):
        if error_of(x) and math.isfinite(x):
            # A tiny error would vanish in x + error, so scale down from a larger step.
            step = max(error_of(x), 1e-10 * abs(x))
            moved = (
                _computed(op, [*magnitudes[:k], x + s, *magnitudes[k + 1 :]]) for s in (step, -step)
            )
            shifts = [abs(other - result) for other in moved if math.isfinite(other)]
            error += max(shifts, default=0.0) * error_of(x) / step
    return Measured(result, error)


def _unit_of(op: str, operands: tuple[Value, ...]) -> Unit:
    units = [split_unit(x)[1] for x in operands]
    if op in _SAME_UNIT:
        return _shared_unit(op, operands, units)
    if op in ("*", "/"):
        product = units[0] * units[1] if op == "*" else units[0] / units[1]
        return product if product.dimension else PLAIN
    if op in ("negate", "abs"):
        return units[0] * PLAIN
    if op == "sqrt":
        return units[0] ** 0.5
    if op == "^" and not units[1].dimension:
        return _raised_unit(units[0], split_unit(operands[1])[0])
    for unit in units:
        if unit.dimension and op != "sign":
            what = "an exponent" if op == "^" else f"the argument of `{op}`"
            raise RelangError("units.not_plain", what=what, found=unit.described, unit=unit.name)
    return PLAIN


def _raised_unit(unit: Unit, exponent: Value) -> Unit:
    if not unit.dimension:
        return PLAIN
    if isinstance(exponent, Term | np.ndarray):
        raise RelangError("units.varying_exponent", found=unit.described, unit=unit.name)
    return unit ** float(exponent)


def _shared_unit(op: str, operands: tuple[Value, ...], units: list[Unit]) -> Unit:
    left, right = units
    if op in ("+", "-") and DATE in units:
        return unit_of_date_sum(op, left, right)
    if left.dimension != right.dimension and not any(map(fits_any_unit, operands)):
        raise RelangError("units.mismatch", op=op, left=left.described, right=right.described)
    if op in COMPARISONS:
        return PLAIN
    if left.zero and right.zero and op == "+":
        raise RelangError("units.added_temperatures")
    if right.zero and op == "-":
        return right * PLAIN
    return left if left.powers else right


def truth(value: Value, what: str) -> bool:
    """The value of a condition that must be known now."""
    if isinstance(value, bool):
        return value
    if isinstance(value, Term) and value.is_boolean:
        raise NeedsValue
    raise RelangError("values.not_condition", what=what, found=described(value))
