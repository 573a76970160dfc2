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


class OutOfReach(Exception):
    """A method cannot follow the chain as far as the time that is asked for."""


@dataclass(frozen=True, eq=False)
class Solution:
    """Numbers that are not negative, each of which is right to within `relative_error`.

    Those below `cut_off` may be given as 0.
    """

    values: Array
    relative_error: float
    method: str
    cut_off: float = 0.0

    @property
    def errors(self) -> Array:
        return np.where(self.values > 0, self.values * self.relative_error, self.cut_off)


def weighted_sum(weights: Solution, values: Array) -> Answer:
    """The error follows the sizes of the terms, so it shows what cancellation has cost."""
    error = float(weights.errors @ np.abs(values))
    return Answer(float(weights.values @ values), error, weights.method)
