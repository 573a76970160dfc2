"""Independent pieces of work, done here or by whatever workers the host has granted."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from relang.values.measured import record
from relang.work import Workers, checkpoint, current_work

Item = TypeVar("Item")
Result = TypeVar("Result")

_CHUNKS_PER_WORKER = 8


def spread(
    function: Callable[[Sequence[Item]], list[Result]],
    items: Sequence[Item],
    task: str,
    batch: int = 1,
) -> list[Result]:
    """A result for each item, in order. `function` takes up to `batch` of them at a time.

    No result may depend on which items are taken together, or on who computes it.
    """
    workers, started = current_work().workers, time.monotonic()
    results: list[Result] = []
    while (done := len(results)) < len(items):
        checkpoint(task, done / len(items))
        spent = time.monotonic() - started
        if (
            workers
            and done
            and min(spent * 4, spent / done * (len(items) - done)) >= workers.start_up
        ):
            return results + _handed_out(function, items[done:], task, batch, workers)
        # The first items show how long the rest will take, and which files they read.
        size = min(batch, done + 1) if workers else batch
        results += function(items[done : done + size])
    return results


def one_by_one(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return [function(item) for item in items]


def _handed_out(
    function: Callable[[Sequence[Item]], list[Result]],
    items: Sequence[Item],
    task: str,
    batch: int,
    workers: Workers,
) -> list[Result]:
    size = math.ceil(len(items) / (_CHUNKS_PER_WORKER * workers.count))
    size = min(size, batch) if batch > 1 else size
    chunks = [items[first : first + size] for first in range(0, len(items), size)]
    delivered = {}
    for number, delivery in workers.deliveries(function, chunks):
        delivered[number] = delivery
        checkpoint(task, len(delivered) / len(chunks))
    results: list[Result] = []
    for number, chunk in enumerate(chunks):
        # What no worker delivered is done here, so an error is the one that a lone run would give.
        if number not in delivered:
            checkpoint(task, number / len(chunks))
            results += function(chunk)
            continue
        values, ledger, warnings = delivered[number]
        record(ledger)
        current_work().warnings.extend(warnings)
        results += values
    return results
