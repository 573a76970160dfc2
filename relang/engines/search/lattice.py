"""The least value over whole variables: every combination if they are few, or else a search."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations, product

from relang.engines.search.probes import Point
from relang.engines.search.ranges import Variable
from relang.engines.search.region import scattered

Score = tuple[float, float]
"""By how much the constraints are broken, then the objective."""

_STARTS = 8


def combinations_of(variables: Sequence[Variable]) -> float:
    return math.prod(variable.width + 1 for variable in variables)


def every_point(variables: Sequence[Variable]) -> Iterator[Point]:
    return product(*(map(float, range(int(v.ends[0]), int(v.ends[1]) + 1)) for v in variables))


def search_lattice(score: Callable[[Point], Score], variables: Sequence[Variable]) -> Point:
    """Descends from the best of many points. No step or swap of two steps improves the result."""
    score = cache(score)
    points = sorted(map(tuple, scattered(variables, 20 * len(variables)).tolist()), key=score)
    return min((_descend(score, variables, start) for start in points[:_STARTS]), key=score)


def _descend(score: Callable[[Point], Score], variables: Sequence[Variable], point: Point) -> Point:
    stride = 2.0 ** max(0, math.floor(math.log2(max(1.0, *map(abs, point)))) - 1)
    while stride >= 1:
        for moves in (_steps(len(point)), _swaps(len(point))):
            trials = (_moved(point, move, stride, variables) for move in moves)
            best = min([point, *trials], key=score)
            if best != point:
                point, stride = best, 2 * stride
                break
        else:
            stride /= 2
    return point


def _steps(count: int) -> Iterator[dict[int, int]]:
    return ({index: side} for index in range(count) for side in (-1, 1))


def _swaps(count: int) -> Iterator[dict[int, int]]:
    sizes = ((1, 1), (1, -1), (1, -2), (2, -1))
    for (i, j), (a, b), side in product(combinations(range(count), 2), sizes, (-1, 1)):
        yield {i: side * a, j: side * b}


def _moved(
    point: Point, move: dict[int, int], stride: float, variables: Sequence[Variable]
) -> Point:
    return tuple(
        min(max(x + stride * move.get(index, 0), variable.ends[0]), variable.ends[1])
        for index, (x, variable) in enumerate(zip(point, variables, strict=True))
    )
