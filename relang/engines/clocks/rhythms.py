"""Oscillations that outlast many cycles, which a short Fourier series would average away."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from relang.engines.clocks.cycles import Cycles, through
from relang.engines.matrix import Matrix
from relang.values.operations import Array

_ALWAYS_SEEN = 20  # periods in a span
_LASTING = 50  # a rhythm has died out if it is damped by exp(-_LASTING) in a span


class Rhythms:
    """They come from nearly fixed delays, or from long runs of stages, with little between."""

    def __init__(self, cycles: Cycles) -> None:
        self._cycles, self._moves = cycles, cycles.moves
        self._found: dict[float, float] = {}

    def shortest(self, span: float) -> float:
        """The shortest period that may last through `span`, or infinity."""
        if span not in self._found:
            self._found[span] = min(self._of_delays(span), self._of_stages(span))
        return self._found[span]

    def _of_delays(self, span: float) -> float:
        moves = self._moves
        means = [p.regular_mean / v for k, p in moves.laws.items() for v in moves.speeds_of(k)]
        delays = np.unique([mean for mean in means if 0 < _ALWAYS_SEEN * mean < span])
        periods = zip(delays, 2 * np.cumsum(delays), strict=True)
        return next((delay for delay, period in periods if self._lasts(period, span)), math.inf)

    def _of_stages(self, span: float) -> float:
        for mode in self._modes:
            period = 2 * math.pi / mode.imag
            if _ALWAYS_SEEN * period < span and (
                -mode.real * span < _LASTING or self._lasts(1.3 * period, span)
            ):
                return period
        return math.inf

    @cached_property
    def _modes(self) -> Array:
        """The slowest eigenvalues that turn faster than they decay, if clocks were exponential."""
        moves = self._moves
        paces = np.ones((len(moves.clocks) + 1, moves.space.size))
        for clock in range(len(moves.clocks)):
            paces[clock] = moves.speeds[clock]
            paces[clock] /= moves.laws[clock].typical if clock in moves.laws else 1
        weights = moves.weights * paces[moves.rung, moves.sources]
        rates = Matrix(moves.space.size, moves.sources, moves.targets, weights).dense()
        modes = np.linalg.eigvals(rates - np.diag(rates.sum(axis=1)))
        modes = modes[modes.imag > 1.5 * np.abs(modes.real)]
        return modes[np.argsort(-modes.real)[:3]]

    def _lasts(self, period: float, span: float) -> bool:
        """Whether some chain of cycles, none much longer than `period`, keeps up that frequency."""
        cycles, discount = self._cycles, 8 / span
        usage = cycles.usage(np.array([discount, discount + 2j * np.pi / period]), 2 * span)
        lengths = usage[0][:, cycles.is_time].real.sum(axis=1)
        damping = np.abs(through(usage[1], cycles.renewals)[:, :-1])
        allowance = np.exp((discount + _LASTING / span) * lengths) * (lengths < 2 * period)
        return bool(np.abs(np.linalg.eigvals(damping * allowance[:, None])).max(initial=0) >= 1)
