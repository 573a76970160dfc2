"""Distances between the data and a fitted law: Kolmogorov-Smirnov and Anderson-Darling.

Each life is first put through its own fitted cdf, given its covariates and truncation, which
makes the lives uniform if the law is right. Censored lives enter by the product-limit estimate.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from relang.engines.estimation.life_data import AGE, LifeData, LifeModel, observed_window
from relang.errors import Undefined
from relang.values.operations import Array
from relang.values.programs import evaluate

_MOST_FOR_EXACT = 20_000


def log_survival_at(model: LifeModel, inputs: Mapping[str, Array | float], x: Array) -> Array:
    inside = evaluate(model.log_survival, {**inputs, AGE: x})
    return np.where(x == np.inf, -np.inf, np.where(x == -np.inf, 0.0, inside))


def _hazards(model: LifeModel, data: LifeData, values: Mapping[str, float], x: Array) -> Array:
    """Minus the log of each row's survival to x, within its window."""
    inputs: dict[str, Array | float] = {**values, **data.covariates}
    entry, cutoff, here = (log_survival_at(model, inputs, t) for t in (*observed_window(data), x))
    with np.errstate(all="ignore"):
        hazards = entry - here - np.log(np.expm1(cutoff - here) / np.expm1(cutoff - entry))
    return np.where(here > cutoff, hazards, np.inf)


def residuals(model: LifeModel, data: LifeData, values: Mapping[str, float]) -> LifeData:
    """Cox and Snell's: each life's fitted cumulative hazard, which should be exponential."""
    lower, upper = (_hazards(model, data, values, end) for end in (data.lower, data.upper))
    return LifeData(lower, np.where(data.running, np.inf, upper), data.count)


@dataclass(frozen=True, eq=False)
class _Staircase:
    """The observed cdf, which is `levels[k]` between the fitted cumulative hazards k and k + 1."""

    hazards: Array
    levels: Array

    @classmethod
    def of(cls, model: LifeModel, data: LifeData, values: Mapping[str, float]) -> _Staircase:
        if model.is_discrete or not data.is_timed_exactly:
            raise Undefined("fit.needs_exact_times")
        hazards, row = np.unique(_hazards(model, data, values, data.lower), return_inverse=True)
        at_risk = np.bincount(row, data.counts)[::-1].cumsum()[::-1]
        survival = np.cumprod(1 - np.bincount(row, data.counts * data.exact) / at_risk)
        last = np.inf if survival[-1] < 1e-14 else hazards[-1]
        return cls(np.array([0, *hazards, last]), 1 - np.array([1, *survival]))


def kolmogorov_distance(model: LifeModel, data: LifeData, values: Mapping[str, float]) -> float:
    if not data.is_timed_exactly:
        return _distance_at_class_ends(model, data, values)
    stairs = _Staircase.of(model, data, values)
    fitted = -np.expm1(-stairs.hazards)
    return float(np.abs([stairs.levels - fitted[:-1], stairs.levels - fitted[1:]]).max())


def _distance_at_class_ends(model: LifeModel, data: LifeData, values: Mapping[str, float]) -> float:
    ends = np.column_stack([_hazards(model, data, values, x) for x in (data.lower, data.upper)])
    classes, row = np.unique(ends, axis=0, return_inverse=True)
    if data.exact.any() or (classes[1:, 0] < classes[:-1, 1]).any():
        raise Undefined("fit.overlapping_classes")
    shares = np.bincount(row.ravel(), data.counts) / data.units
    observed = np.column_stack([shares.cumsum() - shares, shares.cumsum()])
    return float(np.abs(observed + np.expm1(-classes)).max())


def anderson_darling(model: LifeModel, data: LifeData, values: Mapping[str, float]) -> float:
    """n times the integral of (observed - F)^2 / (F (1 - F)) dF, up to the last time seen."""
    stairs = _Staircase.of(model, data, values)
    with np.errstate(all="ignore"):
        fitted = -np.expm1(-stairs.hazards)
        pieces = np.array(
            [
                np.where(stairs.levels > 0, stairs.levels**2 * np.diff(np.log(fitted)), 0.0),
                np.where(
                    stairs.levels < 1 - 1e-14,
                    (1 - stairs.levels) ** 2 * np.diff(stairs.hazards),
                    0.0,
                ),
                -np.diff(fitted),
            ]
        )
    return data.units * float(pieces[:, stairs.hazards[1:] > stairs.hazards[:-1]].sum())


def asymptotic_p_value(distance: float, size: int) -> float:
    from scipy.special import kolmogorov

    return float(kolmogorov(distance * math.sqrt(size)))


def exact_p_value(distance: float, size: int) -> float:
    """The probability of a greater distance, for a complete sample from a law that is known."""
    from scipy.special import kolmogorov, smirnov

    if size * distance**2 > 3.5 or distance >= 0.5:  # both sides are then hardly ever crossed
        return 2 * float(smirnov(size, distance))
    if size > _MOST_FOR_EXACT:  # the correction of Vrbik (2018) leaves an error of about 1e-6
        x = distance * math.sqrt(size)
        return float(kolmogorov(x + 1 / (6 * math.sqrt(size)) + (x - 1) / (4 * size)))
    return 1 - _kolmogorov_cdf(distance, size)


def _kolmogorov_cdf(distance: float, size: int) -> float:
    """Durbin's matrix formula, as arranged by Marsaglia, Tsang and Wang (2003)."""
    from scipy.special import rgamma

    k = int(size * distance) + 1
    order, h = 2 * k - 1, k - size * distance
    index = np.arange(order)
    lag = index[:, None] - index + 1
    matrix = (lag >= 0).astype(float)
    matrix[:, 0] -= h ** (index + 1.0)
    matrix[-1] -= h ** (order - index + 0.0)
    matrix[-1, 0] += max(0.0, 2 * h - 1) ** order
    # Dividing by e keeps every power of the matrix near 1.
    power = np.linalg.matrix_power(matrix * rgamma(np.maximum(lag, 0) + 1) / math.e, size)
    return float(power[k - 1, k - 1]) * math.exp(
        math.lgamma(size + 1) + size - size * math.log(size)
    )
