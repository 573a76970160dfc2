"""Says why an objective has no proper maximum."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from relang.engines.estimation.climbing import climb
from relang.engines.estimation.objective import Objective, Unknown
from relang.engines.estimation.slopes import gradient_terms
from relang.engines.estimation.summits import End, highest
from relang.engines.estimation.surface import ALONE, Surface
from relang.errors import RelangError, Undefined
from relang.values.operations import Array
from relang.values.programs import program

_FAR = 7.0  # in a logarithmic coordinate: a factor of a thousand


def without_information(objective: Objective, ends: list[End]) -> RelangError | None:
    """The reason, if it is that the data say nothing about some of the unknowns."""
    possible = [end for end in ends if end.value > -math.inf]
    if not possible:
        return RelangError("fit.impossible", names=listed(objective.names))
    end = _plainest(possible)
    if end.is_steep or _is_at_an_edge(objective, end):
        return None
    tangled = _inseparable(objective, [end.origin for end in possible[:4]])
    if len(tangled) == 1:
        return Undefined("fit.no_effect", name=tangled[0])
    return (
        Undefined("fit.inseparable", names=listed(tangled), first=tangled[0]) if tangled else None
    )


def without_maximum(objective: Objective, ends: list[End]) -> RelangError:
    end = _plainest(ends)
    runaways = running_away(objective, end)
    if not runaways or not (any(runaways[0][0].ends) or _goes_on(objective, end)):
        return RelangError("fit.unsettled", names=listed(objective.names))
    courses = _joined([_course(unknown, travel) for unknown, travel in runaways])
    code = "fit.unbounded" if end.is_steep else "fit.no_maximum"
    return Undefined(code, courses=courses, first=runaways[0][0].name)


def _is_at_an_edge(objective: Objective, end: End) -> bool:
    far = {unknown.name for unknown, _ in running_away(objective, end)}
    for unknown, value, travel in zip(objective.unknowns, end.values, end.travel, strict=True):
        limit = _limit(unknown, travel)
        if unknown.admits(limit) and (
            unknown.name in far or math.isclose(value, limit, rel_tol=1e-8)
        ):
            return True
    return False


def _goes_on(objective: Objective, end: End) -> bool:
    """Whether a climb that starts as far out again ends no lower, and does not come back."""
    surface = Surface([objective])
    push = np.where(surface.logarithmic, 0.0, end.travel)
    again = climb(surface, (end.point + push)[None], ALONE)
    stays = (again.points[0] - end.point) @ push > push @ push / 2
    return bool(stays and again.at.value[0] > end.value - 1e-3)


def _plainest(ends: list[End]) -> End:
    """Of the climbs that came to much the same as the highest, that with the best start."""
    top = highest(ends)
    floor = top.value - (10 if top.is_steep else 1e-3)
    return next(end for end in ends if end.is_steep == top.is_steep and end.value >= floor)


def listed(names: Sequence[str]) -> str:
    return _joined([f"`{name}`" for name in names])


def _joined(phrases: list[str]) -> str:
    *others, last = phrases
    return f"{', '.join(others)} and {last}" if others else last


def running_away(objective: Objective, end: End) -> list[tuple[Unknown, float]]:
    """The unknowns that have gone far, each with its direction, the furthest first."""
    pairs = list(zip(objective.unknowns, end.travel.tolist(), strict=True))
    far = [
        (unknown, travel) for unknown, travel in pairs if any(unknown.ends) and abs(travel) > _FAR
    ]
    if far or end.is_steep:
        return sorted(far, key=lambda pair: -abs(pair[1]))
    # On a plateau, it is an unbounded unknown that has left its start far behind.
    origins = np.abs(end.point - end.travel)
    return [
        (unknown, travel)
        for (unknown, travel), origin in zip(pairs, origins, strict=True)
        if not any(unknown.ends) and abs(travel) > origin
    ]


def _limit(unknown: Unknown, travel: float) -> float:
    return unknown.high if travel > 0 else unknown.low


def _course(unknown: Unknown, travel: float) -> str:
    limit = _limit(unknown, travel)
    if math.isfinite(limit):
        return f"`{unknown.name}` approaches {limit:g}"
    return f"`{unknown.name}` {'grows' if travel > 0 else 'falls'} without limit"


def _inseparable(objective: Objective, beginnings: list[Array]) -> list[str]:
    """The unknowns of which some combination changes no row's term, at every point tried."""
    tangled: list[str] = []
    for values in beginnings:
        scores = _scores(objective, values)
        if not np.isfinite(scores).all():
            continue
        sizes = np.abs(scores).max(axis=0)
        scores /= np.where(sizes > 0, sizes, 1.0)
        bends, axes = np.linalg.eigh(scores.T @ scores)
        flat = np.abs(axes[:, bends <= 1e-13 * bends[-1]]).max(axis=1, initial=0.0) > 1e-3
        if not flat.any():
            return []
        tangled = tangled or [name for name, f in zip(objective.names, flat, strict=True) if f]
    return tangled


def _scores(objective: Objective, values: Array) -> Array:
    """The gradient of every row's term."""
    inputs = {**objective.constants, **dict(zip(objective.names, values, strict=True))}
    blocks = []
    for part in objective.parts:
        slopes = program(*gradient_terms(part.term, objective.names))({**inputs, **part.columns})
        blocks.append(np.column_stack([np.broadcast_to(slope, part.rows) for slope in slopes]))
    return np.concatenate(blocks)
