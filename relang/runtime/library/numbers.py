"""Constants and element-wise functions."""

from __future__ import annotations

import math
from collections.abc import Callable

from relang.values.arithmetic import operate
from relang.values.objects import Value
from relang.values.units import UNITS, Quantity

pi = math.pi
inf = math.inf
boltzmann = Quantity(8.617333262145e-5, UNITS["eV"] / UNITS["K"])  # k / e, both exact in the SI


def _of_one(op: str, doc: str) -> Callable[[Value], Value]:
    def function(x: Value) -> Value:
        return operate(op, x)

    function.__doc__ = doc
    return function


def _of_order(op: str, doc: str) -> Callable[[Value, Value], Value]:
    def function(order: Value, x: Value) -> Value:
        return operate(op, order, x)

    function.__doc__ = doc
    return function


abs_ = _of_one("abs", "The size of x, without its sign.")
sign = _of_one("sign", "-1, 0 or 1.")
floor = _of_one("floor", "The largest whole number that is at most x.")
ceil = _of_one("ceil", "The smallest whole number that is at least x.")
sqrt = _of_one("sqrt", "The square root.")
exp = _of_one("exp", "e to the power x.")
expm1 = _of_one("expm1", "exp(x) - 1, accurate where x is small.")
log = _of_one("log", "The natural logarithm.")
log1p = _of_one("log1p", "log(1 + x), accurate where x is small.")
log10 = _of_one("log10", "The logarithm to base 10.")
log2 = _of_one("log2", "The logarithm to base 2.")
sin = _of_one("sin", "The sine of x radians.")
cos = _of_one("cos", "The cosine of x radians.")
tan = _of_one("tan", "The tangent of x radians.")
asin = _of_one("asin", "The angle whose sine is x.")
acos = _of_one("acos", "The angle whose cosine is x.")
atan = _of_one("atan", "The angle whose tangent is x.")
sinh = _of_one("sinh", "The hyperbolic sine.")
cosh = _of_one("cosh", "The hyperbolic cosine.")
tanh = _of_one("tanh", "The hyperbolic tangent.")
gamma_function = _of_one("gamma_function", "Euler's gamma function. `gamma` is the law.")
log_gamma = _of_one("log_gamma", "The logarithm of the size of the gamma function.")
erf = _of_one("erf", "The error function.")
erfc = _of_one("erfc", "1 - erf(x), accurate where it is small.")
normal_cdf = _of_one("normal_cdf", "The standard normal distribution function.")
log_normal_cdf = _of_one("log_normal_cdf", "log(normal_cdf(x)), accurate in both tails.")
normal_quantile = _of_one("normal_quantile", "The inverse of `normal_cdf`.")
polygamma = _of_order("polygamma", "Derivative number order + 1 of `log_gamma`; 0 gives digamma.")
gamma_lower = _of_order("gamma_lower", "The regularised lower incomplete gamma function, P.")
gamma_upper = _of_order("gamma_upper", "The regularised upper incomplete gamma function, Q.")
bessel_i = _of_order("bessel_i", "The modified Bessel function of the first kind.")
bessel_i_scaled = _of_order(
    "bessel_i_scaled", "bessel_i(order, x) * exp(-abs(x)), which stays finite."
)
bessel_k = _of_order("bessel_k", "The modified Bessel function of the second kind.")


def round_(x: Value, digits: int = 0) -> Value:
    """The nearest number with that many decimals. Halves go away from zero."""
    scale = operate("^", 10.0, float(digits))
    return operate("/", operate("round", operate("*", x, scale)), scale)


def mod(x: Value, divisor: Value) -> Value:
    """The remainder of x, with the sign of the divisor."""
    return operate("mod", x, divisor)


def factorial(n: Value) -> Value:
    """n!"""
    return operate("gamma_function", operate("+", n, 1.0))


def choose(n: Value, k: Value) -> Value:
    """The number of ways to choose k of n."""
    return operate("choose", n, k)


def beta_lower(a: Value, b: Value, x: Value) -> Value:
    """The regularised incomplete beta function."""
    return operate("beta_lower", a, b, x)
