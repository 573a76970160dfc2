"""The element-wise operations on numbers: one table serves scalars, arrays and terms."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relang.values import log_tails

Array = NDArray[Any]


def _round_half_away(x: Array) -> Array:
    whole = np.trunc(x)
    return whole + np.where(np.abs(x - whole) >= 0.5, np.sign(x), 0.0)


def _x_log_y(x: Array, y: Array) -> Array:
    product = x * np.log(y)
    return product if np.all(x) else np.where((x == 0) & ~np.isnan(y), 0.0, product)


def _quotient(above: float, below: float) -> float:
    return above / below if below else above * math.copysign(math.inf, below)


# For two floats these give what NumPy would, in a twentieth of its time.
QUICK: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _quotient,
    "min": lambda x, y: y if y < x or math.isnan(y) else x,
    "max": lambda x, y: y if y > x or math.isnan(y) else x,
}

_NUMPY: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negate": np.negative,
    "mod": np.mod,
    "min": np.minimum,
    "max": np.maximum,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "xor": np.logical_xor,
    "not": np.logical_not,
    "number": lambda truth: np.asarray(truth, dtype=float),
    "abs": np.abs,
    "sign": np.sign,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": _round_half_away,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "x_log_y": _x_log_y,
    "log10": np.log10,
    "log2": np.log2,
    "log_add_exp": np.logaddexp,
    "log_diff_exp": log_tails.log_diff_exp,
    "log_gamma_lower": log_tails.log_gamma_lower,
    "log_gamma_upper": log_tails.log_gamma_upper,
    "log_beta_lower": log_tails.log_beta_lower,
    "log_beta_upper": log_tails.log_beta_upper,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
}

# By their names in scipy.special, which is imported only when one is used.
_SPECIAL = {
    "gamma_function": "gamma",
    "log_gamma": "gammaln",
    "log_beta": "betaln",
    "polygamma": "polygamma",
    "erf": "erf",
    "erfc": "erfc",
    "normal_cdf": "ndtr",
    "log_normal_cdf": "log_ndtr",
    "normal_quantile": "ndtri",
    "gamma_lower": "gammainc",
    "gamma_upper": "gammaincc",
    "beta_lower": "betainc",
    "bessel_i": "iv",
    "bessel_i_scaled": "ive",
    "bessel_k": "kv",
    "choose": "binom",
}

COMPARISONS = frozenset({"<", "<=", ">", ">=", "==", "!="})
CONNECTIVES = frozenset({"and", "or", "xor", "not"})


@cache
def array_function(op: str) -> Callable[..., Any]:
    if op in _NUMPY:
        return _NUMPY[op]
    from scipy import special

    return getattr(special, _SPECIAL[op])
