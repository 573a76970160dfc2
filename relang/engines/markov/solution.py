"""What every method for a chain hands back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from relang.engines.solver import Answer
from relang.values.operations import Array

ROUNDING = 2.0**-52
NEGLIGIBLE = 1e-280
"""A probability or a rate below this is too near underflow to be divided by."""
LEAST_CUT_OFF = 1e-220
"""Iteration gives no probability below this."""


@dataclass(frozen=True, eq=False)
class Solution:
    """Numbers that are not negative, each of which is right to within `relative_error`.

    Those below `cut_off` may be given as 0.
    """

    values: Array
    relative_error: float
    method: str
    cut_off: float = 0.0


def weighted_sum(weights: Solution, values: Array) -> Answer:
    """The error follows the sizes of the terms, so it shows what cancellation has cost."""
    error = weights.relative_error * float(weights.values @ np.abs(values))
    if weights.cut_off:
        error += weights.cut_off * float(np.abs(values[weights.values == 0]).sum())
    return Answer(float(weights.values @ values), error, weights.method)
