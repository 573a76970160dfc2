"""Minimal cut sets, held as a zero-suppressed diagram: counted without listing, and listed."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from relang.engines.structure.diagrams import FIRST_PART, Diagram
from relang.engines.structure.managers import (
    bdd_manager,
    exported_like,
    functions_of,
    top_down_numbers,
    within_node_limit,
    zbdd_manager,
)
from relang.values.operations import Array
from relang.work import check_items, checkpoint


@within_node_limit()
def closed_upwards(diagram: Diagram) -> Diagram:
    """True when the failed parts include a cut set. A monotone diagram is its own closure."""
    if diagram.is_monotone:
        return diagram
    numbers = top_down_numbers(diagram)
    manager = bdd_manager(len(numbers), diagram.size)
    functions = functions_of(
        diagram,
        (manager.false(), manager.true()),
        [manager.var(number) for number in numbers],
        lambda tested, high, low: tested.ite(high | low, low),
    )
    return exported_like(diagram, functions, numbers)


class MinimalSets:
    """The smallest sets of parts that make a monotone diagram true."""

    @within_node_limit()
    def __init__(self, diagram: Diagram) -> None:
        numbers = top_down_numbers(diagram)
        manager = zbdd_manager(len(numbers), diagram.size)
        # Rauzy's recursion. For a monotone function, removing supersets is a plain difference.
        families = functions_of(
            diagram,
            (manager.empty(), manager.base()),
            [manager.singleton(number) for number in numbers],
            lambda tested, high, low: tested.make_node(high - low, low),
        )
        self.family = exported_like(diagram, families, numbers)

    def count(self) -> float:
        """Exact up to 2^53."""
        family = self.family
        counts = np.ones(family.size)
        counts[0] = 0.0
        with np.errstate(over="ignore"):
            for variable, rows in family.levels:
                counts[rows] = (
                    counts[variable] * counts[family.high[rows]] + counts[family.low[rows]]
                )
        return float(counts[family.root])

    def counts_by_order(self) -> Array:
        """How many sets have 0, 1, 2 … parts."""
        family = self.family
        width = 2 + int(max(0.0, -self._cheapest(np.full(family.parts, -1.0))[family.root]))
        check_items(family.size * width, "the count of sets by order")
        counts = np.zeros((family.size, width))
        counts[1, 0] = counts[family.part_rows, 1] = 1.0
        with np.errstate(over="ignore", invalid="ignore"):
            for variable, rows in family.levels:
                checkpoint()
                high, level = counts[family.high[rows]], counts[family.low[rows]]
                for order in np.flatnonzero(counts[variable]):
                    product = counts[variable, order] * high[:, : width - order]
                    level[:, order:] += np.nan_to_num(product, posinf=math.inf)
                counts[rows] = level
        return counts[family.root, :-1]

    def cheapest_first(self, costs: Array) -> Iterator[tuple[int, ...]]:
        """The sets, in rising order of the total of their parts' finite `costs`."""
        family = self.family
        best, high, low = self._cheapest(costs).tolist(), family.high.tolist(), family.low.tolist()
        tested = [0] * family.size
        for variable, rows in family.levels:
            tested[rows] = [variable] * (rows.stop - rows.start)
        first_node, arrival = family.part_rows.stop, count()
        # An entry holds the cost of its best completion, the parts chosen and the rows to come.
        waiting: list[Any] = (
            [(best[family.root], 0, (), (family.root, None))] if family.root else []
        )
        while waiting:
            checkpoint()
            cost, _, chosen, rest = heapq.heappop(waiting)
            while rest:
                row, rest = rest
                if FIRST_PART <= row < first_node:
                    chosen += (row - FIRST_PART,)
                elif row >= first_node:
                    extra = best[low[row]] - (best[tested[row]] + best[high[row]])
                    taken, left = (tested[row], (high[row], rest)), (low[row], rest)
                    rest, other = (taken, left) if extra >= 0 else (left, taken)
                    if low[row]:
                        heapq.heappush(waiting, (cost + abs(extra), next(arrival), chosen, other))
            yield tuple(sorted(chosen))

    def _cheapest(self, costs: Array) -> Array:
        family = self.family
        best = np.zeros(family.size)
        best[0], best[family.part_rows] = math.inf, costs
        for variable, rows in family.levels:
            best[rows] = np.minimum(
                best[variable] + best[family.high[rows]], best[family.low[rows]]
            )
        return best
