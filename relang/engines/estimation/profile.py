"""Profile-likelihood bounds on any function of the unknowns.

The likelihood is maximised with the function tied by a spring to an anchor. Wherever that
settles is a point of the profile, so only the anchor is searched for.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from relang.engines.estimation.climbing import Curvature, climb
from relang.engines.estimation.objective import Maximum, Objective
from relang.engines.estimation.surface import ALONE, Expansion, Surface
from relang.engines.estimation.uncertainty import Neighbourhood, Scale, normal_bound
from relang.errors import LimitExceeded, RelangError, Undefined
from relang.values.operations import Array

_STIFFNESS = 10.0
_FARTHEST = 1e4  # standard errors, beyond which the data are taken to set no bound
_OUT_OF_SIGHT = 15.0  # on a logarithmic scale


class _Rest(NamedTuple):
    """Where the climb for one anchor ended. `root` is the signed square root of the deviance."""

    anchor: float
    point: Array
    root: float
    is_still: bool


class Profile:
    """The terrain of the likelihood less the energy of the spring."""

    def __init__(
        self,
        objective: Objective,
        maximum: Maximum,
        measure: Callable[[Array], float],
        scale: Scale,
    ) -> None:
        estimates = dict(zip(objective.names, maximum.estimates.tolist(), strict=True))
        self._surface = Surface([objective.fixing({n: estimates[n] for n in maximum.on_boundary})])
        self.logarithmic, self.weights = self._surface.logarithmic, self._surface.weights
        self._near = Neighbourhood(objective.unknowns, maximum.estimates, maximum.covariance)
        self._top, self._measure, self._scale = maximum.value, measure, scale
        self._origin = self._scaled(maximum.estimates)
        self._error = float(self._near.standard_error(lambda v: np.array([self._scaled(v)]))[0])
        self._anchor = 0.0

    def _scaled(self, values: Array) -> float:
        try:
            with np.errstate(all="ignore"):
                return float(self._scale.forward(np.array(self._measure(values))))
        except LimitExceeded:
            raise
        except RelangError:
            return math.nan

    def _distance(self, point: Array) -> float:
        """Of the function from its estimate, in standard errors."""
        return (self._scaled(self._near.values(point)) - self._origin) / self._error

    def expansion(self, points: Array, owners: Array) -> Expansion:
        free = self._surface.expansion(points, owners)
        with np.errstate(all="ignore"):
            distance, gradient, hessian = self._differenced(points[0])
            stretch = distance - self._anchor
            return Expansion(
                free.value - _STIFFNESS * stretch * stretch / 2,
                free.gradient - _STIFFNESS * stretch * gradient,
                free.hessian - _STIFFNESS * (np.outer(gradient, gradient) + stretch * hessian),
            )

    def _differenced(self, point: Array) -> tuple[float, Array, Array]:
        moves = np.array([axis * self._near.step_along(axis) / 30 for axis in self._near.axes])
        here = self._distance(point)
        ahead = np.array([self._distance(point + move) for move in moves])
        behind = np.array([self._distance(point - move) for move in moves])
        hessian = np.diag(ahead - 2 * here + behind)
        for i, j in combinations(range(len(moves)), 2):
            corner = self._distance(point + moves[i] + moves[j])
            hessian[i, j] = hessian[j, i] = corner - ahead[i] - ahead[j] + here
        back = np.linalg.inv(moves)
        return here, back @ (ahead - behind) / 2, back @ hessian @ back.T

    def _settled(self, anchor: float, start: Array) -> _Rest:
        self._anchor = anchor
        climbs = climb(self, start[None], ALONE, enough=1e-10)
        deviance = 2 * (self._top - float(self._surface.value(climbs.points, ALONE)[0]))
        with np.errstate(all="ignore"):
            is_still = Curvature(climbs.at, self.weights).gain[0] < 1e-8
        root = math.copysign(math.sqrt(abs(deviance)), deviance)
        return _Rest(anchor, climbs.points[0], root, bool(is_still and climbs.at.finite[0]))

    def bound(self, level: float, side: int) -> float:
        """The upper bound for side 1, and the lower for -1."""
        wanted, inner = normal_bound(level), _Rest(0.0, self._near.centre, 0.0, is_still=True)
        while True:
            outer = self._settled(1.6 * inner.anchor or 0.75 * side * wanted, inner.point)
            is_stuck = abs(self._distance(outer.point)) < abs(outer.anchor) / 2
            is_far = abs(outer.anchor) > _FARTHEST
            if outer.root >= wanted:
                return self._crossing(wanted, inner, outer)
            if outer.root < -1e-3 and not is_stuck:
                raise Undefined("fit.profile_rises")
            if not outer.is_still or (is_stuck and is_far):
                return self._limit(outer.point, side)
            if not is_stuck and (is_far or abs(outer.root - inner.root) < 1e-6 * wanted):
                return self._scale.high if side > 0 else self._scale.low
            inner = outer

    def _limit(self, point: Array, side: int) -> float:
        """The function could go no further, with the likelihood still high."""
        values = self._near.values(point)
        if self._scale.low == 0 and abs(self._scaled(values) - self._origin) > _OUT_OF_SIGHT:
            return self._scale.high if side > 0 else self._scale.low
        if np.abs((point - self._near.centre) * self.logarithmic).max() < _OUT_OF_SIGHT:
            raise RelangError("fit.profile_unsettled")
        return self._measure(values)

    def _crossing(self, wanted: float, inner: _Rest, outer: _Rest) -> float:
        """By the secant rule, kept between anchors that fall short and go too far."""
        older, newer = inner, outer
        for _ in range(40):
            slope = (newer.root - older.root) / (newer.anchor - older.anchor)
            anchor = newer.anchor + (wanted - newer.root) / slope if slope else math.nan
            if not (anchor - inner.anchor) * (outer.anchor - anchor) > 0:
                anchor = (inner.anchor + outer.anchor) / 2
            older, newer = newer, self._settled(anchor, inner.point)
            if not newer.is_still or anchor == older.anchor:
                break
            if abs(wanted - newer.root) < 1e-5:
                return self._finished(newer, wanted)
            inner, outer = (newer, outer) if newer.root < wanted else (inner, newer)
        raise RelangError("fit.profile_unsettled")

    def _finished(self, rest: _Rest, wanted: float) -> float:
        """A last step of Newton's, since the pull of the spring is the slope of the profile."""
        distance = self._distance(rest.point)
        distance += (wanted - rest.root) * rest.root / (_STIFFNESS * (rest.anchor - distance))
        with np.errstate(over="ignore"):
            return float(self._scale.backward(np.array(self._origin + distance * self._error)))
