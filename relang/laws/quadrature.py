"""Adaptive integration to a relative accuracy, over any range and at any scale.

Each piece of the range is integrated in the logarithm of the distance from its ends. There a
change of scale is a shift, and a singularity or a heavy tail is a geometric series, which can be
summed or seen to diverge. A ladder of distances finds where the mass lies, and Clenshaw-Curtis
panels, halved where they need it, measure it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from relang.errors import RelangError, Undefined
from relang.values.operations import Array
from relang.work import checkpoint

Integrand = Callable[[Array], Array]

_RUNG = math.log(4)
_NEGLIGIBLE = 1e-16
_WORST_ACCEPTED = 1e-6
_MOST_PANELS = 20_000
_ORDER = 24
_ANGLES = np.pi * np.arange(_ORDER + 1) / _ORDER
_NODES = np.cos(_ANGLES)
_TO_CHEBYSHEV = np.linalg.inv(np.cos(np.outer(_ANGLES, np.arange(_ORDER + 1))))
_WEIGHTS = (2 / (1 - np.arange(0, _ORDER + 1, 2) ** 2)) @ _TO_CHEBYSHEV[::2]


class Integral(NamedTuple):
    """`value` is complex if the integrand is, and infinite if the integral diverges."""

    value: Any
    error: float


def integrate(
    function: Integrand,
    low: float,
    high: float,
    *,
    breakpoints: Iterable[float] = (),
    tolerance: float = 1e-10,
) -> Integral:
    """The integral of `function`, which takes and returns flat arrays, with its absolute error.

    `breakpoints` are places worth a close look: kinks, singularities, narrow peaks. Rounding may
    keep the error above `tolerance`, but one above both that and 1e-6 is raised, not returned.
    """
    if low > high:
        value, error = integrate(function, high, low, breakpoints=breakpoints, tolerance=tolerance)
        return Integral(-value, error)
    cuts = {low, high, *(float(x) for x in (0.0, *breakpoints) if low < x < high)}
    with np.errstate(all="ignore"):
        while True:
            try:
                return _between(function, sorted(cuts), tolerance)
            except _Singular as singular:
                if singular.x in cuts or len(cuts) > 100:
                    raise Undefined("numerics.integrand", x=singular.x) from None
                cuts.add(singular.x)


class _Singular(Exception):
    def __init__(self, x: float) -> None:
        self.x = x


@dataclass(frozen=True)
class _Side:
    """The points `anchor + direction * distance`, for distances up to `reach`."""

    anchor: float
    direction: float
    reach: float


class _Tail(NamedTuple):
    """What lies beyond the last rung of a ladder, towards `x`."""

    value: Any
    error: float
    x: float


def _sides(low: float, high: float) -> list[_Side]:
    if math.isinf(high):
        return [_Side(low, 1, math.inf)]
    if math.isinf(low):
        return [_Side(high, -1, math.inf)]
    return [_Side(low, 1, high / 2 - low / 2), _Side(high, -1, high / 2 - low / 2)]


def _mass(function: Integrand, anchor: Any, direction: Any, distance: Array) -> Array:
    """The integrand per unit of log distance."""
    x = anchor + direction * distance
    return np.broadcast_to(function(x.ravel()), (x.size,)).reshape(x.shape) * np.abs(x - anchor)


def _between(function: Integrand, cuts: list[float], tolerance: float) -> Integral:
    panels, tails = [], []
    for side in (side for piece in pairwise(cuts) for side in _sides(*piece)):
        edges, ends = _survey(function, side, tolerance)
        panels += [(side.anchor, side.direction, *pair) for pair in pairwise(edges)]
        tails += ends
    beyond = sum(tail.value for tail in tails)
    if np.isnan(beyond):
        raise Undefined("numerics.opposed_infinities")
    if np.isinf(beyond) or not panels:
        return Integral(float(np.real(beyond)), 0.0)
    return _refine(function, np.array(panels), tails, tolerance)


def _survey(function: Integrand, side: _Side, tolerance: float) -> tuple[Array, list[_Tail]]:
    """The edges of a side's first panels, in log distance, and the tails that they leave out."""
    if side.reach < 4096 * math.ulp(side.anchor):
        middle = _mass(function, side.anchor, side.direction, np.array([side.reach]))[0]
        return np.empty(0), [_Tail(np.nan_to_num(middle), 0.0, side.anchor)]
    endless = math.isinf(side.reach)
    start = 2.0 ** math.ceil(math.log2(max(abs(side.anchor), 1.0))) if endless else side.reach
    rungs, tail = _descend(function, side, start, tolerance)
    masses, tails, first = rungs[::-1], [tail], math.log(start) - _RUNG * (len(rungs) - 1)
    if endless:
        rungs, tail = _ascend(function, side, start, tolerance)
        masses, tails = masses + rungs[1:], [*tails, tail]
    return first + _RUNG * _panel_edges(np.abs(masses), first), tails


def _panel_edges(masses: Array, first: float) -> Array:
    """In rungs: narrow where the mass is, and very narrow if none has been seen."""
    rungs, last = np.arange(len(masses)), len(masses) - 1
    if masses.any():
        heavy = np.convolve(masses > 1e-3 * masses.max(), np.ones(3))[1:-1] > 0
        chosen = rungs[(last - rungs) % np.where(heavy, 2, 8) == 0]
    else:
        usual = rungs[:-1][np.abs(first + _RUNG * rungs[:-1]) < 30]
        chosen = np.concatenate([rungs[::8], (usual[:, None] + np.arange(4) / 4).ravel()])
    return np.unique(np.concatenate([[0, last], chosen]))


def _descend(
    function: Integrand, side: _Side, start: float, tolerance: float
) -> tuple[list[Any], _Tail]:
    nearest = max(16 * math.ulp(side.anchor), min(1e-300, start / 256))
    distances = np.ldexp(start, -2 * np.arange(int(math.log(start, 4) - math.log(nearest, 4)) + 1))
    # Close to an anchor other than 0, x itself is too coarse to go on.
    deep = distances < max(1e-6 * abs(side.anchor), 1e-30 * min(start, 1.0))
    very_deep = distances < max(1e-6 * abs(side.anchor), 1e-60 * min(start, 1.0))
    return _walk(function, side, distances, 1 * deep + very_deep, tolerance, side.anchor)


def _ascend(
    function: Integrand, side: _Side, start: float, tolerance: float
) -> tuple[list[Any], _Tail]:
    distances = np.ldexp(start, 2 * np.arange(max(3, int(math.log(1e300 / start, 4)))))
    depths = 1 * (distances > 1e30 * start) + (distances > 1e60 * start)
    return _walk(function, side, distances, depths, tolerance, side.direction * math.inf)


def _walk(
    function: Integrand, side: _Side, distances: Array, depths: Array, tolerance: float, end: float
) -> tuple[list[Any], _Tail]:
    """The mass at each distance in turn, until what is left is negligible or can be summed.

    At depth 1 a steady series that suddenly stops, and overflows further on, has only underflowed.
    At depth 2 a steady series is trusted to go on for ever.
    """
    masses: list[Any] = []
    peak, tail, steady = 0.0, _Tail(0.0, 0.0, end), False
    for first in range(0, len(distances), 8):
        batch = _mass(function, side.anchor, side.direction, distances[first : first + 8])
        for rung, mass in enumerate(batch.tolist(), first):
            if not math.isfinite(abs(mass)):
                if rung < 3:
                    raise _Singular(side.anchor + side.direction * distances[rung])
                return masses, _overflowed(masses, mass, tail, steady)
            if mass == 0 and steady and depths[rung] and _overflows(function, side, distances[-1]):
                return masses, tail
            masses.append(mass)
            peak = max(peak, abs(mass))
            tail = _Tail(*_series(masses[-6:]), end)
            steady = mass != 0 and tail.error <= tolerance * peak / 10
            spent = rung >= 3 and max(map(abs, masses[-2:])) < _NEGLIGIBLE * peak
            if spent:
                return masses, _Tail(0.0, abs(mass), end)
            if steady and depths[rung] == 2:
                return masses, tail
    return masses, tail


def _overflows(function: Integrand, side: _Side, distance: float) -> bool:
    return not np.isfinite(_mass(function, side.anchor, side.direction, np.array([distance]))[0])


def _series(masses: list[Any]) -> tuple[Any, float]:
    """The integral beyond the last of a few rungs, were they geometric, and its error."""
    if masses[-1] == 0:
        return 0.0, 0.0
    ratios = [later / earlier if earlier else 0 for earlier, later in pairwise(masses)]
    if len(ratios) < 2 or any(ratio.real <= 0 for ratio in ratios):
        return 0.0, math.inf
    decays = [-math.log(abs(ratio)) / _RUNG for ratio in ratios]
    if max(decays) < 1e-9 and max(decays) - min(decays) < 1e-3:
        return math.copysign(math.inf, masses[-1].real), 0.0
    earlier, later = decays[-2:]
    if min(earlier, later) < 1e-9:
        return 0.0, math.inf
    return masses[-1] / later, abs(masses[-1]) * abs(1 / later - 1 / earlier) * (1 + 1 / later)


def _overflowed(masses: list[Any], mass: Any, tail: _Tail, steady: bool) -> _Tail:
    if steady or masses[-1] == 0:
        return tail
    if math.isinf(abs(mass)) and abs(masses[-1]) > abs(masses[-2]):
        return _Tail(math.copysign(math.inf, mass.real), 0.0, tail.x)
    return _Tail(0.0, abs(masses[-1]), tail.x)


def _measure(function: Integrand, panels: Array) -> tuple[Array, Array]:
    """The integral over each panel (anchor, direction, from, to), and its error."""
    anchor, direction, start, end = panels.T[:, :, None]
    half = (end - start) / 2
    distance = np.exp(start + half * (1 + _NODES))
    masses = _mass(function, anchor, direction, distance)
    if not np.isfinite(masses).all():
        x = (anchor + direction * distance)[~np.isfinite(masses)][0]
        if np.isnan(masses).sum() > 2:
            raise Undefined("numerics.integrand", x=x)
        raise _Singular(float(x))
    roughness = np.abs(masses @ _TO_CHEBYSHEV[-4:].T).sum(axis=1)
    return masses @ _WEIGHTS * half[:, 0], roughness * half[:, 0]


def _refine(function: Integrand, panels: Array, tails: list[_Tail], tolerance: float) -> Integral:
    values, errors = _measure(function, panels)
    beyond, weakest = sum(tail.value for tail in tails), max(tails, key=lambda tail: tail.error)
    while len(panels) < _MOST_PANELS and math.isfinite(weakest.error):
        checkpoint()
        allowed = max(tolerance * abs(values.sum() + beyond), 1e-14 * np.abs(values).sum())
        rough = (errors > max(allowed / len(panels), errors.max() / 1e3)) & _divisible(panels)
        if errors.sum() <= allowed or not rough.any():
            break
        left, right = panels[rough], panels[rough]
        left[:, 3] = right[:, 2] = (left[:, 2] + left[:, 3]) / 2
        new_values, new_errors = _measure(function, np.concatenate([left, right]))
        panels = np.concatenate([panels[~rough], left, right])
        values = np.concatenate([values[~rough], new_values])
        errors = np.concatenate([errors[~rough], new_errors])
    size, value = np.abs(values).sum(), values.sum() + beyond
    error = errors.sum() + sum(tail.error for tail in tails) + 1e-15 * size
    if not error <= max(max(tolerance, _WORST_ACCEPTED) * abs(value), 1e-10 * size):
        anchor, direction, start, _ = panels[errors.argmax()]
        x = weakest.x if weakest.error > errors.max() else anchor + direction * math.exp(start)
        raise RelangError("numerics.unsettled_integral", x=x)
    return Integral(value.item(), float(error))


def _divisible(panels: Array) -> Array:
    anchor, _, start, end = panels.T
    return end - start > 1e-15 * np.maximum(1 + np.abs(start), np.abs(anchor) / np.exp(start))
