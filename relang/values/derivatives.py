"""Exact derivatives of terms."""

from __future__ import annotations

import math
from collections.abc import Callable

from relang.errors import NotApplicable
from relang.values.shape_slopes import shape_slope
from relang.values.terms import ONE, ZERO, Operand, Term, apply, select, subterms, total

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def _exp(x: Term) -> Term:
    return apply("exp", x)


def _log(x: Term) -> Term:
    return apply("log", x)


def _log_gamma(x: Term) -> Term:
    return apply("log_gamma", x)


def _digamma(x: Term) -> Term:
    return apply("polygamma", 0, x)


def _log_gamma_density(a: Term, x: Term) -> Term:
    return (a - 1) * _log(x) - x - _log_gamma(a)


def _log_beta_density(a: Term, b: Term, x: Term) -> Term:
    return (a - 1) * _log(x) + (b - 1) * apply("log1p", -x) - apply("log_beta", a, b)


def _in_shape(position: int) -> Callable[..., Term]:
    return lambda f, *args: shape_slope(f.op, position, args)


_FIRST_SHAPE, _SECOND_SHAPE = _in_shape(0), _in_shape(1)


def _neighbour_mean(op: str, order: Term, x: Term) -> Term:
    return (apply(op, order - 1, x) + apply(op, order + 1, x)) / 2


# For each operation, the partial derivative in each argument, as a function of the result f and
# the arguments. None marks one that has no closed form.
_PARTIALS: dict[str, tuple[Callable[..., Operand] | None, ...]] = {
    "+": (lambda f, a, b: 1, lambda f, a, b: 1),
    "-": (lambda f, a, b: 1, lambda f, a, b: -1),
    "*": (lambda f, a, b: b, lambda f, a, b: a),
    "/": (lambda f, a, b: 1 / b, lambda f, a, b: -f / b),
    "^": (lambda f, a, b: b * a ** (b - 1), lambda f, a, b: f * _log(a + a.equals(0))),
    "negate": (lambda f, x: -1,),
    "mod": (lambda f, a, b: 1, lambda f, a, b: -apply("floor", a / b)),
    "abs": (lambda f, x: apply("sign", x),),
    "sqrt": (lambda f, x: 0.5 / f,),
    "exp": (lambda f, x: f,),
    "expm1": (lambda f, x: _exp(x),),
    "log": (lambda f, x: 1 / x,),
    "log1p": (lambda f, x: 1 / (1 + x),),
    "log10": (lambda f, x: 1 / (x * math.log(10)),),
    "log2": (lambda f, x: 1 / (x * math.log(2)),),
    "log_add_exp": (lambda f, a, b: _exp(a - f), lambda f, a, b: _exp(b - f)),
    "sin": (lambda f, x: apply("cos", x),),
    "cos": (lambda f, x: -apply("sin", x),),
    "tan": (lambda f, x: 1 + f * f,),
    "asin": (lambda f, x: (1 - x * x) ** -0.5,),
    "acos": (lambda f, x: -((1 - x * x) ** -0.5),),
    "atan": (lambda f, x: 1 / (1 + x * x),),
    "sinh": (lambda f, x: apply("cosh", x),),
    "cosh": (lambda f, x: apply("sinh", x),),
    "tanh": (lambda f, x: apply("cosh", x) ** -2,),
    "gamma_function": (lambda f, x: f * _digamma(x),),
    "log_gamma": (lambda f, x: _digamma(x),),
    "polygamma": (None, lambda f, n, x: apply("polygamma", n + 1, x)),
    "erf": (lambda f, x: 2 / math.sqrt(math.pi) * _exp(-x * x),),
    "erfc": (lambda f, x: -2 / math.sqrt(math.pi) * _exp(-x * x),),
    "normal_cdf": (lambda f, x: _exp(-x * x / 2 - _LOG_ROOT_TWO_PI),),
    "log_normal_cdf": (lambda f, x: _exp(-x * x / 2 - _LOG_ROOT_TWO_PI - f),),
    "normal_quantile": (lambda f, p: _exp(f * f / 2 + _LOG_ROOT_TWO_PI),),
    "gamma_lower": (_FIRST_SHAPE, lambda f, a, x: _exp(_log_gamma_density(a, x))),
    "gamma_upper": (_FIRST_SHAPE, lambda f, a, x: -_exp(_log_gamma_density(a, x))),
    "log_gamma_lower": (_FIRST_SHAPE, lambda f, a, x: _exp(_log_gamma_density(a, x) - f)),
    "log_gamma_upper": (_FIRST_SHAPE, lambda f, a, x: -_exp(_log_gamma_density(a, x) - f)),
    "beta_lower": (_FIRST_SHAPE, _SECOND_SHAPE, lambda f, *abx: _exp(_log_beta_density(*abx))),
    "log_beta_lower": (
        _FIRST_SHAPE,
        _SECOND_SHAPE,
        lambda f, *abx: _exp(_log_beta_density(*abx) - f),
    ),
    "log_beta_upper": (
        _FIRST_SHAPE,
        _SECOND_SHAPE,
        lambda f, *abx: -_exp(_log_beta_density(*abx) - f),
    ),
    "log_beta": (
        lambda f, a, b: _digamma(a) - _digamma(a + b),
        lambda f, a, b: _digamma(b) - _digamma(a + b),
    ),
    "x_log_y": (lambda f, x, y: _log(y), lambda f, x, y: x / y),
    "log_diff_exp": (
        lambda f, a, b: apply("sign", a - b) * _exp(a - f),
        lambda f, a, b: apply("sign", b - a) * _exp(b - f),
    ),
    "bessel_i": (_FIRST_SHAPE, lambda f, n, x: _neighbour_mean("bessel_i", n, x)),
    "bessel_i_scaled": (
        _FIRST_SHAPE,
        lambda f, n, x: _neighbour_mean("bessel_i_scaled", n, x) - apply("sign", x) * f,
    ),
    "bessel_k": (_FIRST_SHAPE, lambda f, n, x: -_neighbour_mean("bessel_k", n, x)),
    "choose": (
        lambda f, n, k: f * (_digamma(n + 1) - _digamma(n - k + 1)),
        lambda f, n, k: f * (_digamma(n - k + 1) - _digamma(k + 1)),
    ),
}

_PIECEWISE_CONSTANT = frozenset({"sign", "floor", "ceil", "round", "number", "lookup"})


def differentiate(term: Term, name: str) -> Term:
    """The derivative of `term` in the input `name`. Jumps count as flat."""
    slopes: dict[Term, Term] = {}
    for part in subterms([term], lambda t: t.args if _varies(t, name) else ()):
        slopes[part] = _slope(part, [slopes[a] for a in part.args]) if _varies(part, name) else ZERO
    return slopes[term]


def _varies(term: Term, name: str) -> bool:
    return name in term.inputs and not term.is_boolean and term.op not in _PIECEWISE_CONSTANT


def _slope(term: Term, slopes: list[Term]) -> Term:
    if term.op == "input":
        return ONE
    if term.op == "select":
        return select(term.args[0], slopes[1], slopes[2])
    if term.op in ("min", "max"):
        first_wins = apply("<=" if term.op == "min" else ">=", *term.args)
        return select(first_wins, *slopes)
    return total(_partial(term, k) * slope for k, slope in enumerate(slopes) if slope is not ZERO)


def _partial(term: Term, position: int) -> Operand:
    if term.op == "opaque":
        if term.data.partial is None:
            raise NotApplicable("values.no_derivative", name=term.data.name)
        return term.data.partial(position, term.args)
    rule = _PARTIALS[term.op][position]
    if rule is None:
        raise NotApplicable("values.no_derivative", name=term.op)
    return rule(term, *term.args)
