"""The built-in families of laws."""

from relang.compiler.laws.standard import (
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
