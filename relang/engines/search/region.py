"""The least value over several continuous variables, or under constraints: many starts."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from itertools import product

import numpy as np

from relang.engines.search.polish import constraint_sizes, is_allowed, polished
from relang.engines.search.problem import NOTHING, Found, Problem, slopes
from relang.engines.search.ranges import Variable
from relang.values.operations import Array


def scattered(variables: Sequence[Variable], count: int) -> Array:
    """The corners, and `count` points of an evenly spread sequence (additive recurrence)."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (len(variables) + 1))
    shares = (0.5 + np.outer(np.arange(count), root ** -np.arange(1.0, len(variables) + 1))) % 1
    corners = list(product((0.0, 1.0), repeat=len(variables))) if len(variables) <= 4 else []
    shares = np.vstack([shares, np.zeros(len(variables)), np.ones(len(variables)), *corners])
    points = np.column_stack([v.spread(s) for v, s in zip(variables, shares.T, strict=True)])
    return np.unique(points, axis=0)


def least_in_region(problem: Problem) -> Found:
    points = scattered(problem.variables, 40 * len(problem.free))
    values = np.array([problem.value_if_allowed(x) for x in points])
    if values.min() == -math.inf:
        return Found(-math.inf, points[values.argmin()], np.zeros(len(problem.free)))
    if np.isfinite(values).any():
        problem.objective.keep_digits_near(*problem.point(points[values.argmin()]))
    starts = _starts(problem, points)
    ends = [x for x in (_descended(problem, start) for start in starts) if x is not None]
    ends += [points[values.argmin()]] if np.isfinite(values).any() else []
    return settled(problem, min(ends, key=problem.value)) if ends else NOTHING


def least_near(problem: Problem, start: Array) -> Found:
    """The local minimum that is reached from `start`."""
    x = _descended(problem, start)
    return NOTHING if x is None else Found(problem.value(x), x, 1e-6 * problem.scales(x))


def _starts(problem: Problem, points: Array) -> list[Array]:
    """The best points, and those that beat their neighbours. Allowed points come first."""
    excess = np.array([problem.excess(x) for x in points])
    broken = np.searchsorted(np.unique(excess), excess).sum(axis=1) * excess.any(axis=1)
    order = sorted(
        range(len(points)), key=lambda k: (broken[k], problem.value_if_allowed(points[k]))
    )
    places = np.column_stack(
        [np.searchsorted(np.sort(column), column) for column in points[order].T]
    )
    count = len(problem.free)
    starts: list[Array] = []
    for rank, place in enumerate(places):
        neighbours = np.argsort(np.abs(places - place).sum(axis=1), kind="stable")[: 2 * count + 1]
        if (rank < 2 or neighbours.min() == rank) and len(starts) < 4 + 2 * count:
            starts += [points[order[rank]]] if problem.value(points[order[rank]]) < math.inf else []
    return starts


class _Chart:
    """Coordinates around a point that are linear close to 0 and logarithmic far from it."""

    def __init__(self, problem: Problem, centre: Array) -> None:
        self._ends = problem.ends
        self._size = np.where(centre != 0, np.abs(centre), problem.scales(centre))
        self._origin = np.arcsinh(centre / self._size)
        ends = np.arcsinh(self._ends / self._size) - self._origin
        self._unit = np.minimum(1.0, ends[1] - ends[0])
        self.ends = ends / self._unit

    def __call__(self, u: Array) -> Array:
        x = np.clip(self._size * np.sinh(self._origin + u * self._unit), *self._ends)
        x = np.where(u <= self.ends[0] + 1e-11, self._ends[0], x)
        return np.where(u >= self.ends[1] - 1e-11, self._ends[1], x)


def _descended(problem: Problem, start: Array) -> Array | None:
    """Sequential quadratic programming, scaled afresh until it stops moving."""
    x, best = start, start if is_allowed(problem, start) else None
    for _ in range(6):
        if not math.isfinite(problem.value(x)):
            break
        previous, x = x, _quadratic_steps(problem, x)
        if is_allowed(problem, x) and (best is None or problem.value(x) <= problem.value(best)):
            best = x
        if (np.abs(x - previous) <= 0.05 * problem.scales(previous)).all():
            break
    return best if best is not None and problem.value(best) < math.inf else None


def _quadratic_steps(problem: Problem, start: Array) -> Array:
    from scipy.optimize import minimize

    chart, zero, count = _Chart(problem, start), np.zeros(len(start)), len(problem.limits)
    sizes, level = constraint_sizes(problem, start), problem.value(start)

    def raw(u: Array) -> Array:
        x = chart(u)
        return np.append(problem.value(x) - level, -problem.constraints(x) / sizes)

    change = np.abs(slopes(raw, zero, zero + 1e-2, chart.ends)[:, 0]).max() * 1e2
    divisors = np.append(max(change, 1e6 * problem.noise(start)) or 1.0, np.ones(len(sizes)))
    worst = np.append(1e6, np.full(len(sizes), -1e6))

    def parts(u: Array) -> Array:
        values = raw(u) / divisors
        return np.where(np.isfinite(values), values, worst)

    def gradients(u: Array) -> Array:
        return (slopes(raw, u, zero + 1e-5, chart.ends) * 1e5 / divisors).T.copy()

    constraints = [
        {
            "type": kind,
            "fun": lambda u, r=rows: parts(u)[r],
            "jac": lambda u, r=rows: gradients(u)[r],
        }
        for kind, rows in (("ineq", slice(1, count + 1)), ("eq", slice(count + 1, None)))
        if len(worst[rows])
    ]
    with warnings.catch_warnings(action="ignore"):
        result = minimize(
            lambda u: parts(u)[0],
            zero,
            jac=lambda u: gradients(u)[0],
            bounds=chart.ends.T,
            constraints=constraints,
            method="SLSQP",
            options={"ftol": 1e-12, "maxiter": 60},
        )
    return chart(result.x) if np.isfinite(result.x).all() else start


def settled(problem: Problem, x: Array) -> Found:
    """The minimum next to `x` to full accuracy: by Newton's method, or else by simplices."""
    errors = problem.scales(x)
    for _ in range(8):
        if found := polished(problem, x):
            return found
        moved = _simplex_steps(problem, x)
        gain = problem.value(x) - problem.value(moved)
        if not gain > 10 * problem.noise(x):
            return Found(problem.value(x), x, np.minimum(errors, 1e-7 * problem.scales(x)))
        x, errors = moved, np.abs(moved - x)
    return Found(problem.value(x), x, errors)


def _simplex_steps(problem: Problem, start: Array) -> Array:
    """Nelder and Mead's search, which needs no slopes and so copes with corners and gaps."""
    from scipy.optimize import minimize

    chart, count = _Chart(problem, start), len(start)
    sides = np.where(chart.ends[1] > -chart.ends[0], 0.1, -0.1)
    simplex = np.vstack([np.zeros(count), np.diag(sides)])
    result = minimize(
        lambda u: min(problem.value_if_allowed(chart(u)), 1e300),
        simplex[0],
        method="Nelder-Mead",
        options={
            "initial_simplex": simplex,
            "xatol": 1e-10,
            "fatol": math.inf,
            "maxfev": 400 * count,
        },
    )
    return chart(result.x) if result.fun < 1e300 else start
