"""Which engine answers while parameters are being traced."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from relang.engines.process import Process
from relang.engines.solver import Solver

Tracer = Callable[[Process], Solver]

_tracer: ContextVar[Tracer | None] = ContextVar("tracer", default=None)


def current_tracer() -> Tracer | None:
    return _tracer.get()


@contextmanager
def tracing(tracer: Tracer | None) -> Iterator[None]:
    """Questions that the numerical engines cannot put numbers to go to `tracer` instead."""
    token = _tracer.set(tracer)
    try:
        yield
    finally:
        _tracer.reset(token)
