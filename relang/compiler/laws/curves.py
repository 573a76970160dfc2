"""The functions of x that a law has, on numbers, lists, quantities and terms."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from relang.compiler.laws.arguments import check_probabilities
from relang.errors import RelangError, Undefined
from relang.laws.law import Form, Law
from relang.values.lists import Range, array_of
from relang.values.measured import Measured, record, recording
from relang.values.objects import Object, Value, member
from relang.values.operations import Array, array_function
from relang.values.terms import ArrayFunction, NeedsValue, Term, apply, as_term, opaque
from relang.values.units import PLAIN, Unit, magnitude_in, with_unit


class Curves(Object):
    """The members of a law that take a value of its variable, or give one."""

    law: Law
    unit: Unit

    def magnitude(self, value: Value, what: str, unit: Unit | None = None) -> Any:
        """A number, array or term, which must be in the law's unit unless another is given."""
        if isinstance(value, tuple | Range):
            value = with_unit(*array_of(value))
        magnitude = magnitude_in(value, self.unit if unit is None else unit, what)
        if isinstance(magnitude, bool) or not isinstance(magnitude, float | np.ndarray | Term):
            raise RelangError("laws.not_numbers", what=what)
        return magnitude

    def _log_form(self, form: Form, x: Value) -> Any:
        x = self.magnitude(x, "the argument of this law")
        if not isinstance(x, Term):
            is_mass = form == "log_pdf" and self.law.is_discrete
            try:
                values = _on_numbers(self.law.log_mass if is_mass else getattr(self.law, form), x)
                return _computed(values, x, form.removeprefix("log_"))
            except NeedsValue:
                if np.ndim(x):
                    raise
        return self._formula(form, as_term(x))

    def _formula(self, form: Form, x: Term) -> Term:
        return self.law.formula(form, x)

    def _log_hazard(self, x: Value) -> Any:
        log_density, log_survival = self._log_form("log_pdf", x), self._log_form("log_survival", x)
        if self.law.is_discrete:
            log_survival = _apply("log_add_exp", log_survival, log_density)
        elif not isinstance(log_survival, Term) and np.any(log_survival < -100):
            # The two logs begin to cancel, and the law has a better way.
            return _defined(_on_numbers(self.law.log_hazard, self.magnitude(x, "x")), "hazard")
        return _defined(_apply("-", log_density, log_survival), "hazard")

    def _log_reversed_hazard(self, x: Value) -> Any:
        ratio = _apply("-", self._log_form("log_pdf", x), self._log_form("log_cdf", x))
        return _defined(ratio, "reversed hazard")

    @property
    def _density_unit(self) -> Unit:
        return PLAIN if self.law.is_discrete else self.unit**-1

    def _density(self, log_density: Any) -> Value:
        return with_unit(_apply("exp", log_density), self._density_unit)

    def _log_density(self, log_density: Any) -> Value:
        return _apply("-", log_density, math.log(self._density_unit.size))

    def _probability(self, form: Form, x: Value) -> Value:
        log_p = self._log_form(form, x)
        p = _apply("exp", log_p)
        if isinstance(log_p, float) and -1e-3 < log_p < 0:
            return Measured(p, getattr(p, "error", 0.0), -math.expm1(log_p))
        return p

    @member
    def pdf(self, x: Value) -> Value:
        """The density at x. For a discrete law, the probability of x."""
        return self._density(self._log_form("log_pdf", x))

    @member
    def cdf(self, x: Value) -> Value:
        """The probability of x or less."""
        return self._probability("log_cdf", x)

    @member
    def survival(self, x: Value) -> Value:
        """The probability of more than x."""
        return self._probability("log_survival", x)

    @member
    def reliability(self, x: Value) -> Value:
        """The same as `survival`."""
        return self.survival(x)

    @member
    def hazard(self, x: Value) -> Value:
        """The failure rate at age x: pdf / survival."""
        return self._density(self._log_hazard(x))

    @member
    def reversed_hazard(self, x: Value) -> Value:
        """pdf / cdf."""
        return self._density(self._log_reversed_hazard(x))

    @member
    def cumulative_hazard(self, x: Value) -> Value:
        """-log(survival)."""
        return _apply("-", 0.0, self._log_form("log_survival", x))

    @member
    def log_pdf(self, x: Value) -> Value:
        """The log of the density, taken per the law's own unit."""
        return self._log_density(self._log_form("log_pdf", x))

    @member
    def log_cdf(self, x: Value) -> Value:
        """The log of the cdf, accurate where the cdf is tiny or nearly 1."""
        return self._log_form("log_cdf", x)

    @member
    def log_survival(self, x: Value) -> Value:
        """The log of the survival, accurate where the survival is tiny or nearly 1."""
        return self._log_form("log_survival", x)

    @member
    def log_hazard(self, x: Value) -> Value:
        """The log of the hazard, taken per the law's own unit."""
        return self._log_density(self._log_hazard(x))

    @member
    def log_reversed_hazard(self, x: Value) -> Value:
        """The log of the reversed hazard, taken per the law's own unit."""
        return self._log_density(self._log_reversed_hazard(x))

    @member
    def log_cumulative_hazard(self, x: Value) -> Value:
        """The log of the cumulative hazard: the height on a Weibull plot."""
        return _apply("log", self.cumulative_hazard(x))

    def _inverse(self, name: str, sign: float, probability: Value) -> Value:
        what = f"the argument of `{name}`"
        p = self.magnitude(probability, what, PLAIN)
        check_probabilities(p, what)
        function = getattr(self.law, name)
        if isinstance(p, Term):
            function(np.array(0.5))  # a law whose parameters are terms says so now
            return with_unit(_inverse_term(self.law, name, sign, p), self.unit)
        return with_unit(_on_numbers(function, p, is_log=False), self.unit)

    @member
    def quantile(self, p: Value) -> Value:
        """The least x whose cdf reaches p. The B10 life is `quantile(0.1)`."""
        return self._inverse("quantile", 1.0, p)

    @member
    def inverse_survival(self, q: Value) -> Value:
        """The x that is exceeded with probability q, accurate where q is tiny."""
        return self._inverse("inverse_survival", -1.0, q)


def _on_numbers(function: Callable[[Array], Array], x: Any, is_log: bool = True) -> Any:
    """One number gets the error that the law reported while it worked."""
    with recording() as ledger:
        values = function(np.array(x, dtype=float, ndmin=1))
    record(ledger)
    if np.ndim(x):
        return values
    value, error = float(values[0]), max(ledger.values(), default=0.0)
    if not error or not math.isfinite(value):
        return value
    return Measured(value, error * (min(abs(value), 1.0) if is_log else abs(value)))


def _apply(op: str, *operands: Any) -> Any:
    if any(isinstance(each, Term) for each in operands):
        return apply(op, *operands)
    with np.errstate(all="ignore"):
        result = array_function(op)(*operands)
    return result if np.ndim(result) else float(result)


def _computed(values: Any, x: Any, form: str) -> Any:
    failed = np.isnan(values) & ~np.isnan(x)
    if failed.any():
        raise RelangError("laws.not_a_number", form=form, x=np.extract(failed, x)[0])
    return np.where(np.isnan(x), np.nan, values)[()] if np.isnan(x).any() else values


def _defined(value: Any, name: str) -> Any:
    if not isinstance(value, Term) and np.isnan(value).any():
        raise Undefined("laws.no_hazard", name=name)
    return value


def _inverse_term(law: Law, name: str, sign: float, p: Term) -> Term:
    return opaque(ArrayFunction(name, getattr(law, name), partial(_slope, law, name, sign)), p)


def _slope(law: Law, name: str, sign: float, _position: int, args: tuple[Term, ...]) -> Term:
    x = _inverse_term(law, name, sign, args[0])
    return sign * apply("exp", -law.formula("log_pdf", x))
