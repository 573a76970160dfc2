"""The last digits of a smooth minimum, by Newton's method on the conditions for an optimum.

Comparing values places a minimum only to the square root of their accuracy. Differences over a
step that is long against the noise place it much better.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from relang.engines.search.problem import Found, Problem, slopes
from relang.values.operations import Array


def constraint_sizes(problem: Problem, x: Array) -> Array:
    """How much each constraint changes when the variables change by their own size."""
    changes = slopes(problem.constraints, x, 1e-6 * problem.scales(x), problem.ends)
    sizes = 1e6 * np.abs(changes).sum(axis=0)
    return np.where(sizes > 0, sizes, np.maximum(np.nan_to_num(problem.excess(x)), 1e-300))


def is_allowed(problem: Problem, x: Array) -> bool:
    excess = problem.excess(x)
    return not excess.any() or bool((excess <= 1e-10 * constraint_sizes(problem, x)).all())


def polished(problem: Problem, start: Array) -> Found | None:
    """The minimum next to `start`, or None if the problem is not smooth there."""
    sizes = constraint_sizes(problem, start)
    active = problem.constraints(start) > -1e-6 * sizes
    active[len(problem.limits) :] = True
    moving = np.flatnonzero((problem.ends[0] < start) & (start < problem.ends[1]))
    x, errors = start.copy(), np.zeros(len(start))
    if not len(moving):
        return Found(problem.value(x), x, errors) if is_allowed(problem, x) else None
    basis = np.array([_stride(problem, start, index) for index in moving.tolist()])

    def parts(offset: Array) -> Array:
        y = np.clip(x + offset @ basis, *problem.ends)
        return np.append(problem.value(y), (problem.constraints(y) / sizes)[active])

    for _ in range(6):
        step, prices = _newton_step(parts, len(moving))
        if not np.abs(step).max() < 20:
            return None
        x, errors = np.clip(x + step @ basis, *problem.ends), np.abs(step) @ np.abs(basis)
        if np.abs(step).max() < 1e-4:
            break
    paid = np.abs(prices) @ (problem.excess(start) / sizes)[active]
    slack = 100 * problem.noise(x) + 1e-12 * abs(problem.value(x)) + 2 * paid
    slack += 1e-8 * abs(problem.value(x + basis[0]) - problem.value(x))
    if not problem.value(x) <= problem.value(start) + slack or not is_allowed(problem, x):
        return None
    return Found(problem.value(x), x, np.maximum(errors, 1e-8 * np.abs(basis).sum(axis=0)))


def _stride(problem: Problem, x: Array, index: int) -> Array:
    """A step in one coordinate, long enough for the bend to show above the noise."""
    room = min(x[index] - problem.ends[0, index], problem.ends[1, index] - x[index]) / 4
    step = np.zeros(len(x))
    step[index] = min(1e-3 * problem.scales(x)[index], room)
    while 4 * step[index] <= room:
        change = max(abs(problem.value(x + side * step) - problem.value(x)) for side in (-1, 1))
        if not change <= 1e5 * problem.noise(x):
            break
        step *= 4
    return step


def _newton_step(parts: Callable[[Array], Array], count: int) -> tuple[Array, Array]:
    """The step, and the multipliers. `parts` gives the objective, then the active constraints."""
    axes, centre = np.eye(count), parts(np.zeros(count))
    near, far = ([np.array([parts(k * a) for a in axes]) for k in (n, -n)] for n in (1, 2))
    gradients = (8 * (near[0] - near[1]) - (far[0] - far[1])) / 12
    bends = np.zeros((count, count, len(centre)))
    bends[range(count), range(count)] = near[0] + near[1] - 2 * centre
    for i, j in combinations(range(count), 2):
        diagonal = parts(axes[i] + axes[j]) + parts(-axes[i] - axes[j]) - 2 * centre
        bends[i, j] = bends[j, i] = (diagonal - bends[i, i] - bends[j, j]) / 2
    failed = np.full(count, math.inf), np.empty(0)
    if not (np.isfinite(gradients).all() and np.isfinite(bends).all()):
        return failed
    gradient, normals = gradients[:, 0], gradients[:, 1:]
    prices = np.linalg.lstsq(normals, -gradient)[0]
    weights = np.append(1.0, prices)
    hessian, wide = bends @ weights, (far[0] + far[1] - 2 * centre) @ weights / 4
    size = max(np.abs(hessian).max(), np.abs(gradient).max()) or 1.0
    if (np.abs(wide - np.diag(hessian)) > 0.05 * np.abs(wide) + 1e-6 * size).any():
        return failed
    lengths = np.linalg.norm(normals, axis=0) + 1e-300
    normals = normals / lengths
    system = np.block([[hessian / size, normals], [normals.T, np.zeros((len(prices),) * 2)]])
    target = -np.append(gradient / size, centre[1:] / lengths)
    solution = np.linalg.lstsq(system, target, rcond=1e-10)[0]
    if np.abs(system @ solution - target).max() > 1e-4:
        return failed
    return solution[:count], prices
