"""What a term can do as time passes: bounds over a stretch of time, and periods."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from relang.engines.process import TIME
from relang.values.derivatives import differentiate
from relang.values.operations import Array, array_function
from relang.values.programs import Columns, evaluate
from relang.values.terms import Term, subterms

Interval = tuple[Array, Array]

# Operations that take their extremes where their arguments do.
_MONOTONE = frozenset(
    {"+", "-", "*", "negate", "min", "max", "<", "<=", ">", ">=", "and", "or", "not", "xor"}
    | {"number", "sign", "floor", "ceil", "round", "sqrt", "exp", "expm1", "log", "log1p"}
    | {"log_add_exp", "asin", "acos", "atan", "sinh", "tanh", "erf", "erfc"}
    | {"normal_cdf", "log_normal_cdf", "normal_quantile"}
)
_SAMPLES = 9


def upper_bound(term: Term, columns: Columns, start: Array, end: Array) -> Array:
    """No less than `term` at any time from `start` to `end`, by interval arithmetic.

    It is infinite where no bound is found, which a shorter stretch may mend.
    """
    found: dict[Term, Interval] = {}
    with np.errstate(all="ignore"):
        for part in subterms([term], _bounded_first):
            if TIME not in part.inputs:
                found[part] = (evaluate(part, columns),) * 2
            elif part.op == "input":
                found[part] = start, end
            elif _bounded_first(part):
                found[part] = _interval(part.op, [found[arg] for arg in part.args])
            else:
                found[part] = _sampled(part, columns, start, end)
    return np.nan_to_num(found[term][1], nan=np.inf, posinf=np.inf)


def _bounded_first(term: Term) -> tuple[Term, ...]:
    has_rule = term.op in _MONOTONE or term.op in _RULES
    is_masked = term.op == "select" and term.may_fail
    return term.args if TIME in term.inputs and has_rule and not is_masked else ()


def _interval(op: str, args: list[Interval]) -> Interval:
    return _RULES[op](*args) if op in _RULES else _at_corners(op, *args)


def _hull(*values: Array) -> Interval:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _at_corners(op: str, *args: Interval) -> Interval:
    function = array_function(op)
    if len(args) == 1:
        return _hull(*map(function, args[0]))
    return _hull(*(function(left, right) for left in args[0] for right in args[1]))


def _holds_zero(x: Interval) -> Array:
    return (x[0] <= 0) & (x[1] >= 0)


def _quotient(top: Interval, bottom: Interval) -> Interval:
    low, high = _at_corners("/", top, bottom)
    pole = _holds_zero(bottom)
    return np.where(pole, -np.inf, low), np.where(pole, np.inf, high)


def _with_zero(op: str) -> Callable[..., Interval]:
    """For an operation that turns, or has its pole, where its first argument is zero."""

    def rule(x: Interval, *others: Interval) -> Interval:
        inner = np.clip(0.0, *x)
        return _hull(*_at_corners(op, x, *others), *_at_corners(op, (inner, inner), *others))

    return rule


def _sine(x: Interval) -> Interval:
    def passes(angle: float) -> Array:
        return np.floor((x[1] - angle) / math.tau) >= np.ceil((x[0] - angle) / math.tau)

    low, high = _at_corners("sin", x)
    return np.where(passes(-math.pi / 2), -1.0, low), np.where(passes(math.pi / 2), 1.0, high)


def _remainder(x: Interval, divisor: Interval) -> Interval:
    first, last = _at_corners("floor", _quotient(x, divisor))
    within = _at_corners("-", x, _at_corners("*", divisor, (first, first)))
    low, high = _hull(*divisor, np.zeros(1))
    return np.where(first == last, within[0], low), np.where(first == last, within[1], high)


def _equality(left: Interval, right: Interval) -> Interval:
    low, high = _at_corners("-", left, right)
    return (low == 0) & (high == 0), _holds_zero((low, high))


def _choice(condition: Interval, chosen: Interval, otherwise: Interval) -> Interval:
    ends = zip(chosen, otherwise, strict=True)
    return _hull(*(np.where(truth, yes, no) for yes, no in ends for truth in condition))


_RULES: dict[str, Callable[..., Interval]] = {
    "/": _quotient,
    "^": _with_zero("^"),
    "abs": _with_zero("abs"),
    "cosh": _with_zero("cosh"),
    "sin": _sine,
    "cos": lambda x: _sine((x[0] + math.pi / 2, x[1] + math.pi / 2)),
    "mod": _remainder,
    "==": _equality,
    "!=": lambda left, right: _at_corners("not", _equality(left, right)),
    "select": _choice,
}


def _sampled(term: Term, columns: Columns, start: Array, end: Array) -> Interval:
    """For a function with no rule, such as a table: its spread on a grid, with a margin."""
    times = np.linspace(start, end, _SAMPLES)
    values = evaluate(term, {**columns, TIME: times})
    low, high = values.min(axis=0), values.max(axis=0)
    return (low, high) if term.is_boolean else (low - (high - low), high + (high - low))


def periods(term: Term) -> list[float] | None:
    """The periods of the waves through which `term` reads the time, or None if it never repeats."""

    def within(part: Term) -> tuple[Term, ...]:
        return part.args if TIME in part.inputs and _period(part) is None else ()

    parts = subterms([term], within)
    if any(part.op == "input" and part.data == TIME for part in parts):
        return None
    return [period for period in map(_period, parts) if period is not None]


def _period(term: Term) -> float | None:
    if term.op not in ("sin", "cos", "mod") or TIME not in term.inputs:
        return None
    if term.op == "mod" and not term.args[1].is_constant:
        return None
    angle = term.args[0]
    if term.op == "mod" and angle.op == "floor":
        angle = angle.args[0]
    if any(part.op not in ("input", "constant", "+", "-", "*", "/") for part in subterms([angle])):
        return None
    slope = differentiate(angle, TIME)
    if not slope.is_constant or not slope.data:
        return None
    return abs((term.args[1].data if term.op == "mod" else math.tau) / slope.data)
