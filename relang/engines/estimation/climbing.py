"""Newton's method within a trust region, from many starting points at once."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass

import numpy as np

from relang.engines.estimation.surface import Expansion, Terrain
from relang.values.operations import Array

_MOST_STEPS = 400
_LONGEST_LOG_STEP = 3.0
_ROUNDING = 1e-14  # of a value, relative to its size and the number of observations
_SETTLED = 1e-17  # the gain still in sight for each observation, which leaves nine digits


class Curvature:
    """Minus the Hessian, rescaled to a unit diagonal and taken apart along its own axes.

    The rescaling is what makes every step the same in any unit of measure.
    """

    def __init__(self, at: Expansion, weights: Array) -> None:
        diagonal = np.abs(np.diagonal(at.hessian, axis1=1, axis2=2))
        # Where the value is linear, the gradient sets the scale.
        scales = np.maximum(
            np.sqrt(diagonal),
            np.abs(at.gradient) / np.sqrt(1e4 * (weights + np.abs(at.value)))[:, None],
        )
        self.scales = np.where(scales > 1e-150, scales, 1.0)
        scaled = -at.hessian / self.scales[:, :, None] / self.scales[:, None, :]
        self.bends, self.axes = np.linalg.eigh(scaled)
        self.slopes = (self.axes * (at.gradient / self.scales)[:, :, None]).sum(axis=1)
        self._firmness = np.maximum(np.abs(self.bends), 1e-14)

    def __getitem__(self, rows: Array) -> Curvature:
        chosen = copy(self)
        vars(chosen).update((name, array[rows]) for name, array in vars(self).items())
        return chosen

    @property
    def gain(self) -> Array:
        """The rise that a full Newton step promises."""
        return (self.slopes**2 / self._firmness).sum(axis=1) / 2

    def strides(self, radius: Array | float = np.inf) -> Array:
        """The best move along each axis that stays within `radius`. It always goes uphill."""
        damping = np.zeros((len(self.slopes), 1))
        strides = self.slopes / self._firmness
        for _ in range(4):  # Newton's method on the secular equation of Moré and Sorensen (1983)
            length = np.linalg.norm(strides, axis=1)
            excess = np.where(length > radius, length / radius - 1, 0.0)
            if not excess.any():
                break
            rate = (strides**2 / (self._firmness + damping)).sum(axis=1)
            damping += np.where(excess > 0, excess * length**2 / rate, 0.0)[:, None]
            strides = self.slopes / (self._firmness + damping)
        return strides

    def step(self, strides: Array) -> Array:
        return (self.axes * strides[:, None, :]).sum(axis=2) / self.scales

    def promised(self, strides: Array) -> Array:
        return (strides * (self.slopes - np.maximum(self.bends, 0.0) * strides / 2)).sum(axis=1)

    def inverse(self) -> Array:
        spread = self.axes / np.sqrt(self._firmness)[:, None, :] / self.scales[:, :, None]
        return (spread[:, :, None, :] * spread[:, None, :, :]).sum(axis=3)


@dataclass(frozen=True, eq=False)
class Climbs:
    """Where each climb ended. One that could not begin has the value -inf."""

    owners: Array
    points: Array
    at: Expansion


def rounding(values: Array, weights: Array) -> Array:
    return _ROUNDING * (np.abs(values) + weights)


def climb(terrain: Terrain, starts: Array, owners: Array, enough: float = 0.0) -> Climbs:
    """Go uphill from each start until no more than `enough` is to be gained, or can be."""
    climbs = Climbs(owners, starts.copy(), terrain.expansion(starts, owners))
    usable = climbs.at.finite
    at = climbs.at
    at.value[~usable], at.gradient[~usable], at.hessian[~usable] = -np.inf, 0.0, 0.0
    radius, idle = np.full(len(starts), np.inf), np.zeros(len(starts))
    active = np.flatnonzero(usable)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            weights = terrain.weights[owners[active]]
            curvature = Curvature(at[active], weights)
            goes_on = (curvature.gain > enough + _SETTLED * weights) & (idle[active] < 4)
            active, curvature = active[goes_on], curvature[goes_on]
            if not len(active):
                break
            radius[active], is_idle = _advance(terrain, climbs, active, curvature, radius[active])
            idle[active] += is_idle
    return climbs


def _advance(
    terrain: Terrain, climbs: Climbs, active: Array, curvature: Curvature, radius: Array
) -> tuple[Array, Array]:
    """Try one step of each active climb. Gives the next radius, and which had nothing to gain."""
    owners, here = climbs.owners[active], climbs.at[active]
    strides = curvature.strides(radius)
    longest = np.abs(curvature.step(strides) * terrain.logarithmic).max(axis=1)
    strides *= np.minimum(1.0, _LONGEST_LOG_STEP / longest)[:, None]
    trial = climbs.points[active] + curvature.step(strides)
    there = terrain.expansion(trial, owners)

    noise, promised = rounding(here.value, terrain.weights[owners]), curvature.promised(strides)
    rise = np.where(there.finite, there.value - here.value, -np.inf)
    is_idle = ~(promised > 100 * noise)
    ratio = np.where(is_idle & (rise > -100 * noise), 1.0, rise / promised)
    taken = ratio > 1e-4
    climbs.points[active[taken]], climbs.at[active[taken]] = trial[taken], there[taken]
    length = np.linalg.norm(strides, axis=1)
    return length * np.select([ratio > 0.75, ratio > 0.25], [3.0, 1.0], 0.25), is_idle
