"""Laws whose log forms are terms, so that one formula serves values and derivatives alike."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from relang.laws.law import Atoms, Form, Law
from relang.values.operations import Array
from relang.values.programs import evaluate
from relang.values.terms import NeedsValue, Operand, Term, apply, as_term, input_term, select

VARIABLE = "@x"
X = input_term(VARIABLE)

BELOW_SUPPORT = {"log_pdf": -math.inf, "log_cdf": -math.inf, "log_survival": 0.0}
ABOVE_SUPPORT = {"log_pdf": -math.inf, "log_cdf": 0.0, "log_survival": -math.inf}


def log(x: Operand) -> Term:
    return apply("log", x)


def exp(x: Operand) -> Term:
    return apply("exp", x)


def complement(log_p: Operand) -> Term:
    """log(1 - p) from log p."""
    return apply("log_diff_exp", 0.0, log_p)


def log_sum(logs: Iterable[Operand]) -> Term:
    """The log of a sum, from the logs of its parts."""
    parts = [part for part in map(as_term, logs) if part is not as_term(-math.inf)]
    return reduce(partial(apply, "log_add_exp"), parts) if parts else as_term(-math.inf)


def from_smaller_tail(form: Form, log_cdf: Term, log_survival: Term) -> Term:
    """A sum or integral near 1 has lost its log's digits, and the other tail still has them."""
    own, other = (log_cdf, log_survival) if form == "log_cdf" else (log_survival, log_cdf)
    return select(own > -0.01, complement(other), own)


def settled(value: Operand) -> Any:
    """A number, or the term itself if it depends on a parameter that is not yet known."""
    if isinstance(value, Term):
        return value if value.inputs else float(evaluate(value, {}))
    return value if isinstance(value, float) else float(value)


def values_at(term: Term, x: Array) -> Array:
    """A term in `X` alone, as an array of the shape of x."""
    if not term.inputs <= {VARIABLE}:
        raise NeedsValue
    values = evaluate(term, {VARIABLE: x})
    return values if values.shape == np.shape(x) else np.full(np.shape(x), values)


def within(support: tuple[Any, Any], form: Form, x: Term, inside: Operand) -> Term:
    """`inside` on the support, and what the form must be to either side of it."""
    low, high = support
    if form == "log_pdf":
        return select((x < low) | (x > high), -math.inf, inside)
    return select(x <= low, BELOW_SUPPORT[form], select(x >= high, ABOVE_SUPPORT[form], inside))


def known_lumps(law: Law) -> Atoms:
    """The atoms, and the defect as one at infinity. A law of terms is taken to have none."""
    try:
        return (*law.atoms(), *([(math.inf, law.defect())] if law.defect() else []))
    except NeedsValue:
        return ()


def has_lumpy_part(law: Law) -> bool:
    """Whether some law that this one is made of, at any depth, has atoms or a defect."""
    if not is_dataclass(law):
        return False
    held = [getattr(law, field.name) for field in fields(law)]
    items = [item for value in held for item in (value if type(value) is tuple else (value,))]
    return any(
        part.is_discrete or known_lumps(part) or has_lumpy_part(part)
        for part in items
        if isinstance(part, Law)
    )


def known_cuts(law: Law) -> tuple[float, ...]:
    """The landmarks and breakpoints, unless they depend on terms."""
    try:
        return (*law.landmarks, *law.breakpoints())
    except NeedsValue:
        return ()


class FormulaLaw(Law):
    """A subclass gives `inside`, and its parameters may be numbers or terms."""

    @abstractmethod
    def inside(self, form: Form, x: Term) -> Operand:
        """A log form, which need only be right within the support."""

    def formula(self, form: Form, x: Term) -> Term:
        return within(self.support, form, x, self.inside(form, x))

    @cached_property
    def _formulas(self) -> dict[Form, Term]:
        return {}

    def _values(self, form: Form, x: Array) -> Array:
        if form not in self._formulas:
            self._formulas[form] = self.formula(form, X)
        return values_at(self._formulas[form], x)

    def log_pdf(self, x: Array) -> Array:
        if self.is_discrete:
            return np.full(np.shape(x), -np.inf)
        return np.where(np.isinf(x), -np.inf, self._values("log_pdf", x))

    def log_mass(self, x: Array) -> Array:
        return self._values("log_pdf", x) if self.is_discrete else super().log_mass(x)

    def log_cdf(self, x: Array) -> Array:
        return self._values("log_cdf", x)

    def log_survival(self, x: Array) -> Array:
        return self._values("log_survival", x)

    def moment(self, order: float) -> float:
        return self.partial_moment(order, -math.inf, math.inf)
