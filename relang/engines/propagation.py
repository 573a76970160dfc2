"""The spread of a function of independent standard normal coordinates."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from relang.errors import NotApplicable
from relang.values.operations import Array, array_function

Function = Callable[[Array], Array]
"""From rows of points to rows of results."""

_STEP = 0.05


def delta_bounds(function: Function, size: int, level: float) -> Array:
    """The function at either end of its steepest direction, as two rows.

    To first order this is the delta method. It also keeps to the function's range, and is exact
    for a monotone function of one coordinate.
    """
    reach = -float(array_function("normal_quantile")((1 - level) / 2))
    steps = _STEP * np.eye(size)
    centre, *sides = function(np.vstack([np.zeros(size), steps, -steps]))
    gradients = (np.array(sides[:size]) - np.array(sides[size:])).T
    lengths = np.linalg.norm(gradients, axis=1, keepdims=True)
    is_flat = (np.array(sides) == centre).all(axis=0)
    if not (np.isfinite(gradients).all() and (lengths[~is_flat] > 0).all()):
        raise NotApplicable("studies.not_monotone")
    directions, own = np.unique(
        gradients / np.where(lengths > 0, lengths, 1), axis=0, return_inverse=True
    )
    ends = function(reach * np.vstack([-directions, directions]))
    items, own = np.arange(len(centre)), own.ravel()
    bounds = np.array([ends[own, items], ends[own + len(directions), items]])
    if not ((bounds[0] <= np.min(sides, axis=0)) & (np.max(sides, axis=0) <= bounds[1])).all():
        raise NotApplicable("studies.not_monotone")
    return bounds


def latin_points(count: int, size: int, random: np.random.Generator) -> Array:
    """A Latin hypercube: each coordinate has one point in each of `count` equal slices."""
    slices = random.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    return array_function("normal_quantile")(
        (slices + random.uniform(1e-9, 1, slices.shape)) / count
    )


def sampled_bounds(results: Array, level: float) -> tuple[Array, Array]:
    """Percentile bounds as two rows, and the half-widths of their own 95% intervals."""
    shares = np.array([1 - level, 1 + level]) / 2
    slack = 1.96 * math.sqrt(shares[0] * shares[1] / len(results))
    low, bounds, high = (
        np.quantile(results, (shares + s).clip(0, 1), axis=0) for s in (-slack, 0, slack)
    )
    return bounds, (high - low) / 2


def variance_shares(
    function: Function, groups: Sequence[slice], first: Array, second: Array
) -> tuple[Array, Array]:
    """Sobol's first-order and total indices of each group, as two rows, and their 95% half-widths.

    The estimators are Saltelli's and Jansen's (Computer Physics Communications 181, 2010).
    """
    a, b = function(first)[:, 0], function(second)[:, 0]
    centre, variance = np.mean([a, b]), np.var([a, b])
    terms = []
    for group in groups:
        mixed = first.copy()
        mixed[:, group] = second[:, group]
        change = function(mixed)[:, 0] - a
        terms.append([(b - centre) * change, change**2 / 2])
    shares = np.transpose(terms, (1, 0, 2)) / variance
    return shares.mean(axis=2), 1.96 * shares.std(axis=2) / math.sqrt(len(a))
