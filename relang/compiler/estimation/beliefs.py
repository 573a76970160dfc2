"""A posterior as a value of the language, with its estimates under the usual losses."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from relang.compiler.estimation.candidates import Candidate, Values, in_unit
from relang.compiler.estimation.estimates import check_level
from relang.compiler.estimation.fits import law_given
from relang.compiler.estimation.measures import Measure
from relang.engines.estimation.life_data import LifeData, likelihood
from relang.engines.estimation.objective import Objective, Part, Unknown
from relang.engines.estimation.posterior import MOST_UNKNOWNS, Grid, Posterior, Spread
from relang.errors import RelangError, Undefined
from relang.values.columns import column_of
from relang.values.lists import described
from relang.values.measured import measured
from relang.values.objects import Deferred, Function, Object, Record, Value, member
from relang.values.operations import Array
from relang.values.programs import evaluate
from relang.values.tables import Table
from relang.values.terms import NeedsValue, Term, apply, as_number, input_term, total
from relang.values.units import Unit, magnitude_in, split_unit, with_unit
from relang.work import checkpoint

_METHOD = "posterior by quadrature"
LossName = Literal[
    "squared", "absolute", "weighted", "relative", "precautionary", "k", "entropy", "linex"
]


class _Loss(NamedTuple):
    """`best` takes the posterior mean as a function, the true value x, and the asymmetry c."""

    best: Callable[[Callable[[Array], float], Array, float], float]
    cost: Callable[[Array, float, float], Array]
    unit_power: int


_LOSSES = {
    "squared": _Loss(lambda E, x, c: E(x), lambda x, d, c: (x - d) ** 2, 2),
    "weighted": _Loss(lambda E, x, c: 1 / E(1 / x), lambda x, d, c: (x - d) ** 2 / x, 1),
    "relative": _Loss(lambda E, x, c: E(1 / x) / E(x**-2), lambda x, d, c: (1 - d / x) ** 2, 0),
    "precautionary": _Loss(lambda E, x, c: E(x**2) ** 0.5, lambda x, d, c: (x - d) ** 2 / d, 1),
    "k": _Loss(lambda E, x, c: (E(x) / E(1 / x)) ** 0.5, lambda x, d, c: (x - d) ** 2 / (x * d), 0),
    "entropy": _Loss(
        lambda E, x, c: E(x**-c) ** (-1 / c),
        lambda x, d, c: (d / x) ** c - c * np.log(d / x) - 1,
        0,
    ),
    "linex": _Loss(
        lambda E, x, c: E(x) - math.log(E(np.exp(c * (E(x) - x)))) / c,
        lambda x, d, c: np.expm1(c * (d - x)) - c * (d - x),
        0,
    ),
}


class _Quantity(NamedTuple):
    on_grid: Callable[[Grid], Array]
    unit: Unit


class Belief(Object):
    described = "a posterior"

    def __init__(self, candidate: Candidate, lives: LifeData, prior: Record | Function) -> None:
        self._candidate = candidate
        objective = likelihood(candidate.life, lives)
        if not 1 <= len(objective.names) <= MOST_UNKNOWNS:
            raise RelangError("inference.unknowns", count=len(objective.names), most=MOST_UNKNOWNS)
        self._names = objective.names
        self._terms = self._with_units([*map(input_term, self._names)])
        is_laws = isinstance(prior, Record)
        self._posterior = (self._by_laws if is_laws else self._by_density)(objective, prior)

    def _with_units(self, values: list[Value]) -> dict[str, Value]:
        pairs = zip(self._names, values, strict=True)
        return {name: with_unit(value, self._candidate.units[name]) for name, value in pairs}

    def _by_laws(self, objective: Objective, prior: Value) -> Posterior:
        if set(prior.fields) != set(self._names):
            raise RelangError("inference.prior_names", names=", ".join(self._names))
        laws = [in_unit(prior.fields[n], self._candidate.units[n]).law for n in self._names]
        if any(law.atoms() for law in laws):
            raise RelangError("inference.prior_atoms")
        pairs = list(zip(objective.unknowns, laws, strict=True))
        unknowns = [u.narrowed(Unknown(u.name, *law.support)) for u, law in pairs]
        for unknown in (unknown for unknown in unknowns if not unknown.low < unknown.high):
            raise RelangError("inference.bounds", name=unknown.name)
        medians = [float(law.quantile(np.array([0.5]))[0]) for law in laws]
        starts = {u.name: x for u, x in zip(unknowns, medians, strict=True) if u.admits(x)}
        log_prior = total(law.formula("log_pdf", input_term(u.name)) for u, law in pairs)
        parts = (*objective.parts, Part(log_prior, {}))
        joint = replace(objective, unknowns=tuple(unknowns), parts=parts)
        return Posterior(joint.starting_at(starts))

    def _by_density(self, objective: Objective, prior: Value) -> Posterior:
        if set(getattr(prior, "parameters", ())) != set(self._names):
            raise RelangError("inference.prior_names", names=", ".join(self._names))
        try:
            value = prior(**self._terms)
        except NeedsValue:
            raise RelangError("inference.not_a_formula", name="the prior") from None
        if not isinstance(density := split_unit(value)[0], float | Term):
            raise RelangError("inference.not_a_number", name="the prior", found=described(value))
        parts = (*objective.parts, Part(_log(as_number(density)), {}))
        posterior = Posterior(replace(objective, parts=parts))
        if (self._on_grid(as_number(density < 0), next(posterior.grids())) > 0).any():
            raise RelangError("inference.negative_prior")
        return posterior

    def _lent(self, unknowns: Values) -> dict[str, Value]:
        return {"law": law_given(self._candidate, unknowns), **unknowns}

    def _quantity(self, of: Deferred) -> _Quantity:
        """As one array function where terms can express it, and else point by point."""
        measure = Measure(
            of, lambda at: self._lent(self._with_units(at.tolist())), self._posterior.mode
        )
        if np.ndim(split_unit(measure.value)[0]):
            raise RelangError("inference.not_a_number", of.span, name="this", found="a list")
        try:
            term = as_number(split_unit(of.value(self._lent(self._terms)))[0])
        except NeedsValue:
            return _Quantity(partial(_point_by_point, measure), measure.unit)
        return _Quantity(partial(self._on_grid, term), measure.unit)

    def _on_grid(self, term: Term, grid: Grid) -> Array:
        numbers, used = np.full(grid.weights.shape, np.nan), grid.weights > 1e-60
        numbers[used] = evaluate(term, dict(zip(self._names, grid.values[used].T, strict=True)))
        if grid.weights[np.isnan(numbers)].sum() > 1e-12:
            raise Undefined("inference.no_average")
        return numbers

    def _answer(self, quantity: _Quantity, ask: Callable[[Spread], float], power: int = 1) -> Value:
        number = measured(*self._posterior.settled(quantity.on_grid, ask), _METHOD)
        return with_unit(number, quantity.unit if power == 1 else quantity.unit**power)

    def summary(self) -> Value:
        rows = []
        for name, unit in self._candidate.units.items():
            quantity = _Quantity(partial(self._on_grid, input_term(name)), unit)
            rows.append([self._quantile(quantity, p) for p in (0.5, 0.025, 0.975)])
        cells = zip(("median", "lower", "upper"), zip(*rows, strict=True), strict=True)
        return Table({"name": self._names, **{title: column_of(each) for title, each in cells}})

    def _quantile(self, quantity: _Quantity, p: float) -> Value:
        return self._answer(quantity, lambda spread: spread.quantile(p))

    @member
    def mean(self, of: Deferred) -> Value:
        """The posterior mean of an expression in the unknowns or `law`."""
        return self.estimate(of)

    @member
    def sd(self, of: Deferred) -> Value:
        """The posterior standard deviation of an expression in the unknowns or `law`."""
        return self._answer(self._quantity(of), lambda spread: _risk(spread, "squared", 0) ** 0.5)

    @member
    def quantile(self, of: Deferred, p: float) -> Value:
        """The value that the expression stays under with posterior probability `p`."""
        if not 0 < p < 1:
            raise RelangError("inference.share", p=p)
        return self._quantile(self._quantity(of), p)

    @member
    def interval(self, of: Deferred, level: float = 0.95) -> Record:
        """A credible interval with equal tails: the median as `estimate`, `lower` and `upper`."""
        check_level(level)
        quantity = self._quantity(of)
        shares = {"estimate": 0.5, "lower": (1 - level) / 2, "upper": (1 + level) / 2}
        return Record({name: self._quantile(quantity, p) for name, p in shares.items()})

    @member
    def estimate(
        self, of: Deferred, loss: LossName = "squared", *, asymmetry: Value | None = None
    ) -> Value:
        """The Bayes estimate: the value with the least expected loss.

        The "entropy" and "linex" losses take an `asymmetry`: if positive, too high costs more.
        """
        quantity = self._quantity(of)
        c = _asymmetry(loss, asymmetry, quantity.unit)
        return self._answer(quantity, lambda spread: _best(spread, loss, c))

    @member
    def risk(
        self, of: Deferred, loss: LossName = "squared", *, asymmetry: Value | None = None
    ) -> Value:
        """The posterior risk: the expected loss of the Bayes estimate."""
        quantity = self._quantity(of)
        c = _asymmetry(loss, asymmetry, quantity.unit)
        power = 1 if loss == "absolute" else _LOSSES[loss].unit_power
        return self._answer(quantity, lambda spread: _risk(spread, loss, c), power)


def _asymmetry(loss: str, given: Value | None, unit: Unit) -> float:
    if given is None and loss != "linex":
        return 1.0
    c = given and magnitude_in(given, unit ** -float(loss == "linex"), "`asymmetry`")
    if loss not in ("entropy", "linex") or not isinstance(c, float) or not 0 < abs(c) < math.inf:
        raise RelangError("inference.asymmetry")
    return c


def _best(spread: Spread, loss: str, c: float) -> float:
    if loss == "absolute":
        return spread.quantile(0.5)
    if loss not in ("squared", "linex") and (spread.numbers < 0).any():
        raise Undefined("inference.positive_only", loss=loss)
    return _LOSSES[loss].best(spread.average, spread.numbers, c)


def _risk(spread: Spread, loss: str, c: float) -> float:
    best, x = _best(spread, loss, c), spread.numbers
    if loss == "absolute":
        return spread.average(x - best) + 2 * spread.below(best, best - x)
    return spread.average(_LOSSES[loss].cost(x, best, c))


def _point_by_point(measure: Measure, grid: Grid) -> Array:
    numbers = np.full(grid.weights.shape, np.nan)
    for place in map(tuple, np.argwhere(grid.weights > 1e-16)):
        checkpoint()
        numbers[place] = measure(grid.values[place])[0]
    return numbers


def _log(density: Term) -> Term:
    """Taken factor by factor, so that a sharp prior does not overflow."""
    if density.op in ("*", "/"):
        left, right = map(_log, density.args)
        return left + right if density.op == "*" else left - right
    if density.op == "^":
        return density.args[1] * _log(density.args[0])
    return density.args[0] if density.op == "exp" else apply("log", apply("abs", density))
