"""Rewriting a formula so that it is computed in logs.

In logs a product cannot overflow, and a number near 1 keeps its distance from 1. So
`1 - (1 + x^-c)^-k`, as a paper prints it, is as good in either tail as a form written with care.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from functools import partial
from typing import NamedTuple

from relang.laws.formula_law import exp, log
from relang.values.terms import ONE, ZERO, Term, apply, as_term, rebuilt, select, subterms

_MINUS = as_term(-1.0)
_IN_LOGS = {
    "normal_cdf": "log_normal_cdf",
    "gamma_lower": "log_gamma_lower",
    "gamma_upper": "log_gamma_upper",
    "beta_lower": "log_beta_lower",
}
_LOG_PROBABILITIES = frozenset({*_IN_LOGS.values(), "log_beta_upper", "log_cdf", "log_survival"})


class Logged(NamedTuple):
    """A term as `sign * exp(log_size)`, and its `value` with the same care taken.

    A term that `is_steep` holds an exponential or a power, and is best added in logs.
    """

    value: Term
    sign: Term
    log_size: Term
    is_steep: bool

    @property
    def log(self) -> Term:
        """The log, which has no value where the term is negative."""
        return select(self.sign >= 0, self.log_size, math.nan)

    def negated(self) -> Logged:
        return Logged(-self.value, -self.sign, self.log_size, self.is_steep)


class Logarithms:
    """Rewrites terms, given some that are known not to be negative."""

    def __init__(self, positive: Collection[Term]) -> None:
        self._signs: dict[Term, int] = dict.fromkeys(positive, 1)
        self._done: dict[Term, Logged] = {}

    def of(self, term: Term) -> Logged:
        for part in subterms([term], lambda each: () if each in self._done else each.args):
            if part not in self._done:
                self._done[part] = self._logged(part, [self._done[arg] for arg in part.args])
        return self._done[term]

    def complement(self, term: Term) -> Logged:
        """1 - term."""
        return self.of(_one_minus(term))

    def _plain(self, value: Term, is_steep: bool = False) -> Logged:
        sign = self._sign(value)
        size = apply("abs", value) if not sign.is_constant else -value if sign is _MINUS else value
        return Logged(value, sign, log(size), is_steep)

    def _logged(self, term: Term, args: list[Logged]) -> Logged:
        value = rebuilt(term, [arg.value for arg in args])
        is_steep = any(arg.is_steep for arg in args)
        match term.op, args:
            case "negate", [a]:
                return a.negated()
            case "+" | "-", [a, b]:
                return self._sum(value, a, b if term.op == "+" else b.negated())
            case "*" | "/", [a, b]:
                log_size = apply("+" if term.op == "*" else "-", a.log_size, b.log_size)
                return Logged(value, a.sign * b.sign, log_size, is_steep)
            case "^", [a, b]:
                return _power(value, a, b.value)
            case "sqrt", [a]:
                return _power(value, a, as_term(0.5))
            case "select", [condition, a, b]:
                value, sign, log_size = map(partial(select, condition.value), a[:3], b[:3])
                return Logged(value, sign, log_size, is_steep)
            case "log", [a]:
                return self._from_log(a.log)
            case "log1p", [a]:
                return self._from_log(self._sum(1 + a.value, self.of(ONE), a).log)
        return self._special(value, args) or self._plain(value, is_steep)

    def _special(self, value: Term, args: list[Logged]) -> Logged | None:
        op, x = value.op, value.args[-1] if value.args else ZERO
        if op in _IN_LOGS:
            return Logged(value, ONE, apply(_IN_LOGS[op], *value.args), True)
        match op:
            case "exp":
                return Logged(value, ONE, x, True)
            case "expm1":
                return Logged(value, args[0].sign, self._log_expm1(x, args[0].log_size), True)
            case "abs":
                return Logged(value, ONE, args[0].log_size, args[0].is_steep)
            case "erfc":
                return Logged(
                    value, ONE, math.log(2) + apply("log_normal_cdf", -(2**0.5) * x), True
                )
            case "erf":
                return Logged(value, args[0].sign, apply("log_gamma_lower", 0.5, x * x), True)
            case "gamma_function" if args[0].sign is ONE:
                return Logged(value, ONE, apply("log_gamma", x), True)
            case "bessel_i" if args[1].sign is ONE:
                return Logged(value, ONE, log(apply("bessel_i_scaled", *value.args)) + x, True)
        return None

    def _from_log(self, value: Term) -> Logged:
        return Logged(value, self._sign(value), self._log_size(value), False)

    def _sum(self, value: Term, a: Logged, b: Logged) -> Logged:
        if b.log_size is ZERO:
            a, b = b, a
        agree = a.sign * b.sign
        if not (a.is_steep or b.is_steep):
            if a.log_size is not ZERO or not a.sign.is_constant:
                return self._plain(value)
            small = a.sign * b.value
            near_one = apply("log1p", small)
            log_size = near_one if agree is ONE else select(small >= -1, near_one, log(-1 - small))
            return Logged(value, self._sign(value), log_size, False)
        added = apply("log_add_exp", a.log_size, b.log_size)
        if agree is ONE:
            return Logged(value, a.sign, added, True)
        if a.log_size is ZERO:
            taken = self._log_expm1(b.log_size, self._log_size(b.log_size))
            value = select(agree < 0, b.sign * apply("expm1", b.log_size), value)
        else:
            taken = apply("log_diff_exp", a.log_size, b.log_size)
        lead = self._sign(a.log_size - b.log_size)
        sign = select(lead >= 0, a.sign, b.sign)
        return Logged(value, sign, select(agree < 0, taken, added), True)

    @staticmethod
    def _log_expm1(y: Term, log_y: Term) -> Term:
        """log |exp(y) - 1|, which is log |y| where y is too small for a float."""
        direct = apply("log_diff_exp", 0.0, y)
        return direct if log_y.op == "log" else select(log_y < -600, log_y, direct)

    def _log_size(self, y: Term) -> Term:
        """log |y| for a y that is itself a log, and may have underflowed."""
        match y.op, y.args:
            case "negate", (a,):
                return self._log_size(a)
            case "*" | "/", (a, b):
                return apply("+" if y.op == "*" else "-", self._log_size(a), self._log_size(b))
            case "select", (condition, a, b):
                return select(condition, self._log_size(a), self._log_size(b))
            case "log_add_exp" | "log_diff_exp", (zero, z) if zero is ZERO:
                return select(z < -40, z, self._plain(y).log_size)
            case "^" | "exp", _:
                return self.of(y).log_size
        return self._plain(y).log_size

    def _sign(self, term: Term) -> Term:
        """A constant wherever the sign can be told without the values."""
        for part in subterms([term], lambda each: () if each in self._signs else each.args):
            if part not in self._signs:
                self._signs[part] = _known_sign(part, [self._signs[arg] for arg in part.args])
        return as_term(float(self._signs[term])) if self._signs[term] else apply("sign", term)


def _power(value: Term, base: Logged, exponent: Term) -> Logged:
    if exponent.is_constant and exponent.data % 1 == 0:
        sign = base.sign if exponent.data % 2 else ONE
        return Logged(value, sign, exponent * base.log_size, True)
    return Logged(value, ONE, exponent * base.log, True)


def _one_minus(term: Term) -> Term:
    if term.op == "select":
        return select(term.args[0], _one_minus(term.args[1]), _one_minus(term.args[2]))
    if term.op == "-" and term.args[0] is ONE:
        return term.args[1]
    if term.op == "negate" and term.args[0].op == "expm1":
        return exp(term.args[0].args[0])
    return 1 - term


def _known_sign(term: Term, signs: list[int]) -> int:
    """1 for a term that is never negative, -1 for one that is never positive, and otherwise 0."""
    op = term.data.name if term.op == "opaque" else term.op
    if term.is_constant:
        return -1 if term.data < 0 else 1
    if op in _LOG_PROBABILITIES:
        return -1
    if op in ("exp", "abs", "sqrt", "erfc", "cosh", "number", *_IN_LOGS):
        return 1
    if op == "select":
        branches = zip(term.args[1:], signs[1:], strict=True)
        signs = [sign for arg, sign in branches if not (arg.is_constant and not abs(arg.data) > 0)]
    match op, signs:
        case "negate", [a]:
            return -a
        case "*" | "/", [a, b]:
            return 1 if term.args[0] is term.args[1] else a * b
        case "+" | "select", [first, *others] if all(sign == first for sign in others):
            return first
        case "-", [a, b] if a == -b:
            return a
        case "expm1" | "log1p" | "erf" | "atan" | "sinh" | "tanh", [a]:
            return a
        case (("^" | "gamma_function" | "log_add_exp"), [1, *_]) | ("max", [1, _] | [_, 1]):
            return 1
        case "log_diff_exp", [_, -1] if term.args[0] is ZERO:
            return -1
    return 0
