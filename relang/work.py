"""What the host grants the computation under way: limits, workers, and where warnings go."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, Protocol

from relang.errors import Diagnostic, LimitExceeded, RelangError, Span


@dataclass(frozen=True)
class Limits:
    """The most that a model may use. `--limit NAME=VALUE` sets one from the command line."""

    seconds: float = math.inf
    states: int = 5_000_000
    items: int = 50_000_000
    nodes: int = 20_000_000
    events: int = 2_000_000_000
    recursion: int = 2_000
    steps: int = 1_000_000
    nesting: int = 200
    source_bytes: int = 20_000_000


class Workers(Protocol):
    """Other processes. Work that takes less than `start_up` seconds is not worth sending."""

    start_up: float

    @property
    def count(self) -> int: ...

    def deliveries(
        self, function: Callable[..., Any], chunks: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        """The number of each chunk that gets done, with its values, ledger and warnings."""

    def close(self) -> None: ...


@dataclass
class Work:
    """`unbatched_seconds` have gone on answers that were found singly, and could be shared."""

    limits: Limits = field(default_factory=Limits)
    warnings: list[Diagnostic] = field(default_factory=list)
    progress: Callable[[str, float], None] | None = None
    workers: Workers | None = None
    started: float = field(default_factory=time.monotonic)
    unbatched_seconds: float = 0.0

    def without_warnings(self) -> Work:
        """The same grant, for trial points whose warnings are to be dropped."""
        return replace(self, warnings=[])


_work: ContextVar[Work | None] = ContextVar("work", default=None)


def current_work() -> Work:
    return _work.get() or Work()


@contextmanager
def working(work: Work) -> Iterator[Work]:
    token = _work.set(work)
    try:
        yield work
    finally:
        _work.reset(token)


def checkpoint(task: str = "", done: float | None = None) -> None:
    """Stop if the time is up, and report the share of `task` done. Every long loop calls this."""
    work = _work.get()
    if work is None:
        return
    if time.monotonic() - work.started > work.limits.seconds:
        raise LimitExceeded("limits.seconds", limit=work.limits.seconds)
    if work.progress and done is not None:
        work.progress(task, done)


def check_items(count: float, what: str) -> None:
    """Refuse a list or table of `count` items before its memory is taken."""
    limit = current_work().limits.items
    if count > limit:
        raise LimitExceeded("limits.items", what=what, count=count, limit=limit)


def warn(code: str, span: Span | None = None, /, **facts: Any) -> None:
    warnings = current_work().warnings
    warning = Diagnostic(code, span, facts, "warning")
    if warning not in warnings[-100:]:  # a loop repeats itself soon, and a full search is quadratic
        warnings.append(warning)


class warnings_at:  # a class, since a generator would cost every fit three times as much
    """Point at `span` with the warnings that are given inside, and have no place of their own."""

    def __init__(self, span: Span) -> None:
        self._span, self._warnings = span, current_work().warnings

    def __enter__(self) -> None:
        self._known = len(self._warnings)

    def __exit__(self, *_: object) -> None:
        fresh, self._warnings[self._known :] = self._warnings[self._known :], []
        for warning in fresh:
            warn(warning.code, warning.span or self._span, **warning.facts)


def optional_module(name: str, extra: str) -> Any:
    """Import a library that comes with an extra, or say how to install it."""
    try:
        return import_module(name)
    except ImportError:
        raise RelangError("limits.missing_extra", library=name.split(".")[0], extra=extra) from None
