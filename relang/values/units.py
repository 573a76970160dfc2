"""Units of measure. A magnitude is always held in base units: h, km, cycles, K, kW, V, eV."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from relang.errors import RelangError
from relang.values.terms import Term

_HOURS = {"ms": 1 / 3.6e6, "s": 1 / 3600, "min": 1 / 60, "h": 1, "day": 24, "week": 168}
_SIZES: dict[str, dict[str, float]] = {
    "power": {"W": 1e-3, "kW": 1, "MW": 1e3},
    "energy": {"eV": 1},
    "voltage": {"V": 1, "kV": 1e3},
    "length": {"mm": 1e-6, "m": 1e-3, "km": 1, "mi": 1.609344},
    "cycles": {"cycles": 1},
    "temperature": {"K": 1},
    "time": {**_HOURS, "month": 730, "yr": 8760},
}
_DIMENSION = {name: dimension for dimension, sizes in _SIZES.items() for name in sizes}

Powers = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Unit:
    """A product of powers of simple units, at most one of each dimension.

    A unit with a name of its own, such as FIT, has `alias` (name, size, zero) as well. Products
    drop the alias, which is how degC becomes kelvin before it is multiplied.
    """

    powers: Powers = ()
    alias: tuple[str, float, float] | None = None

    @cached_property
    def dimension(self) -> frozenset[tuple[str, float]]:
        return frozenset((_DIMENSION[name], power) for name, power in self.powers)

    @cached_property
    def size(self) -> float:
        """One of this unit, in base units."""
        if self.alias:
            return self.alias[1]
        return math.prod(_SIZES[_DIMENSION[name]][name] ** power for name, power in self.powers)

    @property
    def zero(self) -> float:
        return self.alias[2] if self.alias else 0.0

    @property
    def name(self) -> str:
        if self.alias:
            return self.alias[0]
        above = [_raised(name, power) for name, power in self.powers if power > 0]
        below = [f"per {_raised(name, -power)}" for name, power in self.powers if power < 0]
        return " ".join(above + below)

    @property
    def described(self) -> str:
        """The kind of quantity, as a message names it."""
        return _KINDS.get(self.dimension) or f"a quantity in {self.name}"

    def __mul__(self, other: Unit) -> Unit:
        if not other.powers and not self.zero and self.powers:
            return self
        if not self.powers and not other.zero and other.powers:
            return other
        return _product(self.powers + other.powers)

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    def __pow__(self, exponent: float) -> Unit:
        if not self.alias and (exponent == 1 or not self.powers):
            return self
        return _power(self.powers, exponent)


# These two are cached so that each result works out its dimension and size once.
@lru_cache(maxsize=1024)
def _product(factors: Powers) -> Unit:
    names: dict[str, str] = {}
    powers: dict[str, float] = dict.fromkeys(_SIZES, 0.0)
    for name, power in factors:
        names.setdefault(_DIMENSION[name], name)
        powers[_DIMENSION[name]] += power
    return Unit(tuple((names[d], round(p, 12)) for d, p in powers.items() if abs(p) > 1e-9))


@lru_cache(maxsize=1024)
def _power(powers: Powers, exponent: float) -> Unit:
    return Unit(tuple((name, round(p * exponent, 12)) for name, p in powers if exponent))


def _raised(name: str, power: float) -> str:
    return name if power == 1 else f"{name}^{power:g}"


PLAIN = Unit()
UNITS = {name: Unit(((name, 1),)) for name in _DIMENSION}
HOUR = UNITS["h"]
UNITS |= {
    "FIT": Unit((("h", -1),), ("FIT", 1e-9, 0.0)),
    "degC": Unit((("K", 1),), ("degC", 1.0, 273.15)),
    "kWh": Unit((("kW", 1), ("h", 1)), ("kWh", 1.0, 0.0)),
    "MWh": Unit((("MW", 1), ("h", 1)), ("MWh", 1e3, 0.0)),
}
_SPELLINGS = {
    "s": "second seconds",
    "min": "minute minutes",
    "h": "hour hours",
    "day": "d days",
    "week": "weeks",
    "month": "months",
    "yr": "year years",
    "cycles": "cycle",
    "mi": "mile miles",
}
UNITS |= {other: UNITS[name] for name, others in _SPELLINGS.items() for other in others.split()}

_KINDS = {
    PLAIN.dimension: "a plain number",
    HOUR.dimension: "a duration",
    (HOUR**-1).dimension: "a rate",
    UNITS["km"].dimension: "a distance",
    UNITS["K"].dimension: "a temperature",
    UNITS["cycles"].dimension: "a number of cycles",
}


@dataclass(frozen=True, eq=False)
class Quantity:
    """A number, array or term in base units, and the unit in which it is shown."""

    magnitude: Any
    unit: Unit

    @property
    def shown(self) -> Any:
        """The magnitude in the quantity's own unit."""
        unit = self.unit
        return (self.magnitude - unit.zero if unit.zero else self.magnitude) / unit.size


def quantity(amount: Any, unit: Unit) -> Any:
    """`amount` of `unit`, as in `12 h`."""
    magnitude = amount * unit.size
    return with_unit(magnitude + unit.zero if unit.zero else magnitude, unit)


def with_unit(magnitude: Any, unit: Unit) -> Any:
    """A magnitude that is already in base units, to be shown in `unit`."""
    return Quantity(magnitude, unit) if unit.powers or unit.alias else magnitude


def split_unit(value: Any) -> tuple[Any, Unit]:
    return (value.magnitude, value.unit) if isinstance(value, Quantity) else (value, PLAIN)


def fits_any_unit(value: Any) -> bool:
    """A plain zero or infinity means the same in every unit."""
    if isinstance(value, Term) and value.is_constant:
        value = value.data
    return isinstance(value, float) and (value == 0 or math.isinf(value))


def magnitude_in(value: Any, unit: Unit, what: str) -> Any:
    """The magnitude of `value`, which must be of the kind that `unit` measures."""
    magnitude, found = split_unit(value)
    if found.dimension != unit.dimension and not fits_any_unit(value):
        raise RelangError("units.wanted", what=what, wanted=unit.described, found=found.described)
    return magnitude
