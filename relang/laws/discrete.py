"""Laws of counts, and laws on a finite set of values."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from relang.laws.formula_law import FormulaLaw, complement, log, settled
from relang.laws.law import Atoms, Form, Law
from relang.values.log_tails import log_complement
from relang.values.operations import Array
from relang.values.terms import Operand, Term, apply, select
from relang.work import check_items

if TYPE_CHECKING:
    from numpy.random import Generator

_LOG_LEAST = -700.0


class Finite(Law):
    """Each of `values` with a probability in proportion to its weight. One may be infinity."""

    is_discrete = True

    def __init__(self, values: Array, weights: Array) -> None:
        self.values, group = np.unique(values[weights > 0], return_inverse=True)
        self.masses = np.bincount(group, weights[weights > 0]) / weights.sum()
        self.support = float(self.values[0]), float(self.values[-1])
        self._below = np.append(0.0, np.cumsum(self.masses))
        self._above = np.append(np.cumsum(self.masses[::-1])[::-1], 0.0)

    def _log_tail(self, own: Array, other: Array, x: Array) -> Array:
        passed = np.searchsorted(self.values, np.minimum(x, np.finfo(float).max), side="right")
        with np.errstate(all="ignore"):
            return np.where(own[passed] < 0.5, np.log(own[passed]), np.log1p(-other[passed]))

    def log_pdf(self, x: Array) -> Array:
        return np.full(np.shape(x), -np.inf)

    def log_cdf(self, x: Array) -> Array:
        return self._log_tail(self._below, self._above, x)

    def log_survival(self, x: Array) -> Array:
        return self._log_tail(self._above, self._below, x)

    def atoms(self) -> Atoms:
        finite = np.isfinite(self.values)
        return tuple(zip(self.values[finite].tolist(), self.masses[finite].tolist(), strict=True))

    def defect(self) -> float:
        return float(self.masses[-1]) if math.isinf(self.values[-1]) else 0.0

    def sample(self, random: Generator, count: int) -> Array:
        return random.choice(self.values, count, p=self.masses)


def jumps(law: Law, places: Array) -> Atoms:
    """The atoms of a law at those places where its cdf jumps."""
    before = np.nextafter(places, -np.inf)
    with np.errstate(invalid="ignore"):
        log_below, log_above = law.log_cdf(places), law.log_survival(before)
        from_below = log_below + log_complement(law.log_cdf(before) - log_below)
        from_above = log_above + log_complement(law.log_survival(places) - log_above)
        masses = np.exp(np.where(log_below < log_above, from_below, from_above))
        real = masses > 1e-13 * np.exp(np.minimum(log_below, log_above))
    return tuple(zip(places[real].tolist(), masses[real].tolist(), strict=True))


class Counts(FormulaLaw):
    """A law on the whole numbers. `inside` is asked only at those of the support."""

    is_discrete = True

    def formula(self, form: Form, x: Term) -> Term:
        low, high = self.support
        count = apply("floor", x)
        inside = self.inside(form, count)
        if form == "log_pdf":
            possible = count.equals(x) & (x >= low) & (x <= high) & (x < math.inf)
            return select(possible, inside, -math.inf)
        before, after = (-math.inf, 0.0) if form == "log_cdf" else (0.0, -math.inf)
        return select(x < low, before, select(x >= high, after, inside))

    @cached_property
    def _atoms(self) -> Atoms:
        """Every value whose probability a float can hold."""
        start, end = map(float, self.support)
        steps = np.append(0.0, np.unique(np.floor(2 ** np.arange(0, 40, 0.125))))
        places = np.minimum(start + steps, end)
        first = places[self.log_cdf(places) < _LOG_LEAST].max(initial=start)
        last = places[self.log_survival(places) < _LOG_LEAST].min(initial=places[-1])
        check_items(10 * (last - first), "the values of this law")
        values = np.arange(first, last + 1)
        masses = np.exp(self.log_mass(values))
        return tuple(zip(values[masses > 0].tolist(), masses[masses > 0].tolist(), strict=True))

    def atoms(self) -> Atoms:
        return self._atoms


class _PanjerCounts(Counts):
    """The laws whose cumulants all follow from the variance and its ratio to the mean."""

    @abstractmethod
    def _dispersion(self) -> float: ...

    def standardised_moment(self, order: int) -> float:
        variance, ratio = float(self.variance()), self._dispersion()
        if not variance:
            return super().standardised_moment(order)
        if order == 3:
            return (2 * ratio - 1) / math.sqrt(variance)
        return 3 + (1 + 6 * ratio * (ratio - 1)) / variance


@dataclass(frozen=True)
class Geometric(_PanjerCounts):
    """The number of trials up to and including the first success."""

    p: Any
    support = (1.0, math.inf)

    def inside(self, form: Form, x: Term) -> Operand:
        log_miss = apply("log1p", -self.p)
        if form == "log_pdf":
            return log(self.p) + select(x > 1, (x - 1) * log_miss, 0.0)
        return complement(x * log_miss) if form == "log_cdf" else x * log_miss

    def _trials(self, log_survival: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.fmax(np.ceil(log_survival / np.log1p(-float(self.p)) * (1 - 1e-14)), 1.0)

    def quantile(self, p: Array) -> Array:
        with np.errstate(divide="ignore"):
            return self._trials(np.log1p(-p))

    def inverse_survival(self, q: Array) -> Array:
        with np.errstate(divide="ignore"):
            return self._trials(np.log(q))

    def sample(self, random: Generator, count: int) -> Array:
        return self._trials(-random.standard_exponential(count))

    def mean(self) -> float:
        return settled(1 / self.p)

    def variance(self) -> float:
        return settled((1 - self.p) / self.p / self.p)

    def _dispersion(self) -> float:
        return 1 / float(self.p)


@dataclass(frozen=True)
class Binomial(_PanjerCounts):
    n: Any
    p: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "support", (0.0, self.n))

    def inside(self, form: Form, x: Term) -> Operand:
        rest = self.n - x
        if form != "log_pdf":
            tail = "log_beta_upper" if form == "log_cdf" else "log_beta_lower"
            return apply(tail, x + 1, rest, self.p)
        log_ways = -log(self.n + 1) - apply("log_beta", x + 1, rest + 1)
        misses = select(rest > 0, rest * apply("log1p", -self.p), 0.0)
        return log_ways + apply("x_log_y", x, self.p) + misses

    def sample(self, random: Generator, count: int) -> Array:
        return random.binomial(int(float(self.n)), float(self.p), count).astype(float)

    def mean(self) -> float:
        return settled(self.n * self.p)

    def variance(self) -> float:
        return settled(self.n * self.p * (1 - self.p))

    def _dispersion(self) -> float:
        return 1 - float(self.p)


@dataclass(frozen=True)
class Poisson(_PanjerCounts):
    expected: Any

    def inside(self, form: Form, x: Term) -> Operand:
        if form == "log_pdf":
            return apply("x_log_y", x, self.expected) - self.expected - apply("log_gamma", x + 1)
        tail = "log_gamma_upper" if form == "log_cdf" else "log_gamma_lower"
        return apply(tail, x + 1, self.expected)

    def sample(self, random: Generator, count: int) -> Array:
        return random.poisson(float(self.expected), count).astype(float)

    def mean(self) -> float:
        return settled(self.expected)

    def variance(self) -> float:
        return settled(self.expected)

    def _dispersion(self) -> float:
        return 1.0
