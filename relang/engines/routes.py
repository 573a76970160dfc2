"""The routes to one answer: the first that applies is taken, and the rest can verify it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from relang.errors import NotApplicable

Result = TypeVar("Result")
Routes = Mapping[str, Callable[[], Result]]
"""By name, in order of preference. To be verified, they must give what a `Solver` gives."""

Checks = Callable[[str], Routes[Result]]
"""The routes that are independent of the one with this name."""

Referee = Callable[[Routes[Any], Checks[Any]], Any]
"""Answers in place of `answered`, given the same arguments."""

_referee: ContextVar[Referee | None] = ContextVar("referee", default=None)


def answered(routes: Routes[Result], checks: Checks[Result]) -> Result:
    """The answer by the first of `routes` that applies. `checks` serve only to verify it."""
    referee = _referee.get()
    if referee is None:
        return first_answer(routes)[1]
    with refereed(None):
        return referee(routes, checks)


def first_answer(routes: Routes[Result]) -> tuple[str, Result]:
    refusals = []
    for name, route in routes.items():
        try:
            return name, route()
        except NotApplicable as refusal:
            if len(routes) == 1:
                raise
            refusals.append(f"\n  - {name}: {refusal.message}")
    raise NotApplicable("methods.none_applies", refusals="".join(refusals))


@contextmanager
def refereed(referee: Referee | None) -> Iterator[None]:
    token = _referee.set(referee)
    try:
        yield
    finally:
        _referee.reset(token)
