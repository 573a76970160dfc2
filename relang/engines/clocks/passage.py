"""The law of the time until a process stops."""

from __future__ import annotations

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from relang.engines.clocks.panels import is_endless
from relang.engines.clocks.renewal import Renewal
from relang.engines.markov.passage_law import log_of_share
from relang.errors import NotApplicable
from relang.laws.law import Atoms, Law
from relang.values.measured import error_of, measured
from relang.values.operations import Array

_MOST_ATOMS = 200
_FOR_EVER = 1e200


def why_infinite(never: float) -> str:
    if never:
        return f"with probability {never:.6g} the condition never holds"
    return "a delay on the way has no finite mean"


class PassageTime(Law):
    """A subclass answers for flat arrays of times that are not negative."""

    def __init__(self, method: str, relative_error: float) -> None:
        self._method, self._error = method, relative_error

    @abstractmethod
    def tails(self, times: Array) -> tuple[Array, Array, Array]:
        """The chances of having stopped and of not, with the error of the smaller."""

    @abstractmethod
    def density(self, times: Array) -> tuple[Array, Array]:
        """With its error."""

    @abstractmethod
    def time_before_the_long_run(self) -> float:
        """The mean, if the stop is certain."""

    @abstractmethod
    def mean_square(self) -> float: ...

    def cdf(self, x: Array) -> Array:
        return self._tails(x)[0]

    def survival(self, x: Array) -> Array:
        return self._tails(x)[1]

    def pdf(self, x: Array) -> Array:
        times = np.ravel(x).astype(float)
        values, errors = np.zeros(len(times)), np.zeros(len(times))
        inside = (times >= 0) & (times < _FOR_EVER)
        values[inside], errors[inside] = self.density(times[inside])
        return measured(values, errors, self._method).reshape(np.shape(x))

    def log_pdf(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.pdf(x))

    def log_cdf(self, x: Array) -> Array:
        return log_of_share(*self._tails(x))

    def log_survival(self, x: Array) -> Array:
        return log_of_share(*self._tails(x)[::-1])

    def defect(self) -> float:
        return float(self.tails(np.array([math.inf]))[1][0])

    def typical(self) -> float:
        mean = self.time_before_the_long_run()
        return 1.0 if mean == 0 or is_endless(np.array(mean)) else mean

    def moment(self, order: float) -> float:
        if order >= 1 and (self.defect() or is_endless(np.array(self.time_before_the_long_run()))):
            return measured(math.inf, 0.0, self._method, note=why_infinite(self.defect()))
        if order not in (1, 2):
            return super().moment(order)
        value = self.time_before_the_long_run() if order == 1 else self.mean_square()
        return measured(value, order * self._error * value, self._method)

    def variance(self) -> float:
        square = self.moment(2)
        if math.isinf(square):
            return square
        return measured(max(square - self.mean() ** 2, 0), 2 * error_of(square), self._method)

    def _tails(self, x: Array) -> tuple[Array, Array]:
        times = np.ravel(x).astype(float)
        stopped, going, errors = self.tails(np.where(times < _FOR_EVER, times.clip(0), math.inf))
        measured(np.minimum(stopped, going), errors, self._method)
        stopped[times < 0], going[times < 0] = 0, 1
        return stopped.reshape(np.shape(x)), going.reshape(np.shape(x))


class RenewalPassage(PassageTime):
    def __init__(self, renewal: Renewal, method: str) -> None:
        super().__init__(method, renewal.error)
        self._renewal = renewal

    def tails(self, times: Array) -> tuple[Array, Array, Array]:
        return self._renewal.reached(times)

    def density(self, times: Array) -> tuple[Array, Array]:
        return self._renewal.rate_at(self._renewal.moves.stopping(), times)

    def time_before_the_long_run(self) -> float:
        return float(self._renewal.before_the_long_run[0].sum())

    def mean_square(self) -> float:
        """From the slope of the survival function's transform at 0, by a complex step."""
        renewal, cycles = self._renewal, self._renewal.cycles
        if any(math.isinf(panels.law.moment(2)) for panels in renewal.moves.laws.values()):
            return Law.moment(self, 2)
        step = 1e-40 / self.typical()
        times = cycles.transform(np.array([1j * step]), math.inf)[0, cycles.is_time]
        return float(-2 * times.sum().imag / step)

    def laplace(self, s: Array) -> Array:
        points = np.ravel(s)
        if not (points.real > 0).all():
            return super().laplace(s)
        renewal, cycles = self._renewal, self._renewal.cycles
        rates = cycles.transform(points.astype(complex), 250 / points.real.min())
        values = renewal.stopped_at_once + rates @ cycles.per_cause(renewal.moves.stopping())
        values = values if np.iscomplexobj(points) else values.real
        return measured(values, self._error * np.abs(values), self._method).reshape(np.shape(s))

    def atoms(self) -> Atoms:
        return self._atoms

    def quantile(self, p: Array) -> Array:
        """A search would be slow to close in on a jump."""
        found = np.full(np.shape(p), np.nan)
        for time, mass in self.atoms():
            top = self.cdf(np.array(time))
            found[(top - mass < p) & (p <= top)] = time
        found[np.isnan(found)] = super().quantile(np.asarray(p)[np.isnan(found)])
        return found

    @cached_property
    def _atoms(self) -> Atoms:
        """Fixed delays that run from the start can end it at a fixed time."""
        renewal, roughness = self._renewal, self._renewal.roughness
        found = [(0.0, renewal.stopped_at_once)] if renewal.stopped_at_once else []
        stopping = renewal.moves.stopping()
        fixed = [k for k, panels in renewal.moves.laws.items() if len(panels.atoms)]
        if not (roughness.can_jump and any(stopping[k + 1].any() for k in fixed)):
            return tuple(found)
        until = 1.5 * roughness.delays.min()
        while self.survival(np.array([until]))[0] > self.defect() + 1e-12:
            until *= 2
            if until > _MOST_ATOMS * roughness.delays.min():
                raise NotApplicable("clocks.many_atoms")
        kinks = roughness.kinks(until * (1 + 1e-9))[1:-1]
        before, after = self.survival(kinks * (1 - 1e-10)), self.survival(kinks)
        jumps = before - after > 1e-6 * before
        return (*found, *zip(kinks[jumps].tolist(), (before - after)[jumps].tolist(), strict=True))
