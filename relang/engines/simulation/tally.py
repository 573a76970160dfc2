"""What a watch has seen, summed over each group of runs."""

from __future__ import annotations

import numpy as np

from relang.engines.matrix import distinct_rows
from relang.engines.process import Process
from relang.engines.simulation.runs import Step
from relang.errors import RelangError
from relang.values.operations import Array
from relang.values.terms import Term

RECORD_GROUPS = 16
_RECORDS_AT_ONCE = 500_000

Records = tuple[Array, Array]
"""Distinct columns of whole numbers, whose first row is a group, and the weight of each."""


def merged(parts: list[Records]) -> Records:
    if not parts:
        return np.empty((1, 0), dtype=np.int64), np.empty(0)
    parts = [part for part in parts if len(part[1])] or parts[:1]
    keys = np.concatenate([keys for keys, _ in parts], axis=1)
    first, same = distinct_rows(list(keys))
    return keys[:, first], np.bincount(same, np.concatenate([weights for _, weights in parts]))


class Tally:
    def __init__(self, process: Process, groups: int, width: int) -> None:
        self.process = process
        self.totals = np.zeros((width, groups))
        self.records: list[Records] = []
        self._unmerged = 0

    def values(self, term: Term, step: Step, rows: Array) -> Array:
        """A rate or an amount in these runs."""
        states = step.states.take(rows)
        values = states.evaluate(term).astype(float)
        if not np.isfinite(values).all():
            state = states.state(int(np.isfinite(values).argmin()))
            raise RelangError("states.reward", state=self.process.describe(state))
        return values

    def add(self, step: Step, rows: Array, columns: Array | int, amounts: Array | float) -> None:
        places = columns * self.totals.shape[1] + step.runs.group[rows]
        np.add.at(self.totals.reshape(-1), places, amounts * step.runs.weight[rows])

    def add_to_all(self, step: Step, column: int, amounts: Array) -> None:
        np.add.at(self.totals[column], step.runs.group, amounts * step.runs.weight)

    def record(self, step: Step, rows: Array, keys: Array, amounts: Array | float) -> None:
        labelled = np.vstack([step.runs.group[rows] % RECORD_GROUPS, keys])
        self.records.append((labelled, amounts * step.runs.weight[rows]))
        self._unmerged += len(rows)
        if self._unmerged > max(_RECORDS_AT_ONCE, len(self.records[0][1])):
            self.records, self._unmerged = [merged(self.records)], 0
