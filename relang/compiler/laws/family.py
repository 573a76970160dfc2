"""Families of laws: what `weibull` or a `law` block is before it is given its parameters."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache

from relang.compiler.laws.arguments import number_of
from relang.compiler.laws.parameter import Parameter
from relang.compiler.laws.value import LawValue
from relang.errors import RelangError, nearest
from relang.laws.law import Law
from relang.values.lists import brief
from relang.values.objects import Function, Value
from relang.values.units import PLAIN, Quantity, Unit, magnitude_in

Parameters = tuple[Parameter, ...]


class Family(Function):
    """Called with numbers, quantities or terms, it gives a `LawValue`.

    Where there are several `parametrisations`, the names of the arguments choose one.
    """

    parametrisations: tuple[Parameters, ...]

    def parameters(self, given: Collection[str] = (), unit: Unit = PLAIN) -> Parameters:
        """The first parametrisation with all the `given` names, for a law in `unit`.

        If every `power` in it is 0, the family is of plain numbers only.
        """
        fitting = [each for each in self.parametrisations if _names(each).issuperset(given)]
        if not fitting:
            raise self._misnamed(given)
        with_units = (each for each in fitting if unit.powers and any(p.power for p in each))
        return next(with_units, fitting[0])

    @property
    def signatures(self) -> str:
        return "`" + self.usage.replace(" or ", "` or `") + "`"

    @property
    def usage(self) -> str:
        lists = (", ".join(map(_written, each)) for each in self.parametrisations)
        return " or ".join(f"{self.name}({names})" for names in lists)

    def __call__(self, /, *positional: Value, **named: Value) -> LawValue:
        if positional and len(self.parametrisations) > 1:
            raise RelangError("laws.unnamed", family=self.name, signatures=self.signatures)
        parameters = self.parameters(named)
        leading = dict(zip((p.name for p in parameters), positional, strict=False))
        if len(leading) < len(positional) or leading.keys() & named.keys():
            raise RelangError("laws.arguments", family=self.name, signatures=self.signatures)
        given = {p.name: p.default for p in parameters} | leading | named
        for name, value in given.items():
            if value is None:
                raise RelangError(
                    "laws.missing", family=self.name, name=name, signatures=self.signatures
                )
        return self.build(parameters, given).named(self.name, given)

    @abstractmethod
    def build(self, parameters: Parameters, arguments: Mapping[str, Value]) -> LawValue:
        """The law for one parametrisation, with an argument for each of its names."""

    def _misnamed(self, given: Collection[str]) -> RelangError:
        known = set().union(*map(_names, self.parametrisations))
        facts = {"family": self.name, "signatures": self.signatures}
        for name in given:
            if name not in known:
                return RelangError("laws.unknown", name=name, near=nearest(name, known), **facts)
        return RelangError("laws.arguments", **facts)


def _written(parameter: Parameter) -> str:
    name, default = parameter.name, parameter.default
    return name if default is None else f"{name} = {brief(default)}"


def _names(parameters: Parameters) -> set[str]:
    return {parameter.name for parameter in parameters}


class BuiltinFamily(Family):
    """`makers` gives, for each parametrisation, the law from its magnitudes in that order."""

    def __init__(
        self, name: str, doc: str, makers: Mapping[Parameters, Callable[..., Law]]
    ) -> None:
        self.name, self.doc, self._makers = name, doc, makers
        self.parametrisations = tuple(makers)

    def __call__(self, /, *positional: Value, **named: Value) -> LawValue:
        if {*map(type, positional), *map(type, named.values())} == {float}:
            return _of_plain_numbers(self, *positional, **named)
        return super().__call__(*positional, **named)

    def build(self, parameters: Parameters, arguments: Mapping[str, Value]) -> LawValue:
        units = (
            value.unit ** (1 / p.power) if p.power != 1 else value.unit
            for p in parameters
            if p.power and isinstance(value := arguments[p.name], Quantity)
        )
        unit = next(units, PLAIN)
        magnitudes = []
        for parameter in parameters:
            value, what = arguments[parameter.name], f"`{parameter.name}` of `{self.name}`"
            magnitude = number_of(magnitude_in(value, unit**parameter.power, what), what)
            parameter.check(magnitude, self.name)
            magnitudes.append(magnitude)
        return LawValue(self._makers[parameters](*magnitudes), unit)


@lru_cache(maxsize=32)
def _of_plain_numbers(family: Family, /, *positional: float, **named: float) -> LawValue:
    """Kept, since every replication of a study asks for the same law."""
    return Family.__call__(family, *positional, **named)
