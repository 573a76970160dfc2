"""Values for parameters, from the command line or from Python."""

from __future__ import annotations

from relang.errors import RelangError, Source
from relang.formats.files import FileAccess, host_text
from relang.runtime.program import Program
from relang.semantics.modules import Module
from relang.values.objects import Value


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
