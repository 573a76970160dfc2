"""What values a `param` accepts."""

from __future__ import annotations

from relang.errors import RelangError
from relang.semantics.modules import Definition
from relang.values.lists import brief, described
from relang.values.objects import Value
from relang.values.terms import Term
from relang.values.units import fits_any_unit, split_unit

_TYPES = {"text": "text", "bool": "a condition", "number": "a number", "int": "a whole number"}


def checked_setting(parameter: Definition, value: Value, default: Value | None) -> Value:
    """`value`, if it suits the parameter's type and is a quantity of its default's kind."""
    magnitude, unit = split_unit(value)
    kind, wanted = parameter.declared_type, ""
    if isinstance(magnitude, Term):
        magnitude = 0.0
    if kind and not _has_type(kind, value if kind == "int" and unit.powers else magnitude):
        wanted = _TYPES[kind]
    elif isinstance(default, str | bool) and not isinstance(value, type(default) | Term):
        wanted = described(default)
    elif isinstance(split_unit(default)[0], float):
        own = split_unit(default)[1]
        if isinstance(value, str) or (unit.dimension != own.dimension and not fits_any_unit(value)):
            wanted = own.described
    if wanted:
        found = brief(value)
        raise RelangError("names.parameter_value", name=parameter.name, wanted=wanted, found=found)
    return value


def _has_type(kind: str, value: Value) -> bool:
    if kind == "int":
        return isinstance(value, float) and value.is_integer()
    return isinstance(value, {"text": str, "bool": bool, "number": float}[kind])
