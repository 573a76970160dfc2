"""A law with unknown parameters: as terms for the likelihood, and as a law at any values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from relang.compiler.laws.demands import collecting_demands
from relang.compiler.laws.parameter import Parameter
from relang.compiler.laws.value import LawValue
from relang.engines.estimation.life_data import AGE, LifeModel
from relang.engines.estimation.objective import Unknown
from relang.engines.estimation.ranges import confined, where_defined
from relang.errors import RelangError, nearest
from relang.laws.formula_law import VARIABLE, X, has_lumpy_part
from relang.laws.law import FORMS, Law
from relang.values.lists import described
from relang.values.objects import Value
from relang.values.programs import evaluate
from relang.values.terms import NeedsValue, Term, as_term, input_term
from relang.values.units import PLAIN, Quantity, Unit, magnitude_in, with_unit

Values = Mapping[str, Value]
Maker = Callable[[Values, Values], Value]
"""Gives a law, from values of the unknowns and of the covariates."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """`life` is over base units. `covariates` gives an example of each value that `make` reads."""

    name: str
    make: Maker
    life: LifeModel
    units: Mapping[str, Unit]
    unit: Unit
    covariates: Values = field(default_factory=dict)
    _proofs: list[Values] = field(default_factory=list)

    def law(self, unknowns: Values, covariates: Values) -> LawValue:
        return in_unit(self.make(unknowns, covariates), self.unit)

    def prove(self, unknowns: Values) -> None:
        """Build the law once, since its definition can be checked only at known values."""
        if not self._proofs:
            law = self.law(unknowns, self.covariates).law
            if has_lumpy_part(law):
                self._check_lumps(law, unknowns)
            self._proofs.append(unknowns)

    def _check_lumps(self, law: Law, unknowns: Values) -> None:
        """A law of terms cannot list its atoms or its defect, so its forms may leave them out."""
        with collecting_demands():
            traced = self.law(_as_terms(self.units), self.covariates).law
        times = np.array(law.landmarks)
        inputs = {name: magnitude_in(unknowns[name], own, name) for name, own in self.units.items()}
        found = evaluate(traced.formula("log_survival", X), {VARIABLE: times, **inputs})
        if not np.allclose(found, law.log_survival(times), rtol=1e-5, atol=1e-9):
            raise RelangError("fit.unknown_lumps")

    def starting_at(self, starts: Values) -> Candidate:
        values = magnitudes_of(starts, self.life.unknowns, self.units)
        unknowns = tuple(replace(u, start=values.get(u.name)) for u in self.life.unknowns)
        return replace(self, life=replace(self.life, unknowns=unknowns))


def _as_terms(units: Mapping[str, Unit]) -> Values:
    return {name: with_unit(input_term(name), own) for name, own in units.items()}


def candidate_of(
    name: str,
    make: Maker,
    ranges: Mapping[Unknown, Unit],
    covariates: Values,
    unit: Unit | None = None,
) -> Candidate:
    """`covariates` are terms. `unit` is that of the lives, or else the law's own."""
    units = {unknown.name: own for unknown, own in ranges.items()}
    try:
        with collecting_demands() as demands:
            made = make(_as_terms(units), covariates)
        law = in_unit(made, unit)
        life = life_model(tuple(ranges), law.law)
    except NeedsValue:
        raise RelangError("fit.not_a_formula") from None
    unknowns = life.unknowns
    for term, parameter in demands:
        if parameter.is_whole and (whole := term.inputs & units.keys()):
            raise RelangError("fit.whole", name=min(whole))
        unknowns = confined(unknowns, term, range_of(parameter))
    unknowns = with_implied_ranges(unknowns, life.log_pdf, life.log_survival)
    size = 1.0 if any(own.powers for own in units.values()) else law.unit.size
    life = replace(life, unknowns=unknowns, unit_size=size)
    return Candidate(name, make, life, units, unit or law.unit)


def with_implied_ranges(unknowns: tuple[Unknown, ...], *terms: Term) -> tuple[Unknown, ...]:
    """Gives an unknown with no range of its own the one in which the terms make sense."""
    implied = unknowns
    for term in terms:
        implied = where_defined(implied, term)
    return tuple(u if any(u.ends) else v for u, v in zip(unknowns, implied, strict=True))


def range_of(p: Parameter) -> Unknown:
    return Unknown(p.name, p.low, p.high, p.includes_low, p.includes_high)


def life_model(unknowns: tuple[Unknown, ...], law: Law) -> LifeModel:
    log_pdf, log_cdf, log_survival = (law.formula(form, input_term(AGE)) for form in FORMS)
    support = as_term(law.support[0]), as_term(law.support[1])
    try:
        breakpoints = tuple(map(as_term, law.breakpoints()))
    except NeedsValue:  # they move with the unknowns, and quadrature must find them itself
        breakpoints = ()
    return LifeModel(
        unknowns, log_pdf, log_cdf, log_survival, support, breakpoints, law.is_discrete
    )


def in_unit(law: Value, unit: Unit | None) -> LawValue:
    """A law of plain numbers is taken to count in `unit`."""
    if not isinstance(law, LawValue):
        raise RelangError("fit.not_a_law", found=described(law))
    if unit is None:
        return law
    if unit.powers and not law.unit.powers:
        return law.scaled(Quantity(unit.size, unit))
    check_unit_of_times(law.unit, unit)
    return law


def check_unit_of_times(law: Unit, unit: Unit) -> None:
    if law.dimension != unit.dimension:
        code = "fit.plain_times" if unit == PLAIN else "fit.other_unit"
        raise RelangError(code, law=law.described, times=unit.described, unit=law.name)


def magnitudes_of(
    values: Values, unknowns: Sequence[Unknown], units: Mapping[str, Unit]
) -> dict[str, float]:
    """Values that were given for some of the unknowns, checked, and in base units."""
    by_name, magnitudes = {unknown.name: unknown for unknown in unknowns}, {}
    for name, value in values.items():
        if name not in by_name:
            raise RelangError(
                "fit.not_unknown", name=name, known=", ".join(by_name), near=nearest(name, by_name)
            )
        magnitude, own = magnitude_in(value, units[name], f"`{name}`"), by_name[name]
        if not isinstance(magnitude, float):
            raise RelangError("laws.not_one_number", what=f"`{name}`")
        if not own.admits(magnitude):
            domain = Parameter(name, own.low, own.high, own.closed_low, own.closed_high).domain
            raise RelangError("fit.outside_range", name=name, domain=domain, value=magnitude)
        magnitudes[name] = magnitude
    return magnitudes
