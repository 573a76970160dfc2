"""The law that a definition gives, at some values of its parameters."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from relang.laws.defined.definition import Definition
from relang.laws.defined.evaluation import TOLERANCE, Evaluation
from relang.laws.formula_law import (
    VARIABLE,
    FormulaLaw,
    X,
    complement,
    exp,
    from_smaller_tail,
    settled,
)
from relang.laws.integral_terms import log_integral
from relang.laws.law import Form
from relang.laws.pieces import is_linear, joins, switches
from relang.values.derivatives import differentiate
from relang.values.operations import Array
from relang.values.terms import ArrayFunction, NeedsValue, Operand, Term, opaque, substitute

if TYPE_CHECKING:
    from numpy.random import Generator


class DefinedLaw(FormulaLaw):
    """`parameters` gives a number or a term for each input of the definition but `X`.

    `kinks` are those of any laws that its terms hide.
    """

    def __init__(
        self,
        definition: Definition,
        parameters: Mapping[str, Any],
        support: tuple[Any, Any],
        kinks: tuple[float, ...] = (),
    ) -> None:
        self.kinks = kinks
        self.definition, self.parameters, self.support = definition, dict(parameters), support
        inputs = frozenset().union(*(term.inputs for term in definition.forms.values()))
        self.is_symbolic = not inputs <= {VARIABLE, *parameters} or any(
            isinstance(each, Term) for each in (*parameters.values(), *support)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return DefinedLaw, (self.definition, self.parameters, self.support, self.kinks)

    @cached_property
    def numbers(self) -> Evaluation:
        if self.is_symbolic:
            raise NeedsValue
        return Evaluation(self.definition, self.parameters, self.support)

    def narrowed(self) -> DefinedLaw:
        """The same law, less any stretch beyond its kinks that has no probability."""
        if self.is_symbolic or not self.kinks or "cdf" not in self.definition.formulas:
            return self
        (low, high), ends = self.support, (min(self.kinks), max(self.kinks))
        cdf = self.definition.formulas["cdf"].as_written
        first, last = self.numbers.with_bounds(cdf, np.array(ends))[0]
        low = ends[0] if first == 0 and low < ends[0] < high else low
        high = ends[1] if abs(last - 1) < 1e-15 and low < ends[1] < high else high
        return DefinedLaw(self.definition, self.parameters, (low, high), self.kinks)

    def _at(self, term: Term, x: Term) -> Term:
        return substitute(term, {**self.parameters, VARIABLE: x})

    def _log(self, name: str, x: Term) -> Term:
        if self.is_symbolic:
            return self._at(self.definition.formulas[name].log, x)
        return opaque(self._functions[name], x)

    @cached_property
    def _functions(self) -> dict[str, ArrayFunction]:
        return {
            name: ArrayFunction(
                f"log_{name}", partial(self.numbers.logs, name), partial(self._log_slope, name)
            )
            for name in self.definition.formulas
        }

    def _log_slope(self, name: str, _position: int, args: tuple[Term, ...]) -> Term:
        if name in ("pdf", "hazard"):
            return self._at(differentiate(self.definition.formulas[name].log, VARIABLE), args[0])
        ratio = exp(self._log("pdf", args[0]) - self._log(name, args[0]))
        return ratio if name == "cdf" else -ratio

    def inside(self, form: Form, x: Term) -> Operand:
        name, known = form.removeprefix("log_"), self.definition.formulas
        if name in known:
            return self._log(name, x)
        if "hazard" in known:
            log_survival = -exp(self.log_area("hazard", self.support[0], x))
            if form == "log_pdf":
                return self._log("hazard", x) + log_survival
            return complement(log_survival) if form == "log_cdf" else log_survival
        below = self.log_area("pdf", self.support[0], x)
        return from_smaller_tail(form, below, self.log_area("pdf", x, self.support[1]))

    def log_area(self, name: str, low: Operand, high: Operand) -> Term:
        cuts = () if self.is_symbolic else self.breakpoints()
        return log_integral(partial(self._log, name), low, high, cuts)

    def log_hazard(self, x: Array) -> Array:
        if "hazard" not in self.definition.formulas:
            return super().log_hazard(x)
        numbers, inside = self.numbers, np.clip(x, float(self.support[0]), float(self.support[1]))
        return np.where(inside == x, numbers.logs("hazard", inside), -np.inf)

    @cached_property
    def _breakpoints(self) -> tuple[float, ...]:
        places = set(self.kinks)
        for name, term in self.definition.forms.items():
            if name != "quantile":
                places |= {float(settled(self._at(join, X))) for join in joins(term, VARIABLE)}
                curved = (s for s in switches(term, VARIABLE) if not is_linear(s, VARIABLE))
                places.update(*map(self.numbers.crossings, curved))
        return tuple(sorted(x for x in places if self.support[0] < x < self.support[1]))

    def breakpoints(self) -> tuple[float, ...]:
        return self._breakpoints

    def typical(self) -> float:
        return self.numbers.typical

    def quantile(self, p: Array) -> Array:
        if "quantile" not in self.definition.forms:
            return super().quantile(p)
        return self._by_formula(p, X)

    def inverse_survival(self, q: Array) -> Array:
        if "quantile" not in self.definition.forms:
            return super().inverse_survival(q)
        return self._by_formula(q, 1 - X)

    def sample(self, random: Generator, count: int) -> Array:
        if "quantile" in self.definition.forms:
            return self.quantile(random.random(count))
        return self._quantile_table(random.logistic(size=count))

    def _by_formula(self, chance: Array, p: Term) -> Array:
        """Where the written quantile loses its digits, the search takes over."""
        term = substitute(self.definition.forms["quantile"], {VARIABLE: p})
        chance = np.asarray(chance, dtype=float)
        values, errors = self.numbers.with_bounds(term, chance)
        with np.errstate(invalid="ignore"):
            size = np.abs([values, values - self.support[0], values - self.support[1]]).min(axis=0)
        doubtful = ~(errors < TOLERANCE * size) | (chance * (1 - chance) == 0)
        if doubtful.any():
            search = super().quantile if p is X else super().inverse_survival
            values[doubtful] = search(chance[doubtful])
        return values
