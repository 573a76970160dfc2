"""Derivatives from differences, extrapolated to a step of zero (Richardson)."""

from __future__ import annotations

import math
from collections.abc import Callable

from relang.engines.search.probes import Estimate, Point, Probe
from relang.errors import RelangError, Undefined

_WORST_ACCEPTED = 1e-4


class _Tolerant(Probe):
    """Any error away from the point itself marks the edge of the domain, such as a rate below 0."""

    def __init__(self, function: Callable[[float], float], x: float) -> None:
        super().__init__(function)
        self._x = x

    def _is_gap(self, error: RelangError, point: Point) -> bool:
        return point != (self._x,)


def derivative(function: Callable[[float], float], x: float) -> Estimate:
    """The slope of `function` at `x`: from one side, where the other has no value."""
    probe = _Tolerant(function, x)
    if not math.isfinite(probe(x) + x):
        raise Undefined("numerics.no_slope", x=x)
    probe.keep_digits_near(x)
    steps = [step for side in (1, -1) if (step := _first_step(probe, x, side))]
    if not steps:
        raise probe.refusal or Undefined("numerics.no_slope", x=x)
    estimates = []
    if len(steps) == 2:
        step = min(map(abs, steps))
        estimates.append(_extrapolated(lambda h: _quotient(probe, x - h, x + h), step, 4))
        if _has_corner(probe, x, step):
            raise Undefined("numerics.no_slope", x=x)
    if not estimates or estimates[0].error > 1e-8 * abs(estimates[0].value):
        step = max(steps, key=abs)
        estimates.append(_extrapolated(lambda h: _quotient(probe, x, x + h), step, 2))
    best = min(estimates, key=lambda estimate: estimate.error)
    typical = abs(_quotient(probe, x, x + steps[0]).value)
    noise = _quotient(probe, x, x + max(steps, key=abs)).error
    if not best.error <= max(_WORST_ACCEPTED * max(abs(best.value), typical), 100 * noise):
        raise RelangError("numerics.unsettled_slope", x=x)
    return Estimate(0.0, best.error) if abs(best.value) <= best.error / 10 else best


def _quotient(probe: Probe, start: float, end: float) -> Estimate:
    width = end - start
    if width == 0:
        return Estimate(math.nan, math.inf)
    noise = (probe.noise(start) + probe.noise(end)) / abs(width)
    return Estimate((probe(end) - probe(start)) / width, noise)


def _bend(probe: Probe, x: float, step: float) -> float:
    """How far from straight the function is over `step`: 0 if that is lost in the noise."""
    whole, half = _quotient(probe, x, x + step), _quotient(probe, x, x + step / 2)
    if not math.isfinite(whole.value + half.value):
        return math.inf
    gap = abs(whole.value - half.value)
    return 0.0 if gap <= 4 * half.error else gap / max(abs(whole.value), abs(half.value))


def _is_power(probe: Probe, x: float, step: float) -> bool:
    """Whether the function leaves x as a square or cube does, so that no step makes it straight."""
    far, middle, near = (_quotient(probe, x, x + step / part).value for part in (1, 2, 4))
    if not (middle and near):
        return False
    return far / middle > 1.3 and abs(far / middle - middle / near) < 1e-3 * middle / near


def _first_step(probe: Probe, x: float, side: int) -> float:
    """A step that is long against the noise and short against the bends: 0 outside the domain."""
    step = side * (abs(x) or 1.0) / 32
    if _bend(probe, x, step) > 0.1:
        while _bend(probe, x, step) > 0.1 and not _is_power(probe, x, step):
            step /= 8
            if abs(step) < (1e-11 * abs(x) or 1e-40):
                if math.isfinite(probe(x + step)):
                    raise Undefined("numerics.no_slope", x=x)
                return 0.0
        return step
    for _ in range(12):
        slope = _quotient(probe, x, x + step)
        if slope.error <= 1e-9 * abs(slope.value) or _bend(probe, x, 16 * step) > 0.1:
            break
        step *= 16
    return step


def _extrapolated(quotient: Callable[[float], Estimate], step: float, gain: float) -> Estimate:
    """The limit of `quotient`, whose leading error falls by `gain` when the step is halved."""
    best, previous = Estimate(math.nan, math.inf), [quotient(step).value]
    for _ in range(14):
        step /= 2
        value, noise = quotient(step)
        row = [value]
        for order, above in enumerate(previous, 1):
            row.append(row[-1] + (row[-1] - above) / (gain**order - 1))
            error = max(abs(row[-1] - row[-2]), abs(row[-1] - above), 2 * noise)
            if error < best.error:
                best = Estimate(row[-1], error)
        if best.error <= max(1e-10 * abs(best.value), 4 * noise):
            break
        previous = row
    return best


def _has_corner(probe: Probe, x: float, step: float) -> bool:
    """Whether the slopes on the two sides stay apart as the step shrinks."""

    def gap(h: float) -> Estimate:
        after, before = _quotient(probe, x, x + h), _quotient(probe, x - h, x)
        return Estimate(abs(after.value - before.value), after.error + before.error)

    size = max(abs(_quotient(probe, x, x + side * step).value) for side in (1, -1))
    near, nearer = gap(step / 256), gap(step / 1024)
    return nearer.value > max(0.7 * near.value, 10 * nearer.error, 1e-4 * size) and (
        nearer.value < 1.1 * near.value
    )
