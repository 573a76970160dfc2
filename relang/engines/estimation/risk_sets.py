"""Estimates that assume no law: Kaplan-Meier, Nelson-Aalen, and plotting positions."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from relang.engines.estimation.life_data import LifeData
from relang.values.operations import Array


@dataclass(frozen=True, eq=False)
class RiskSets:
    """At each time of failure, the units at risk and those that failed. `end` is the last seen.

    A unit withdrawn at the time of a failure was at risk of it. One that entered then was not.
    """

    times: Array
    at_risk: Array
    failures: Array
    end: float

    @classmethod
    def of(cls, lives: LifeData) -> RiskSets:
        times, which = np.unique(lives.lower[lives.exact], return_inverse=True)
        failures = np.bincount(which, lives.counts[lives.exact], len(times))
        at_risk = _weight_from(lives.lower, lives.counts, times)
        if lives.entry is not None:
            at_risk = at_risk - _weight_from(lives.entry, lives.counts, times)
        return cls(times, np.maximum(at_risk, failures), failures, float(lives.lower.max()))


def _weight_from(ages: Array, counts: Array, times: Array) -> Array:
    """The count of the ages that are at least each of `times`."""
    order = np.argsort(ages)
    later = np.append(np.cumsum(counts[order][::-1])[::-1], 0.0)
    return later[np.searchsorted(ages[order], times)]


@dataclass(frozen=True, eq=False)
class Steps:
    """The cumulative hazard just after each failure time, and its variance."""

    risk: RiskSets
    hazard: Array
    variance: Array

    def at(self, times: Array | float) -> tuple[Array, Array]:
        steps = np.searchsorted(self.risk.times, times, side="right")
        return np.append(0.0, self.hazard)[steps], np.append(0.0, self.variance)[steps]


def kaplan_meier(risk: RiskSets) -> Steps:
    """With Greenwood's variance."""
    n, d = risk.at_risk, risk.failures
    with np.errstate(divide="ignore"):
        return Steps(risk, np.cumsum(-np.log1p(-d / n)), np.cumsum(d / (n * (n - d))))


def nelson_aalen(risk: RiskSets) -> Steps:
    n, d = risk.at_risk, risk.failures
    return Steps(risk, np.cumsum(d / n), np.cumsum(d / n**2))


def hazard_bounds(hazard: Array, variance: Array, level: float) -> tuple[Array, Array]:
    """Symmetric in the log of the cumulative hazard. NaN where it is 0 or infinite."""
    with np.errstate(all="ignore"):
        spread = np.exp(-NormalDist().inv_cdf((1 - level) / 2) * np.sqrt(variance) / hazard)
        return hazard / spread, hazard * spread


def median_ranks(risk: RiskSets, units: float) -> tuple[Array, Array]:
    """Each failed unit's time and plotting position: Johnson's rank, in Benard's formula."""
    repeats = risk.failures.astype(int)
    earlier = np.arange(repeats.sum()) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    left = np.repeat(risk.at_risk, repeats) - earlier
    ranks = (units + 1) * -np.expm1(np.cumsum(-np.log1p(1 / left)))
    return np.repeat(risk.times, repeats), (ranks - 0.3) / (units + 0.4)
