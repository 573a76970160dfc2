"""The one root of a function in a range."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

from relang.engines.search.probes import Estimate, Probe, edge
from relang.engines.search.ranges import Variable
from relang.errors import RelangError, Undefined


def find_root(function: Callable[[float], float], variable: Variable) -> Estimate:
    """Where `function` is 0. None, or more than one, is an error that says what was found.

    For a whole variable, it is the first value at which the function reaches or passes 0.
    """
    probe = Probe(function)
    for x in variable.grid(16):
        probe(x)
    if not variable.whole:
        _look_closer(probe)
    samples = _samples(probe)
    if all(math.isnan(value) for _, value in samples):
        raise probe.nowhere(f"{variable.name} in {variable.range_text}")
    roots = [Estimate(x, 0.0) for x in _exact_roots(samples)]
    breaks: list[Estimate] = []
    for (left, before), (right, after) in pairwise(samples):
        if before < 0 < after or after < 0 < before:
            found = (_whole_crossing if variable.whole else _crossing)(probe, left, right)
            (roots if math.isfinite(found.error) else breaks).append(found)
    if len(roots) > 1:
        places = ", ".join(variable.text(root.value) for root in sorted(roots)[:5])
        raise RelangError("numerics.several_roots", name=variable.name, places=places)
    if roots:
        return roots[0]
    if breaks:
        raise Undefined("numerics.pole", name=variable.name, place=variable.text(breaks[0].value))
    raise _no_root(samples, variable)


def _samples(probe: Probe) -> list[tuple[float, float]]:
    return sorted((x, probe(x)) for (x,) in list(probe.results))


def _exact_roots(samples: list[tuple[float, float]]) -> list[float]:
    """The zeros, less a run of them at an end of the range, which is a value that underflowed."""
    zeros = [index for index, (_, value) in enumerate(samples) if value == 0]
    others = [index for index, (_, value) in enumerate(samples) if value != 0]
    if others and others[0] > 1:
        zeros = [index for index in zeros if index > others[0]]
    if others and others[-1] < len(samples) - 2:
        zeros = [index for index in zeros if index < others[-1]]
    return [samples[index][0] for index in zeros]


def _look_closer(probe: Probe) -> None:
    """Sample where a grid hides roots: next to a gap, and in a dip towards 0."""
    from scipy.optimize import minimize_scalar

    samples = _samples(probe)
    for (left, before), (right, after) in pairwise(samples):
        if math.isfinite(before) != math.isfinite(after):
            edge(probe, *((left, right) if math.isfinite(before) else (right, left)))
    for (left, before), (_, value), (right, after) in zip(
        samples, samples[1:], samples[2:], strict=False
    ):
        if value and min(before / value, after / value) > 1 + 1e-6:
            minimize_scalar(
                lambda x, value=value: _bounded(probe(x) / value),
                bounds=(left, right),
                options={"xatol": 1e-6 * (right - left)},
            )


def _bounded(value: float) -> float:
    return max(-1e100, min(1e100, value)) if not math.isnan(value) else 1e100


def _whole_crossing(probe: Probe, left: float, right: float) -> Estimate:
    sign = math.copysign(1, probe(left))
    while right - left > 1:
        middle = float((left + right) // 2)
        left, right = (middle, right) if sign * probe(middle) > 0 else (left, middle)
    return Estimate(right, math.inf if math.isnan(probe(right)) else 0.0)


def _crossing(probe: Probe, left: float, right: float) -> Estimate:
    """Where the sign changes, with an infinite error if that is at a pole, a jump or a gap."""
    from scipy.optimize import brentq

    size = min(abs(probe(left)), abs(probe(right)), 1e300)
    x = brentq(
        lambda x: _bounded(probe(x) / size), left, right, xtol=1e-300, rtol=1e-13, maxiter=3000
    )
    if probe(x) == 0 and probe.noise(x) == 0:
        return Estimate(x, 1e-15 * abs(x))
    step = 1e-3 * min(right - left, abs(x) or math.inf)
    change = max(
        abs(probe(x + side * step)) for side in (-1, 1) if left <= x + side * step <= right
    )
    across = [
        (abs(y - x), value) for y, value in _samples(probe) if not value / size * probe(x) > 0
    ]
    residual = max(abs(min(across)[1]), abs(probe(x)))
    if not residual <= 0.05 * change:
        return Estimate(x, math.inf)
    return Estimate(x, max(1e-13 * abs(x), (abs(probe(x)) + probe.noise(x)) * step / change))


def _no_root(samples: list[tuple[float, float]], variable: Variable) -> Undefined:
    _, x, value = min((abs(value), x, value) for x, value in samples if abs(value) > 0)
    return Undefined(
        "numerics.no_root",
        name=variable.name,
        range=variable.range_text,
        side="above" if value > 0 else "below",
        place=variable.text(x),
    )
