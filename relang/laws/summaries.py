"""The mode, entropies and measures of inequality of any law."""

from __future__ import annotations

import math

import numpy as np

from relang.errors import RelangError, Undefined
from relang.laws.law import INTEGRATION, Law
from relang.values.measured import error_of, measured
from relang.values.operations import Array


def mode(law: Law) -> float:
    """The most probable atom if there are any, or else where the density is highest."""
    if law.atoms():
        return max(law.atoms(), key=lambda atom: (round(math.log(atom[1]), 12), -atom[0]))[0]
    odds = np.exp(np.linspace(-24, 24, 193))
    body = law.quantile(odds / (1 + odds) * (1 - law.defect()))
    places = np.unique([*body, *law.landmarks, *law.breakpoints(), *map(float, law.support)])
    places = places[np.isfinite(places)]
    heights = np.nan_to_num(law.log_pdf(places), nan=-np.inf, posinf=np.inf)
    best = int(heights.argmax())
    if np.sum(heights[np.isin(places, body[77:116])] == heights[best]) > 2:
        raise Undefined("laws.no_mode")
    if best in (0, len(places) - 1):
        return float(places[best])
    if places[best] in law.breakpoints() and _is_peak(law, places[best - 1 : best + 2]):
        return float(places[best])
    return _summit(law, places[best - 1], places[best + 1])


def _is_peak(law: Law, places: Array) -> bool:
    left, middle, right = law.log_pdf(places[1] + 1e-6 * (places - places[1]))
    return bool(middle >= max(left, right))


def _summit(law: Law, low: float, high: float) -> float:
    """A summit is too flat to find by its height, so the last step finds where the slope is 0."""
    if not 1e-305 < high - low < math.inf:
        raise RelangError("results.overflow")
    places = np.linspace(low, high, 33)
    heights = law.log_pdf(places)
    best = int(np.clip(heights.argmax(), 1, len(places) - 2))
    fits = [np.polynomial.Chebyshev.fit(places, heights, degree) for degree in (8, 10)]
    if np.abs(fits[1](places) - heights).max() < 1e-11 * (1 + abs(heights[best])):
        flats = [fit.deriv().roots() for fit in fits]
        rough, fine = (each[np.abs(each - places[best]).argmin()].real for each in flats)
        if abs(fine - places[best]) <= places[1] - places[0]:
            return measured(fine, abs(fine - rough), "numerical maximisation")
    if high - low < 1e-9 * abs(places[best]):
        return measured(places[best], high - low, "numerical maximisation")
    return _summit(law, places[max(best - 2, 0)], places[min(best + 2, len(places) - 1)])


def _check_one_kind(law: Law) -> None:
    if law.defect() or (law.atoms() and not law.is_discrete):
        raise Undefined("laws.no_entropy")


def renyi_entropy(law: Law, order: float) -> float:
    """Order 1 is Shannon's entropy."""
    _check_one_kind(law)
    if order == 1:
        return law.weighted(lambda _, log_f: np.where(log_f > -745, -log_f * np.exp(log_f), 0.0))
    # Heights are taken against a typical one, so that no power of them overflows.
    level = 0.0 if law.is_discrete else float(np.median(law.log_pdf(np.array(law.landmarks))))
    level = level if math.isfinite(level) else 0.0
    total = law.weighted(lambda _, log_f: np.exp(order * (log_f - level) + level))
    value = math.log(total) / (1 - order) - level
    return measured(value, error_of(total) / total / abs(1 - order), INTEGRATION)


def tsallis_entropy(law: Law, order: float) -> float:
    renyi = renyi_entropy(law, order)
    if order == 1:
        return renyi
    with np.errstate(over="ignore"):
        growth = np.expm1((1 - order) * renyi)
    error = error_of(renyi) * (growth + 1) if math.isfinite(growth) else 0.0
    return measured(growth / (1 - order), error, INTEGRATION)


def _total_to_share(law: Law) -> float:
    mean = float(law.mean()) if law.support[0] >= 0 else math.nan
    if not 0 < mean < math.inf:
        raise Undefined("laws.no_shares")
    return mean


def lorenz(law: Law, p: float) -> float:
    """The share of the mean that is owed to the lowest fraction p."""
    mean = _total_to_share(law)
    if p in (0, 1):
        return p
    x = float(law.quantile(np.array(p)))
    below = law.partial_moment(1, -math.inf, x)
    surplus = x * (float(law.cdf(np.array(x))) - p) if law.atoms() else 0.0
    return measured((below - surplus) / mean, error_of(below) / mean, INTEGRATION)


def gini(law: Law) -> float:
    mean = _total_to_share(law)
    if law.is_discrete:
        x = np.array(sorted(value for value, _ in law.atoms()))
        return float(np.diff(x) @ np.exp(law.log_cdf(x) + law.log_survival(x))[:-1] / mean)
    spread = law.integral(lambda x: np.exp(law.log_cdf(x) + law.log_survival(x)))
    return measured(spread / mean, error_of(spread) / mean, INTEGRATION)
