"""What every method for a chain hands back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from relang.engines.solver import Answer
from relang.values.operations import Array

ROUNDING = 2.0**-52
NEGLIGIBLE = 1e-280
"""A probability or a rate below this is too near underflow to be divided by."""


@dataclass(frozen=True, eq=False)
class Solution:
    """Numbers that are not negative, each of which is right to within `relative_error`."""

    values: Array
    relative_error: float
    method: str


def weighted_sum(weights: Solution, values: Array) -> Answer:
    """The error follows the sizes of the terms, so it shows what cancellation has cost."""
    error = weights.relative_error * float(weights.values @ np.abs(values))
    return Answer(float(weights.values @ values), error, weights.method)
