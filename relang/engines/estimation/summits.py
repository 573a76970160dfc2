"""Judges where each climb ended: at a proper maximum, on a plateau, or still rising steeply."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from relang.engines.estimation.climbing import Climbs, Curvature, rounding
from relang.engines.estimation.objective import Maximum
from relang.engines.estimation.surface import Surface
from relang.values.operations import Array

_LEAST_BEND = 1e-12


@dataclass(eq=False, slots=True)
class End:
    """The end of one climb. `values` and `origin` are the unknowns there and at its start.

    `travel` is how far each coordinate has come.
    """

    value: float
    point: Array
    values: Array
    travel: Array
    origin: Array
    maximum: Maximum | None
    is_steep: bool


def highest(ends: list[End]) -> End:
    return max(ends, key=lambda end: end.value)


def slack(value: float) -> float:
    """By how much two heights may differ and still be the same."""
    return 1e-8 + 1e-12 * abs(value)


def judged(surface: Surface, climbs: Climbs, starts: Array) -> list[End]:
    at, owners = climbs.at, climbs.owners
    weights = surface.weights[owners]
    with np.errstate(all="ignore"):
        curvature = Curvature(at, weights)
        gain, inverse = curvature.gain, curvature.inverse()
        proper = np.isfinite(at.value) & (curvature.bends[:, 0] > _LEAST_BEND)
        proper &= gain < np.maximum(1e-14, 1e-16 * weights)
        # Small standard errors leave no doubt.
        widths = np.where(surface.logarithmic, 1.0, np.abs(climbs.points))
        is_sharp = (np.sqrt(np.diagonal(inverse, axis1=1, axis2=2)) < 0.1 * widths).all(axis=1)
        rows = np.flatnonzero(proper & ~is_sharp)
        proper[rows] = _falls_away(surface, climbs, inverse, rows)
        step = np.where(proper[:, None], curvature.step(curvature.strides()), 0.0)
        values = surface.parameters(climbs.points + step, owners)[0]
        _, first, second = surface.parameters(climbs.points, owners)
        stretch = first[:, :, None] * first[:, None, :]
        bending = np.eye(len(surface.names)) * (at.gradient * second / first)[:, None, :]
        information, covariance = (bending - at.hessian) / stretch, inverse * stretch
        errors = np.maximum(np.abs(step * first), 1e-13 * np.abs(values))
    travel, origins = climbs.points - starts, surface.parameters(starts, owners)[0]
    heights, are_steep = at.value.tolist(), (gain > 1e-2).tolist()
    found = map(Maximum, values, errors, heights, information, covariance)
    maxima = [m if is_proper else None for m, is_proper in zip(found, proper.tolist(), strict=True)]
    return list(map(End, heights, climbs.points, values, travel, origins, maxima, are_steep))


def _falls_away(surface: Surface, climbs: Climbs, inverse: Array, rows: Array) -> Array:
    """Whether the value drops as the Hessian says, a little to either side of each unknown.

    Far out on a plateau the gradient is as small as at a maximum, but this test fails.
    """
    owners, points, values = climbs.owners[rows], climbs.points[rows], climbs.at.value[rows]
    drop = np.maximum(1e-7, 1e3 * rounding(values, surface.weights[owners]))
    falls = np.ones(len(rows), dtype=bool)
    for k in range(points.shape[1]):
        move = inverse[rows, k] * np.sqrt(2 * drop / inverse[rows, k, k])[:, None]
        for side in (move, -move):
            ratio = (values - surface.value(points + side, owners)) / drop
            falls &= (ratio > 0.1) & (ratio < 1e3)
    return falls
