"""Survival curves and straight-line fits that rest on the order of failures alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from relang.compiler.estimation.estimates import check_level
from relang.compiler.estimation.observations import Observations
from relang.engines.estimation.risk_sets import RiskSets, Steps, hazard_bounds, median_ranks
from relang.errors import RelangError, Undefined
from relang.values.lists import array_of, brief
from relang.values.measured import measured
from relang.values.objects import Function, Object, Record, Value, member
from relang.values.operations import Array
from relang.values.tables import Table
from relang.values.units import Unit, magnitude_in, with_unit
from relang.work import check_items


def risk_sets_of(observations: Observations, name: str) -> RiskSets:
    lives = observations.lives
    for life in np.flatnonzero(~(lives.exact | lives.running))[:1]:
        raise RelangError("inference.inexact", name=name, place=observations.place(life))
    if lives.cutoff is not None:
        raise RelangError("inference.cutoff", name=name)
    if lives.entry is not None:
        for life in np.flatnonzero(lives.exact & (lives.entry == lives.lower))[:1]:
            raise RelangError("inference.never_at_risk", place=observations.place(life))
    return RiskSets.of(lives)


class Staircase(Object):
    described = "a survival curve"

    def __init__(self, method: str, estimate: Steps, unit: Unit) -> None:
        self.method, self.estimate, self.unit = method, estimate, unit

    def summary(self) -> Value:
        return self.steps()

    def _exact(self, value: Array | float) -> Value:
        return measured(value, 0.0, self.method)

    def _times(self, time: Value) -> Array:
        magnitude_in(time, self.unit, "the time")
        times, risk = array_of(time)[0], self.estimate.risk
        if (times > risk.end).any() and np.isfinite(self.estimate.hazard).all():
            raise Undefined("inference.past_the_data", end=brief(with_unit(risk.end, self.unit)))
        return times

    @member
    def cumulative_hazard(self, time: Value) -> Value:
        """-log(survival). Past the last observation there is no estimate."""
        return self._exact(self.estimate.at(self._times(time))[0])

    @member
    def survival(self, time: Value) -> Value:
        """The share of units that last longer than `time`."""
        return self._exact(np.exp(-self.cumulative_hazard(time)))

    @member
    def reliability(self, time: Value) -> Value:
        """The same as `survival`."""
        return self.survival(time)

    @member
    def cdf(self, time: Value) -> Value:
        """The share of units that have failed by `time`."""
        return self._exact(-np.expm1(-self.cumulative_hazard(time)))

    @member
    def interval(self, time: Value, level: float = 0.95) -> Record:
        """The `estimate` of the survival at `time`, with `lower` and `upper` bounds."""
        check_level(level)
        hazard, variance = self.estimate.at(self._times(time))
        least, most = hazard_bounds(hazard, variance, level)
        if np.isnan(least).any():
            raise Undefined("inference.no_bounds")
        survivals = (self._exact(np.exp(-each)) for each in (hazard, most, least))
        return Record(dict(zip(("estimate", "lower", "upper"), survivals, strict=True)))

    @member
    def quantile(self, p: float) -> Value:
        """The first time at which the share that has failed reaches `p`."""
        if not 0 < p <= 1:
            raise RelangError("inference.share", p=p)
        reached = -np.expm1(-self.estimate.hazard) >= p * (1 - 1e-12)
        if not reached.any():
            raise Undefined("inference.not_reached", p=p)
        return with_unit(self._exact(self.estimate.risk.times[reached.argmax()]), self.unit)

    @member
    def median(self) -> Value:
        """The first time at which half have failed."""
        return self.quantile(0.5)

    @member
    def mean(self, until: Value | None = None) -> Value:
        """The mean life or, where some units outlast the data, the mean time lived `until` then."""
        ends = self._times(math.inf if until is None else until)
        if ends.ndim or np.append(self.estimate.risk.times, ends).min() < 0:
            raise RelangError("inference.until")
        edges = np.minimum(np.append(0, self.estimate.risk.times), ends)
        widths = np.diff(edges, append=min(ends, max(self.estimate.risk.end, edges[-1])))
        area = widths @ np.exp(-np.append(0, self.estimate.hazard))
        return with_unit(self._exact(area), self.unit)

    @member
    def steps(self, level: float = 0.95) -> Table:
        """One row for each time of failure, with the survival just after it and its bounds."""
        check_level(level)
        risk, hazard, variance = self.estimate.risk, self.estimate.hazard, self.estimate.variance
        least, most = hazard_bounds(hazard, variance, level)
        survival = self._exact(np.exp(-hazard))
        return Table(
            {
                "time": with_unit(risk.times, self.unit),
                "at_risk": risk.at_risk,
                "failures": risk.failures,
                "survival": survival,
                "se": survival * np.sqrt(np.where(survival > 0, variance, np.nan)),
                "lower": np.exp(-most),
                "upper": np.exp(-least),
            }
        )


class _Paper(NamedTuple):
    """On it the law is the line `along(time) = location + spread * up(p)`."""

    is_logarithmic: bool
    up: Callable[[Array], Array]
    parameters: Callable[[float, float, Unit], dict[str, Value]]


def _shape_and_scale(location: float, spread: float, unit: Unit) -> dict[str, Value]:
    return {"shape": 1 / spread, "scale": with_unit(math.exp(location) * unit.size, unit)}


def _mu_and_sigma(location: float, spread: float, unit: Unit) -> dict[str, Value]:
    if unit.powers:
        return {"median": with_unit(math.exp(location) * unit.size, unit), "sigma": spread}
    return {"mu": location, "sigma": spread}


def _mean_and_sd(location: float, spread: float, unit: Unit) -> dict[str, Value]:
    return {
        "mean": with_unit(location * unit.size, unit),
        "sd": with_unit(spread * unit.size, unit),
    }


_normal_scores = np.vectorize(NormalDist().inv_cdf)
PAPERS = {
    "weibull": _Paper(True, lambda p: np.log(-np.log1p(-p)), _shape_and_scale),
    "log_logistic": _Paper(True, lambda p: np.log(p / (1 - p)), _shape_and_scale),
    "lognormal": _Paper(True, _normal_scores, _mu_and_sigma),
    "normal": _Paper(False, _normal_scores, _mean_and_sd),
}


def straight_line(family: Function, observations: Observations, response: str) -> Record:
    if (paper := PAPERS.get(family.name)) is None:
        raise RelangError("inference.no_paper", name=family.name, known=", ".join(PAPERS))
    lives, unit = observations.lives, observations.unit
    if lives.entry is not None or (lives.counts % 1).any():
        raise RelangError("inference.no_ranks")
    check_items(lives.failures, "this probability plot")
    times, shares = median_ranks(risk_sets_of(observations, "rank_regression"), lives.units)
    if len(set(times)) < 2:
        raise Undefined("inference.too_few_failures")
    if paper.is_logarithmic and times[0] <= 0:
        place = observations.place(int(lives.upper.argmin()))
        raise RelangError(
            "fit.outside_support", time=brief(with_unit(float(times[0]), unit)), place=place
        )
    along = np.log(times / unit.size) if paper.is_logarithmic else times / unit.size
    up = paper.up(shares)
    (of_time, together), (_, of_rank) = np.cov(along, up)
    spread = measured(
        together / of_rank if response == "time" else of_time / together, 0, "rank regression"
    )
    parameters = paper.parameters(float(along.mean() - spread * up.mean()), float(spread), unit)
    points = Table({"time": with_unit(times, unit), "cdf": shares})
    r2 = float(together**2 / (of_time * of_rank))
    return Record({**parameters, "r2": r2, "law": family(**parameters), "points": points})
