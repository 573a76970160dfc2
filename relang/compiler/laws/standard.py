"""The families that are built in, with their names, domains and parametrisations."""

from __future__ import annotations

from typing import Any

from relang.compiler.laws.family import BuiltinFamily
from relang.compiler.laws.parameter import Parameter
from relang.errors import RelangError
from relang.laws.discrete import Binomial, Geometric, Poisson
from relang.laws.formula_law import log, settled
from relang.laws.law import Law
from relang.laws.standard import (
    Beta,
    Deterministic,
    Exponential,
    Gamma,
    Lognormal,
    Normal,
    Uniform,
    Weibull,
)
from relang.values.terms import Term, apply

_SHAPE = Parameter("shape", low=0)
_STAGES = Parameter("shape", low=1, includes_low=True, is_whole=True)
_RATE = Parameter("rate", low=0, power=-1)
_SCALE, _MEAN, _SD, _MEDIAN = (
    Parameter(name, low=0, power=1) for name in ("scale", "mean", "sd", "median")
)
_SIGMA = Parameter("sigma", low=0)


def _exponential_by_mean(mean: Any) -> Law:
    return Exponential(1 / mean)


def _weibull_by_mean(shape: Any, mean: Any) -> Law:
    return Weibull(shape, settled(mean / apply("gamma_function", 1 + 1 / shape)))


def _gamma_by_scale(shape: Any, scale: Any) -> Law:
    return Gamma(shape, 1 / scale)


def _gamma_by_mean(shape: Any, mean: Any) -> Law:
    return Gamma(shape, shape / mean)


def _gamma_by_moments(mean: Any, sd: Any) -> Law:
    return _gamma_by_mean((mean / sd) * (mean / sd), mean)


def _lognormal_by_median(median: Any, sigma: Any) -> Law:
    return Lognormal(settled(log(median)), sigma)


def _lognormal_by_moments(mean: Any, sd: Any) -> Law:
    log_variance = apply("log1p", (sd / mean) * (sd / mean))
    return Lognormal(settled(log(mean) - log_variance / 2), settled(apply("sqrt", log_variance)))


def _uniform(low: Any, high: Any) -> Law:
    if not isinstance(high - low, Term) and low >= high:
        raise RelangError("laws.empty_range", what="`uniform`", low=low, high=high)
    return Uniform(low, high)


exponential = BuiltinFamily(
    "exponential",
    "A constant hazard: survival(x) = exp(-rate x). Give `rate`, or `mean` = 1 / rate.",
    {(_RATE,): Exponential, (_MEAN,): _exponential_by_mean},
)
weibull = BuiltinFamily(
    "weibull",
    "survival(x) = exp(-(x / scale)^shape). Give `shape`, and `scale` or `mean`.",
    {(_SHAPE, _SCALE): Weibull, (_SHAPE, _MEAN): _weibull_by_mean},
)
gamma = BuiltinFamily(
    "gamma",
    "pdf(x) = rate^shape x^(shape - 1) exp(-rate x) / Γ(shape). Give `shape` with `scale`, "
    "`rate` or `mean`; or `mean` and `sd`.",
    {
        (_SHAPE, _SCALE): _gamma_by_scale,
        (_SHAPE, _RATE): Gamma,
        (_SHAPE, _MEAN): _gamma_by_mean,
        (_MEAN, _SD): _gamma_by_moments,
    },
)
erlang = BuiltinFamily(
    "erlang",
    "The sum of `shape` exponential stages: pdf(x) = rate^shape x^(shape - 1) exp(-rate x) / "
    "(shape - 1)!. Give the `rate` of each stage, or the `mean` of the sum.",
    {(_STAGES, _RATE): Gamma, (_STAGES, _MEAN): _gamma_by_mean},
)
lognormal = BuiltinFamily(
    "lognormal",
    "cdf(x) = Φ((log(x) - mu) / sigma). Give `mu` and `sigma`, `median` = exp(mu) and `sigma`, "
    "or the `mean` and `sd` of x itself.",
    {
        (Parameter("mu"), _SIGMA): Lognormal,
        (_MEDIAN, _SIGMA): _lognormal_by_median,
        (_MEAN, _SD): _lognormal_by_moments,
    },
)
normal = BuiltinFamily(
    "normal",
    "pdf(x) = exp(-(x - mean)^2 / (2 sd^2)) / (sd √(2π)), on the whole line.",
    {(Parameter("mean", power=1), _SD): Normal},
)
uniform = BuiltinFamily(
    "uniform",
    "pdf(x) = 1 / (high - low), from `low` to `high`.",
    {(Parameter("low", power=1), Parameter("high", power=1)): _uniform},
)
beta = BuiltinFamily(
    "beta",
    "pdf(x) = x^(a - 1) (1 - x)^(b - 1) / B(a, b), from 0 to 1.",
    {(Parameter("a", low=0), Parameter("b", low=0)): Beta},
)
deterministic = BuiltinFamily(
    "deterministic",
    "Always `value`: a fixed delay.",
    {(Parameter("value", power=1),): Deterministic},
)
geometric = BuiltinFamily(
    "geometric",
    "The number of trials up to the first success: P(k) = p (1 - p)^(k - 1), for k = 1, 2, …",
    {(Parameter("p", 0, 1, includes_high=True),): Geometric},
)
binomial = BuiltinFamily(
    "binomial",
    "The successes in n trials: P(k) = choose(n, k) p^k (1 - p)^(n - k).",
    {
        (
            Parameter("n", 0, includes_low=True, is_whole=True),
            Parameter("p", 0, 1, includes_low=True, includes_high=True),
        ): Binomial
    },
)
poisson = BuiltinFamily(
    "poisson",
    "A count of independent events: P(k) = mean^k exp(-mean) / k!.",
    {(Parameter("mean", 0, includes_low=True),): Poisson},
)
