"""Answers together the small questions, such as fits, that many independent tasks ask.

A task that asks for an answer not yet known is abandoned. When every task has had its turn, the
answers are found in one batch, and the abandoned tasks run again. Tasks must therefore be pure.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, TypeVar

from relang.errors import LimitExceeded, RelangError
from relang.work import checkpoint, current_work

Question = TypeVar("Question", bound=Hashable)
Result = TypeVar("Result")

CHUNK = 1000
"""How many tasks are worth running together."""

_MOST_ROUNDS = 8


class _Pending(BaseException):
    """Abandons a task until its answer is known. A host's `except Exception` must let it pass."""


@dataclass
class _Batch:
    """`known` goes by a question's contents. A resumed task finds its own in `answered`."""

    known: dict[Hashable, Any] = field(default_factory=dict)
    answered: dict[Hashable, Any] = field(default_factory=dict)
    wanted: dict[Callable[..., Any], dict[Hashable, Any]] = field(default_factory=dict)
    kept: dict[Hashable, Any] = field(default_factory=dict)
    is_collecting: bool = False

    def answer_wanted(self) -> None:
        self.answered = {}
        for answer_all, questions in self.wanted.items():
            answers = answer_all(list(questions.values()))
            self.known.update(zip(questions, answers, strict=True))
            self.answered.update(zip(questions.values(), answers, strict=True))
        self.wanted = {}


_batch: ContextVar[_Batch | None] = ContextVar("batch", default=None)


def answer_to(
    question: Question,
    contents: Callable[[Question], Hashable],
    answer_all: Callable[[list[Question]], list[Result]],
) -> Result:
    """What `answer_all` gives for the question, which must not depend on those beside it."""
    if (batch := _batch.get()) is not None:
        if question in batch.answered:
            return batch.answered[question]
        if (known := batch.known.get(key := contents(question))) is not None:
            return known
        if batch.is_collecting:
            batch.wanted.setdefault(answer_all, {})[key] = question
            raise _Pending
    started = time.perf_counter()
    (answer,) = answer_all([question])
    current_work().unbatched_seconds += time.perf_counter() - started
    return answer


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


def run_together(tasks: Sequence[Callable[[], Result]], alone: int = 1) -> list[Result]:
    """The first few run `alone`, and so fill the caches with whatever all of them share."""
    results: dict[int, Result] = {}
    with _opened() as batch:
        results.update((index, task()) for index, task in enumerate(tasks[:alone]))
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
            batch.answer_wanted()
    return [results[index] for index in range(len(tasks))]


def each_result(tasks: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    """In turn, until one spends most of its time on answers that could be shared. Then together."""
    work, tasks = current_work(), iter(tasks)
    for task in tasks:
        started, unbatched = time.perf_counter(), work.unbatched_seconds
        yield task()
        if 2 * (work.unbatched_seconds - unbatched) > time.perf_counter() - started:
            break
    while chunk := list(islice(tasks, CHUNK)):
        try:
            results = run_together(chunk, alone=0)
        except LimitExceeded:
            raise
        except RelangError:  # an earlier task may have one too, which it has not yet reached
            results = [task() for task in chunk]
        yield from results


@contextmanager
def _opened() -> Iterator[_Batch]:
    batch = _Batch()
    token = _batch.set(batch)
    try:
        yield batch
    finally:
        _batch.reset(token)
