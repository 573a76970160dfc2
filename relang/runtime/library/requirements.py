"""How a function written in the language refuses its arguments."""

from __future__ import annotations

from relang.errors import RelangError
from relang.runtime.deferred import Expression
from relang.values.objects import Value


def require(condition: bool, message: str, value: Expression) -> Value:
    """The value, if the condition holds. If it does not, the message is an error."""
    if not condition:
        raise RelangError("calls.required", message=message)
    return value.value()
