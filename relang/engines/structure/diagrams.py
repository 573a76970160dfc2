"""Decision diagrams held as arrays, and evaluated a level at a time over many columns at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from relang.values.measured import record
from relang.values.operations import Array
from relang.work import checkpoint

METHOD = "decision diagram"
FIRST_PART = 2
_CELLS = 8_000_000  # the most values held at once
Item = TypeVar("Item")


class Level(NamedTuple):
    """The nodes that test one variable. That is a row too: a part, or the root of a module."""

    variable: int
    rows: slice


@dataclass(frozen=True, eq=False)
class Diagram:
    """A function of the parts that is true when the structure has failed.

    Row 0 is false, row 1 is true, a row for each part follows, and then the nodes. A node goes
    `high` when its variable is true. `levels` run from the bottom up, so each reads earlier rows.
    Every module is false when all its parts work. `is_monotone` says that each is known to be.
    """

    parts: int
    low: Array
    high: Array
    levels: tuple[Level, ...]
    root: int
    is_monotone: bool = True

    @property
    def size(self) -> int:
        return len(self.low)

    @property
    def part_rows(self) -> slice:
        return slice(FIRST_PART, FIRST_PART + self.parts)

    @property
    def rounding(self) -> float:
        """The relative error. Nothing is subtracted, so each level adds only a few roundings."""
        return (len(self.levels) + 1) * 2.0**-51

    def chances(self, failed: Array, working: Array) -> tuple[Array, Array]:
        """The probabilities of true and of false, given a row of each for every part."""
        true, false = np.empty((2, failed.shape[1]))
        for columns in self.column_blocks(failed.shape[1]):
            values = self.row_chances(failed[:, columns], working[:, columns])
            true[columns], false[columns] = values[self.root]
        return np.minimum(true, 1.0), np.minimum(false, 1.0)

    def row_chances(self, failed: Array, working: Array) -> Array:
        """For each row, the probabilities of true and of false in each column."""
        checkpoint()
        record({METHOD: self.rounding})
        values = np.empty((self.size, 2, failed.shape[1]))
        values[:FIRST_PART] = [[[0.0], [1.0]], [[1.0], [0.0]]]
        values[self.part_rows, 0], values[self.part_rows, 1] = failed, working
        for variable, rows in self.levels:
            true, false = values[variable]
            values[rows] = true * values[self.high[rows]] + false * values[self.low[rows]]
        return values

    def column_blocks(self, columns: int) -> Iterator[slice]:
        width = max(1, _CELLS // (2 * self.size))
        return (slice(start, start + width) for start in range(0, columns, width))

    def nodes(self, level: Level) -> Iterator[tuple[int, int]]:
        """The high and low rows of each node of a level."""
        return zip(self.high[level.rows].tolist(), self.low[level.rows].tolist(), strict=True)

    def fold(self, leaves: Sequence[Item], node: Callable[[Item, Item, Item], Item]) -> Item:
        """Apply `node(variable, high, low)` upwards, from values for false, true and the parts."""
        values = list(leaves)
        for level in self.levels:
            checkpoint()
            tested = values[level.variable]
            values += [node(tested, values[high], values[low]) for high, low in self.nodes(level)]
        return values[self.root]

    def mirrored(self) -> Diagram:
        """The dual of a monotone diagram: true when the structure works, given what works."""
        swapped = np.arange(self.size)
        swapped[:FIRST_PART] = 1, 0
        root = int(swapped[self.root])
        return replace(self, low=swapped[self.high], high=swapped[self.low], root=root)
