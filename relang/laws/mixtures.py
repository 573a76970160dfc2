"""Laws drawn in two stages: first which law, or which value of a parameter, and then from it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from relang.laws.discrete import Counts
from relang.laws.formula_law import (
    VARIABLE,
    FormulaLaw,
    X,
    from_smaller_tail,
    known_cuts,
    known_lumps,
    log,
    log_sum,
    settled,
)
from relang.laws.integral_terms import log_integral
from relang.laws.inversion import halfway
from relang.laws.law import Atoms, Form, Law, PhaseType
from relang.values.operations import Array
from relang.values.programs import evaluate
from relang.values.terms import Operand, Term, apply, as_term, substitute

if TYPE_CHECKING:
    from numpy.random import Generator


def extreme(op: str, values: list[Any]) -> Any:
    """The `min` or `max` of numbers and terms."""
    return settled(reduce(partial(apply, op), values))


def inner_kinks(laws: tuple[Law, ...], support: tuple[Any, Any]) -> tuple[float, ...]:
    """The ends and breakpoints of `laws` that lie inside `support`."""
    places = {float(x) for law in laws for x in (*law.support, *law.breakpoints())}
    return tuple(sorted(x for x in places if support[0] < x < support[1]))


@dataclass(frozen=True)
class Mixture(FormulaLaw):
    """The weights are positive and sum to 1."""

    weights: tuple[Any, ...]
    parts: tuple[Law, ...]

    def __post_init__(self) -> None:
        lows, highs = map(list, zip(*(part.support for part in self.parts), strict=True))
        object.__setattr__(self, "support", (extreme("min", lows), extreme("max", highs)))
        object.__setattr__(self, "is_discrete", all(part.is_discrete for part in self.parts))

    def _pairs(self) -> list[tuple[Any, Law]]:
        return list(zip(self.weights, self.parts, strict=True))

    def _total(self, measure: Callable[[Law], Any]) -> Any:
        return sum(weight * measure(part) for weight, part in self._pairs())

    def _mixed(self, form: Form, x: Term) -> Term:
        return log_sum(
            log(weight) + part.formula(form, x)
            for weight, part in self._pairs()
            if form != "log_pdf" or part.is_discrete == self.is_discrete
        )

    def inside(self, form: Form, x: Term) -> Operand:
        if form == "log_pdf":
            return self._mixed(form, x)
        return from_smaller_tail(form, self._mixed("log_cdf", x), self._mixed("log_survival", x))

    def formula(self, form: Form, x: Term) -> Term:
        return as_term(self.inside(form, x))

    def breakpoints(self) -> tuple[float, ...]:
        return inner_kinks(self.parts, self.support)

    def atoms(self) -> Atoms:
        masses: dict[float, float] = defaultdict(float)
        for weight, part in self._pairs():
            for x, mass in part.atoms():
                masses[x] += float(weight) * mass
        return tuple(sorted(masses.items()))

    def defect(self) -> float:
        return float(self._total(lambda part: part.defect()))

    def phase_type(self) -> PhaseType | None:
        blocks = [block for part in self.parts if (block := part.phase_type())]
        if len(blocks) < len(self.parts):
            return None
        starts = [float(w) * block.initial for w, block in zip(self.weights, blocks, strict=True)]
        ends = np.cumsum([len(start) for start in starts])
        generator = np.zeros((ends[-1], ends[-1]))
        for end, block in zip(ends, blocks, strict=True):
            phases = slice(end - len(block.initial), end)
            generator[phases, phases] = block.generator
        return PhaseType(np.concatenate(starts), generator)

    def typical(self) -> float:
        return min(part.typical() for part in self.parts)

    @cached_property
    def landmarks(self) -> tuple[float, ...]:
        return tuple(x for part in self.parts for x in part.landmarks)

    def sample(self, random: Generator, count: int) -> Array:
        chosen = random.choice(len(self.parts), count, p=[*map(float, self.weights)])
        values = np.empty(count)
        for index, part in enumerate(self.parts):
            values[chosen == index] = part.sample(random, int(np.sum(chosen == index)))
        return values

    def moment(self, order: float) -> float:
        return settled(self._total(lambda part: part.moment(order)))

    def mean(self) -> float:
        return settled(self._total(lambda part: part.mean()))

    def variance(self) -> float:
        mean = self.mean()
        if mean in (-math.inf, math.inf):
            return math.inf
        return settled(self._total(lambda part: part.variance() + (part.mean() - mean) ** 2))

    def laplace(self, s: Array) -> Array:
        return sum(float(weight) * part.laplace(s) for weight, part in self._pairs()) + 0 * s


@dataclass(frozen=True)
class Compound(FormulaLaw):
    """`conditional` has the input `parameter` among its terms, and that follows `mixing`."""

    conditional: Law
    parameter: str
    mixing: Law

    def __post_init__(self) -> None:
        lows, highs = (
            [settled(substitute(as_term(end), {self.parameter: at})) for at in self.mixing.support]
            for end in self.conditional.support
        )
        low, high = extreme("min", lows), extreme("max", highs)
        object.__setattr__(
            self, "support", (low if low == low else -math.inf, high if high == high else math.inf)
        )

    def _averaged(self, form: Form, x: Term) -> Term:
        given = self.conditional.formula(form, x)

        def log_joint(value: Term) -> Term:
            at_value = substitute(given, {self.parameter: value})
            return at_value + self.mixing.formula("log_pdf", value)

        lumps = known_lumps(self.mixing)
        parts = [substitute(given, {self.parameter: at}) + math.log(mass) for at, mass in lumps]
        if not self.mixing.is_discrete:
            parts.append(log_integral(log_joint, *self.mixing.support, known_cuts(self.mixing)))
        return log_sum(parts)

    def inside(self, form: Form, x: Term) -> Operand:
        if form == "log_pdf":
            return self._averaged(form, x)
        below, above = self._averaged("log_cdf", x), self._averaged("log_survival", x)
        return from_smaller_tail(form, below, above)

    def sample(self, random: Generator, count: int) -> Array:
        """Each draw has a law of its own, so all are inverted together by halving."""
        columns = {self.parameter: self.mixing.sample(random, count)}
        log_survival = self.conditional.formula("log_survival", X)
        target = -random.standard_exponential(count)
        start, end = map(float, self.support)
        low, high = np.full(count, np.nextafter(start, -np.inf)), np.full(count, end)
        for _ in range(64):
            middle = halfway(low, high)
            early = evaluate(log_survival, {**columns, VARIABLE: middle}) > target
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return high


@dataclass(frozen=True)
class CompoundCounts(Compound, Counts):
    """A law of counts with a random parameter, as the negative binomial is of the Poisson."""
