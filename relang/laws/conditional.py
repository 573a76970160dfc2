"""Laws given that the value lies in a range: truncation, and the life that is left."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from relang.laws.formula_law import (
    FormulaLaw,
    complement,
    exp,
    from_smaller_tail,
    known_lumps,
    settled,
)
from relang.laws.law import Atoms, Form, Law
from relang.laws.standard import Exponential
from relang.laws.transformed import Affine
from relang.values.terms import Operand, Term, apply, as_term, select

_GAUSS_POINTS = (0.5 - 3**-0.5 / 2, 0.5 + 3**-0.5 / 2)


def log_between(law: Law, low: Term, high: Term) -> Term:
    """log P(low < X <= high), from whichever tail keeps its digits."""
    if low is as_term(-math.inf):
        return law.formula("log_cdf", high)
    from_low = law.formula("log_survival", low)
    if high is as_term(math.inf):
        return from_low
    upper = apply("log_diff_exp", from_low, law.formula("log_survival", high))
    lower = apply("log_diff_exp", law.formula("log_cdf", high), law.formula("log_cdf", low))
    return select(from_low < -math.log(2), upper, lower)


@dataclass(frozen=True)
class Truncated(FormulaLaw):
    """The law of X given that low < X <= high."""

    base: Law
    low: Any
    high: Any

    def __post_init__(self) -> None:
        start, end = self.base.support
        ends = settled(apply("max", start, self.low)), settled(apply("min", end, self.high))
        object.__setattr__(self, "support", ends)
        object.__setattr__(self, "is_discrete", self.base.is_discrete)

    def _log_share(self, low: Operand, high: Operand) -> Term:
        return log_between(self.base, as_term(low), as_term(high))

    @cached_property
    def log_kept(self) -> Any:
        return settled(self._log_share(self.low, self.high))

    def inside(self, form: Form, x: Term) -> Operand:
        if form == "log_pdf":
            return self.base.formula(form, x) - self.log_kept
        x = apply("min", apply("max", x, self.low), self.high)
        below, above = self._log_share(self.low, x), self._log_share(x, self.high)
        return from_smaller_tail(form, below - self.log_kept, above - self.log_kept)

    def formula(self, form: Form, x: Term) -> Term:
        if form != "log_pdf":
            return as_term(self.inside(form, x))
        before = x <= self.low if self.is_discrete else x < self.low
        return select(before | (x > self.high), -math.inf, self.inside(form, x))

    def breakpoints(self) -> tuple[float, ...]:
        return tuple(x for x in self.base.breakpoints() if self.low < x < self.high)

    def atoms(self) -> Atoms:
        kept = ((x, mass) for x, mass in self.base.atoms() if self.low < x <= self.high)
        return tuple((x, math.exp(math.log(mass) - self.log_kept)) for x, mass in kept)

    def defect(self) -> float:
        defect = self.base.defect() if self.high == math.inf else 0.0
        return defect and math.exp(math.log(defect) - self.log_kept)

    def typical(self) -> float:
        return self.base.typical()


@dataclass(frozen=True)
class Residual(FormulaLaw):
    """How far a law with a density goes beyond the age at which it is cut."""

    survivors: Truncated

    def __post_init__(self) -> None:
        object.__setattr__(self, "support", self._moved.support)

    @cached_property
    def _moved(self) -> Law:
        return Affine(self.survivors, -self.survivors.low)

    def inside(self, form: Form, x: Term) -> Operand:
        """Just past the age, two survivals cancel, and the hazard is integrated instead."""
        direct = self._moved.formula(form, x)
        if form == "log_pdf":
            return direct
        base, age = self.survivors.base, self.survivors.low
        ages = [age + point * x for point in _GAUSS_POINTS]
        hazards = [
            exp(base.formula("log_pdf", at) - base.formula("log_survival", at)) for at in ages
        ]
        log_survival = -x * (hazards[0] + hazards[1]) / 2
        soon = (x < 1e-3 * apply("abs", age)) & (log_survival > 1e-5 * self.survivors.log_kept)
        return select(soon, complement(log_survival) if form == "log_cdf" else log_survival, direct)

    def breakpoints(self) -> tuple[float, ...]:
        return self._moved.breakpoints()

    def typical(self) -> float:
        return self._moved.typical()


def residual(survivors: Truncated) -> Law:
    base, age = survivors.base, survivors.low
    if isinstance(base, Exponential) and not isinstance(age, Term) and age >= 0:
        return base
    return Affine(survivors, -age) if known_lumps(base) else Residual(survivors)
