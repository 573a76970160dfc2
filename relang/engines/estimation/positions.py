"""Where life data stand in a picture: the share failed by each time, with no law assumed.

`reached` is the share that lasts until the first unit is watched, which the data cannot tell.
There is no answer, None, for data with a cutoff, or with both late entries and inspections.
"""

from __future__ import annotations

import numpy as np

from relang.engines.estimation.life_data import LifeData
from relang.engines.estimation.risk_sets import RiskSets, kaplan_meier, median_ranks
from relang.values.operations import Array
from relang.work import checkpoint

Shares = tuple[Array, Array]

_MOST_RANKED = 100_000
_SWEEPS = 20_000
_SETTLED = 1e-7


def plotting_positions(lives: LifeData, reached: float = 1.0) -> Shares | None:
    """Median ranks where failures can be ranked, and else the middle of each step."""
    is_ranked = lives.is_timed_exactly and lives.entry is None and lives.cutoff is None
    if is_ranked and not (lives.counts % 1).any() and lives.failures <= _MOST_RANKED:
        return median_ranks(RiskSets.of(lives), lives.units)
    found = survival_steps(lives, reached)
    if found is None or not lives.is_timed_exactly:
        return found
    times, shares = found
    return times[1:-1], (shares[:-2] + shares[1:-1]) / 2


def survival_steps(lives: LifeData, reached: float = 1.0) -> Shares | None:
    """Kaplan-Meier's, from the first time watched to the last, or for inspections Turnbull's."""
    if lives.cutoff is not None:
        return None
    if not lives.is_timed_exactly:
        return _turnbull(lives) if lives.entry is None else None
    steps = kaplan_meier(RiskSets.of(lives))
    entry = -np.inf if lives.entry is None else lives.entry.min()
    start = entry if entry > -np.inf else min(0.0, lives.lower.min())
    times = np.concatenate([[start], steps.risk.times, [steps.risk.end]])
    return times, 1 - reached * np.exp(-np.append(0.0, steps.at(times[1:])[0]))


def _turnbull(lives: LifeData) -> Shares:
    """Turnbull (1976), by EM, with each mass at the upper end of its interval."""
    ends = np.unique(lives.upper)
    last = np.searchsorted(ends, lives.upper) + 1
    first = np.where(lives.exact, last - 1, np.searchsorted(ends, lives.lower, side="right"))
    shares = np.linspace(0, 1, len(ends) + 1)
    for _ in range(_SWEEPS):
        checkpoint()
        weights = lives.counts / (shares[last] - shares[first]) / lives.units
        edges = np.bincount(first, weights, len(shares)) - np.bincount(last, weights, len(shares))
        before, shares = shares, np.append(0, np.cumsum(np.diff(shares) * np.cumsum(edges)[:-1]))
        if np.abs(shares - before).max() < _SETTLED:
            break
    has_mass = np.isfinite(ends) & (np.diff(shares) > 0.01 / lives.units)
    return ends[has_mass], np.where(shares > 1 - _SETTLED, 1.0, shares)[1:][has_mass]
