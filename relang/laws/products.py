"""Products of independent variables, as sums of their logs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from relang.laws.conditional import Truncated
from relang.laws.discrete import Finite
from relang.laws.formula_law import FormulaLaw, exp, known_lumps, log, settled
from relang.laws.law import Atoms, Form, Law
from relang.laws.mixtures import Mixture
from relang.laws.standard import Deterministic, Lognormal, Normal
from relang.laws.sums import paired_lumps, sum_of
from relang.laws.transformed import Reflected
from relang.values.operations import Array
from relang.values.terms import Operand, Term, apply, as_term, select

if TYPE_CHECKING:
    from numpy.random import Generator


@dataclass(frozen=True)
class _Mapped(FormulaLaw):
    """The law of log X or of exp X."""

    base: Law
    op: str

    def __post_init__(self) -> None:
        ends = (settled(apply(self.op, end)) for end in self.base.support)
        object.__setattr__(self, "support", tuple(ends))
        object.__setattr__(self, "is_discrete", self.base.is_discrete)

    def _forward(self, values: Sequence[float] | Array) -> Array:
        with np.errstate(all="ignore"):
            return np.log(values) if self.op == "log" else np.exp(values)

    def inside(self, form: Form, x: Term) -> Operand:
        back, log_slope = (exp(x), x) if self.op == "log" else (log(x), -log(x))
        value = self.base.formula(form, back)
        if form != "log_pdf":
            return value
        return select(apply("abs", log_slope) < 700, value + log_slope, -math.inf)

    def breakpoints(self) -> tuple[float, ...]:
        return tuple(self._forward(self.base.breakpoints()).tolist())

    def atoms(self) -> Atoms:
        return tuple((float(self._forward([x])[0]), mass) for x, mass in self.base.atoms())

    def defect(self) -> float:
        return self.base.defect()

    @cached_property
    def landmarks(self) -> tuple[float, ...]:
        return tuple(self._forward(self.base.landmarks).tolist())

    def typical(self) -> float:
        return max(map(abs, self.landmarks)) or 1.0


@dataclass(frozen=True)
class _Product(_Mapped):
    factors: tuple[Law, ...]

    def moment(self, order: float) -> float:
        return settled(math.prod(factor.moment(order) for factor in self.factors))

    def variance(self) -> float:
        mean = self.mean()
        if mean == math.inf:
            return math.inf
        spreads = (apply("log1p", law.variance() / law.mean() ** 2) for law in self.factors)
        return settled(apply("expm1", sum(spreads, as_term(0.0))) * mean * mean)

    def sample(self, random: Generator, count: int) -> Array:
        return np.prod([factor.sample(random, count) for factor in self.factors], axis=0)


def product_of(first: Law, second: Law) -> Law:
    if first.is_discrete and second.is_discrete:
        return Finite(*paired_lumps(first, second, np.multiply))
    for law, other in ((first, second), (second, first)):
        if float(law.support[0]) < 0 or any(x == 0 for x, _ in known_lumps(law)):
            return _by_sign(law, other)
    factors = (*_factors(first), *_factors(second))
    logs = sum_of([_logarithm(law) for law in factors])
    if isinstance(logs, Normal):
        return Lognormal(logs.centre, logs.sd)
    return _Product(logs, "exp", factors)


def _factors(law: Law) -> tuple[Law, ...]:
    return law.factors if isinstance(law, _Product) else (law,)


def _logarithm(law: Law) -> Law:
    if isinstance(law, Lognormal):
        return Normal(law.mu, law.sigma)
    if law.is_discrete:
        values, masses = np.array(known_lumps(law)).T
        return Finite(np.log(values), masses)
    return _Mapped(law, "log")


def _by_sign(law: Law, other: Law) -> Law:
    """A mixture of what the negative values of `law` give, its zero, and its positive values."""
    below_zero, zero = np.array([-5e-324]), np.zeros(1)
    negative, positive = float(law.cdf(below_zero)[0]), float(law.survival(zero)[0])
    parts: dict[Law, float] = {}
    if negative:
        size = Truncated(Reflected(law), 0.0, math.inf)
        parts[Reflected(product_of(size, other))] = negative
    if at_zero := dict(law.atoms()).get(0.0):
        parts[Deterministic(0.0)] = at_zero
    if positive:
        parts[product_of(Truncated(law, 0.0, math.inf), other)] = positive
    return Mixture(tuple(parts.values()), tuple(parts))
