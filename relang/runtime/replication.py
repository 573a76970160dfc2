"""Replications of an expression, in chunks that are independent of one another."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from relang.batches import CHUNK, run_together
from relang.compiler.depth import on_wide_stack
from relang.compiler.estimation.failures import attempt
from relang.engines.spreading import spread
from relang.runtime.deferred import Expression
from relang.values.columns import column_of
from relang.values.lists import list_of
from relang.values.objects import Record, Value
from relang.values.tables import Table


def replications(expression: Expression, seed: int, count: int) -> list[Value]:
    """The value of each replication, or the error of one that has none."""
    return spread(partial(chunk, expression, seed), range(count), "replications", CHUNK)


def chunk(expression: Expression, seed: int, numbers: Sequence[int]) -> list[Value]:
    """Their fits are solved in one batch. No value depends on which others are in the chunk."""
    tasks = [partial(attempt, expression.in_stream(seed, k).value) for k in numbers]
    return on_wide_stack(run_together, tasks)


def gathered(values: Sequence[Value]) -> Value:
    """A table of records that have the same fields, and otherwise a list."""
    first = values[0]
    if all(isinstance(v, Record) and v.fields.keys() == first.fields.keys() for v in values):
        return Table({name: column_of([v.fields[name] for v in values]) for name in first.fields})
    return list_of(values)
