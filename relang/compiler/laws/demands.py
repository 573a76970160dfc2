"""What families ask of parameters that are terms, from which a fit learns its unknowns' ranges."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

from relang.values.terms import Term

if TYPE_CHECKING:
    from relang.compiler.laws.parameter import Parameter

    Demands = list[tuple[Term, Parameter]]

_demands: ContextVar[Demands | None] = ContextVar("demands", default=None)


def note_demand(term: Term, parameter: Parameter) -> None:
    demands = _demands.get()
    if demands is not None:
        demands.append((term, parameter))


@contextmanager
def collecting_demands() -> Iterator[Demands]:
    demands: Demands = []
    token = _demands.set(demands)
    try:
        yield demands
    finally:
        _demands.reset(token)
