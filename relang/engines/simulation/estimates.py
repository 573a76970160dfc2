"""95% confidence intervals, by the jackknife over groups of runs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relang.values.operations import Array

Statistic = Callable[[Array], Array]
"""A function of the means of a tally's columns, which lie along the last axis."""

NONE_SEEN = -math.log(0.05)
"""What has not been seen is expected fewer times than this, with 95% confidence."""

_Z = 1.959963984540054


@dataclass(frozen=True, eq=False)
class Estimate:
    value: Array
    half_width: Array
    evidence: Array
    """The share of the groups that differ from the usual one. Few do where an event is rare."""


def student_quantile(freedom: int) -> float:
    """The 97.5% point, by Abramowitz and Stegun 26.7.5."""
    first, second = (_Z**3 + _Z) / 4, (5 * _Z**5 + 16 * _Z**3 + 3 * _Z) / 96
    return _Z + first / freedom + second / freedom**2


def estimate(totals: Array, sizes: Array, statistic: Statistic) -> Estimate:
    totals, sizes = totals[sizes > 0], sizes[sizes > 0]
    groups, whole, count = len(sizes), totals.sum(axis=0), sizes.sum()
    with np.errstate(all="ignore"):
        value = statistic(whole / count)
        without = statistic((whole - totals) / (count - sizes)[:, None])
        spread = np.sqrt((groups - 1) * without.var(axis=0))
        unusual = (np.abs(without - np.median(without, axis=0)) > 1e-13 * np.abs(value)).sum(axis=0)
        # A count of k has a Poisson upper limit about 1 + 1.3 / sqrt(k) times as far as the normal.
        skew = np.where(unusual < groups / 2, 1 + 1.3 / np.sqrt(np.maximum(unusual, 1)), 1.0)
        half_width = np.where(unusual > 0, student_quantile(groups - 1) * skew * spread, 0.0)
    return Estimate(value, np.where(np.isfinite(spread), half_width, math.inf), unusual / groups)
