"""The law of the time until a process with general clocks stops."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from relang.engines.clocks.renewal import Renewal
from relang.errors import NotApplicable
from relang.laws.law import Atoms, Law
from relang.values.measured import error_of, measured
from relang.values.operations import Array

_MOST_ATOMS = 200


class RenewalPassage(Law):
    def __init__(self, renewal: Renewal, method: str) -> None:
        self._renewal, self._method = renewal, method

    def cdf(self, x: Array) -> Array:
        return self._tail(x, 0)

    def survival(self, x: Array) -> Array:
        return self._tail(x, 1)

    def pdf(self, x: Array) -> Array:
        times = np.ravel(x).astype(float)
        values, errors = np.zeros(len(times)), np.zeros(len(times))
        inside = (times >= 0) & (times < self._end)
        stopping = self._renewal.moves.stopping()
        values[inside], errors[inside] = self._renewal.rate_at(stopping, times[inside])
        return measured(values, errors, self._method).reshape(np.shape(x))

    def log_pdf(self, x: Array) -> Array:
        return _log(self.pdf(x))

    def log_cdf(self, x: Array) -> Array:
        return self._log_tails(x)[0]

    def log_survival(self, x: Array) -> Array:
        return self._log_tails(x)[1]

    def atoms(self) -> Atoms:
        return self._atoms

    def defect(self) -> float:
        return self._renewal.chances[1]

    def typical(self) -> float:
        total = self._renewal.before_the_long_run[0].sum()
        return float(total) or 1.0

    def moment(self, order: float) -> float:
        if order not in (1, 2):
            return super().moment(order)
        renewal = self._renewal
        mean, error = renewal.total(renewal.time_in(~renewal.space.stopped))
        if order == 1 or mean in (0, math.inf):
            return measured(mean, error, self._method)
        if any(math.isinf(panels.law.moment(2)) for panels in renewal.moves.laws.values()):
            return super().moment(order)
        # The slope of the survival function's transform at 0, by a complex step.
        step = 1e-60 / mean
        second = -2 * self._survival_transform(np.array([1j * step]))[0].imag / step
        return measured(second, 2 * renewal.error * second, self._method)

    def variance(self) -> float:
        second = self.moment(2)
        if math.isinf(second):
            return second
        return measured(max(second - self.mean() ** 2, 0), 2 * error_of(second), self._method)

    def laplace(self, s: Array) -> Array:
        points = np.ravel(s)
        if not (points.real > 0).all():
            return super().laplace(s)
        cycles, renewal = self._renewal.cycles, self._renewal
        rates = cycles.transform(points.astype(complex), 250 / points.real.min())
        values = renewal.stopped_at_once + rates @ cycles.per_cause(renewal.moves.stopping())
        values = values if np.iscomplexobj(points) else values.real
        return measured(values, renewal.error * np.abs(values), self._method).reshape(np.shape(s))

    def _survival_transform(self, points: Array) -> Array:
        cycles = self._renewal.cycles
        return cycles.transform(points, math.inf)[:, cycles.is_time].sum(axis=1)

    @cached_property
    def _end(self) -> float:
        """A time by which the stop has come, if it ever does, but for a chance of 1e-100."""
        return 1e100 * max(panels.typical for panels in self._renewal.moves.laws.values())

    def _tails(self, x: Array) -> tuple[Array, Array, Array]:
        times = np.ravel(x).astype(float)
        clipped = np.where(times < self._end, np.maximum(times, 0), np.inf)
        stopped, going, errors = self._renewal.reached(clipped)
        stopped[times < 0], going[times < 0] = 0, 1
        return stopped, going, errors

    def _tail(self, x: Array, which: int) -> Array:
        tails = self._tails(x)
        return measured(tails[which], tails[2], self._method).reshape(np.shape(x))

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        stopped, going, errors = self._tails(x)
        measured(np.minimum(stopped, going), errors, self._method)
        with np.errstate(divide="ignore"):
            log_cdf = np.where(going < 0.5, np.log1p(-going), np.log(stopped))
            log_survival = np.where(stopped < 0.5, np.log1p(-stopped), np.log(going))
        return log_cdf.reshape(np.shape(x)), log_survival.reshape(np.shape(x))

    @cached_property
    def _atoms(self) -> Atoms:
        """Fixed delays that run from the start can end it at a fixed time."""
        renewal = self._renewal
        found = [(0.0, renewal.stopped_at_once)] if renewal.stopped_at_once else []
        stopping = renewal.moves.stopping()
        fixed = [k for k, panels in renewal.moves.laws.items() if len(panels.atoms)]
        if not (renewal.roughness.can_jump and any(stopping[k + 1].any() for k in fixed)):
            return tuple(found)
        until = 2 * renewal.roughness.delays.min()
        while self.survival(np.array([until]))[0] > self.defect() + 1e-12:
            until *= 2
            if until > _MOST_ATOMS * renewal.roughness.delays.min():
                raise NotApplicable("clocks.many_atoms")
        kinks = renewal.roughness.kinks(until * (1 + 1e-9))[1:-1]
        after = self.survival(kinks)
        before = self.survival(kinks * (1 - 1e-10))
        jumps = before - after > 1e-6 * before
        return (*found, *zip(kinks[jumps].tolist(), (before - after)[jumps].tolist(), strict=True))


def _log(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(values)
