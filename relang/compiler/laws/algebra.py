"""Arithmetic on laws. Each operand is an independent draw, and a number is a fixed value."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from relang.compiler.laws.arguments import number_of
from relang.errors import RelangError
from relang.laws.law import Law
from relang.laws.standard import Deterministic
from relang.laws.transformed import Affine, Reflected
from relang.values.lists import is_list
from relang.values.objects import Value
from relang.values.units import PLAIN, Unit, fits_any_unit, split_unit

if TYPE_CHECKING:
    from relang.compiler.laws.value import LawValue

Operand = tuple[Law, Unit]


def operated(op: str, operands: Sequence[LawValue | Value]) -> Operand | None:
    """None for what is no operation on laws."""
    if any(map(is_list, operands)):
        return None
    match op, operands:
        case "negate", [law]:
            return Reflected(law.law), law.unit**1
        case "/", [law, divisor] if not hasattr(divisor, "law"):
            magnitude, unit = split_unit(divisor)
            number = number_of(magnitude, "the divisor of a law")
            return _scaled(law.law, 1 / number if number != 0 else math.inf), law.unit / unit
        case "*", [_, _]:
            (a, unit), (b, other) = map(_operand, operands)
            return _product(a, b), unit * other if (unit * other).dimension else PLAIN
        case "+" | "-" | "min" | "max", [_, _]:
            (a, b), unit = in_one_unit(operands, f"`{op}`")
            return _combined(op, a, b), unit
    return None


def _operand(value: Value) -> Operand:
    if isinstance(getattr(value, "law", None), Law):
        return value.law, value.unit
    magnitude, unit = split_unit(value)
    number = number_of(magnitude, "what is combined with a law")
    if isinstance(number, float) and not math.isfinite(number):
        raise RelangError("laws.not_finite", what="what is combined with a law")
    return Deterministic(number), unit


def in_one_unit(values: Sequence[Value], what: str) -> tuple[tuple[Law, ...], Unit]:
    """Laws, or fixed values, which must all be of one kind."""
    operands = [_operand(value) for value in values]
    units = [
        unit for (_, unit), value in zip(operands, values, strict=True) if not fits_any_unit(value)
    ]
    for unit in units[1:]:
        if unit.dimension != units[0].dimension:
            raise RelangError(
                "laws.mixed_units", what=what, first=units[0].described, second=unit.described
            )
    return tuple(law for law, _ in operands), units[0] if units else PLAIN


def _scaled(law: Law, factor: Value) -> Law:
    if isinstance(factor, float) and not 0 < abs(factor) < math.inf:
        raise RelangError("laws.factor", factor=factor)
    if isinstance(factor, float) and factor < 0:
        return Affine(Reflected(law), factor=-factor)
    return Affine(law, factor=factor)


def _product(a: Law, b: Law) -> Law:
    for fixed, other in ((b, a), (a, b)):
        if isinstance(fixed, Deterministic):
            return _scaled(other, fixed.value)
    from relang.laws.products import product_of

    return product_of(a, b)


def _combined(op: str, a: Law, b: Law) -> Law:
    from relang.laws.ranks import extreme_of
    from relang.laws.sums import sum_of

    if op in ("min", "max"):
        return extreme_of(op, a, b)
    if op == "-":
        b = Deterministic(-b.value) if isinstance(b, Deterministic) else Reflected(b)
    return sum_of([a, b])
