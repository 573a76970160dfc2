"""One server and any laws of arrival and service: Lindley's equation, solved on lattices.

The step S - A of the walk is spread on a lattice so that its mean is kept. Spitzer's series, the
sum over n of the law of n steps over n, is then minus the logarithm of 1 less its Fourier
transform. Lattices of halving pitch are extrapolated to a pitch of 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from relang.engines.delays import MeanFirst, NumericalDelay
from relang.errors import NotApplicable
from relang.laws.law import Atoms, Law
from relang.values.measured import error_of, measured
from relang.values.operations import Array
from relang.work import checkpoint

METHOD = "Lindley's equation"
_NEGLIGIBLE = 1e-15
_DECAY_LENGTHS = 26
_FIRST_CELLS, _MOST_CELLS = 1 << 13, 1 << 21
_WANTED, _ACCEPTED = 1e-8, 1e-6
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def _end(law: Law) -> float:
    return float(law.inverse_survival(np.array(_NEGLIGIBLE)))


def _on_lattice(law: Law, pitch: float, most: int) -> Array:
    """The masses at multiples of `pitch`, of which the last takes all that lies beyond."""
    cells = np.arange(min(math.ceil(_end(law) / pitch) + 1, most - 1))

    def mean_survival(starts: Array, widths: Array | float) -> Array:
        places = pitch * (starts + widths * (_NODES[:, None] + 1) / 2)
        lumps = sum(mass * (places < place) for place, mass in law.atoms())
        return _WEIGHTS @ (law.survival(places) - lumps) / 2

    means = mean_survival(cells, 1.0)
    slivers = 0.8 ** np.arange(160)  # a density may be infinite at 0
    means[0] = mean_survival(0.8 * slivers, 0.2 * slivers) @ (0.2 * slivers)
    means += sum(mass * (place / pitch - cells).clip(0, 1) for place, mass in law.atoms())
    return -np.diff(means, prepend=1.0, append=0.0)


class _Lattice:
    """The series is taken under an exponential tilt, which makes it decay on both sides."""

    def __init__(self, queue: RenewalQueue, cells: int) -> None:
        self.pitch = pitch = queue.reach / cells
        self._tilts = np.exp(-queue.tilt * pitch * np.arange(cells))
        served = _on_lattice(queue.service, pitch, cells)
        gaps = _on_lattice(queue.gap, pitch, cells)
        step = np.fft.rfft(served / self._tilts[: len(served)], 2 * cells)
        step *= np.fft.rfft(gaps * self._tilts[: len(gaps)], 2 * cells).conj()
        self._tilted = np.fft.irfft(-np.log1p(-step))[:cells]
        self._series = self._tilted * self._tilts
        # Half of the walk's mass at 0 stands for mass just above it.
        self.log_no_wait = -float(self._series.sum() - self._series[0] / 2)

    def cumulant(self, order: int) -> float:
        return float(self._series @ (self.pitch * np.arange(len(self._series))) ** order)

    @cached_property
    def survival(self) -> Any:
        from scipy.interpolate import CubicSpline

        cells = len(self._series)
        upward = np.fft.rfft(np.append(0.0, self._tilted[1:]), 2 * cells)
        masses = np.fft.irfft(np.expm1(upward))[:cells] * self._tilts
        beyond = np.cumsum(masses[:0:-1])[::-1] * math.exp(-self._series[1:].sum())
        places = np.append(0.0, self.pitch * (np.arange(cells - 1) + 0.5))
        return CubicSpline(places, np.append(-math.expm1(self.log_no_wait), beyond))


class RenewalQueue:
    method = METHOD

    def __init__(self, gap: Law, service: Law) -> None:
        self.gap, self.service = gap, service
        self._lattices: dict[int, _Lattice] = {}

    def load(self, _kind: int = 0) -> float:
        return self.service.mean() / self.gap.mean()

    @cached_property
    def tilt(self) -> float:
        """Half of the rate at which the tail of the wait decays (Lundberg's exponent)."""
        from scipy.optimize import brentq
        from scipy.special import logsumexp

        def log_transform(law: Law) -> Callable[[float], float]:
            pitch = _end(law) / _FIRST_CELLS
            masses = _on_lattice(law, pitch, 2 * _FIRST_CELLS).clip(min=0)
            return lambda rate: logsumexp(rate * pitch * np.arange(len(masses)), b=masses)

        served, gaps = log_transform(self.service), log_transform(self.gap)

        def slope(rate: float) -> float:
            return (served(rate) + gaps(-rate)) / rate

        most = 30 / _end(self.service)
        if slope(most * 1e-9) >= 0:
            raise NotApplicable("queues.lattice")
        return (most if slope(most) < 0 else brentq(slope, most * 1e-9, most, rtol=1e-3)) / 2

    @property
    def reach(self) -> float:
        return _DECAY_LENGTHS / self.tilt

    @property
    def never_waits(self) -> bool:
        return bool(self.service.support[1] <= self.gap.support[0])

    def _lattice(self, cells: int) -> _Lattice:
        if cells not in self._lattices:
            checkpoint()
            self._lattices[cells] = _Lattice(self, cells)
        return self._lattices[cells]

    def limit(self, read: Callable[[_Lattice], Any], floor: float = 0.0) -> tuple[Any, Any]:
        """What `read` finds as the pitch goes to 0, and its error, by Richardson's method."""
        cells = 4 * _FIRST_CELLS
        while True:
            coarse, middle, fine = (read(self._lattice(cells // k)) for k in (4, 2, 1))
            value = (4 * fine - middle) / 3
            error = np.abs(value - (4 * middle - coarse) / 3) / 2 + floor
            if cells >= _MOST_CELLS or np.all(error <= _WANTED * np.abs(value) + 2 * floor):
                return value, error
            cells *= 2

    def number(self, read: Callable[[_Lattice], float]) -> float:
        if self.never_waits:
            return 0.0
        value, error = self.limit(read)
        if not error <= _ACCEPTED * abs(value):
            value, error = self._limit_of_any_order(read)
        # The tail of the service that the lattice leaves out matters where few customers wait.
        waits = abs(self._lattice(_FIRST_CELLS).log_no_wait)
        error += abs(value) * (_WANTED / 10 + 10 * _NEGLIGIBLE / max(waits, _NEGLIGIBLE))
        if not error <= _ACCEPTED * abs(value):
            raise NotApplicable("queues.lattice")
        return measured(value, error, METHOD)

    def _limit_of_any_order(self, read: Callable[[_Lattice], float]) -> tuple[float, float]:
        """By Aitken's method, twice: densities that are infinite at 0 slow the convergence."""
        found = np.array([read(self._lattice(_MOST_CELLS >> k)) for k in range(5, -1, -1)])
        with np.errstate(all="ignore"):
            for _ in range(2):
                found = found[2:] - np.diff(found)[1:] ** 2 / np.diff(found, 2)
        return float(found[1]), float(abs(found[1] - found[0]))

    def wait(self, _kind: int = 0) -> Law:
        return _Wait(self)

    def delay(self, _kind: int = 0) -> float:
        return self.wait().mean()

    def sojourn(self, _kind: int = 0) -> Law:
        def mean() -> float:
            wait = self.wait().mean()
            return measured(wait + self.service.mean(), error_of(wait), METHOD)

        return MeanFirst(mean, lambda: _Sojourn(self))

    def mean_busy_period(self) -> float:
        """Each busy period has just one customer who does not wait."""
        log_no_wait = self.number(lambda lattice: lattice.log_no_wait)
        value = self.service.mean() * math.exp(-log_no_wait)
        return measured(value, value * error_of(log_no_wait), METHOD)


class _Wait(NumericalDelay):
    method = METHOD

    def __init__(self, queue: RenewalQueue) -> None:
        self.queue = queue

    def atoms(self) -> Atoms:
        return ((0.0, math.exp(self.queue.number(lambda lattice: lattice.log_no_wait))),)

    def typical(self) -> float:
        return float(self.queue.service.mean())

    def moment(self, order: float) -> float:
        if order not in range(1, 7):
            return super().moment(order)

        def read(lattice: _Lattice) -> float:
            moments = [1.0]
            for n in range(1, int(order) + 1):
                parts = (math.comb(n - 1, k) * lattice.cumulant(n - k) for k in range(n))
                moments.append(
                    sum(part * lower for part, lower in zip(parts, moments, strict=True))
                )
            return moments[-1]

        return self.queue.number(read)

    def tail(self, x: Array) -> tuple[Array, Array]:
        if self.queue.never_waits:
            return np.zeros(len(x)), np.zeros(len(x))
        x = x.clip(max=0.99 * self.queue.reach)
        return self.queue.limit(lambda lattice: lattice.survival(x), floor=10 * _NEGLIGIBLE)

    def density(self, x: Array) -> Array:
        if self.queue.never_waits:
            return np.zeros(len(x))
        x = x.clip(max=0.99 * self.queue.reach)
        return self.queue.limit(lambda lattice: -lattice.survival(x, 1), 1e-7 / self.typical())[0]


class _Sojourn(NumericalDelay):
    """The wait, and a service that does not depend on it."""

    method = METHOD

    def __init__(self, queue: RenewalQueue) -> None:
        self.queue, self.wait, self.service = queue, queue.wait(), queue.service

    def atoms(self) -> Atoms:
        return tuple((x, mass * self.wait.atoms()[0][1]) for x, mass in self.service.atoms())

    def typical(self) -> float:
        return self.wait.typical()

    def moment(self, order: float) -> float:
        if order not in range(1, 7):
            return super().moment(order)
        parts = [
            math.comb(int(order), k)
            * (self.wait.moment(k) if k else 1.0)
            * (self.service.moment(order - k) if k < order else 1.0)
            for k in range(int(order) + 1)
        ]
        return measured(sum(parts), _ACCEPTED * sum(parts[1:]), METHOD)

    def _after_service(self, x: Array, derivative: int) -> tuple[Array, Array]:
        """The mean, over services of at most x, of the wait's survival at the rest of x."""
        if self.queue.never_waits:
            return np.zeros(len(x)), np.zeros(len(x))

        def read(lattice: _Lattice) -> Array:
            def mean(end: float) -> float:
                def rest(service: Array) -> Array:
                    left = (end - service).clip(0, 0.99 * self.queue.reach)
                    return lattice.survival(left, derivative)

                return self.service.weighted(lambda s, weight: rest(s) * np.exp(weight), high=end)

            return np.array([mean(end) for end in x])

        return self.queue.limit(read, floor=1e-7 / self.typical() if derivative else 1e-14)

    def tail(self, x: Array) -> tuple[Array, Array]:
        values, errors = self._after_service(x, 0)
        return values + self.service.survival(x), errors

    def density(self, x: Array) -> Array:
        return self.wait.atoms()[0][1] * self.service.pdf(x) - self._after_service(x, 1)[0]
