"""The built-in families of laws."""

from relang.compiler.laws.standard import (
    beta,
    binomial,
    deterministic,
    erlang,
    exponential,
    gamma,
    geometric,
    lognormal,
    normal,
    poisson,
    uniform,
    weibull,
)

__all__ = [
    "beta",
    "binomial",
    "deterministic",
    "erlang",
    "exponential",
    "gamma",
    "geometric",
    "lognormal",
    "normal",
    "poisson",
    "uniform",
    "weibull",
]
