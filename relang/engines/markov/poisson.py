"""The weights that uniformisation gives to each number of jumps."""

from __future__ import annotations

import math

import numpy as np

from relang.values.operations import Array


def window_reach(mean: float) -> int:
    """Counts further than this from the mean have probabilities that underflow."""
    return int(39 * math.sqrt(mean)) + 180


def poisson_window(mean: float) -> tuple[int, Array]:
    """The Poisson probabilities that do not underflow, and the count of the first of them."""
    mode, reach = int(mean), window_reach(mean) - 1
    first = max(0, mode - reach)
    above = np.cumprod(mean / np.arange(mode + 1, mode + reach))
    below = np.cumprod(np.arange(mode, first, -1) / mean)
    weights = np.concatenate([below[::-1], [1.0], above])
    return first, weights / weights.sum()


def poisson_table(means: Array, counts: int) -> Array:
    """A row of the first `counts` probabilities for each mean, which must be below 700."""
    ratios = np.empty((len(means), counts))
    ratios[:, 0] = np.exp(-means)
    np.divide(means[:, None], np.arange(1, counts), out=ratios[:, 1:])
    return ratios.cumprod(axis=1)


def upper_tails(weights: Array) -> Array:
    """For each count along the last axis, the probability of a greater one."""
    tails = np.zeros_like(weights)
    tails[..., :-1] = weights[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    return tails
