"""Checks on the arguments of laws and of their members."""

from __future__ import annotations

import numpy as np

from relang.errors import RelangError
from relang.values.objects import Value
from relang.values.terms import Term


def number_of(magnitude: Value, what: str) -> float | Term:
    """One number, or a term that stands for one."""
    if isinstance(magnitude, Term) and not magnitude.is_constant:
        return magnitude
    if isinstance(magnitude, bool) or not isinstance(magnitude, float | int | Term):
        raise RelangError("laws.not_one_number", what=what)
    return float(magnitude)


def check_probabilities(values: Value, what: str) -> None:
    if isinstance(values, Term):
        return
    outside = np.ravel(values)[~((np.ravel(values) >= 0) & (np.ravel(values) <= 1))]
    if len(outside):
        raise RelangError("laws.probability", what=what, value=outside[0])
