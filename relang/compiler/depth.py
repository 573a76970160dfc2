"""Deep evaluation without touching the host's recursion limit, which all its threads share."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from contextvars import copy_context
from typing import Any, TypeVar

Result = TypeVar("Result")

_HEADROOM = 400


def with_room(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call `function`, on a fresh thread's stack if this one is nearly used up."""
    try:
        sys._getframe(max(100, min(sys.getrecursionlimit(), 1000) - _HEADROOM))
    except ValueError:
        return function(*arguments)
    results: list[Result] = []
    errors: list[BaseException] = []

    def run() -> None:
        try:
            results.append(function(*arguments))
        except BaseException as error:
            errors.append(error.with_traceback(None))

    thread = threading.Thread(target=copy_context().run, args=(run,), daemon=True)
    thread.start()
    thread.join()
    if errors:
        raise errors[0]
    return results[0]


def on_wide_stack(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call `function`, which makes many deep calls, with room for them in one block of memory.

    CPython keeps frames in blocks of 16 kB, and asks the system for another each time that a call
    crosses the end of one. A frame of 260 kB gets a block of 512 kB, and leaves them the rest.
    """
    return function(*arguments)


on_wide_stack.__code__ = on_wide_stack.__code__.replace(co_stacksize=33_000)
