"""What `fit` is asked to fit: a family, or any function that gives a law."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, replace
from functools import lru_cache

from relang.compiler.estimation.candidates import Candidate, Values, candidate_of, range_of
from relang.compiler.estimation.covariates import Covariates
from relang.compiler.laws.family import Family
from relang.compiler.laws.parameter import Parameter
from relang.engines.estimation.objective import Unknown
from relang.errors import RelangError, nearest
from relang.values.lists import described
from relang.values.objects import Function, Record, Value
from relang.values.units import Unit, split_unit, with_unit

Lent = Callable[[Values], Value]
"""An argument as a function of the columns that it may read."""


@dataclass(frozen=True, eq=False)
class Subject:
    function: Lent
    fixed: Lent | None = None

    def __call__(self, unknowns: Values, covariates: Values) -> Value:
        return self.function(covariates)(**unknowns, **self._fixed(covariates))

    def _fixed(self, covariates: Values) -> Values:
        fixed = self.fixed(covariates) if self.fixed else Record({})
        if not isinstance(fixed, Record):
            raise RelangError("fit.fixed_not_record", found=described(fixed))
        return fixed.fields

    def candidate(self, columns: Covariates, unit: Unit, started: Collection[str]) -> Candidate:
        """`started` are names that have starting values, which may choose a parametrisation."""
        function, fixed = self.function(columns), self._fixed(columns)
        if not isinstance(function, Function):
            raise RelangError("fit.not_a_family", found=described(function))
        settings = tuple((name, *split_unit(value)) for name, value in fixed.items())
        if isinstance(function, Family) and all(isinstance(s[1], float) for s in settings):
            return _family_candidate(function, settings, tuple(started), unit)
        parameters = _unknown_parameters(function, fixed, started, unit)
        name = function.name if function.name.isidentifier() else ""
        found = candidate_of(name, self, _ranges(parameters, unit), columns, unit)
        return replace(found, covariates=columns.examples)


def _ranges(parameters: tuple[Parameter, ...], unit: Unit) -> dict[Unknown, Unit]:
    return {range_of(parameter): unit**parameter.power for parameter in parameters}


def _unknown_parameters(
    function: Function, fixed: Values, started: Collection[str], unit: Unit
) -> tuple[Parameter, ...]:
    if isinstance(function, Family):
        parameters = function.parameters([*fixed, *started], unit)
    elif isinstance(defaults := getattr(function, "parameters", None), dict):
        parameters = tuple(Parameter(name, default=default) for name, default in defaults.items())
    else:
        raise RelangError("fit.no_parameters", name=function.name)
    names = [parameter.name for parameter in parameters]
    for name in fixed:
        if name not in names:
            raise RelangError(
                "fit.not_unknown", name=name, known=", ".join(names), near=nearest(name, names)
            )
    return tuple(
        p for p in parameters if p.name not in fixed and (p.default is None or p.name in started)
    )


@dataclass(frozen=True, eq=False)
class _FamilyMaker:
    family: Family
    fixed: Values

    def __call__(self, unknowns: Values, covariates: Values) -> Value:
        return self.family(**unknowns, **self.fixed)


@lru_cache(maxsize=32)
def _family_candidate(
    family: Family,
    settings: tuple[tuple[str, Hashable, Unit], ...],
    started: tuple[str, ...],
    unit: Unit,
) -> Candidate:
    """Kept, since every replication of a study asks for the same one."""
    fixed = {name: with_unit(magnitude, own) for name, magnitude, own in settings}
    parameters = _unknown_parameters(family, fixed, started, unit)
    return candidate_of(
        family.name, _FamilyMaker(family, fixed), _ranges(parameters, unit), {}, unit
    )
