"""Laws made from one other: moved, stretched, reflected, or made defective."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from relang.errors import Undefined
from relang.laws.formula_law import (
    FormulaLaw,
    from_smaller_tail,
    known_lumps,
    log,
    log_sum,
    settled,
)
from relang.laws.law import Atoms, Form, Law, PhaseType
from relang.values.operations import Array
from relang.values.terms import Operand, Term, apply, as_term

if TYPE_CHECKING:
    from numpy.random import Generator


@dataclass(frozen=True)
class Affine(Law):
    """The law of offset + factor * X, for a positive factor."""

    base: Law
    offset: Any = 0.0
    factor: Any = 1.0

    def __post_init__(self) -> None:
        ends = (
            end if end in (-math.inf, math.inf) else settled(self.offset + self.factor * end)
            for end in self.base.support
        )
        object.__setattr__(self, "support", tuple(ends))
        object.__setattr__(self, "is_discrete", self.base.is_discrete)

    def _forward(self, x: Any) -> Any:
        return float(self.offset) + float(self.factor) * x

    def _back(self, y: Array) -> Array:
        x = (y - float(self.offset)) / float(self.factor)
        if not self.base.atoms():
            return x
        # An atom, moved there and back, must land on itself.
        atoms = np.array(sorted(value for value, _ in self.base.atoms()))
        passed = np.searchsorted(self._forward(atoms), y, side="right")
        floors = np.append(-np.inf, atoms)
        ceilings = np.append(np.nextafter(atoms, -np.inf), np.inf)
        return np.clip(x, floors[passed], ceilings[passed])

    def log_pdf(self, x: Array) -> Array:
        return self.base.log_pdf(self._back(x)) - math.log(self.factor)

    def log_cdf(self, x: Array) -> Array:
        return self.base.log_cdf(self._back(x))

    def log_survival(self, x: Array) -> Array:
        return self.base.log_survival(self._back(x))

    def log_hazard(self, x: Array) -> Array:
        return self.base.log_hazard(self._back(x)) - math.log(self.factor)

    def formula(self, form: Form, x: Term) -> Term:
        value = self.base.formula(form, (x - self.offset) / self.factor)
        return value - log(self.factor) if form == "log_pdf" and not self.is_discrete else value

    def breakpoints(self) -> tuple[float, ...]:
        return tuple(map(self._forward, self.base.breakpoints()))

    def atoms(self) -> Atoms:
        return tuple((self._forward(x), mass) for x, mass in self.base.atoms())

    def defect(self) -> float:
        return self.base.defect()

    def phase_type(self) -> PhaseType | None:
        phases = None if self.offset else self.base.phase_type()
        return phases and PhaseType(phases.initial, phases.generator / float(self.factor))

    def typical(self) -> float:
        return self.base.typical() * float(self.factor)

    @cached_property
    def landmarks(self) -> tuple[float, ...]:
        return tuple(map(self._forward, self.base.landmarks))

    def quantile(self, p: Array) -> Array:
        return self._forward(self.base.quantile(p))

    def inverse_survival(self, q: Array) -> Array:
        return self._forward(self.base.inverse_survival(q))

    def sample(self, random: Generator, count: int) -> Array:
        return self._forward(self.base.sample(random, count))

    def expectation(self, function: Callable[[Array], Array]) -> float:
        return self.base.expectation(lambda x: function(self._forward(x)))

    def moment(self, order: float) -> float:
        if self.offset == 0:
            return settled(apply("^", self.factor, order) * self.base.moment(order))
        return self.partial_moment(order, -math.inf, math.inf)

    def mean(self) -> float:
        return settled(self.offset + self.factor * self.base.mean())

    def variance(self) -> float:
        return settled(self.factor * self.factor * self.base.variance())

    def standardised_moment(self, order: int) -> float:
        return self.base.standardised_moment(order)

    def laplace(self, s: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(-s * float(self.offset)) * self.base.laplace(s * float(self.factor))


@dataclass(frozen=True)
class Reflected(FormulaLaw):
    """The law of -X."""

    base: Law

    def __post_init__(self) -> None:
        object.__setattr__(self, "support", (-self.base.support[1], -self.base.support[0]))
        object.__setattr__(self, "is_discrete", self.base.is_discrete)
        if any(math.isinf(x) for x, _ in known_lumps(self.base)):
            raise Undefined("laws.negative_infinity")

    def inside(self, form: Form, x: Term) -> Operand:
        if form == "log_pdf":
            return self.base.formula(form, -x)
        just_below = -x - (apply("abs", x) * 2**-52 + 5e-324) if known_lumps(self.base) else -x
        return self.base.formula("log_survival" if form == "log_cdf" else "log_cdf", just_below)

    def formula(self, form: Form, x: Term) -> Term:
        return as_term(self.inside(form, x))

    def breakpoints(self) -> tuple[float, ...]:
        return tuple(-x for x in reversed(self.base.breakpoints()))

    def atoms(self) -> Atoms:
        return tuple((0.0 - x, mass) for x, mass in reversed(self.base.atoms()))

    def typical(self) -> float:
        return self.base.typical()

    @cached_property
    def landmarks(self) -> tuple[float, ...]:
        return tuple(-x for x in reversed(self.base.landmarks))

    def sample(self, random: Generator, count: int) -> Array:
        return -self.base.sample(random, count)

    def mean(self) -> float:
        return -self.base.mean()

    def variance(self) -> float:
        return self.base.variance()


@dataclass(frozen=True)
class Defective(FormulaLaw):
    """X with probability `fraction`, and otherwise infinity: the rest never fail."""

    base: Law
    fraction: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "support", (self.base.support[0], math.inf))
        object.__setattr__(self, "is_discrete", self.base.is_discrete)

    def inside(self, form: Form, x: Term) -> Operand:
        if form != "log_survival":
            return log(self.fraction) + self.base.formula(form, x)
        left = log_sum(
            [apply("log1p", -self.fraction), log(self.fraction) + self.base.formula(form, x)]
        )
        return from_smaller_tail(form, as_term(self.inside("log_cdf", x)), left)

    def formula(self, form: Form, x: Term) -> Term:
        return as_term(self.inside(form, x))

    def breakpoints(self) -> tuple[float, ...]:
        end = float(self.base.support[1])
        return (*self.base.breakpoints(), *([end] if math.isfinite(end) else []))

    def atoms(self) -> Atoms:
        return tuple((x, mass * float(self.fraction)) for x, mass in self.base.atoms())

    def defect(self) -> float:
        return 1 - float(self.fraction) + float(self.fraction) * self.base.defect()

    def typical(self) -> float:
        return self.base.typical()

    @cached_property
    def landmarks(self) -> tuple[float, ...]:
        return self.base.landmarks

    def sample(self, random: Generator, count: int) -> Array:
        lives = self.base.sample(random, count)
        return np.where(random.random(count) < float(self.fraction), lives, np.inf)
