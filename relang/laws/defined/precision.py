"""Knowing when subtraction has cancelled, and computing a term again with more digits."""

from __future__ import annotations

import operator
import threading
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from relang.values.derivatives import differentiate
from relang.values.operations import array_function
from relang.values.terms import (
    ZERO,
    Term,
    apply,
    input_term,
    select,
    substitute,
    subterms,
    total,
)

EPSILON = 2.0**-53
DIGITS = (40, 80, 160, 400)

_STEPS = frozenset({"sign", "floor", "ceil", "round", "number", "lookup"})
_ARITHMETIC = frozenset({"+", "-", "*", "/", "^", "log_add_exp", "log_diff_exp", "x_log_y"})


@lru_cache(maxsize=512)
def rounding_bound(term: Term) -> Term:
    """A first-order bound on the rounding error of `term`, in units of `EPSILON`."""
    bounds: dict[Term, Term] = {}
    for part in subterms([term]):
        bounds[part] = _bound(part, [bounds[arg] for arg in part.args])
    return bounds[term]


def _bound(term: Term, bounds: list[Term]) -> Term:
    size = apply("abs", term)
    if term.is_constant:
        return ZERO if not np.isfinite(term.data) or (4 * term.data) % 1 == 0 else size
    if term.op == "input" or term.is_boolean or term.op in _STEPS:
        return ZERO
    if term.op == "select":
        return select(term.args[0], *bounds[1:])
    if term.op in ("negate", "abs", "min", "max"):
        return total(bounds)
    if term.op == "opaque":
        return 4 * size
    first = 0 if term.op in _ARITHMETIC else len(bounds) - 1  # a shape is taken as exact
    carried = (
        _sensitivity(term, k) * bounds[k]
        for k in range(first, len(bounds))
        if bounds[k] is not ZERO
    )
    # The constant is for a result so small that it underflows.
    return total(carried) + (size + 1e-307)


def _sensitivity(term: Term, position: int) -> Term:
    names = [f"@argument{k}" for k in range(len(term.args))]
    slope = differentiate(apply(term.op, *map(input_term, names)), names[position])
    return apply("abs", substitute(slope, dict(zip(names, term.args, strict=True))))


@lru_cache(maxsize=64)
def _context(digits: int, _thread: int) -> Any:
    from mpmath import MPContext

    context = MPContext()
    context.dps = digits
    return context


def context_of(digits: int) -> Any:
    """mpmath changes its own precision as it works, so each thread has a context."""
    return _context(digits, threading.get_ident())


def _exp(mp: Any, x: Any) -> Any:
    return mp.exp(x) if abs(x) < 1e15 else mp.exp(x * mp.inf)


def _power(mp: Any, base: Any, exponent: Any) -> Any:
    if base > 0 and abs(exponent) > 1e6:
        return _exp(mp, exponent * mp.log(base))
    return mp.inf if base == 0 and exponent < 0 else base**exponent


def _gamma_part(mp: Any, a: Any, low: Any, high: Any) -> Any:
    low, high = (mp.inf if end > 1e15 else end for end in (low, high))
    return mp.gammainc(a, low, high, regularized=True)


def _normal_cdf(mp: Any, x: Any) -> Any:
    return mp.ncdf(x if abs(x) < 1e7 else x * mp.inf)


_PRECISE: dict[str, Callable[..., Any]] = {
    "/": lambda mp, a, b: a / b if b else a * mp.inf,
    "^": _power,
    "abs": lambda mp, x: abs(x),
    "exp": _exp,
    "expm1": lambda mp, x: mp.expm1(x) if abs(x) < 1 else _exp(mp, x) - 1,
    "log_add_exp": lambda mp, a, b: mp.log(_exp(mp, a) + _exp(mp, b)),
    "log_diff_exp": lambda mp, a, b: mp.log(abs(_exp(mp, a) - _exp(mp, b))),
    "x_log_y": lambda mp, x, y: x * mp.log(y) if x else x,
    "gamma_function": lambda mp, x: mp.gamma(x),
    "log_gamma": lambda mp, x: mp.loggamma(x),
    "erf": lambda mp, x: mp.erf(x if abs(x) < 1e7 else x * mp.inf),
    "erfc": lambda mp, x: 2 * _normal_cdf(mp, -x * mp.sqrt(2)),
    "normal_cdf": _normal_cdf,
    "log_normal_cdf": lambda mp, x: mp.log(_normal_cdf(mp, x)),
    "normal_quantile": lambda mp, p: mp.sqrt(2) * mp.erfinv(2 * p - 1),
    "gamma_lower": lambda mp, a, x: _gamma_part(mp, a, 0, x),
    "gamma_upper": lambda mp, a, x: _gamma_part(mp, a, x, mp.inf),
    "log_gamma_lower": lambda mp, a, x: mp.log(_gamma_part(mp, a, 0, x)),
    "log_gamma_upper": lambda mp, a, x: mp.log(_gamma_part(mp, a, x, mp.inf)),
    "beta_lower": lambda mp, a, b, x: mp.betainc(a, b, 0, x, regularized=True),
}
_SAME_NAME = frozenset(
    {"sqrt", "log", "log1p", "sin", "cos", "tan", "asin", "acos", "atan", "tanh"}
)
_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "negate": operator.neg,
    "min": min,
    "max": max,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "select": lambda condition, chosen, otherwise: chosen if condition else otherwise,
}


def precisely(term: Term, inputs: Mapping[str, Any], mp: Any) -> Any:
    """`term` at the precision of `mp`. What mpmath lacks is done in floats."""
    values: dict[Term, Any] = {}
    for part in _steps(term):
        if part.op in ("constant", "input"):
            values[part] = mp.mpf(part.data if part.is_constant else inputs[part.data])
        else:
            value = mp.convert(_operation(part, [values[arg] for arg in part.args], mp))
            values[part] = mp.nan if value.imag else value.real
    return values[term]


@lru_cache(maxsize=512)
def _steps(term: Term) -> list[Term]:
    return subterms([term])


def _operation(term: Term, args: list[Any], mp: Any) -> Any:
    if term.op in _OPERATORS:
        return _OPERATORS[term.op](*args)
    if any(map(mp.isnan, args)):
        return mp.nan
    try:
        if term.op in _PRECISE:
            return _PRECISE[term.op](mp, *args)
        if term.op in _SAME_NAME:
            return getattr(mp, term.op)(*args)
    except (ArithmeticError, ValueError, mp.NoConvergence):
        pass
    if term.op == "lookup":
        return term.data[int(args[0])] if args[0] in range(len(term.data)) else mp.nan
    function = term.data.function if term.op == "opaque" else array_function(term.op)
    with np.errstate(all="ignore"):
        return float(function(*(np.array([float(arg)]) for arg in args))[0])


def settled_value(value_at: Callable[[Any], Any]) -> tuple[Any, Any]:
    """What `value_at(mp)` gives once more digits no longer change it, and that `mp`."""
    earlier = None
    for digits in DIGITS:
        mp = context_of(digits)
        value = value_at(mp)
        if mp.isinf(value) or (earlier and abs(value - earlier) <= 1e-14 * abs(value)):
            break
        earlier = value
    return value, mp
