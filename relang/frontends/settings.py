"""Values for parameters, from the command line or from Python."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

import numpy as np

from relang.errors import RelangError, Source
from relang.formats.files import FileAccess, host_text
from relang.runtime.program import Program
from relang.semantics.modules import Module
from relang.values.lists import as_value, list_of
from relang.values.objects import Record, Value
from relang.values.tables import Table


def written_value(program: Program, name: str, text: str) -> Value:
    """Bare text for a text parameter, and else a number, a quantity or any other constant."""
    parameter = program.parameter(name)
    default = program.constant_default(parameter)
    if parameter.declared_type == "text" or isinstance(default, str):
        return host_text(text)
    source = Source(f"<value of {name}>", text)
    blank = Program(Module(source, None), FileAccess())
    try:
        return blank.value_of(blank.expression(source))
    except RelangError:
        if default is None and not parameter.declared_type:
            return host_text(text)
        raise


def host_value(program: Program, name: str, value: Any) -> Value:
    if isinstance(value, str):
        return written_value(program, name, value)
    return _converted(name, value)


def _converted(name: str, value: Any) -> Value:
    if isinstance(value, str | PathLike):
        return host_text(fspath(value))
    if isinstance(value, bool | int | float | np.generic):
        return as_value(value)
    if hasattr(value, "columns") and hasattr(value, "items"):  # a data frame
        return Table({str(title): _converted(name, cells) for title, cells in value.items()})
    if isinstance(value, Mapping):
        return Record({str(field): _converted(name, part) for field, part in value.items()})
    if hasattr(value, "__array__"):
        value = np.array(value)
        if value.dtype.kind in "fiub":
            return as_value(value.astype(float) if value.dtype.kind == "f" else value)
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return list_of(_converted(name, item) for item in value)
    raise RelangError("names.host_value", name=name, kind=type(value).__name__)
