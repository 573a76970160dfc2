"""A costly function, evaluated once at each point, with NaN where it has no value."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from relang.errors import LimitExceeded, RelangError, Undefined
from relang.values.measured import error_of
from relang.work import checkpoint

Point = tuple[float, ...]


class Estimate(NamedTuple):
    value: float
    error: float


class Probe:
    """Calls `function(*point)`. An error where a variable is 0 only says that 0 is left out."""

    def __init__(self, function: Callable[..., float]) -> None:
        self._function = function
        self.results: dict[Point, float] = {}
        self.refusal: RelangError | None = None
        self._from_one = False

    def __call__(self, *point: float) -> float:
        result = self.result(*point)
        if not self._from_one:
            return float(result)
        complement = getattr(result, "complement", None)
        return result - 1.0 if complement is None else -complement

    def result(self, *point: float) -> float:
        """What the function returned, which may know its error and its complement."""
        point = tuple(map(float, point))
        if point not in self.results:
            checkpoint()
            try:
                self.results[point] = self._function(*point)
            except RelangError as error:
                if isinstance(error, LimitExceeded) or not self._is_gap(error, point):
                    raise
                self.results[point] = math.nan
                if not isinstance(self.refusal, Undefined):
                    self.refusal = error
        return self.results[point]

    def _is_gap(self, error: RelangError, point: Point) -> bool:
        return isinstance(error, Undefined) or 0.0 in point

    def keep_digits_near(self, *point: float) -> None:
        """If the value here is a probability close to 1, go on with all values less 1."""
        complement = getattr(self.result(*point), "complement", None)
        self._from_one = complement is not None and complement < 0.5

    def noise(self, *point: float) -> float:
        """How wrong the value at `point` may be."""
        size, stated = abs(self(*point)), error_of(self.result(*point))
        return max(4e-16 * size, min(stated, 1e-9 * size) if self._from_one else stated)

    def nowhere(self, where: str) -> RelangError:
        """The error to raise when no point had a value."""
        return self.refusal or Undefined("numerics.no_value", where=where)


def edge(function: Callable[[float], float], inside: float, outside: float) -> list[float]:
    """Points that have a finite value, ever closer to where the function stops having one."""
    points, least = [], 1e-13 * abs(outside - inside)
    while abs(outside - inside) > max(least, 1e-11 * abs(inside)):
        middle = inside / 2 + outside / 2 if outside else inside / 16
        if math.isfinite(function(middle)):
            inside = middle
            points.append(middle)
        else:
            outside = middle
    return points
