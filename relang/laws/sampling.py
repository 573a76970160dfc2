"""Fast sampling by inversion, from a table of the quantile that is checked as it is made."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relang.laws.inversion import invert, log_tails
from relang.values.operations import Array

if TYPE_CHECKING:
    from relang.laws.law import Law

_REACH = 14.0
_STEPS = 560
_STEP = 2 * _REACH / _STEPS
_TOLERANCE = 1e-7


class QuantileTable:
    """Cubics in the log odds. Where one misses, at a kink or a gap, a search takes over."""

    def __init__(self, law: Law) -> None:
        self._law = law
        odds = np.linspace(-_REACH, _REACH, _STEPS + 1)
        with np.errstate(all="ignore"):
            x = invert(law, odds)
            x = np.where(np.isfinite(x), x, x[0])
            slopes = _STEP * np.exp(np.add(*log_tails(law, x)) - law.log_pdf(x))
            rise, first, last = np.diff(x), slopes[:-1], slopes[1:]
            cubics = [x[:-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise]
            # An interval at each end, which is never sound, takes all that lies beyond.
            self._cubics = np.pad(np.nan_to_num(cubics, posinf=0, neginf=0), ((0, 0), (1, 1)))
            middles = np.clip(self._interpolated(odds[:-1] + _STEP / 2)[1], x[:-1], x[1:])
            misses = np.subtract(*log_tails(law, middles)) - (odds[:-1] + _STEP / 2)
        self._sound = np.pad(np.abs(misses) < _TOLERANCE, 1)

    def _interpolated(self, log_odds: Array) -> tuple[Array, Array]:
        position = np.clip((log_odds + _REACH) / _STEP + 1, 0, _STEPS + 1)
        interval = position.astype(np.intp)
        t, (a, b, c, d) = position - interval, (row[interval] for row in self._cubics)
        return interval, a + t * (b + t * (c + t * d))

    def __call__(self, log_odds: Array) -> Array:
        interval, values = self._interpolated(log_odds)
        missed = ~self._sound[interval]
        if missed.any():
            values[missed] = invert(self._law, log_odds[missed])
        return values
