"""One expression at many points of a sweep: in one pass where terms allow, and else one by one."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import suppress

import numpy as np

from relang.engines.symbolic.closed import ClosedSolver
from relang.errors import LimitExceeded, RelangError
from relang.runtime.scope import cache_key
from relang.runtime.studies.tracing import as_input, traced
from relang.runtime.sweeps import Point, Sweep
from relang.syntax.tree import Node
from relang.values.objects import Value
from relang.values.operations import COMPARISONS, Array
from relang.values.programs import program
from relang.values.terms import NeedsValue, Term, as_term, subterms
from relang.values.units import split_unit, with_unit

_FEWEST_POINTS = 16
_NEAR_UNDERFLOW = 1e-250


def in_one_pass(sweep: Sweep, body: Node, points: Sequence[Point]) -> dict[int, Value]:
    """The values at those points, by position, that could be computed together."""
    continuous = [
        k
        for k, variable in enumerate(sweep.variables)
        if not variable.is_whole and _is_continuous(points, k)
    ]
    for chosen in [continuous, *([k] for k in reversed(continuous) if len(continuous) > 1)]:
        groups: dict[Hashable, list[int]] = defaultdict(list)
        for row, point in enumerate(points):
            groups[tuple(cache_key(x) for k, x in enumerate(point) if k not in chosen)].append(row)
        found: dict[int, Value] = {}
        with suppress(NeedsValue):
            for rows in (
                rows for rows in groups.values() if chosen and len(rows) >= _FEWEST_POINTS
            ):
                values = _together(sweep, body, [points[row] for row in rows], chosen)
                found |= {row: x for row, x in zip(rows, values, strict=True) if x is not None}
        if found:
            return found
    return {}


def _is_continuous(points: Sequence[Point], position: int) -> bool:
    parts = [split_unit(point[position]) for point in points]
    return all(isinstance(x, float) and unit == parts[0][1] for x, unit in parts)


def _together(
    sweep: Sweep, body: Node, points: list[Point], chosen: list[int]
) -> list[Value | None]:
    names = {k: f"swept {id(sweep.node)}.{k}" for k in chosen}
    symbolic = [as_input(names[k], x) if k in names else x for k, x in enumerate(points[0])]
    term, unit = split_unit(
        traced(lambda: sweep.scope_at(symbolic).evaluate(body), ClosedSolver)[0]
    )
    if not isinstance(term, Term | float | bool) or not as_term(term).inputs <= set(names.values()):
        raise NeedsValue
    columns = {name: np.array([split_unit(p[k])[0] for p in points]) for k, name in names.items()}
    try:
        values, is_sound = _evaluated(as_term(term), columns, len(points))
        # One point by the usual way names the method, and checks all that tracing passes over.
        row = int(is_sound.argmax())
        usual, usual_unit = split_unit(sweep.scope_at(points[row]).evaluate(body))
    except LimitExceeded:
        raise
    except RelangError:
        raise NeedsValue from None
    if unit.dimension != usual_unit.dimension or not math.isclose(usual, values[row], rel_tol=1e-7):
        raise NeedsValue
    return [
        with_unit(x, usual_unit) if sound else None
        for x, sound in zip(values.tolist(), is_sound, strict=True)
    ]


def _evaluated(term: Term, columns: dict[str, Array], rows: int) -> tuple[Array, Array]:
    """A row is not sound if the term, or a side of a comparison in it, has no value there."""
    sides = [side for part in subterms([term]) if part.op in COMPARISONS for side in part.args]
    watched = dict.fromkeys(side for side in sides if side.inputs and not side.may_fail)
    values, *others = (np.broadcast_to(x, rows) for x in program(term, *watched)(columns))
    is_sound = np.isfinite(values) & (term.is_boolean | (np.abs(values) > _NEAR_UNDERFLOW))
    for other in others:
        is_sound &= ~np.isnan(other)
    return values, is_sound
