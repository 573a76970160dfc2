"""Quantiles from the log forms: brackets from a table of log odds, then Newton's method."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from relang.errors import RelangError
from relang.values.log_tails import log_complement
from relang.values.operations import Array
from relang.work import checkpoint

if TYPE_CHECKING:
    from relang.laws.law import Law

_SIGN_BIT = np.int64(-(2**63))
_NEWTON_STEPS = 30
_FLOAT_BITS = 66


def invert(law: Law, log_odds: Array) -> Array:
    """The least x at which log(cdf / survival) reaches each of `log_odds`."""
    targets = np.ravel(log_odds).astype(float)
    low, high = map(float, law.support)
    with np.errstate(all="ignore"):
        ceiling = np.log1p(-law.defect()) - np.log(law.defect())
        result = np.select([targets == -np.inf, targets >= ceiling], [low, high], np.nan)
        if law.defect():
            result[np.abs(targets - ceiling) < 1e-13] = _last_finite_value(law, ceiling)
        if law.atoms():
            result = np.where(np.isnan(result), _on_atoms(law, targets), result)
        if low < 0 < high:  # only here could rounding leave 1e-17 for the 0 of a symmetric law
            result[np.isnan(result) & (np.abs(targets - _log_odds(law, np.zeros(1))) < 1e-14)] = 0.0
        open_ = np.isnan(result) & ~np.isnan(targets)
        if open_.any():
            result[open_] = _solve(law, targets[open_])
    return result.reshape(np.shape(log_odds))


def log_tails(law: Law, x: Array) -> tuple[Array, Array]:
    """The logs of the cdf and of the survival, each taken directly where it is the smaller."""
    log_survival = np.array(law.log_survival(x))
    log_cdf = log_complement(log_survival)
    early = log_survival > -1e-3
    if early.any():
        log_cdf[early] = law.log_cdf(x[early])
    return log_cdf, log_survival


def _log_odds(law: Law, x: Array) -> Array:
    return np.subtract(*log_tails(law, x))


def _last_finite_value(law: Law, ceiling: float) -> float:
    """Where a defective law has used up its probability, which it may never do."""
    masses = dict(law.atoms())
    last = max((*law.breakpoints(), *masses), default=math.inf)
    # An endless run of atoms is listed until their masses vanish, and so has no last one.
    if last == math.inf or masses.get(last, 1.0) < 1e-12:
        return math.inf
    is_used_up = _log_odds(law, np.array([last]))[0] > ceiling - 1e-13
    is_empty_beyond = np.isneginf(law.log_pdf(np.nextafter([last], np.inf)))[0]
    return last if is_used_up and is_empty_beyond else math.inf


def _on_atoms(law: Law, targets: Array) -> Array:
    """The atom on which each target falls, or NaN. One that only rounding keeps off it is on."""
    values = np.array(sorted(x for x, _ in law.atoms()))
    tops = _log_odds(law, values) + 1e-13
    first = np.minimum(np.searchsorted(np.maximum.accumulate(tops), targets), len(values) - 1)
    if law.is_discrete:
        return values[first]
    bottoms = _log_odds(law, np.nextafter(values, -np.inf))
    return np.where((bottoms[first] < targets) & (targets <= tops[first]), values[first], np.nan)


def _ladder(law: Law, origin: float, direction: int, target: float) -> list[float]:
    """Points ever farther from `origin`, until the log odds pass `target`."""
    points: list[float] = []
    distance, growth = max(law.typical(), 4 * math.ulp(origin)), 2.0
    while distance < 1e308:
        batch = np.minimum(distance * growth ** np.arange(4.0), 1e308)
        points += (origin + direction * batch).tolist()
        if direction * (_log_odds(law, np.array(points[-1:]))[0] - target) >= 0:
            break
        distance, growth = batch[-1] * growth, growth * 1.5
    return points


def _table(law: Law, targets: Array) -> tuple[Array, Array]:
    """Values of x from one end of the support to the other, and their log odds."""
    low, high = map(float, law.support)
    origin = next((end for end in (low, high) if math.isfinite(end)), 0.0)
    points = [origin] if low < origin < high else []
    if math.isinf(low):
        points += _ladder(law, origin, -1, targets.min())
    if math.isinf(high):
        points += _ladder(law, origin, 1, targets.max())
    inner = np.unique(points)
    odds = np.fmax.accumulate(_log_odds(law, inner)) if points else inner
    return np.array([low, *inner, high]), np.array([-np.inf, *odds, np.inf])


def _solve(law: Law, targets: Array) -> Array:
    x, odds = _table(law, targets)
    if len(targets) > 2000:  # so many are worth a table fine enough for one or two steps
        fine = _solve(law, np.linspace(targets.min(), targets.max(), 1000))
        x = np.unique([*x, *fine])
        odds = np.array([-np.inf, *np.fmax.accumulate(_log_odds(law, x[1:-1])), np.inf])
    above = np.clip(np.searchsorted(odds, targets), 1, len(x) - 1)
    low, high = x[above - 1], x[above]
    share = (targets - odds[above - 1]) / (odds[above] - odds[above - 1])
    start = np.where(np.isnan(share) & np.isfinite(high - low), 0.5, share) * (high - low) + low
    inside = (low < start) & (start < high)
    start = np.where(inside, start, np.where(np.isinf(high), high, halfway(low, high)))
    found = np.where(np.isinf(low), low, high)
    bounded = np.isfinite(low) & np.isfinite(high)
    found[bounded] = _refine(law, *(each[bounded] for each in (targets, low, start, high)))
    return found


def _refine(law: Law, targets: Array, low: Array, x: Array, high: Array) -> Array:
    found, rows = np.empty_like(x), np.arange(len(x))
    for step in range(_NEWTON_STEPS + _FLOAT_BITS):
        if not len(rows):
            break
        checkpoint()
        log_cdf, log_survival = log_tails(law, x)
        miss = log_cdf - log_survival - targets
        if np.isnan(miss).any():
            raise RelangError("laws.not_a_number", form="cdf", x=x[np.isnan(miss)][0])
        low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
        moved = _stepped(law, x, -miss * np.exp(log_cdf + log_survival - law.log_pdf(x)))
        usable = (low <= moved) & (moved <= high)
        settled = usable & (np.abs(miss) < 1e-8)
        middle = halfway(low, high)
        found[rows] = np.where(settled, moved, high)
        trusted = usable & (moved != low) & (moved != high) & (step < _NEWTON_STEPS)
        x = np.where(trusted, moved, middle)
        going = ~settled & (low < middle) & (middle < high)
        rows, targets, low, x, high = (each[going] for each in (rows, targets, low, x, high))
    return found


def _stepped(law: Law, x: Array, step: Array) -> Array:
    """A step in the log of the distance from the nearer end, where the odds are near a power."""
    low, high = map(float, law.support)
    if math.isinf(low) and math.isinf(high):
        return x + step
    end = np.where(x - low <= high - x, low, high)
    ratio = step / (x - end)
    return np.where(ratio > -1, x + (x - end) * np.expm1(ratio), end + (x - end) * np.exp(ratio))


def halfway(low: Array, high: Array) -> Array:
    """The float with as many floats below it as above it, so that 64 halvings always suffice."""
    ranks = [_flipped(np.array(end, dtype=float).view(np.int64)) for end in (low, high)]
    return _flipped((ranks[0] >> 1) + (ranks[1] >> 1) + (ranks[0] & ranks[1] & 1)).view(float)


def _flipped(bits: Array) -> Array:
    return np.where(bits < 0, _SIGN_BIT - bits, bits)
