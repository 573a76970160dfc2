"""Sums of independent variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from relang.errors import RelangError
from relang.laws.density import DensityLaw
from relang.laws.discrete import Finite
from relang.laws.formula_law import (
    BELOW_SUPPORT,
    FormulaLaw,
    X,
    from_smaller_tail,
    known_cuts,
    known_lumps,
    log_sum,
    settled,
    values_at,
)
from relang.laws.integral_terms import log_integral
from relang.laws.law import Atoms, Form, Law
from relang.laws.mixtures import Mixture
from relang.laws.phases import Phases
from relang.laws.standard import Deterministic, Exponential, Gamma, Normal
from relang.laws.tabulation import ACCURATE_ABOVE, LogDensityTable
from relang.laws.transformed import Affine
from relang.values.operations import Array
from relang.values.terms import ArrayFunction, Operand, Term, apply, opaque, select
from relang.work import check_items

if TYPE_CHECKING:
    from numpy.random import Generator

_MOST_KINKS = 64
_MOST_PHASES = 200


def sum_of(parts: Sequence[Law]) -> Law:
    return _by_halves(tuple(leaf for part in parts for leaf in _addends(part)), {})


def _addends(law: Law) -> tuple[Law, ...]:
    return (*_addends(law.first), *_addends(law.second)) if isinstance(law, _Sum) else (law,)


def _by_halves(parts: tuple[Law, ...], known: dict[tuple[Law, ...], Law]) -> Law:
    """So that n like parts need only about 2 log n convolutions."""
    if len(parts) > 1 and parts not in known:
        half = len(parts) // 2
        known[parts] = _added(_by_halves(parts[:half], known), _by_halves(parts[half:], known))
    return known.get(parts, parts[0])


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
        return Finite(*paired_lumps(a, b, np.add))
    for listed, other in ((a, b), (b, a)):
        if listed.is_discrete and not listed.defect():
            values, masses = zip(*listed.atoms(), strict=True)
            return Mixture(masses, tuple(Affine(other, value) for value in values))
    if _is_symbolic(a) or _is_symbolic(b):
        return _SymbolicSum(a, b)
    return _in_series(a, b) or Convolution(a, b)


def _is_symbolic(law: Law) -> bool:
    return not isinstance(law, Convolution) and law.formula("log_cdf", X).inputs != X.inputs


def paired_lumps(a: Law, b: Law, combine: np.ufunc) -> tuple[Array, Array]:
    (xs, ps), (ys, qs) = (np.array(known_lumps(law)).reshape(-1, 2).T for law in (a, b))
    check_items(len(xs) * len(ys), "the values of this law")
    return combine.outer(xs, ys).ravel(), np.outer(ps, qs).ravel()


def _in_series(a: Law, b: Law) -> Law | None:
    first, second = a.phase_type(), b.phase_type()
    if not first or not second or len(first.initial) + len(second.initial) > _MOST_PHASES:
        return None
    onward = np.outer(np.maximum(-first.generator.sum(axis=1), 0.0), second.initial)
    generator = np.block([[first.generator, onward], [np.zeros_like(onward.T), second.generator]])
    return Phases(np.append(first.initial, np.zeros(len(second.initial))), generator)


Density = Callable[[Term], Term]


def _log_convolved(
    laws: tuple[Law, Law], forms: tuple[Density, Density], x: Term, low: Operand, high: Operand
) -> Term:
    """log ∫ first(y) second(x - y) dy, over the part of (low, high) where the first law lies."""
    (own, other), (first, second) = laws, forms
    ends = [end for end in other.support if end not in (-math.inf, math.inf)]
    cuts: list[Operand] = [*known_cuts(own), *(x - cut for cut in (*ends, *known_cuts(other)))]
    low = apply("max", low, own.support[0])
    high = apply("max", low, apply("min", high, own.support[1]))
    return log_integral(lambda y: first(y) + second(x - y), low, high, cuts, ACCURATE_ABOVE)


def _own_part(own: Law, other: Law, x: Term, wins_ties: bool) -> tuple[Operand, Operand]:
    """The range of y, the value of `own` in a sum x, that is integrated in y and not in x - y.

    It is each half of the whole range that ends at an end of `own`, where a pole may lie.
    """
    (low, high), (other_low, other_high) = own.support, other.support
    if math.isinf(low + other_low):
        return -math.inf, x / 2
    middle = (apply("max", low, x - other_high) + apply("min", high, x - other_low)) / 2
    has_low = apply("<=" if wins_ties else "<", x, low + other_high)
    has_high = apply(">=" if wins_ties else ">", x, high + other_low)
    return select(has_low, low, middle), select(has_high, high, middle)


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
        first, second = self.first, self.second
        parts: list[Operand] = []
        if form != "log_pdf" or not second.is_discrete:
            parts += _at_lumps(first, second, form, x)
            if not first.is_discrete:
                forms = partial(first.formula, "log_pdf"), partial(second.formula, form)
                parts.append(_log_convolved((first, second), forms, x, -math.inf, math.inf))
        if form == "log_pdf" and not first.is_discrete:
            parts += _at_lumps(second, first, form, x)
        return log_sum(parts)

    def inside(self, form: Form, x: Term) -> Operand:
        if form == "log_pdf":
            return self._form(form, x)
        return from_smaller_tail(form, self._form("log_cdf", x), self._form("log_survival", x))


def _at_lumps(own: Law, other: Law, form: Form, x: Term) -> list[Operand]:
    """What the atoms and the defect of `own` add to a form of the sum, which no integral sees."""
    return [
        math.log(mass) + (other.formula(form, x - at) if at < math.inf else BELOW_SUPPORT[form])
        for at, mass in known_lumps(own)
    ]


def _has_pole(law: Law) -> bool:
    return bool(np.isposinf(law.log_pdf(np.array(law.support, dtype=float))).any())


def _cheap_density(law: Law) -> Density:
    """The log density as a term, through a table if it is not a plain formula."""
    if isinstance(law, Convolution) or not law.formula("log_pdf", X).may_fail:
        return partial(law.formula, "log_pdf")
    kinks = sorted({*map(float, law.support), *law.breakpoints()})
    return partial(opaque, ArrayFunction("pdf", LogDensityTable(law.log_pdf, kinks, law.landmarks)))


@dataclass(frozen=True)
class Convolution(_Sum, DensityLaw):
    """The density is tabulated once, so that a sum of many costs no more for each than for two."""

    log_floor = ACCURATE_ABOVE

    def _direct(self, x: Term) -> Term:
        pair = self.first, self.second
        densities = {law: _cheap_density(law) for law in set(pair) if not law.is_discrete}
        parts: list[Operand] = []
        for is_first, (own, other) in ((True, pair), (False, pair[::-1])):
            if other.is_discrete:
                continue
            parts += [math.log(mass) + densities[other](x - at) for at, mass in own.atoms()]
            if not own.is_discrete:
                forms, ends = (densities[own], densities[other]), _own_part(own, other, x, is_first)
                parts.append(_log_convolved((own, other), forms, x, *ends))
        return log_sum(parts)

    @cached_property
    def _table(self) -> LogDensityTable:
        kinks = [self.support[0], *self.breakpoints(), self.support[1]]
        # Where two poles meet, the rounding of x - y is felt from much farther away.
        closest = 1e-6 if _has_pole(self.first) and _has_pole(self.second) else 1e-12
        return LogDensityTable(partial(values_at, self._direct(X)), kinks, self.landmarks, closest)

    def _looked_up(self, x: Array) -> Array:
        return self._table(x)

    @cached_property
    def _function(self) -> ArrayFunction:
        return ArrayFunction("pdf", self._looked_up)

    def log_density(self, x: Term) -> Term:
        return opaque(self._function, x)

    def cuts(self) -> Sequence[Operand]:
        return (*self.landmarks, *self.breakpoints())

    @cached_property
    def landmarks(self) -> tuple[float, ...]:
        if not (self.first.landmarks and self.second.landmarks):
            raise RelangError("results.overflow")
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
        inner = [x for x in places if not np.isclose(x, self.support, 1e-12, 0).any()]
        is_rough = self.first.atoms() or self.second.atoms()
        return tuple(inner) if is_rough or len(inner) <= _MOST_KINKS else ()

    def atoms(self) -> Atoms:
        values, masses = paired_lumps(self.first, self.second, np.add)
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
