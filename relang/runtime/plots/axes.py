"""The unit in which an axis reads best."""

from __future__ import annotations

import numpy as np

from relang.values.operations import Array
from relang.values.units import HOUR, UNITS, Unit

_TIMES = [UNITS[name] for name in ("yr", "day", "h", "min", "s", "ms")]


def readable_unit(unit: Unit, magnitudes: Array) -> Unit:
    """A unit of time gives way to another if its numbers would be very large or very small."""
    largest = np.abs(magnitudes[np.isfinite(magnitudes)]).max(initial=0.0)
    if unit.dimension != HOUR.dimension or not largest or 0.1 <= largest / unit.size < 1e5:
        return unit
    return next((other for other in _TIMES if largest >= 2 * other.size), _TIMES[-1])
