"""The best values of continuous and whole variables together, under constraints."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from relang.engines.search.lattice import Score, combinations_of, every_point, search_lattice
from relang.engines.search.line import least_on_line
from relang.engines.search.probes import Point, Probe
from relang.engines.search.problem import NOTHING, Found, Problem
from relang.engines.search.ranges import Variable
from relang.engines.search.region import least_in_region, least_near, settled
from relang.errors import RelangError, Undefined
from relang.values.operations import Array

Objective = Callable[..., float]

_MOST_TRIED = 4096
_MOST_TRIED_WITH_CONTINUOUS = 64


@dataclass(frozen=True)
class Optimum:
    """`value` is what the objective returned at `point`. `errors` are those of the point."""

    value: float
    point: Point
    errors: Point
    method: str


def minimise(
    objective: Objective,
    variables: Sequence[Variable],
    limits: Sequence[Objective] = (),
    balances: Sequence[Objective] = (),
) -> Optimum:
    """Each function takes one float for each variable, and may raise `Undefined` or return NaN.

    A point is allowed where every limit is at most 0 and every balance is 0.
    """
    return _optimum(_problem(objective, 1.0, variables, limits, balances))


def maximise(
    objective: Objective,
    variables: Sequence[Variable],
    limits: Sequence[Objective] = (),
    balances: Sequence[Objective] = (),
) -> Optimum:
    return _optimum(_problem(objective, -1.0, variables, limits, balances))


def _problem(
    objective: Objective,
    sign: float,
    variables: Sequence[Variable],
    limits: Sequence[Objective],
    balances: Sequence[Objective],
) -> Problem:
    free = tuple(k for k, variable in enumerate(variables) if variable.width and not variable.whole)
    base = tuple(variable.ends[0] for variable in variables)
    probes = [*map(Probe, limits)], [*map(Probe, balances)]
    return Problem(Probe(objective), sign, *probes, variables, free, base)


def _optimum(problem: Problem) -> Optimum:
    held = [v if v.whole else Variable(v.name, 0, 0, whole=True) for v in problem.all_variables]
    exhaustive = combinations_of(held) <= (
        _MOST_TRIED_WITH_CONTINUOUS if problem.free else _MOST_TRIED
    )
    with np.errstate(all="ignore"):
        problem, found = (_try_all if exhaustive else _search)(problem, held)
        if not len(found.point) and found.value == math.inf:
            raise _nothing_allowed(problem)
        if math.isfinite(found.value):
            _check_attained(problem, found)
            found = _with_exact_zeros(problem, found)
    point = problem.point(found.point)
    errors = problem.holding([0.0] * len(point)).point(found.errors)
    method = "exhaustive search" if exhaustive and not problem.free else "search from many starts"
    return Optimum(problem.objective.result(*point), point, errors, method)


def _at(problem: Problem, whole: Point) -> Problem:
    parts = zip(problem.all_variables, whole, problem.base, strict=True)
    return problem.holding([x if variable.whole else fixed for variable, x, fixed in parts])


def _least(problem: Problem) -> Found:
    """Over the continuous variables alone."""
    if not problem.free:
        return NOTHING._replace(value=problem.value_if_allowed(np.empty(0)))
    on_line = len(problem.free) == 1 and not problem.is_constrained
    return least_on_line(problem) if on_line else least_in_region(problem)


def _rank(problem: Problem, found: Found) -> tuple[float, float]:
    """Orders results by value, and by complement where probabilities round to the same value."""
    if found.value == math.inf:
        return math.inf, 0.0
    result = problem.objective.result(*problem.point(found.point))
    return problem.sign * result, -problem.sign * (getattr(result, "complement", None) or 0.0)


def _try_all(problem: Problem, held: Sequence[Variable]) -> tuple[Problem, Found]:
    parts = (_at(problem, whole) for whole in every_point(held))
    return min(((part, _least(part)) for part in parts), key=lambda pair: _rank(*pair))


def _search(problem: Problem, held: Sequence[Variable]) -> tuple[Problem, Found]:
    """Each combination of whole values starts its continuous search from the best point so far."""
    best = problem, NOTHING

    def score(whole: Point) -> Score:
        nonlocal best
        part = _at(problem, whole)
        found = least_near(part, best[1].point) if len(best[1].point) else NOTHING
        found = _least(part) if found.value == math.inf else found
        if _rank(part, found) < _rank(*best):
            best = part, found
        if found.value < math.inf:
            return 0.0, found.value
        return 1 + float(part.excess(part.ends.mean(axis=0)).sum()), math.inf

    search_lattice(score, held)
    part, found = best
    if not len(found.point):
        return best
    results = _least(part), settled(part, found.point)
    return part, min(results, key=lambda result: _rank(part, result))


def _with_exact_zeros(problem: Problem, found: Found) -> Found:
    """A relative search only ever approaches 0, so try it."""
    low, high = problem.ends
    is_tiny = (np.abs(found.point) < 1e-7 * np.minimum(high - low, 1)) & (low <= 0) & (high >= 0)
    point = np.where(is_tiny, 0.0, found.point)
    if (value := problem.value_if_allowed(point)) <= found.value:
        return Found(value, point, np.where(is_tiny, 0.0, found.errors))
    return found


def _nothing_allowed(problem: Problem) -> RelangError:
    where = ", ".join(f"{v.name} in {v.range_text}" for v in problem.all_variables)
    values = problem.objective.results.values()
    if problem.is_constrained and not (values and all(map(math.isnan, values))):
        return Undefined("numerics.infeasible", where=where)
    return problem.objective.nowhere(where)


def _check_attained(problem: Problem, found: Found) -> None:
    """Refuse a best value that is only approached: far away, or at a pole."""
    point, value = problem.point(found.point), problem.value(found.point)
    for index, variable in enumerate(problem.all_variables):
        for end, last in zip((variable.low, variable.high), variable.ends, strict=True):
            far = np.array([*point[:index], last, *point[index + 1 :]])
            if math.isinf(end) and _value_at(problem, far) <= value + 1e-14 * abs(value):
                raise Undefined("numerics.no_optimum", name=variable.name, place=variable.text(end))
    for variable, x, step, error in zip(
        problem.variables,
        found.point,
        np.diag(problem.scales(found.point)),
        found.errors,
        strict=True,
    ):
        if error > 1e-3 * variable.width:
            raise RelangError("numerics.unsettled_optimum", name=variable.name)
        if 0 < abs(x) < 1e-9 * variable.width and _falls_to_zero(problem, found.point, step != 0):
            raise Undefined("numerics.no_optimum", name=variable.name, place=variable.text(0))
        if any(_falls_without_end(problem, found.point, side * step) for side in (-1, 1)):
            raise Undefined("numerics.no_optimum", name=variable.name, place=variable.text(x))


def _value_at(problem: Problem, point: Array) -> float:
    return problem.holding(point.tolist()).value_if_allowed(point[list(problem.free)])


def _falls_to_zero(problem: Problem, x: Array, chosen: Array) -> bool:
    """Whether the `chosen` coordinate is pressed against a 0 at which there is no value."""
    nearer, zero = (np.clip(np.where(chosen, x * share, x), *problem.ends) for share in (0.1, 0))
    return problem.value_if_allowed(nearer) <= problem.value(x) and problem.value(zero) == math.inf


def _falls_without_end(problem: Problem, x: Array, step: Array) -> bool:
    """Whether each hundredfold approach to `x` gains as much as the one before."""

    def value(share: float) -> float:
        return problem.value(np.clip(x + share * step, *problem.ends))

    if not value(1e-7) - problem.value(x) > 1e-4 * abs(problem.value(x)):
        return False
    return value(1e-5) - value(1e-7) > 0.9 * (value(1e-3) - value(1e-5)) > 0
