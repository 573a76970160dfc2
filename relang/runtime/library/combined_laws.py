"""Laws that are made from lists, from matrices or from other laws."""

from __future__ import annotations

import math
from uuid import uuid4

import numpy as np

from relang.compiler.laws.algebra import in_one_unit
from relang.compiler.laws.arguments import number_of
from relang.compiler.laws.demands import collecting_demands
from relang.compiler.laws.parameter import Parameter
from relang.compiler.laws.value import LawValue
from relang.errors import RelangError
from relang.laws import ranks
from relang.laws.discrete import Counts, Finite
from relang.laws.formula_law import settled
from relang.laws.mixtures import Compound, CompoundCounts, Mixture
from relang.laws.phases import Phases
from relang.laws.standard import Deterministic
from relang.values.lists import array_of, described
from relang.values.objects import Function, Value, solving
from relang.values.operations import Array
from relang.values.terms import NeedsValue, Term, input_term, substitute
from relang.values.units import with_unit

_CHANCE = Parameter("weights", 0, 1, includes_low=True, includes_high=True)


def _check_total(chances: list[float | Term], what: str) -> None:
    total = sum(chances)
    if not isinstance(total, Term) and abs(total - 1) > 1e-9:
        raise RelangError("laws.total", what=what, total=total)


def mixture(weights: tuple[Value, ...], laws: tuple[LawValue, ...]) -> LawValue:
    """Each unit follows one of `laws`, with the probability in `weights`. These sum to 1."""
    if len(weights) != len(laws):
        raise RelangError("values.lengths", left=len(weights), right=len(laws))
    chances = [number_of(weight, "a weight") for weight in weights]
    for chance in chances:
        _CHANCE.check(chance, "mixture")
    _check_total(chances, "the weights of a mixture")
    parts, unit = in_one_unit(laws, "a mixture")
    total = settled(sum(chances))
    kept = [
        (chance / total, part) for chance, part in zip(chances, parts, strict=True) if chance != 0
    ]
    return LawValue(Mixture(*zip(*kept, strict=True)) if len(kept) > 1 else kept[0][1], unit)


def order_statistic(
    laws: LawValue | tuple[LawValue, ...], rank: int, of: int | None = None
) -> LawValue:
    """The `rank`-th shortest of `of` independent lives with one law, or of one for each law."""
    if isinstance(laws, LawValue) and of is None:
        raise RelangError("laws.how_many")
    count = len(laws) if isinstance(laws, tuple) else of or 0
    if of not in (None, count):
        raise RelangError("laws.joint_size", wanted=count, found=of)
    ranks_allowed = Parameter("rank", 1, count, includes_low=True, includes_high=True)
    ranks_allowed.check(float(rank), "order_statistic")
    if isinstance(laws, LawValue):
        return LawValue(ranks.order_statistic(laws.law, rank, count), laws.unit)
    parts, unit = in_one_unit(laws, "an order statistic")
    return LawValue(ranks.ranked(parts, rank), unit)


@solving
def stress_strength(strength: LawValue, stress: LawValue, need: int = 1, of: int = 1) -> float:
    """The probability that strength exceeds stress.

    With `need` and `of`, that at least `need` of `of` independent strengths exceed one stress.
    """
    needs_allowed = Parameter("need", 1, of, includes_low=True, includes_high=True)
    needs_allowed.check(float(need), "stress_strength")
    (resisting, loading), _ = in_one_unit([strength, stress], "`stress_strength`")
    return ranks.exceedance(ranks.order_statistic(resisting, of + 1 - need, of), loading)


def compound(family: Function, mixing: LawValue) -> LawValue:
    """The law of `family(p)` where p follows `mixing`, as in
    `compound(r => exponential(rate = r), gamma(shape = 2, rate = 5))`."""
    parameter = input_term(f"@{uuid4().hex}")
    try:
        with collecting_demands() as demands:
            given = family(with_unit(parameter, mixing.unit))
    except NeedsValue:
        raise RelangError("laws.not_compound") from None
    if not isinstance(given, LawValue):
        raise RelangError("laws.not_a_law", found=described(given))
    for term, domain in demands:
        for value in _outermost(mixing):
            domain.check(
                settled(substitute(term, {parameter.data: value})), given.name or "compound"
            )
    if isinstance(given.law, Deterministic) or (
        given.law.is_discrete and not isinstance(given.law, Counts)
    ):
        raise RelangError("laws.not_compound")
    kind = CompoundCounts if given.law.is_discrete else Compound
    return LawValue(kind(given.law, parameter.data, mixing.law), given.unit)


def _outermost(mixing: LawValue) -> list[float]:
    """Values from far out on each side, which the family must accept."""
    try:
        return mixing.law.quantile(np.array([1e-12, 1 - 1e-12])).clip(*_inside(mixing)).tolist()
    except NeedsValue:
        return []


def _inside(mixing: LawValue) -> tuple[float, float]:
    low, high = map(float, mixing.law.support)
    if mixing.law.atoms():
        return low, high
    return max(math.nextafter(low, high), low + 1e-300), math.nextafter(high, low)


def empirical(values: Value, weights: Array | None = None) -> LawValue:
    """Each of `values`, with equal probability or in proportion to `weights`."""
    numbers, unit = array_of(values)
    if numbers.ndim != 1 or not len(numbers) or not np.isfinite(numbers).all():
        raise RelangError("laws.no_values")
    shares = np.ones(len(numbers)) if weights is None else weights
    if shares.shape != numbers.shape:
        raise RelangError("values.lengths", left=len(numbers), right=shares.size)
    if not (np.all(shares >= 0) and 0 < shares.sum() < math.inf):
        raise RelangError("laws.weights")
    return LawValue(Finite(numbers, shares), unit)


def phase_type(initial: Array, generator: Value) -> LawValue:
    """The time until a Markov chain leaves its phases: survival(x) = initial exp(generator x) 1.

    `generator` holds the rates between phases, and on its diagonal minus the whole rate out.
    """
    rates, unit = array_of(generator)
    if initial.ndim != 1 or rates.shape != (len(initial),) * 2 or not np.isfinite(rates).all():
        raise RelangError("laws.generator_shape", phases=len(initial))
    for chance in initial.tolist():
        Parameter("initial", 0, 1, includes_low=True, includes_high=True).check(
            chance, "phase_type"
        )
    _check_total(initial.tolist(), "the initial probabilities")
    between, leaving = rates - np.diag(np.diag(rates)), -np.diag(rates)
    faulty = (between < 0).any(axis=1) | (between.sum(axis=1) > leaving * (1 + 1e-9))
    if faulty.any():
        raise RelangError("laws.generator_row", row=faulty.argmax() + 1)
    ends = between.sum(axis=1) < leaving * (1 - 1e-15)
    while (more := ends | (between @ ends > 0)).sum() > ends.sum():
        ends = more
    if not ends.all():
        raise RelangError("laws.trapped", phase=ends.argmin() + 1)
    return LawValue(Phases(initial / initial.sum(), rates), unit**-1)
