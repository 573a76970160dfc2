"""A function of x and of some unknowns, as a term, with the unit that each unknown must have."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np

from relang.compiler.estimation.candidates import Values, magnitudes_of, with_implied_ranges
from relang.engines.estimation.life_data import AGE
from relang.engines.estimation.objective import Unknown
from relang.errors import LimitExceeded, RelangError
from relang.values.lists import array_of, as_value, described
from relang.values.objects import Function, Record, Value
from relang.values.operations import Array
from relang.values.programs import evaluate
from relang.values.terms import NeedsValue, Term, as_number, input_term, substitute
from relang.values.units import PLAIN, Unit, magnitude_in, quantity, split_unit, with_unit

_MOST_UNIT_TRIALS = 1000


@dataclass(frozen=True, eq=False)
class Curve:
    """`term` reads `AGE` for x, and is in base units throughout."""

    term: Term
    unknowns: tuple[Unknown, ...]
    units: Mapping[str, Unit]
    x_unit: Unit
    y_unit: Unit

    def within(self, least: Value, most: Value, start: Values) -> Curve:
        """A bound is one number for all the unknowns, or a record of those for some."""
        lows, highs = self._bounds(least, -math.inf), self._bounds(most, math.inf)
        unknowns = tuple(
            Unknown(name, low, high, low > -math.inf, high < math.inf)
            for name, low, high in zip(self.units, lows, highs, strict=True)
        )
        for unknown in (unknown for unknown in unknowns if not unknown.low < unknown.high):
            raise RelangError("inference.bounds", name=unknown.name)
        starts = magnitudes_of(start, unknowns, self.units)
        unknowns = with_implied_ranges(unknowns, self.term)
        return replace(self, unknowns=tuple(replace(u, start=starts.get(u.name)) for u in unknowns))

    def _bounds(self, given: Value, otherwise: float) -> list[float]:
        fields = given.fields if isinstance(given, Record) else dict.fromkeys(self.units, given)
        finite = {name: bound for name, bound in fields.items() if bound != otherwise}
        found = magnitudes_of(finite, self.unknowns, self.units)
        return [found.get(name, otherwise) for name in self.units]

    def function(self, name: str, term: Term, unit: Unit, values: Array) -> Function:
        """`term`, which is this curve or its slope, at these values of the unknowns."""
        known = dict(zip(self.units, values.tolist(), strict=True))
        return _FittedFunction(name, substitute(term, known), self.x_unit, unit)


class _FittedFunction(Function):
    doc = "The fitted function, at a value or a list of values."

    def __init__(self, name: str, term: Term, x_unit: Unit, y_unit: Unit) -> None:
        self.name, self._term, self._x_unit, self._y_unit = name, term, x_unit, y_unit

    def __call__(self, /, *positional: Value, **named: Value) -> Value:
        if len(positional) != 1 or named:
            raise RelangError("inference.one_argument", name=self.name)
        (x,) = positional
        if isinstance(split_unit(x)[0], Term):
            y = substitute(self._term, {AGE: magnitude_in(x, self._x_unit, "the argument")})
            return with_unit(as_value(y), self._y_unit)
        points, unit = array_of(x)
        if np.any((points != 0) & np.isfinite(points)):
            magnitude_in(with_unit(points, unit), self._x_unit, "the argument")
        return with_unit(
            as_value(evaluate(self._term, {AGE: points}) + np.zeros_like(points)), self._y_unit
        )


def curve_of(function: Function, x_unit: Unit, y_unit: Unit) -> Curve:
    """The first parameter is x, and those without a default are unknown.

    They get the simplest units that make the formula sound. If none do, as with `t^b`, the
    formula is one of plain numbers that count in the units of the data.
    """
    parameters = getattr(function, "parameters", None)
    listed = list(parameters.items())[1:] if isinstance(parameters, dict) else []
    names = [name for name, default in listed if default is None]
    if not names:
        raise RelangError("inference.no_unknowns", name=function.name)
    x, unknowns = input_term(AGE), tuple(map(Unknown, names))
    for units in islice(_unit_choices(names, x_unit, y_unit), _MOST_UNIT_TRIALS):
        try:
            term, unit = _traced(function, with_unit(x, x_unit), units)
        except LimitExceeded:
            raise
        except RelangError:
            continue
        if unit.dimension == y_unit.dimension:
            return Curve(term, unknowns, units, x_unit, y_unit)
    plain = dict.fromkeys(names, PLAIN)
    term, unit = _traced(function, (x - x_unit.zero) / x_unit.size, plain)
    if unit.dimension:
        magnitude_in(with_unit(term, unit), y_unit, "the curve")
    else:
        term = split_unit(quantity(term, y_unit))[0]
    return Curve(term, unknowns, plain, x_unit, y_unit)


def _unit_choices(names: list[str], x: Unit, y: Unit) -> Iterator[dict[str, Unit]]:
    kinds = {unit.dimension: unit for unit in (PLAIN, y**1, x**1, y / x, x**-1, y / x**2)}
    choices = product(kinds.values(), repeat=len(names)) if len(names) <= 6 else ()
    for units in sorted(choices, key=lambda units: sum(len(unit.powers) for unit in units)):
        yield dict(zip(names, units, strict=True))


def _traced(function: Function, x: Value, units: Mapping[str, Unit]) -> tuple[Term, Unit]:
    try:
        value = function(x, **{n: with_unit(input_term(n), unit) for n, unit in units.items()})
    except NeedsValue:
        raise RelangError("inference.not_a_formula", name=function.name) from None
    magnitude, unit = split_unit(value)
    if not isinstance(magnitude, float | Term):
        raise RelangError("inference.not_a_number", name=function.name, found=described(value))
    return as_number(magnitude), unit
