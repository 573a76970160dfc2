"""Profile-likelihood bounds on any function of the unknowns.

The likelihood is maximised with the function tied by a spring to an anchor. Wherever that
settles is a point of the profile, so only the anchor is searched for.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from relang.engines.estimation.climbing import Curvature, climb
from relang.engines.estimation.objective import Maximum, Objective
from relang.engines.estimation.surface import Expansion, Surface
from relang.engines.estimation.uncertainty import Neighbourhood, Scale, normal_bound
from relang.errors import LimitExceeded, RelangError, Undefined
from relang.values.operations import Array

_STIFFNESS = 10.0
_FARTHEST = 1e4  # standard errors, beyond which the data are taken to set no bound
_OUT_OF_SIGHT = 15.0  # on a logarithmic scale
_ALONE = np.zeros(1, dtype=np.intp)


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

    def _settled(self, anchor: float, start: Array) -> tuple[Array, float, bool]:
        """The point, the root of its deviance, and whether the climb came to rest."""
        self._anchor = anchor
        climbs = climb(self, start[None], _ALONE)
        deviance = 2 * (self._top - float(self._surface.value(climbs.points, _ALONE)[0]))
        if deviance < -1e-6:
            raise Undefined("fit.profile_rises")
        with np.errstate(all="ignore"):
            is_at_rest = Curvature(climbs.at, self.weights).gain[0] < 1e-8 and climbs.at.finite[0]
        return climbs.points[0], math.sqrt(max(deviance, 0.0)), bool(is_at_rest)

    def bound(self, level: float, side: int) -> float:
        """The upper bound for side 1, and the lower for -1."""
        wanted = normal_bound(level)
        inner, start, anchor = 0.0, self._near.centre, side * wanted / 2
        while abs(anchor) < _FARTHEST:
            point, root, is_at_rest = self._settled(anchor, start)
            if root >= wanted:
                return self._crossing(wanted, inner, anchor, start)
            if abs(self._distance(point)) < abs(anchor) / 2 or not is_at_rest:
                return self._limit(point, side)
            inner, start, anchor = anchor, point, anchor * 1.6
        return self._scale.high if side > 0 else self._scale.low

    def _limit(self, point: Array, side: int) -> float:
        """The function could go no further, with the likelihood still high."""
        values = self._near.values(point)
        if self._scale.low == 0 and abs(self._scaled(values) - self._origin) > _OUT_OF_SIGHT:
            return self._scale.high if side > 0 else self._scale.low
        if np.abs((point - self._near.centre) * self.logarithmic).max() < _OUT_OF_SIGHT:
            raise RelangError("fit.profile_unsettled")
        return self._measure(values)

    def _crossing(self, wanted: float, inner: float, outer: float, start: Array) -> float:
        from scipy.optimize import brentq

        def excess(anchor: float) -> float:
            return self._settled(anchor, start)[1] - wanted

        point, root, is_at_rest = self._settled(brentq(excess, inner, outer, xtol=1e-9), start)
        if not is_at_rest or abs(root - wanted) > 1e-6:
            raise RelangError("fit.profile_unsettled")
        return self._measure(self._near.values(point))
