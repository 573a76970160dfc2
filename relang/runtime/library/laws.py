"""The built-in laws."""

from relang.compiler.laws.standard import (
    deterministic,
    erlang,
    exponential,
    gamma,
    lognormal,
    normal,
    uniform,
    weibull,
)

__all__ = [
    "deterministic",
    "erlang",
    "exponential",
    "gamma",
    "lognormal",
    "normal",
    "uniform",
    "weibull",
]
