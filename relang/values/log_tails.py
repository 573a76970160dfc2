"""Logarithms of differences and of incomplete integrals, accurate in both tails."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

_LOG_HALF = -0.6931471805599453
_UNDERFLOW = 1e-280
_FRACTION_DEPTH = 60


def log_diff_exp(a: ArrayLike, b: ArrayLike) -> Floats:
    """log |exp(a) - exp(b)|."""
    with np.errstate(all="ignore"):
        larger = np.maximum(a, b)
        gap = np.fmin(np.minimum(a, b) - larger, 0.0)
        return larger + np.where(gap > _LOG_HALF, np.log(-np.expm1(gap)), np.log1p(-np.exp(gap)))


def log_complement(log_p: ArrayLike) -> Floats:
    """log(1 - p) from log p, where rounding may have taken p just past 1."""
    return log_diff_exp(0.0, np.minimum(log_p, 0.0))


def log_gamma_lower(a: ArrayLike, x: ArrayLike) -> Floats:
    from scipy.special import gammainc, gammaincc

    return _log_tail(gammainc, gammaincc, _far_gamma_lower, a, x)


def log_gamma_upper(a: ArrayLike, x: ArrayLike) -> Floats:
    from scipy.special import gammainc, gammaincc

    return _log_tail(gammaincc, gammainc, _far_gamma_upper, a, x)


def log_beta_lower(a: ArrayLike, b: ArrayLike, x: ArrayLike) -> Floats:
    from scipy.special import betainc, betaincc

    return _log_tail(betainc, betaincc, _far_beta_lower, a, b, x)


def log_beta_upper(a: ArrayLike, b: ArrayLike, x: ArrayLike) -> Floats:
    from scipy.special import betainc, betaincc

    return _log_tail(betaincc, betainc, lambda a, b, x: _far_beta_lower(b, a, 1 - x), a, b, x)


Tail = Callable[..., Floats]


def _log_tail(tail: Tail, other_tail: Tail, far_log: Tail, *arguments: ArrayLike) -> Floats:
    columns = np.broadcast_arrays(*(np.asarray(each, dtype=float) for each in arguments))
    with np.errstate(all="ignore"):
        value = np.asarray(tail(*columns))
        result = np.asarray(np.log(value))
        nearly_all, far = value > 0.99, value < _UNDERFLOW
        if nearly_all.any():
            result[nearly_all] = np.log1p(-other_tail(*(each[nearly_all] for each in columns)))
        if far.any():
            result[far] = far_log(*(each[far] for each in columns))
    return result


def _far_gamma_lower(a: Floats, x: Floats) -> Floats:
    from scipy.special import gammaln, hyp1f1

    return a * np.log(x) - x - gammaln(a + 1) + np.log(hyp1f1(1, a + 1, x))  # DLMF 8.5.1


def _far_gamma_upper(a: Floats, x: Floats) -> Floats:
    from scipy.special import gammaln

    fraction = np.zeros_like(x)  # Legendre's continued fraction, from the bottom up
    for k in range(_FRACTION_DEPTH, 0, -1):
        fraction = k * (k - a) / (x + 2 * k + 1 - a - fraction)
    value = a * np.log(x) - x - gammaln(a) - np.log(x + 1 - a - fraction)
    return np.where(np.isinf(x), -np.inf, value)


def _far_beta_lower(a: Floats, b: Floats, x: Floats) -> Floats:
    from scipy.special import betaln

    fraction = np.zeros_like(x)  # DLMF 8.17.22
    for m in range(_FRACTION_DEPTH, -1, -1):
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        fraction = odd / (1 + even / (1 + fraction))
    return a * np.log(x) + b * np.log1p(-x) - np.log(a) - betaln(a, b) - np.log1p(fraction)
