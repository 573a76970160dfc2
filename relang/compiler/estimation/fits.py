"""A law fitted to life data."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from relang.compiler.estimation.candidates import Candidate, Values
from relang.compiler.estimation.estimates import (
    METHOD,
    Estimates,
    ScaleName,
    bounds_of,
    check_level,
)
from relang.compiler.estimation.failures import successes
from relang.compiler.estimation.measures import Measure
from relang.compiler.estimation.observations import Observations
from relang.engines.estimation import goodness, information
from relang.engines.estimation.bootstrap import bootstrap, percentile_bounds
from relang.engines.estimation.life_data import likelihood
from relang.errors import RelangError, Undefined, nearest
from relang.laws.law import INTEGRATION
from relang.values.lists import as_value, brief
from relang.values.measured import measured, record
from relang.values.objects import Deferred, Function, Record, Value, member
from relang.values.operations import Array
from relang.values.units import magnitude_in, split_unit, with_unit
from relang.work import check_items


class Problem:
    """A fit that is yet to be solved. `observations` hold the covariates that `candidate` reads."""

    def __init__(self, candidate: Candidate, observations: Observations) -> None:
        self.candidate, self.observations = candidate, observations
        life, lives = candidate.life, observations.lives
        if life.lowest >= 0 and lives.lower.min() < 0:
            self._refuse((lives.lower < 0) & (lives.lower > -np.inf) & lives.running)
        self.has_failures = lives.upper.min() < np.inf
        self.objective = likelihood(life, lives)

    @property
    def offset(self) -> float:
        """What turns densities per base unit into densities per the unit of the data."""
        size, lives = self.observations.unit.size, self.observations.lives
        if size == 1 or self.candidate.life.is_discrete:
            return 0.0
        return lives.total(lives.exact) * math.log(size)

    def check_support(self) -> None:
        life, lives = self.candidate.life, self.observations.lives
        self._refuse(lives.upper <= life.lowest)
        if life.support[1].is_constant:
            self._refuse(lives.lower >= float(life.support[1]))

    def _refuse(self, impossible: Array) -> None:
        if impossible.any():
            row, lives = int(impossible.argmax()), self.observations.lives
            time = (lives.lower if lives.running[row] else lives.upper)[row]
            shown = brief(with_unit(float(time), self.observations.unit))
            raise RelangError("fit.outside_support", time=shown, place=self.observations.place(row))


class Fit(Estimates):
    law_names: tuple[str, ...] = ("law",)

    def __init__(self, problem: Problem) -> None:
        self.candidate, self.observations = problem.candidate, problem.observations
        self.life, self.lives = self.candidate.life, self.observations.lives
        if self.life.unknowns and not problem.has_failures:
            raise Undefined("fit.no_failures")
        try:
            super().__init__(
                problem.objective, self.candidate.units, self.lives.units, problem.offset
            )
        except RelangError:
            problem.check_support()
            raise
        self.candidate.prove(self.named_values(self.values))

    def law_at(self, values: Array) -> Value:
        return law_given(self.candidate, self.named_values(values))

    def names_at(self, values: Array) -> dict[str, Value]:
        return dict.fromkeys(self.law_names, self.law_at(values)) | self.named_values(values)

    def field(self, name: str) -> Value | None:
        found = super().field(name)
        if found is None and name in self.law_names:
            self.estimates()  # which reports the method and its error
            return self.law_at(self.values)
        return found

    def field_names(self) -> list[str]:
        return [*self.parameter_units, *self.law_names]

    def summary(self) -> Value:
        name = {"law": self.candidate.name} if self.candidate.name else {}
        return Record(
            {**name, "units": self.units(), "failures": self.failures(), **super().summary().fields}
        )

    @member
    def units(self) -> float:
        """The number of units in the data."""
        return self.lives.units

    @member
    def failures(self) -> float:
        """The number of units that are known to have failed."""
        return self.lives.failures

    @property
    def _inputs(self) -> dict[str, float]:
        return dict(zip(self.objective.names, self.values.tolist(), strict=True))

    @member
    def ks(self) -> float:
        """The Kolmogorov-Smirnov distance between the data and the fitted law."""
        return measured(
            goodness.kolmogorov_distance(self.life, self.lives, self._inputs), 1e-9, METHOD
        )

    @member
    def ks_p(self, method: Literal["exact", "asymptotic"] = "exact") -> float:
        """The p-value of `ks` for a complete sample, with no allowance for ties or estimation."""
        if not self.lives.exact.all() or (self.lives.counts % 1).any():
            raise Undefined("fit.needs_complete_sample")
        p_value = goodness.exact_p_value if method == "exact" else goodness.asymptotic_p_value
        p = p_value(self.ks(), int(self.size))
        return measured(p, 1e-6 * p, f"{method} Kolmogorov law")

    @member
    def ad(self) -> float:
        """The Anderson-Darling statistic, which weighs the tails more than `ks` does."""
        statistic = goodness.anderson_darling(self.life, self.lives, self._inputs)
        return measured(statistic, 1e-7 * statistic, METHOD)

    @member
    def expected_information(self) -> Array:
        """Fisher's information at the estimates, for complete data or those stopped at one time."""
        found = information.expected_information(self.life, self.lives, self._inputs)
        return self.shown_information(*found, INTEGRATION)

    @member
    def missing_information(self) -> Array:
        """What `information` would gain, on average, if every censored life were seen to end."""
        found = information.missing_information(self.life, self.lives, self._inputs)
        return self.shown_information(*found, INTEGRATION)

    def _resampled(self, measure: Measure, count: int, seed: int, drop_failed: bool) -> Array:
        if count < 1 or seed < 0:
            raise RelangError("fit.resamples")
        check_items(count * len(measure.numbers), "this bootstrap")
        held = self.maximum.on_boundary
        unknowns = tuple(
            replace(u, start=None if held else self._inputs[u.name]) for u in self.life.unknowns
        )
        outcomes = bootstrap(replace(self.life, unknowns=unknowns), self.lives, count, seed)
        maxima = successes(outcomes, "resamples", drop_failed=drop_failed)
        return np.array([measure(maximum.estimates) for maximum in maxima])

    @member
    def bootstrap(
        self, of: Deferred, resamples: int = 1000, *, seed: int = 1, drop_failed: bool = False
    ) -> Value:
        """An expression in the parameters or `law`, refitted to each resample of the units."""
        measure = self.measure(of)
        results = self._resampled(measure, resamples, seed, drop_failed)
        record({f"bootstrap of {resamples:,} resamples": 0.0})
        return measure.like(np.array([measure.shaped(row) for row in results]))

    def interval(
        self,
        of: Deferred,
        level: float = 0.95,
        *,
        method: Literal["wald", "profile", "bootstrap"] = "wald",
        scale: ScaleName | None = None,
        resamples: int | None = None,
        seed: int | None = None,
        drop_failed: bool = False,
    ) -> Record:
        """A confidence interval for an expression in the parameters or `law`.

        Gives `estimate`, `lower` and `upper`. A Wald interval is symmetric on `scale`, which is
        chosen so that the bounds keep to the range of the expression. A bootstrap interval is
        between percentiles of `resamples` refits, 2000 by default.
        """
        if method != "bootstrap":
            if resamples is not None or seed is not None or drop_failed:
                raise RelangError("fit.resamples_unused", method=method)
            return super().interval(of, level, method=method, scale=scale)
        check_level(level)
        if scale:
            raise RelangError("fit.scale_unused", method=method)
        measure, count = self.measure(of), 2000 if resamples is None else resamples
        results = self._resampled(measure, count, 1 if seed is None else seed, drop_failed)
        bounds, errors = percentile_bounds(results, level)
        return bounds_of(measure, bounds, f"simulation of {count:,} resamples", errors)


def law_given(candidate: Candidate, unknowns: Values) -> Value:
    """A law, or a function that gives one if there are covariates."""
    if candidate.covariates:
        return LawOfCovariates(candidate, unknowns)
    return candidate.law(unknowns, {})


class LawOfCovariates(Function):
    name = "law"
    doc = "The law at given values of the covariates."

    def __init__(self, candidate: Candidate, unknowns: Values) -> None:
        self._candidate, self._unknowns = candidate, unknowns

    @property
    def usage(self) -> str:
        return f"law({', '.join(f'{name} = …' for name in self._candidate.covariates)})"

    def __call__(self, /, *positional: Value, **named: Value) -> Value:
        examples, facts = self._candidate.covariates, {"name": self.name, "usage": self.usage}
        if positional:
            raise RelangError("fit.unnamed_covariate", **facts)
        for name, value in named.items():
            if name not in examples:
                raise RelangError(
                    "calls.unknown_argument", argument=name, near=nearest(name, examples), **facts
                )
            magnitude_in(value, split_unit(examples[name])[1], f"`{name}`")
        for name in examples.keys() - named.keys():
            raise RelangError("calls.missing", argument=name, **facts)
        return self._candidate.law(self._unknowns, {name: as_value(v) for name, v in named.items()})
