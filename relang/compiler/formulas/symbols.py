"""The parameters that a closed form is written in."""

from typing import NamedTuple


class Symbol(NamedTuple):
    """`value` decides only which way round a difference is written."""

    name: str
    value: float
