"""Laws that are known by their density, whose tails are integrals of it."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from relang.errors import Undefined
from relang.laws.discrete import Finite
from relang.laws.formula_law import (
    FormulaLaw,
    from_smaller_tail,
    known_cuts,
    known_lumps,
    log,
    settled,
)
from relang.laws.integral_terms import LOG_LEAST, log_integral
from relang.laws.law import Atoms, Form, Law
from relang.values.terms import NeedsValue, Operand, Term, apply


class DensityLaw(FormulaLaw):
    """A subclass gives `log_density`. It may have atoms, and a defect."""

    log_floor: ClassVar[float] = LOG_LEAST
    """The log of the least probability for which the density is accurate."""

    @abstractmethod
    def log_density(self, x: Term) -> Term: ...

    def cuts(self) -> Sequence[Operand]:
        """Places at which to cut an integral of the density."""
        return self.breakpoints()

    def inside(self, form: Form, x: Term) -> Operand:
        if form == "log_pdf":
            return self.log_density(x)
        below = log_integral(self.log_density, self.support[0], x, self.cuts(), self.log_floor)
        above = log_integral(self.log_density, x, self.support[1], self.cuts(), self.log_floor)
        if lumps := known_lumps(self):
            values, masses = np.array(lumps).T
            atoms, log_share = Finite(values, masses), math.log(masses.sum())
            below = apply("log_add_exp", below, atoms.formula("log_cdf", x) + log_share)
            above = apply("log_add_exp", above, atoms.formula("log_survival", x) + log_share)
        return from_smaller_tail(form, below, above)

    def formula(self, form: Form, x: Term) -> Term:
        has_lumps = form != "log_pdf" and known_lumps(self)
        return apply("+", self.inside(form, x), 0.0) if has_lumps else super().formula(form, x)


@dataclass(frozen=True)
class LengthBiased(DensityLaw):
    """The law in which each value is seen in proportion to x^power."""

    base: Law
    power: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "support", self.base.support)

    def _log_weighted(self, x: Term) -> Term:
        return apply("x_log_y", self.power, x) + self.base.formula("log_pdf", x)

    @cached_property
    def log_total(self) -> Any:
        try:
            return settled(log(self.base.moment(self.power)))
        except NeedsValue:
            return log_integral(self._log_weighted, *self.support)

    def log_density(self, x: Term) -> Term:
        return self._log_weighted(x) - self.log_total

    def cuts(self) -> Sequence[Operand]:
        return known_cuts(self.base)

    def breakpoints(self) -> tuple[float, ...]:
        return self.base.breakpoints()

    def atoms(self) -> Atoms:
        total = math.exp(self.log_total)
        return tuple((x, mass * x**self.power / total) for x, mass in self.base.atoms() if x > 0)

    def typical(self) -> float:
        return self.base.typical()

    def moment(self, order: float) -> float:
        return settled(self.base.moment(order + self.power) * apply("exp", -self.log_total))


def length_biased(base: Law, power: float) -> Law:
    law = LengthBiased(base, power)
    if law.log_total in (-math.inf, math.inf):
        raise Undefined("laws.no_bias", power=power)
    return Finite(*np.array(law.atoms()).T) if base.is_discrete else law
