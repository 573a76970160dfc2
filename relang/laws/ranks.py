"""Order statistics: the first, the last or the k-th of independent lives to end."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from relang.laws.discrete import Finite, jumps
from relang.laws.formula_law import FormulaLaw, from_smaller_tail, log_sum
from relang.laws.law import FORMS, INTEGRATION, Atoms, Form, Law
from relang.laws.mixtures import extreme, inner_kinks
from relang.laws.standard import Exponential
from relang.values.measured import error_of, measured
from relang.values.operations import Array
from relang.values.terms import Operand, Term, apply, as_term, select

if TYPE_CHECKING:
    from numpy.random import Generator

_NEVER = as_term(-math.inf)


class _Ordered(FormulaLaw):
    """What the order statistics of like and of unlike lives share."""

    parts: tuple[Law, ...]

    def formula(self, form: Form, x: Term) -> Term:
        return as_term(self.inside(form, x))

    def breakpoints(self) -> tuple[float, ...]:
        lumps = tuple(x for part in self.parts for x, _ in part.atoms())
        return tuple(sorted({*inner_kinks(self.parts, self.support), *lumps}))

    @cached_property
    def _atoms(self) -> Atoms:
        places = np.unique([x for part in self.parts for x, _ in part.atoms()])
        return jumps(self, places) if len(places) else ()

    def atoms(self) -> Atoms:
        return self._atoms

    def defect(self) -> float:
        if not any(part.defect() for part in self.parts):
            return 0.0
        return float(self.survival(np.array([math.inf]))[0])

    def typical(self) -> float:
        return min(part.typical() for part in self.parts)


def _log_forms(law: Law, x: Term) -> list[Term]:
    density, *tails = (law.formula(form, x) for form in FORMS)
    return [_NEVER if law.is_discrete else density, *tails]


def _log_product(a: Term, b: Term) -> Term:
    return _NEVER if _NEVER in (a, b) else a + b


@dataclass(frozen=True)
class Ranked(_Ordered):
    """The `rank`-th smallest of one draw from each of `parts`."""

    parts: tuple[Law, ...]
    rank: int

    def __post_init__(self) -> None:
        ends = []
        for each in map(list, zip(*(part.support for part in self.parts), strict=True)):
            if self.rank in (1, len(each)):
                ends.append(extreme("min" if self.rank == 1 else "max", each))
            else:
                ends.append(sorted(map(float, each))[self.rank - 1])
        object.__setattr__(self, "support", tuple(ends))

    def inside(self, form: Form, x: Term) -> Operand:
        forms = [_log_forms(part, x) for part in self.parts]
        from_top = len(forms) + 1 - self.rank
        if self.rank <= from_top:
            density, below, above = _at_least(self.rank, forms)
        else:
            density, above, below = _at_least(from_top, [[f, s, c] for f, c, s in forms])
        return density if form == "log_pdf" else from_smaller_tail(form, below, above)

    def sample(self, random: Generator, count: int) -> Array:
        draws = np.array([part.sample(random, count) for part in self.parts])
        return np.partition(draws, self.rank - 1, axis=0)[self.rank - 1]


def _at_least(count: int, forms: list[list[Term]]) -> tuple[Term, Term, Term]:
    """For events each with a log density, and logs of having and of not having happened: the log
    density of the `count`-th, and the logs of that many having happened, and not."""
    exactly, one_now, enough = [as_term(0.0), *[_NEVER] * (count - 1)], [_NEVER] * count, _NEVER
    for density, yes, no in forms:
        enough = log_sum([enough, _log_product(exactly[-1], yes)])
        one_now = [
            log_sum(
                [_log_product(same, no), _log_product(fewer, yes), _log_product(others, density)]
            )
            for same, fewer, others in zip(one_now, [_NEVER, *one_now], exactly, strict=False)
        ]
        exactly = [
            log_sum([_log_product(same, no), _log_product(fewer, yes)])
            for same, fewer in zip(exactly, [_NEVER, *exactly], strict=False)
        ]
    return one_now[-1], enough, log_sum(exactly)


@dataclass(frozen=True)
class OrderStatistic(_Ordered):
    """The `rank`-th smallest of `count` draws from one law."""

    base: Law
    rank: int
    count: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "support", self.base.support)
        object.__setattr__(self, "parts", (self.base,))

    def inside(self, form: Form, x: Term) -> Operand:
        density, below, above = _log_forms(self.base, x)
        a, b = self.rank, self.count + 1 - self.rank
        if form == "log_pdf":
            return density + (a - 1) * below + (b - 1) * above - apply("log_beta", a, b)
        early, late = ("log_beta_lower", "log_beta_upper")[:: 1 if form == "log_cdf" else -1]
        return select(
            below < above,
            apply(early, a, b, apply("exp", below)),
            apply(late, b, a, apply("exp", above)),
        )

    def sample(self, random: Generator, count: int) -> Array:
        return self.base.inverse_survival(random.beta(self.count + 1 - self.rank, self.rank, count))


def ranked(parts: tuple[Law, ...], rank: int) -> Law:
    if rank == 1 and all(isinstance(part, Exponential) for part in parts):
        return Exponential(sum(part.rate for part in parts if isinstance(part, Exponential)))
    return parts[0] if len(parts) == 1 else _listed_if_discrete(Ranked(parts, rank))


def extreme_of(op: str, first: Law, second: Law) -> Law:
    """The `min` or `max`. A chain of them is one order statistic."""

    def parts_of(law: Law) -> tuple[Law, ...]:
        if isinstance(law, Ranked) and law.rank == (1 if op == "min" else len(law.parts)):
            return law.parts
        return (law,)

    parts = parts_of(first) + parts_of(second)
    return ranked(parts, 1 if op == "min" else len(parts))


def order_statistic(base: Law, rank: int, count: int) -> Law:
    if rank == 1 and isinstance(base, Exponential):
        return Exponential(count * base.rate)
    return base if count == 1 else _listed_if_discrete(OrderStatistic(base, rank, count))


def _listed_if_discrete(law: _Ordered) -> Law:
    if not all(part.is_discrete for part in law.parts):
        return law
    return Finite(*np.array([*law.atoms(), (math.inf, law.defect())]).T)


def exceedance(strength: Law, stress: Law) -> float:
    """P(strength > stress). Its complement is computed too, directly where it is small."""
    cuts = (*strength.landmarks, *strength.support, *strength.breakpoints())
    cuts += tuple(x for x, _ in strength.atoms())

    def share(form: Form) -> float:
        log_tail = getattr(strength, form)
        return stress.weighted(lambda x, log_weight: np.exp(log_tail(x) + log_weight), cuts=cuts)

    holds = share("log_survival")
    if holds < 0.5:
        return holds
    breaks = share("log_cdf")
    return measured(1 - breaks, error_of(breaks), INTEGRATION, complement=float(breaks))
