"""The range of a searched variable, and where in it to look first."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from relang.errors import RelangError
from relang.values.operations import Array
from relang.values.units import PLAIN, Unit

FAR = 1e15
"""Where a search gives up on a range that has no end."""


@dataclass(frozen=True)
class Variable:
    """`low` and `high` are in base units, and may be infinite. `unit` is for messages."""

    name: str
    low: float
    high: float
    whole: bool = False
    unit: Unit = PLAIN

    def __post_init__(self) -> None:
        if not self.ends[0] <= self.ends[1] or not math.isfinite(self.width):
            raise RelangError("numerics.empty_range", name=self.name, range=self.range_text)

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest value that a search tries."""
        low = min(-FAR, 1e3 * self.high) if self.low == -math.inf else self.low
        high = max(FAR, 1e3 * self.low) if self.high == math.inf else self.high
        return (float(np.ceil(low)), float(np.floor(high))) if self.whole else (low, high)

    @property
    def width(self) -> float:
        return self.ends[1] - self.ends[0]

    @property
    def range_text(self) -> str:
        return f"{self.text(self.low)} .. {self.text(self.high)}"

    def text(self, x: float) -> str:
        return f"{(x - self.unit.zero) / self.unit.size:.7g} {self.unit.name}".strip()

    def scale(self, x: float) -> float:
        """The size against which a step from `x` is small."""
        return min(self.width, abs(x) or 1e-3 * self.width)

    def grid(self, count: int) -> list[float]:
        """Both ends, `count` even steps, and two points a decade where the range has several."""
        low, high = self.ends
        points = [np.array([low, high]), _decades(low, high), -_decades(-high, -low)]
        if math.isfinite(self.high - self.low):
            points.append(np.linspace(low, high, count + 1))
        if low < 0 < high:
            points.append(np.zeros(1))
        grid = np.unique(np.round(np.concatenate(points)) if self.whole else np.concatenate(points))
        apart = np.append(np.diff(grid) > 1e-9 * np.minimum(np.abs(grid[1:]), self.width), True)
        return (np.unique(np.append(grid[apart], low)) + 0.0).tolist()

    def spread(self, share: Array) -> Array:
        """Maps 0..1 onto the range, so that even shares cover both its length and its decades."""
        grid = self.grid(24)
        x = np.interp(share * (len(grid) - 1), np.arange(len(grid)), grid)
        return np.round(x) if self.whole else x


def _decades(low: float, high: float) -> Array:
    if high <= 0 or high < 30 * low:
        return np.empty(0)
    start = low if low > 0 else 1e-12 if high >= FAR else min(1e-4 * high, max(1e-9 * high, 0.1))
    return np.geomspace(start, high, min(60, math.ceil(2 * math.log10(high / start))) + 1)[:-1]
