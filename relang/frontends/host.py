"""The data and functions that a Python program lends to a model."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from relang.errors import RelangError
from relang.frontends.conversion import language_value, python_value
from relang.runtime.results import summarised
from relang.syntax.lexer import RESERVED
from relang.values.dates import DATE
from relang.values.lists import is_symbolic
from relang.values.objects import Function, Record, Value
from relang.values.tables import Table
from relang.values.terms import NeedsValue
from relang.values.units import Quantity
from relang.work import checkpoint


def lent_values(host: Mapping[str, Any]) -> dict[str, Value]:
    for name in host:
        if not (isinstance(name, str) and name.isidentifier()) or name in RESERVED:
            raise RelangError("host.name", name=name)
    return {name: lent_value(name, value) for name, value in host.items()}


def lent_value(name: str, value: Any) -> Value:
    return HostFunction(name, value) if callable(value) else language_value(name, value)


class HostFunction(Function):
    """It gets plain Python values, with quantities in base units, and never a term."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.name, self._function = name, function
        self.doc = inspect.getdoc(function) or ""

    @property
    def usage(self) -> str:
        with suppress(TypeError, ValueError):
            return f"{self.name}({', '.join(inspect.signature(self._function).parameters)})"
        return super().usage

    def __call__(self, /, *positional: Value, **named: Value) -> Value:
        checkpoint()
        arguments = [*map(self._argument, positional)]
        keywords = {name: self._argument(value) for name, value in named.items()}
        try:
            result = self._function(*arguments, **keywords)
        except (RelangError, NeedsValue):
            raise
        except Exception as error:
            facts = {"name": self.name, "kind": type(error).__name__, "cause": str(error)}
            raise RelangError("host.failed", **facts) from error
        try:
            return language_value(self.name, result)
        except RelangError as error:
            if error.code != "names.host_value":
                raise
            raise RelangError("host.result", **error.diagnostics[0].facts) from None

    def _argument(self, value: Value) -> Any:
        if isinstance(value, Function):
            return lambda *given: self._argument(
                value(*(language_value(self.name, each) for each in given))
            )
        return python_value(_in_base_units(summarised(value)))


def _in_base_units(value: Value) -> Value:
    """So that the unit in which a model happens to write a time changes no answer."""
    if is_symbolic(value):
        raise NeedsValue
    if isinstance(value, Table | Record):
        parts = value.columns if isinstance(value, Table) else value.fields
        return Record({name: _in_base_units(part) for name, part in parts.items()})
    if isinstance(value, tuple):
        return tuple(map(_in_base_units, value))
    return value.magnitude if isinstance(value, Quantity) and value.unit != DATE else value
