"""A costly log density, held as Chebyshev series that are cheap to evaluate again and again."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from relang.errors import RelangError
from relang.laws.law import INTEGRATION
from relang.values.measured import record
from relang.values.operations import Array
from relang.work import checkpoint

_ORDER = 16
_ANGLES = np.pi * (np.arange(_ORDER) + 0.5) / _ORDER
_TOLERANCE = 1e-10
ACCURATE_ABOVE = -240.0
_DROPPED_BELOW = -300.0
_FAR = 1e140
_MOST_PANELS = 2000


@dataclass(frozen=True)
class _Axis:
    """A stretch of x, opened out so that a power of the distance from an end is a straight line."""

    low: float
    high: float
    closest: float

    def to_x(self, u: Array) -> Array:
        if math.isinf(self.high):
            return self.low + np.exp(u)
        if math.isinf(self.low):
            return self.high - np.exp(-u)
        near = (self.high - self.low) / (1 + np.exp(np.abs(u)))
        return np.where(u < 0, self.low + near, self.high - near)

    def to_u(self, x: Array) -> Array:
        from_low = np.log(x - self.low) if math.isfinite(self.low) else 0.0
        return np.asarray(from_low - (np.log(self.high - x) if math.isfinite(self.high) else 0.0))

    def distance(self, x: Array) -> Array:
        return np.minimum(x - self.low, self.high - x)

    def limits(self) -> Array:
        """In u, as near to each end as floats can usefully go."""
        first = (
            self.low + max(self.closest * abs(self.low), 1 / _FAR) if self.low > -_FAR else -_FAR
        )
        last = (
            self.high - max(self.closest * abs(self.high), 1 / _FAR) if self.high < _FAR else _FAR
        )
        return self.to_u(np.array([first, last]))


@dataclass(frozen=True)
class _WholeLine(_Axis):
    centre: float
    width: float

    def to_x(self, u: Array) -> Array:
        return self.centre + self.width * np.sinh(u)

    def to_u(self, x: Array) -> Array:
        return np.asarray(np.arcsinh((x - self.centre) / self.width))

    def distance(self, x: Array) -> Array:
        return np.hypot(x - self.centre, self.width)


def _edges(function: Callable[[Array], Array], axis: _Axis, landmarks: Sequence[float]) -> Array:
    """Of the first panels, in u. They widen outwards from the landmarks until nothing is left."""
    limits = axis.limits()
    marks = [x for x in landmarks if axis.low < x < axis.high]
    edges = np.clip(axis.to_u(np.array(marks)) if marks else [0.0], *limits).tolist()
    if np.isnan([*limits, *edges]).any():
        raise RelangError("results.overflow")
    for limit, u, step in ((limits[0], min(edges), -1.0), (limits[1], max(edges), 1.0)):
        while u != limit:
            u, step = np.clip(u + step, *limits), 2 * step
            edges.append(u)
            x = axis.to_x(np.array([u]))
            if marks and function(x)[0] + np.log(axis.distance(x))[0] < _DROPPED_BELOW:
                break
    return np.unique(edges)


class _Stretch:
    def __init__(
        self, function: Callable[[Array], Array], axis: _Axis, landmarks: Sequence[float]
    ) -> None:
        self.axis = axis
        open_ = np.array(list(pairwise(_edges(function, axis, landmarks))))
        panels, series = np.empty((0, 2)), np.empty((0, _ORDER))
        while len(open_):
            checkpoint()
            found, good = self._fitted(function, open_)
            panels, series = np.vstack([panels, open_[good]]), np.vstack([series, found[good]])
            left, right = open_[~good], open_[~good]
            left[:, 1] = right[:, 0] = left.mean(axis=1)
            open_ = np.vstack([left, right])
            if len(panels) + len(open_) > _MOST_PANELS:
                raise RelangError("numerics.unsettled_integral", x=float(axis.to_x(open_[0, 0])))
        order = np.argsort(panels[:, 0])
        self.panels, self.series = panels[order], series[order].T.copy()

    def _fitted(self, function: Callable[[Array], Array], panels: Array) -> tuple[Array, Array]:
        width = np.diff(panels)
        x = self.axis.to_x(panels[:, :1] + width * (1 + np.cos(_ANGLES)) / 2)
        distance = self.axis.distance(x)
        values = function(x)
        heaviest = np.nanmax(values + np.log(distance), axis=1, initial=-np.inf)
        # Rounding moves the points that are near an end, so the series goes through where they are.
        t = 2 * (self.axis.to_u(x) - panels[:, :1]) / width - 1
        t = np.where((np.diff(t) < 0).all(axis=1, keepdims=True), t, np.cos(_ANGLES))
        basis = np.polynomial.chebyshev.chebvander(t, _ORDER - 1)
        series = np.linalg.solve(basis, np.maximum(values, -2000.0)[..., None])[..., 0]
        rounding = 1e-14 * (np.abs(x) / distance).max(axis=1)
        allowed = _TOLERANCE * (1 + np.exp(ACCURATE_ABOVE - heaviest)) + rounding
        good = (np.abs(series[:, -3:]).sum(axis=1) <= allowed) | (width[:, 0] < 1e-11)
        series[heaviest < _DROPPED_BELOW] = np.eye(1, _ORDER) * -1e300
        return series, good | (heaviest < _DROPPED_BELOW)

    def __call__(self, x: Array) -> Array:
        u = self.axis.to_u(x)
        inner = np.clip(u, self.panels[0, 0], self.panels[-1, 1])
        values = self._at(inner)
        beyond = u != inner
        if beyond.any():  # the power law that holds near an end goes on
            edge, away = inner[beyond], u[beyond] - inner[beyond]
            slope = (values[beyond] - self._at(edge - 4 * np.sign(away))) / 4
            values[beyond] += np.nan_to_num(
                np.where(np.abs(slope) < 1e-3, 0.0, slope) * np.abs(away), posinf=0.0
            )
        return np.where(values < -1900, -np.inf, values)

    def _at(self, u: Array) -> Array:
        panel = np.minimum(np.searchsorted(self.panels[:, 1], u), len(self.panels) - 1)
        start, end = self.panels[panel].T
        twice_t, nearer, farther = (4 * u - 2 * (start + end)) / (end - start), 0.0, 0.0
        for coefficients in self.series[:0:-1]:  # Clenshaw's recurrence
            nearer, farther = coefficients[panel] + twice_t * nearer - farther, nearer
        return np.asarray(self.series[0][panel] + twice_t / 2 * nearer - farther)


class LogDensityTable:
    """`function` between `kinks`, the first and last of which are the ends of its support.

    It holds ten digits down to probabilities of 1e-100, and is -inf below about 1e-130. Within a
    relative distance `closest` of a kink it is extrapolated.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        kinks: Sequence[float],
        landmarks: Sequence[float],
        closest: float = 1e-12,
    ) -> None:
        axes = [_Axis(*ends, closest) for ends in pairwise(kinks)]
        if all(map(math.isinf, kinks)):
            centre, width = float(np.median(landmarks)), float(np.ptp(landmarks)) or 1.0
            axes = [_WholeLine(-math.inf, math.inf, closest, centre, width)]
        self._error = max(closest, _TOLERANCE)
        with np.errstate(all="ignore"):
            self._stretches = [_Stretch(function, axis, landmarks) for axis in axes]

    def __call__(self, x: Array) -> Array:
        x = np.asarray(x, dtype=float)
        values = np.full(x.shape, -np.inf)
        record({INTEGRATION: self._error})
        with np.errstate(all="ignore"):
            for stretch in self._stretches:
                inside = (stretch.axis.low <= x) & (x <= stretch.axis.high) & np.isfinite(x)
                values[inside] = stretch(x[inside])
        return values
