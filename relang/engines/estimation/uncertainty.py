"""How uncertain a function of the estimates is, by the delta method."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from relang.engines.estimation.objective import Objective, Unknown
from relang.engines.estimation.surface import ALONE, Surface
from relang.errors import LimitExceeded, RelangError
from relang.values.operations import Array

Measure = Callable[[Array], Array]
"""From values of all the unknowns to a flat array of results."""

STEP = 3e-3  # in standard errors


@dataclass(frozen=True)
class Scale:
    """An increasing map from a range onto all numbers, on which an interval is symmetric."""

    low: float
    high: float
    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]
    slope: Callable[[Array], Array]


SCALES = {
    "plain": Scale(-math.inf, math.inf, lambda x: x, lambda y: y, np.ones_like),
    "log": Scale(0, math.inf, np.log, np.exp, lambda x: 1 / x),
    "logit": Scale(
        0,
        1,
        lambda p: np.log(p) - np.log1p(-p),
        lambda y: 1 / (1 + np.exp(-y)),
        lambda p: 1 / (p * (1 - p)),
    ),
    "log_log": Scale(
        0,
        1,
        lambda p: -np.log(-np.log(p)),
        lambda y: np.exp(-np.exp(-y)),
        lambda p: -1 / (p * np.log(p)),
    ),
}


def normal_bound(level: float) -> float:
    """How many standard errors to either side hold the share `level`."""
    return -NormalDist().inv_cdf((1 - level) / 2)


def wald_bounds(value: Array, error: Array, level: float, scale: Scale) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        centre, reach = scale.forward(value), normal_bound(level) * error * scale.slope(value)
        lower, upper = scale.backward(centre - reach), scale.backward(centre + reach)
    is_certain = (error == 0) | (value == scale.low) | (value == scale.high)
    return np.where(is_certain, value, lower), np.where(is_certain, value, upper)


class Neighbourhood:
    """The normal approximation about the estimates, in coordinates that keep within bounds.

    Each row of `axes` is one standard error along an independent direction. Unknowns with no
    variance, which are those on a boundary, stay where they are.
    """

    def __init__(self, unknowns: tuple[Unknown, ...], estimates: Array, covariance: Array) -> None:
        self.estimates = estimates
        self.free = np.diagonal(covariance) > 0
        free_unknowns = tuple(u for u, free in zip(unknowns, self.free, strict=True) if free)
        self._surface = Surface([Objective(free_unknowns, ())])
        self.centre = self._surface.coordinates(estimates[None, self.free], ALONE)[0]
        errors = np.sqrt(np.diagonal(covariance)[self.free])
        variances, directions = np.linalg.eigh(
            covariance[self.free][:, self.free] / np.outer(errors, errors)
        )
        stretch = self._surface.parameters(self.centre[None], ALONE)[1][0]
        self.axes = (directions * np.sqrt(np.abs(variances))).T * (errors / stretch)

    def values(self, point: Array) -> Array:
        """All the unknowns, at a point in the coordinates of the free ones."""
        values = self.estimates.copy()
        values[self.free] = self._surface.parameters(point[None], ALONE)[0][0]
        return values

    def bounds(self, level: float) -> tuple[Array, Array]:
        """Wald bounds on each unknown, symmetric in its coordinate."""
        reach = normal_bound(level) * np.linalg.norm(self.axes, axis=0)
        return self.values(self.centre - reach), self.values(self.centre + reach)

    def step_along(self, axis: Array) -> float:
        return STEP / max(1.0, np.abs(axis * self._surface.logarithmic).max())

    def standard_error(self, measure: Measure) -> Array:
        error = np.zeros(1)
        for axis in self.axes:
            step = self.step_along(axis)
            at = {k: measure(self.values(self.centre + k * step * axis)) for k in (-2, -1, 1, 2)}
            with np.errstate(invalid="ignore"):
                error = np.hypot(error, (8 * (at[1] - at[-1]) - (at[2] - at[-2])) / (12 * step))
        return error

    def natural_scale(self, measure: Measure) -> str:
        """The scale that suits the range of `measure`, judged far out along each unknown."""
        reaches = np.where(
            self._surface.logarithmic,
            25.0,
            30 + 3 * np.abs(self.centre) + 30 * np.abs(self.axes).sum(axis=0),
        )
        seen = [measure(self.estimates)]
        for move in np.diag(reaches):
            for share in (-1, -0.1, 0.1, 1):
                try:
                    seen.append(measure(self.values(self.centre + share * move)))
                except LimitExceeded:
                    raise
                except RelangError:
                    continue
        results = np.concatenate(seen)
        if (results < 0).any():
            return "plain"
        return "log" if (results > 1).any() else "logit"
