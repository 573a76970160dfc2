"""Solves together the fits that many independent tasks ask for.

A task that asks for a maximum not yet known is abandoned. When every task has had its turn, the
maxima are found in one batch, and the abandoned tasks run again. Tasks must therefore be pure.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

from relang.engines.estimation.maximiser import Outcome, maximise, maximise_all
from relang.engines.estimation.objective import Maximum, Objective
from relang.errors import RelangError
from relang.work import checkpoint

Result = TypeVar("Result")

CHUNK = 1000
"""How many tasks are worth running together."""

_MOST_ROUNDS = 8
_MOST_ROWS = 5_000  # longer data gain nothing from company


class _Pending(Exception):
    """Abandons a task until the maximum that it needs is known."""


@dataclass
class _Batch:
    known: dict[Hashable, Outcome] = field(default_factory=dict)
    wanted: dict[Hashable, Objective] = field(default_factory=dict)
    kept: dict[Hashable, Any] = field(default_factory=dict)
    is_collecting: bool = False


_batch: ContextVar[_Batch | None] = ContextVar("batch", default=None)


def resumed(
    identity: Callable[[], Hashable], prepare: Callable[[], Callable[[], Result]]
) -> Result:
    """`prepare()()`. If the second call is abandoned, the first is not made again next time."""
    batch = _batch.get()
    if batch is None:
        return prepare()()
    key = identity()
    finish = batch.kept.pop(key, None) or prepare()
    try:
        return finish()
    except _Pending:
        batch.kept[key] = finish
        raise


def solved(objective: Objective) -> Maximum:
    """The same as `maximise`, but shared with other tasks under `run_together`."""
    batch = _batch.get()
    if batch is None or objective.rows > _MOST_ROWS:
        return maximise(objective)
    key = _fingerprint(objective)
    outcome = batch.known.get(key)
    if isinstance(outcome, RelangError):
        raise type(outcome).of(outcome.diagnostics)
    if outcome is None and batch.is_collecting:
        batch.wanted[key] = objective
        raise _Pending
    return outcome or maximise(objective)


def _fingerprint(objective: Objective) -> Hashable:
    arrays = [a for part in objective.parts for a in (*part.columns.values(), part.weights)]
    contents = tuple(None if array is None else array.tobytes() for array in arrays)
    terms = tuple(part.term for part in objective.parts)
    return objective.unknowns, objective.sizes, tuple(objective.constants.items()), terms, contents


def run_together(tasks: Sequence[Callable[[], Result]]) -> list[Result]:
    results: dict[int, Result] = {}
    with _opened() as batch:
        # The first runs alone, and so fills the caches with whatever all of them share.
        results.update((index, task()) for index, task in enumerate(tasks[:1]))
        rounds = 0
        while len(results) < len(tasks):
            rounds += 1
            batch.is_collecting = rounds <= _MOST_ROUNDS
            for index in sorted(set(range(len(tasks))) - set(results)):
                checkpoint()
                try:
                    results[index] = tasks[index]()
                except _Pending:
                    continue
            outcomes = maximise_all(list(batch.wanted.values()))
            batch.known.update(zip(batch.wanted, outcomes, strict=True))
            batch.wanted.clear()
    return [results[index] for index in range(len(tasks))]


@contextmanager
def _opened() -> Iterator[_Batch]:
    batch = _Batch()
    token = _batch.set(batch)
    try:
        yield batch
    finally:
        _batch.reset(token)
