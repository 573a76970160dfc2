"""Sums and products of independent variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from relang.laws.density import DensityLaw, known_cuts, known_lumps
from relang.laws.discrete import Finite
from relang.laws.formula_law import FormulaLaw, X, exp, from_smaller_tail, log, log_sum, settled
from relang.laws.integral_terms import log_integral
from relang.laws.law import Atoms, Form, Law
from relang.laws.phases import Phases
from relang.laws.standard import Deterministic, Exponential, Gamma, Lognormal, Normal
from relang.laws.tabulation import LogDensityTable
from relang.laws.transformed import Affine
from relang.values.operations import Array
from relang.values.programs import evaluate
from relang.values.terms import ArrayFunction, Operand, Term, apply, as_term, opaque, select
from relang.work import check_items

if TYPE_CHECKING:
    from numpy.random import Generator

_MOST_KINKS = 64
_MOST_PHASES = 200


def sum_of(parts: Sequence[Law]) -> Law:
    """Halves are added up first, so that n like parts need only about log n convolutions."""
    if len(parts) == 1:
        return parts[0]
    half = len(parts) // 2
    first = sum_of(parts[:half])
    alike = list(parts[:half]) == list(parts[half:])
    return _added(first, first if alike else sum_of(parts[half:]))


def _added(a: Law, b: Law) -> Law:
    for fixed, other in ((a, b), (b, a)):
        if isinstance(fixed, Deterministic):
            return Affine(other, fixed.value)
    if isinstance(a, Normal) and isinstance(b, Normal):
        return Normal(a.centre + b.centre, (a.sd * a.sd + b.sd * b.sd) ** 0.5)
    a, b = (Gamma(1.0, law.rate) if isinstance(law, Exponential) else law for law in (a, b))
    if isinstance(a, Gamma) and isinstance(b, Gamma) and a.rate == b.rate:
        return Gamma(a.shape + b.shape, a.rate)
    if a.is_discrete and b.is_discrete:
        return Finite(*_paired_lumps(a, b))
    if _is_symbolic(a) or _is_symbolic(b):
        return _SymbolicSum(a, b)
    return _in_series(a, b) or Convolution(a, b)


def _is_symbolic(law: Law) -> bool:
    return law.formula("log_cdf", X).inputs != X.inputs


def _paired_lumps(a: Law, b: Law) -> tuple[Array, Array]:
    (xs, ps), (ys, qs) = (np.array(known_lumps(law)).reshape(-1, 2).T for law in (a, b))
    check_items(len(xs) * len(ys), "the values of this sum")
    return np.add.outer(xs, ys).ravel(), np.outer(ps, qs).ravel()


def _in_series(a: Law, b: Law) -> Law | None:
    first, second = a.phase_type(), b.phase_type()
    if not first or not second or len(first.initial) + len(second.initial) > _MOST_PHASES:
        return None
    onward = np.outer(np.maximum(-first.generator.sum(axis=1), 0.0), second.initial)
    generator = np.block([[first.generator, onward], [np.zeros_like(onward.T), second.generator]])
    return Phases(np.append(first.initial, np.zeros(len(second.initial))), generator)


Density = Callable[[Term], Term]


def _log_convolved(
    law: Law,
    density: Density,
    other: Density,
    x: Term,
    low: Operand,
    high: Operand,
    other_cuts: Sequence[Operand],
) -> Term:
    """log ∫ density(y) other(x - y) dy, over the part of (low, high) in the support of `law`."""
    ends = apply("max", low, law.support[0]), apply("min", high, law.support[1])
    cuts = [*known_cuts(law), *(x - cut for cut in other_cuts if cut not in (-math.inf, math.inf))]
    return log_integral(lambda y: density(y) + other(x - y), ends[0], apply("max", *ends), cuts)


@dataclass(frozen=True)
class _Sum(FormulaLaw):
    first: Law
    second: Law

    def __post_init__(self) -> None:
        ends = zip(self.first.support, self.second.support, strict=True)
        object.__setattr__(self, "support", tuple(settled(a + b) for a, b in ends))

    def mean(self) -> float:
        return settled(self.first.mean() + self.second.mean())

    def variance(self) -> float:
        return settled(self.first.variance() + self.second.variance())


@dataclass(frozen=True)
class _SymbolicSum(_Sum):
    """No table can be made while parameters are terms, so each form is an integral."""

    def _form(self, form: Form, x: Term) -> Term:
        a, b = (self.second, self.first) if self.second.is_discrete else (self.first, self.second)
        other = partial(b.formula, form)
        if a.is_discrete:
            return log_sum(math.log(mass) + other(x - at) for at, mass in a.atoms())
        density = partial(a.formula, "log_pdf")
        return _log_convolved(
            a, density, other, x, -math.inf, math.inf, [*b.support, *known_cuts(b)]
        )

    def inside(self, form: Form, x: Term) -> Operand:
        if form == "log_pdf":
            return self._form(form, x)
        return from_smaller_tail(form, self._form("log_cdf", x), self._form("log_survival", x))


def _cheap_density(law: Law) -> Density:
    """The log density as a term, through a table if it is not a plain formula."""
    if isinstance(law, Convolution) or not law.formula("log_pdf", X).may_fail:
        return partial(law.formula, "log_pdf")
    kinks = sorted({*map(float, law.support), *law.breakpoints()})
    return partial(opaque, ArrayFunction("pdf", LogDensityTable(law.log_pdf, kinks, law.landmarks)))


@dataclass(frozen=True)
class Convolution(_Sum, DensityLaw):
    """The density is tabulated once, so that a sum of many costs no more for each than for two."""

    def _direct(self, x: Term) -> Term:
        """Each half of the integral runs over the part that is near its own lower end."""
        laws = self.first, self.second
        densities = [_cheap_density(law) for law in laws if not law.is_discrete]
        parts = [
            math.log(mass) + density(x - at)
            for law, density in zip(
                laws[::-1] if laws[1].is_discrete else laws, densities[::-1], strict=False
            )
            for at, mass in law.atoms()
        ]
        if len(densities) == 2:
            origins = [law.support[0] if math.isfinite(self.support[0]) else 0.0 for law in laws]
            for k in (0, 1):
                middle, other = (x + origins[k] - origins[1 - k]) / 2, laws[1 - k]
                cuts = [*other.support, *known_cuts(other)]
                parts.append(
                    _log_convolved(
                        laws[k], densities[k], densities[1 - k], x, -math.inf, middle, cuts
                    )
                )
        return log_sum(parts)

    @cached_property
    def _table(self) -> ArrayFunction:
        direct = self._direct(X)
        kinks = [self.support[0], *self.breakpoints(), self.support[1]]
        table = LogDensityTable(lambda x: evaluate(direct, {X.data: x}), kinks, self.landmarks)
        return ArrayFunction("pdf", table)

    def log_density(self, x: Term) -> Term:
        return opaque(self._table, x)

    def cuts(self) -> Sequence[Operand]:
        return (*self.landmarks, *self.breakpoints())

    @cached_property
    def landmarks(self) -> tuple[float, ...]:
        a, b = (np.quantile(law.landmarks, [0, 0.5, 1]) for law in (self.first, self.second))
        below, above = np.hypot(np.diff(a), np.diff(b))
        return tuple((a[1] + b[1] + np.array([-below, 0.0, above])).tolist())

    def breakpoints(self) -> tuple[float, ...]:
        """Each convolution smooths the kinks, so that very many of them can be ignored."""
        a, b = (
            {*law.support, *law.breakpoints(), *(x for x, _ in law.atoms())} - {-math.inf, math.inf}
            for law in (self.first, self.second)
        )
        places = sorted({float(f"{x + y:.14g}") for x in a for y in b})
        low, high = self.support
        inner = [
            x
            for x in places
            if low < x < high and not any(math.isclose(x, end) for end in (low, high))
        ]
        is_rough = self.first.atoms() or self.second.atoms()
        return tuple(inner) if is_rough or len(inner) <= _MOST_KINKS else ()

    def atoms(self) -> Atoms:
        values, masses = _paired_lumps(self.first, self.second)
        if not len(values):
            return ()
        return tuple((x, mass * masses.sum()) for x, mass in Finite(values, masses).atoms())

    def defect(self) -> float:
        return self.first.defect() + self.second.defect() * (1 - self.first.defect())

    def typical(self) -> float:
        return max(map(abs, self.landmarks))

    def moment(self, order: float) -> float:
        if order >= 1 and math.inf in (self.first.moment(order), self.second.moment(order)):
            return math.inf
        return super().moment(order)

    def laplace(self, s: Array) -> Array:
        return self.first.laplace(s) * self.second.laplace(s)

    def sample(self, random: Generator, count: int) -> Array:
        return self.first.sample(random, count) + self.second.sample(random, count)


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
        return select((apply("abs", log_slope) < 700), value + log_slope, -math.inf)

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


def product_of(factors: Sequence[Law]) -> Law:
    """The factors are positive. Their logs add."""
    fixed = math.prod(law.value for law in factors if isinstance(law, Deterministic))
    varied = tuple(law for law in factors if not isinstance(law, Deterministic))
    if len(varied) < len(factors):
        return Affine(product_of(varied), factor=fixed) if varied else Deterministic(fixed)
    if len(factors) == 1:
        return factors[0]
    if all(law.is_discrete for law in factors):
        (xs, ps), (ys, qs) = (
            np.array(known_lumps(law)).T for law in (factors[0], product_of(factors[1:]))
        )
        check_items(len(xs) * len(ys), "the values of this product")
        return Finite(np.outer(xs, ys).ravel(), np.outer(ps, qs).ravel())
    logs = sum_of(
        [
            Normal(law.mu, law.sigma) if isinstance(law, Lognormal) else _Mapped(law, "log")
            for law in factors
        ]
    )
    return (
        Lognormal(logs.centre, logs.sd)
        if isinstance(logs, Normal)
        else _Product(logs, "exp", varied)
    )
