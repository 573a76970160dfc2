"""The everyday laws, with closed forms and direct samplers. Parameters are numbers or terms."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relang.laws.formula_law import FormulaLaw, complement, exp, log, settled
from relang.laws.law import Atoms, Form, PhaseType
from relang.values.operations import Array, array_function
from relang.values.terms import Operand, Term, apply, select

if TYPE_CHECKING:
    from numpy.random import Generator

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_MOST_PHASES = 1000


def _log_gamma(x: Operand) -> Term:
    return apply("log_gamma", x)


def _standard_normal(form: Form, z: Term) -> Term:
    if form == "log_pdf":
        return -0.5 * (z * z) - _LOG_ROOT_TWO_PI
    return apply("log_normal_cdf", z if form == "log_cdf" else -z)


def _normal_quantile(p: Array) -> Array:
    return array_function("normal_quantile")(p)


def _gamma_transform(shape: float, rate: float, s: Array) -> Array:
    with np.errstate(all="ignore"):
        ratio = np.asarray(s) / rate
        return np.where(ratio.real > -1, np.exp(-shape * np.log1p(ratio)), np.inf)


@dataclass(frozen=True)
class Exponential(FormulaLaw):
    rate: Any

    def inside(self, form: Form, x: Term) -> Operand:
        log_survival = -self.rate * x
        if form == "log_pdf":
            return log(self.rate) + log_survival
        return complement(log_survival) if form == "log_cdf" else log_survival

    def log_hazard(self, x: Array) -> Array:
        return np.where(x < 0, -np.inf, math.log(self.rate))

    def phase_type(self) -> PhaseType:
        return PhaseType(np.ones(1), np.array([[-float(self.rate)]]))

    def quantile(self, p: Array) -> Array:
        with np.errstate(divide="ignore"):
            return -np.log1p(-p) / float(self.rate)

    def inverse_survival(self, q: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.abs(np.log(q)) / float(self.rate)

    def sample(self, random: Generator, count: int) -> Array:
        return random.standard_exponential(count) / float(self.rate)

    def moment(self, order: float) -> float:
        return Gamma(1.0, self.rate).moment(order)

    def mean(self) -> float:
        return settled(1 / self.rate)

    def variance(self) -> float:
        return settled(1 / self.rate / self.rate)

    def laplace(self, s: Array) -> Array:
        return _gamma_transform(1.0, float(self.rate), s)


@dataclass(frozen=True)
class Weibull(FormulaLaw):
    shape: Any
    scale: Any

    def inside(self, form: Form, x: Term) -> Operand:
        z = x / self.scale
        log_survival = -(z**self.shape)
        if form == "log_pdf":
            return self._log_hazard(z) + log_survival
        return complement(log_survival) if form == "log_cdf" else log_survival

    def _log_hazard(self, z: Term) -> Term:
        return log(self.shape / self.scale) + apply("x_log_y", self.shape - 1, z)

    def phase_type(self) -> PhaseType | None:
        return Exponential(1 / self.scale).phase_type() if self.shape == 1 else None

    def quantile(self, p: Array) -> Array:
        return self._stretched(Exponential(1.0).quantile(p))

    def inverse_survival(self, q: Array) -> Array:
        return self._stretched(Exponential(1.0).inverse_survival(q))

    def sample(self, random: Generator, count: int) -> Array:
        return self._stretched(random.standard_exponential(count))

    def _stretched(self, cumulative_hazard: Array) -> Array:
        with np.errstate(over="ignore"):
            return float(self.scale) * cumulative_hazard ** (1 / float(self.shape))

    def moment(self, order: float) -> float:
        value = apply("^", self.scale, order) * apply("gamma_function", 1 + order / self.shape)
        return settled(select(self.shape > -order, value, math.inf))

    def variance(self) -> float:
        if isinstance(self.shape, float) and self.shape > 100:  # the gammas cancel
            return super().variance()
        excess = _log_gamma(1 + 2 / self.shape) - 2 * _log_gamma(1 + 1 / self.shape)
        return settled(apply("expm1", excess) * self.mean() * self.mean())


@dataclass(frozen=True)
class Gamma(FormulaLaw):
    shape: Any
    rate: Any

    def inside(self, form: Form, x: Term) -> Operand:
        z = self.rate * x
        if form == "log_pdf":
            return (
                apply("x_log_y", self.shape - 1, z) - z + (log(self.rate) - _log_gamma(self.shape))
            )
        return apply("log_gamma_lower" if form == "log_cdf" else "log_gamma_upper", self.shape, z)

    def phase_type(self) -> PhaseType | None:
        phases = int(float(self.shape))
        if phases != self.shape or phases > _MOST_PHASES:
            return None
        generator = float(self.rate) * (np.eye(phases, k=1) - np.eye(phases))
        return PhaseType(np.eye(1, phases)[0], generator)

    def quantile(self, p: Array) -> Array:
        from scipy.special import gammaincinv

        return gammaincinv(float(self.shape), p) / float(self.rate)

    def inverse_survival(self, q: Array) -> Array:
        from scipy.special import gammainccinv

        return gammainccinv(float(self.shape), q) / float(self.rate)

    def sample(self, random: Generator, count: int) -> Array:
        return random.standard_gamma(float(self.shape), count) / float(self.rate)

    def moment(self, order: float) -> float:
        if order in range(20):
            return settled(math.prod((self.shape + k) / self.rate for k in range(int(order))))
        log_value = _log_gamma(self.shape + order) - _log_gamma(self.shape) - order * log(self.rate)
        return settled(select(self.shape > -order, exp(log_value), math.inf))

    def variance(self) -> float:
        return settled(self.shape / self.rate / self.rate)

    def standardised_moment(self, order: int) -> float:
        return settled(2 / self.shape**0.5 if order == 3 else 3 + 6 / self.shape)

    def laplace(self, s: Array) -> Array:
        return _gamma_transform(float(self.shape), float(self.rate), s)


@dataclass(frozen=True)
class Normal(FormulaLaw):
    centre: Any
    sd: Any
    support = (-math.inf, math.inf)

    def inside(self, form: Form, x: Term) -> Operand:
        standard = _standard_normal(form, (x - self.centre) / self.sd)
        return standard - log(self.sd) if form == "log_pdf" else standard

    def quantile(self, p: Array) -> Array:
        return float(self.centre) + float(self.sd) * _normal_quantile(p)

    def inverse_survival(self, q: Array) -> Array:
        return float(self.centre) - float(self.sd) * _normal_quantile(q)

    def sample(self, random: Generator, count: int) -> Array:
        return random.normal(float(self.centre), float(self.sd), count)

    def mean(self) -> float:
        return settled(self.centre)

    def variance(self) -> float:
        return settled(self.sd * self.sd)

    def standardised_moment(self, order: int) -> float:
        return 0.0 if order % 2 else float(math.prod(range(1, order, 2)))

    def laplace(self, s: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp((float(self.sd) * s) ** 2 / 2 - float(self.centre) * s)


@dataclass(frozen=True)
class Lognormal(FormulaLaw):
    """The law whose logarithm is normal, with mean `mu` and standard deviation `sigma`."""

    mu: Any
    sigma: Any

    def inside(self, form: Form, x: Term) -> Operand:
        in_logs = Normal(self.mu, self.sigma).inside(form, log(x))
        return select(x > 0, in_logs - log(x), -math.inf) if form == "log_pdf" else in_logs

    def quantile(self, p: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(Normal(self.mu, self.sigma).quantile(p))

    def inverse_survival(self, q: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(Normal(self.mu, self.sigma).inverse_survival(q))

    def sample(self, random: Generator, count: int) -> Array:
        return random.lognormal(float(self.mu), float(self.sigma), count)

    def moment(self, order: float) -> float:
        return settled(exp(order * self.mu + order * order / 2 * self.sigma * self.sigma))

    def variance(self) -> float:
        return settled(apply("expm1", self.sigma * self.sigma) * self.mean() * self.mean())


@dataclass(frozen=True)
class Uniform(FormulaLaw):
    low: Any
    high: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "support", (self.low, self.high))

    def inside(self, form: Form, x: Term) -> Operand:
        width = self.high - self.low
        if form == "log_pdf":
            return -log(width)
        below, above = (x - self.low) / width, (self.high - x) / width
        share, rest = (below, above) if form == "log_cdf" else (above, below)
        return select(share < 0.5, log(share), apply("log1p", -rest))

    def quantile(self, p: Array) -> Array:
        return float(self.low) + p * float(self.high - self.low)

    def inverse_survival(self, q: Array) -> Array:
        return float(self.high) - q * float(self.high - self.low)

    def mean(self) -> float:
        return settled((self.low + self.high) / 2)

    def variance(self) -> float:
        return settled((self.high - self.low) ** 2 / 12)

    def laplace(self, s: Array) -> Array:
        spread = np.asarray(s) * float(self.high - self.low)
        with np.errstate(all="ignore"):
            average = np.where(spread == 0, 1.0, -np.expm1(-spread) / spread)
            return np.exp(-s * float(self.low)) * average


@dataclass(frozen=True)
class Beta(FormulaLaw):
    """With a small `b`, much of it lies nearer to 1 than a float can, where no integral reaches."""

    a: Any
    b: Any
    support = (0.0, 1.0)

    def inside(self, form: Form, x: Term) -> Operand:
        if form != "log_pdf":
            tail = "log_beta_lower" if form == "log_cdf" else "log_beta_upper"
            return apply(tail, self.a, self.b, x)
        powers = apply("x_log_y", self.a - 1, x) + apply("x_log_y", self.b - 1, 1 - x)
        return powers - apply("log_beta", self.a, self.b)

    def sample(self, random: Generator, count: int) -> Array:
        return random.beta(float(self.a), float(self.b), count)

    def moment(self, order: float) -> float:
        ratio = exp(apply("log_beta", self.a + order, self.b) - apply("log_beta", self.a, self.b))
        return settled(select(self.a > -order, ratio, math.inf))

    def mean(self) -> float:
        return settled(self.a / (self.a + self.b))

    def variance(self) -> float:
        total = self.a + self.b
        return settled(self.a * self.b / (total * total * (total + 1)))


@dataclass(frozen=True)
class Deterministic(FormulaLaw):
    value: Any
    is_discrete = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "support", (self.value, self.value))

    def inside(self, form: Form, x: Term) -> Operand:
        holds = {"log_pdf": x.equals(self.value), "log_cdf": x >= self.value}
        return log(holds.get(form, x < self.value))

    def formula(self, form: Form, x: Term) -> Term:
        return apply("+", self.inside(form, x), 0.0)

    def atoms(self) -> Atoms:
        return ((float(self.value), 1.0),)

    def quantile(self, p: Array) -> Array:
        return np.full(np.shape(p), float(self.value))

    def inverse_survival(self, q: Array) -> Array:
        return self.quantile(q)

    def sample(self, random: Generator, count: int) -> Array:
        return np.full(count, float(self.value))

    def mean(self) -> float:
        return settled(self.value)

    def variance(self) -> float:
        return 0.0
