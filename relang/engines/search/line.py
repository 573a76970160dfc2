"""The least value along one continuous variable: a scan, then a close look at each dip."""

from __future__ import annotations

import math

import numpy as np

from relang.engines.search.polish import polished
from relang.engines.search.probes import edge
from relang.engines.search.problem import NOTHING, Found, Problem

_DIPS_FOLLOWED = 4


def least_on_line(problem: Problem) -> Found:
    grid = problem.variables[0].grid(24)
    problem.objective.keep_digits_near(
        *problem.point([min(grid, key=lambda x: problem.value([x]))])
    )
    values = [math.inf, *(problem.value([x]) for x in grid), math.inf]
    dips = [k for k in range(len(grid)) if values[k] > values[k + 1] <= values[k + 2]]
    dips = sorted(dips, key=lambda k: values[k + 1])[:_DIPS_FOLLOWED]
    found = [_bottom(problem, grid[max(k - 1, 0)], grid[k], grid[k : k + 2][-1]) for k in dips]
    best = min(found, key=lambda dip: dip.value, default=NOTHING)
    end = min(grid[0], grid[-1], key=lambda x: problem.value([x]))
    # A curve that levels off is least at the end, whatever rounding says of the flat part.
    if found and problem.value([end]) <= best.value + problem.noise(best.point) < math.inf:
        return Found(problem.value([end]), np.array([end]), np.zeros(1))
    return best


def _bottom(problem: Problem, left: float, middle: float, right: float) -> Found:
    from scipy.optimize import minimize_scalar

    def value(x: float) -> float:
        return problem.value([x])

    def found(x: float, error: float) -> Found:
        return Found(value(x), np.array([x]), np.array([error]))

    if value(middle) == -math.inf:
        return found(middle, 0.0)
    left, right = (
        end if value(end) < math.inf else [middle, *edge(value, middle, end)][-1]
        for end in (left, right)
    )
    width = right - left
    if middle in (left, right):
        inward = middle + 1e-6 * (left + right - 2 * middle)
        if value(inward) > value(middle) + 10 * problem.noise([middle]) or not width:
            return found(middle, 0.0)
    # Centred on the dip, so that the search's own relative tolerance is one of the bracket.
    search = minimize_scalar(
        lambda offset: max(-1e300, min(value(middle + offset), 1e300)),
        bounds=(left - middle, right - middle),
        options={"xatol": 1e-10 * width},
    )
    x = min(middle, middle + search.x, key=value)
    end = min(left, right, key=value)
    if value(end) <= value(x):
        return found(end, 0.0 if end in problem.ends else 1e-11 * abs(end))
    return polished(problem, np.array([x])) or found(x, 3e-8 * width)
