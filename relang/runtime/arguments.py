"""Matching the arguments of a call to a function's parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from relang.errors import RelangError, nearest
from relang.values.objects import Function


def matched(
    function: Function,
    names: Sequence[str],
    required: Sequence[str],
    positional: Sequence[Any],
    named: Mapping[str, Any],
    named_only: Sequence[str] = (),
) -> dict[str, Any]:
    """The arguments by parameter name. `names` are those that may be given unnamed, in order."""

    def error(code: str, **facts: Any) -> RelangError:
        return RelangError(code, name=function.name, usage=function.usage, **facts)

    if len(positional) > len(names):
        raise error("calls.too_many", most=len(names), count=len(positional))
    arguments = dict(zip(names, positional, strict=False))
    for name, value in named.items():
        if name in arguments:
            raise error("calls.repeated", argument=name)
        if name not in names and name not in named_only:
            near = nearest(name, [*names, *named_only])
            raise error("calls.unknown_argument", argument=name, near=near)
        arguments[name] = value
    for name in required:
        if name not in arguments:
            raise error("calls.missing", argument=name)
    return arguments
