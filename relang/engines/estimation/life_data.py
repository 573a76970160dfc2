"""Life data, a law for them, and their likelihood."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from relang.engines.estimation.objective import Objective, Part, Unknown
from relang.engines.estimation.ranges import confined
from relang.values.operations import Array
from relang.values.terms import Operand, Term, apply, input_term, select, substitute

AGE, UNTIL = "@age", "@until"
"""The inputs for a time and for the end of an interval. No name in a model can equal them."""

_LONG = 3_000


@dataclass(eq=False, slots=True)
class LifeData:
    """One row for each life, which ended in (lower, upper], or exactly when the two are equal.

    A row stands for `count` units. It was seen only because it ended in (entry, cutoff].
    """

    lower: Array
    upper: Array
    count: Array | None = None
    entry: Array | None = None
    cutoff: Array | None = None
    covariates: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def right_censored(cls, time: Array, failed: Array) -> LifeData:
        return cls(time, np.where(failed, time, np.inf))

    @property
    def exact(self) -> Array:
        return self.lower == self.upper

    @property
    def running(self) -> Array:
        return self.upper == np.inf

    @property
    def is_timed_exactly(self) -> bool:
        """Whether the time of every failure is known, and not just an interval."""
        return bool((self.exact | self.running).all())

    @property
    def counts(self) -> Array:
        return np.ones(len(self.lower)) if self.count is None else self.count

    def total(self, rows: Array) -> float:
        """The number of units in the rows that are marked."""
        return float(np.count_nonzero(rows) if self.count is None else self.count[rows].sum())

    @property
    def units(self) -> float:
        return float(len(self.lower) if self.count is None else self.count.sum())

    @property
    def failures(self) -> float:
        return self.total(~self.running)

    def take(self, rows: Array) -> LifeData:
        count, entry, cutoff = (
            None if c is None else c[rows] for c in (self.count, self.entry, self.cutoff)
        )
        covariates = {name: column[rows] for name, column in self.covariates.items()}
        return LifeData(self.lower[rows], self.upper[rows], count, entry, cutoff, covariates)

    def sorted(self) -> LifeData:
        """The same rows, in an order that does not depend on the one they came in."""
        keys = [
            *self.covariates.values(),
            self.count,
            self.entry,
            self.cutoff,
            self.upper,
            self.lower,
        ]
        return self.take(np.lexsort([key for key in keys if key is not None]))


@dataclass(frozen=True, eq=False)
class LifeModel:
    """A law's log forms, as terms in `AGE`, the unknowns and the covariates.

    `support` and `breakpoints`, where the density jumps, may read the last two. `unit_size` is
    the time that the unknowns count as 1.
    """

    unknowns: tuple[Unknown, ...]
    log_pdf: Term
    log_cdf: Term
    log_survival: Term
    support: tuple[Term, Term]
    breakpoints: tuple[Term, ...] = ()
    is_discrete: bool = False
    unit_size: float = 1.0

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(unknown.name for unknown in self.unknowns)

    @cached_property
    def log_between(self) -> Term:
        """The log probability of (AGE, UNTIL], from the tail in which it keeps its digits."""
        until = {AGE: input_term(UNTIL)}
        cdf_until = substitute(self.log_cdf, until)
        survival_until = substitute(self.log_survival, until)
        by_cdf = apply("log_diff_exp", cdf_until, self.log_cdf)
        by_survival = apply("log_diff_exp", self.log_survival, survival_until)
        inside = select(cdf_until < self.log_survival, by_cdf, by_survival)
        # Slopes are not numbers at an end that lies outside the support.
        inside = select(survival_until > -math.inf, inside, self.log_survival)
        return select(self.log_cdf > -math.inf, inside, cdf_until)

    def substituted(self, values: Mapping[str, Operand]) -> LifeModel:
        def changed(*terms: Term) -> list[Term]:
            return [substitute(term, values) for term in terms]

        log_pdf, log_cdf, log_survival = changed(self.log_pdf, self.log_cdf, self.log_survival)
        low, high = changed(*self.support)
        breakpoints = tuple(changed(*self.breakpoints))
        return replace(
            self,
            log_pdf=log_pdf,
            log_cdf=log_cdf,
            log_survival=log_survival,
            support=(low, high),
            breakpoints=breakpoints,
        )

    @cached_property
    def lowest(self) -> float:
        """Every life is longer than this, whatever the unknowns."""
        is_known = self.support[0].is_constant and not self.is_discrete
        return float(self.support[0]) if is_known else -math.inf


def likelihood(model: LifeModel, data: LifeData) -> Objective:
    """The log-likelihood, without combinatorial constants."""
    exact = data.exact
    parts = [_part(model.log_pdf, data, exact, {AGE: data.lower}, data.count)]
    parts += _interval_parts(model, data, (data.lower, data.upper), ~exact, data.count)
    if data.entry is not None or data.cutoff is not None:
        window = observed_window(data)
        parts += _interval_parts(model, data, window, np.full(len(data.lower), True), -data.counts)
    return Objective(_within_support(model, data), tuple(parts), _sizes(model, data))


def observed_window(data: LifeData) -> tuple[Array, Array]:
    entry = np.full(len(data.lower), -np.inf) if data.entry is None else data.entry
    return entry, np.full(len(data.lower), np.inf) if data.cutoff is None else data.cutoff


def _interval_parts(
    model: LifeModel, data: LifeData, ends: tuple[Array, Array], rows: Array, weights: Array | None
) -> list[Part]:
    lower, upper = ends
    begun, ended = rows & (lower > model.lowest), rows & (upper < np.inf)
    parts = [_part(model.log_survival, data, begun & ~ended, {AGE: lower}, weights)]
    if np.count_nonzero(ended):
        parts.append(_part(model.log_cdf, data, ended & ~begun, {AGE: upper}, weights))
        parts.append(
            _part(model.log_between, data, begun & ended, {AGE: lower, UNTIL: upper}, weights)
        )
    return parts


def _part(
    term: Term, data: LifeData, rows: Array, times: dict[str, Array], weights: Array | None
) -> Part:
    columns = {name: column[rows] for name, column in {**times, **data.covariates}.items()}
    if weights is not None or len(columns) > 1 or len(columns[AGE]) < _LONG:
        return Part(term, columns, None if weights is None else weights[rows])
    # Long records are often rounded, or censored at one time: equal times are computed once.
    ages = columns[AGE]
    ages.sort()
    is_new = np.append(True, ages[1:] != ages[:-1])
    if 2 * np.count_nonzero(is_new) > len(ages):
        return Part(term, columns)
    return Part(term, {AGE: ages[is_new]}, np.diff(np.flatnonzero(is_new), append=float(len(ages))))


def _within_support(model: LifeModel, data: LifeData) -> tuple[Unknown, ...]:
    """An unknown that sets an end of the support cannot move it past the lives that were seen."""
    first, last = model.support
    unknowns = model.unknowns
    if first.inputs:
        unknowns = confined(unknowns, first, Unknown("", high=data.upper.min(), closed_high=True))
    if last.inputs:
        unknowns = confined(unknowns, last, Unknown("", low=data.lower.max(), closed_low=True))
    return unknowns


def _sizes(model: LifeModel, data: LifeData) -> tuple[float, float, float]:
    times = np.where(data.running, data.lower, data.upper)
    times.sort()
    times = times[times.searchsorted(model.lowest, side="right") :]
    if not len(times):
        return 1.0, 1.0, 1.0
    count, size = len(times), model.unit_size
    small, middle, large = map(times.item, (count // 10, count // 2, count * 9 // 10))
    return small / size, middle / size, large / size
