"""One server, Poisson arrivals and any service laws: the transforms of Pollaczek and Khinchine.

With C(x) the sum over some classes of rate (1 - B(x)) / x, where B is the transform of a service,
a delay that higher classes lengthen has its transform at u = s / (1 - C_higher(u)) (Kendall), and
the wait has the transform (idle + C_lower(u)) / (1 - C_higher(u) - C_own(u)).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from relang.engines.delays import NumericalDelay
from relang.engines.queues.streams import Stream
from relang.errors import RelangError
from relang.laws.law import Atoms, Law
from relang.values.measured import error_of, measured
from relang.values.operations import Array
from relang.work import checkpoint

METHOD = "Pollaczek-Khinchine"
HEAVY_TAIL = "a service time has too heavy a tail"
_ROUNDING = 1e-15
_HIGHEST_MOMENT = 8
_EULER = np.array([math.comb(12, k) for k in range(13)]) / 2**12
_FEWEST_TERMS, _MOST_TERMS, _MOST_INTEGRATED_TERMS = 32, 1 << 19, 512
_MOST_ITERATIONS = 200
_ANCHORS = (1e-4, 1e-5)


class _Series:
    """A power series in s. The coefficients of a transform are its moments, over factorials."""

    def __init__(self, terms: Array) -> None:
        self.terms = terms

    def __add__(self, other: Any) -> _Series:
        return _Series(
            self.terms + (other.terms if isinstance(other, _Series) else self._of(other))
        )

    __radd__ = __add__

    def __rsub__(self, other: float) -> _Series:
        return _Series(self._of(other) - self.terms)

    def __mul__(self, other: Any) -> _Series:
        factor = other.terms if isinstance(other, _Series) else self._of(other)
        return _Series(np.convolve(self.terms, factor)[: len(self.terms)])

    def __truediv__(self, other: _Series) -> _Series:
        quotient = np.zeros(len(self.terms))
        for k in range(len(quotient)):
            quotient[k] = (self.terms[k] - quotient[:k] @ other.terms[k:0:-1]) / other.terms[0]
        return _Series(quotient)

    def _of(self, number: float) -> Array:
        return np.append(number, np.zeros(len(self.terms) - 1))

    def inside(self, coefficients: Sequence[float]) -> _Series:
        """The series with these coefficients, at minus this one."""
        result = self * 0.0
        for coefficient in reversed(coefficients):
            result = result * self * -1.0 + coefficient
        return result


class _EndlessMoment(Exception):
    pass


def _moments(law: Law, orders: range) -> list[float]:
    found = [law.moment(order) / math.factorial(order) if order else 1.0 for order in orders]
    if not all(map(math.isfinite, found)):
        raise _EndlessMoment
    return found


def service_at(stream: Stream, x: Any) -> Any:
    if isinstance(x, _Series):
        return x.inside(_moments(stream.service, range(len(x.terms))))
    return 1 - x * stream.survival_transform(x)


def work_at(streams: Sequence[Stream], x: Any) -> Any:
    """C(x) for these classes."""
    result = x * 0.0
    share: Any
    for stream in streams:
        if isinstance(x, _Series):
            share = x.inside(_moments(stream.service, range(1, len(x.terms) + 1)))
        else:
            share = stream.survival_transform(x)
        result = result + share * stream.rate
    return result


def _stretched(streams: Sequence[Stream], s: Any) -> Any:
    """The root u of u = s + the sum of rate (1 - B(u))."""

    def following(u: Any) -> Any:
        return sum(((1 - service_at(each, u)) * each.rate for each in streams), s)

    if not streams:
        return s
    if isinstance(s, _Series):
        root, slack = s, 1 - sum(stream.load for stream in streams)
        for _ in s.terms:
            root = root + (following(root) + root * -1.0) * (1 / slack)
        return root
    earlier = s + sum(stream.rate for stream in streams)
    root = following(earlier)
    earlier_gap = root - earlier
    for _ in range(_MOST_ITERATIONS):
        checkpoint()
        gap = following(root) - root
        if np.all(np.abs(gap) <= 4 * _ROUNDING * (np.abs(root) + sum(e.rate for e in streams))):
            return root + gap
        with np.errstate(all="ignore"):
            secant = root - gap * (root - earlier) / (gap - earlier_gap)
        earlier, earlier_gap = root, gap
        root = np.where(np.isfinite(secant) & (secant.real >= s.real), secant, root + gap)
    raise RelangError("queues.no_root")


class TransformDelay(NumericalDelay):
    """`transform` takes complex arrays and power series alike."""

    method = f"{METHOD}, with transform inversion"

    def __init__(
        self, transform: Callable[[Any], Any], atoms: Atoms, streams: Sequence[Stream]
    ) -> None:
        self.transform, self._atoms, self._streams = transform, atoms, streams
        has_formulas = all(each.has_formula for each in streams)
        self._most_terms = _MOST_TERMS if has_formulas else _MOST_INTEGRATED_TERMS

    def atoms(self) -> Atoms:
        return self._atoms

    def typical(self) -> float:
        return max(float(stream.service.mean()) for stream in self._streams)

    def laplace(self, s: Array) -> Array:
        if np.any(np.real(s) <= 0):
            return super().laplace(s)
        return np.reshape([self.transform(np.array([each])) for each in np.ravel(s)], np.shape(s))

    def moment(self, order: float) -> float:
        if order not in range(1, _HIGHEST_MOMENT + 1):
            return super().moment(order)
        try:
            series = self.transform(_Series(np.eye(int(order) + 1)[1]))
        except _EndlessMoment:
            return measured(math.inf, 0.0, METHOD, note=HEAVY_TAIL)
        value = abs(series.terms[-1]) * math.factorial(int(order))
        inherited = max(error_of(mean) / mean for mean in (e.service.mean() for e in self._streams))
        slack = abs(1 - sum(stream.load for stream in self._streams)) or 1.0
        return measured(value, value * order * (_ROUNDING + inherited) / slack, METHOD)

    def _continuous(self, s: Array) -> Array:
        return self.transform(s) - sum(mass * np.exp(-s * place) for place, mass in self._atoms)

    def tail(self, x: Array) -> tuple[Array, Array]:
        return self._near_or_far(x, self._inverted_tail, 0)

    def density(self, x: Array) -> Array:
        return self._near_or_far(x, partial(self._inverse, self._continuous), 1)[0]

    def rough_survival(self, x: float) -> float:
        return float(self._inverted_tail(np.array([x]))[0][0]) if x else super().rough_survival(x)

    def _inverted_tail(self, x: Array) -> tuple[Array, Array]:
        mass = 1 - sum(mass for _, mass in self._atoms)
        values, errors = self._inverse(lambda s: (mass - self._continuous(s)) / s, x)
        return values + sum(mass * (x < place) for place, mass in self._atoms), errors

    def _near_or_far(
        self, x: Array, inverted: Callable[[Array], tuple[Array, Array]], derivative: int
    ) -> tuple[Array, Array]:
        is_far_asked = self._inverted_tail(x.max(keepdims=True))[0][0] < _ANCHORS[1] / 2
        if not is_far_asked or self._asymptote is None:
            return inverted(x)
        anchor, decay, error = self._asymptote
        values = _ANCHORS[1] * decay**derivative * np.exp(-decay * (x - anchor).clip(min=0))
        errors = error * values
        values[x < anchor], errors[x < anchor] = inverted(x[x < anchor])
        return values, errors

    @cached_property
    def _asymptote(self) -> tuple[float, float, float] | None:
        """Where an exponential tail takes over (Cramér and Lundberg), its decay, and its error."""
        near, far = (self.crossing(share) for share in _ANCHORS)
        if len(self._streams) > 1 or not 0 < near < far:
            return None
        fall = math.log(_ANCHORS[0] / _ANCHORS[1])
        decay = self._streams[0].decay_near(fall / (far - near))
        if decay is None or (error := abs(decay * (far - near) - fall) + 1e-6) > self.accepted:
            return None
        return far, decay, error

    def _inverse(self, transform: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
        """A second inversion, with other damping, shows the error of aliasing and of rounding."""
        values, errors = np.zeros(len(x)), np.zeros(len(x))
        for place, time in enumerate(x):
            terms = _FEWEST_TERMS
            while True:
                checkpoint()
                rough, value = _euler(transform, time, 21.0, terms)
                if abs(value - rough) <= 1e-7 * abs(value) + 1e-11 or terms >= self._most_terms:
                    break
                terms *= 4
            other = _euler(transform, time, 20.0, terms)[1]
            values[place], errors[place] = value, abs(value - rough) + abs(value - other)
        return values, errors


def _euler(transform: Callable[[Array], Array], time: float, damping: float, terms: int) -> Array:
    """Abate and Whitt's inversion, by half of the terms and by all: a kink needs many."""
    k = np.arange(terms + len(_EULER))
    series = (-1.0) ** k * transform((damping / 2 + np.pi * 1j * k) / time).real
    sums = (np.cumsum(series) - series[0] / 2) * math.exp(damping / 2) / time
    return np.array([sums[n : n + len(_EULER)] @ _EULER for n in (terms // 2, terms)])


@dataclass(frozen=True, eq=False)
class PoissonQueue:
    """The classes are in order of priority. A service that is pre-empted resumes."""

    streams: tuple[Stream, ...]
    is_preemptive: bool = False
    method = METHOD

    def _felt_by(self, kind: int) -> tuple[Stream, ...]:
        return self.streams[: kind + 1] if self.is_preemptive else self.streams

    def load(self, kind: int) -> float:
        """The load of all the classes that can delay this one."""
        return math.fsum(stream.load for stream in self._felt_by(kind))

    def wait_transform(self, kind: int, u: Any) -> Any:
        lower = self._felt_by(kind)[kind + 1 :]
        return (work_at(lower, u) + (1 - self.load(kind))) / (
            1 - work_at(self.streams[: kind + 1], u)
        )

    def wait(self, kind: int) -> Law:
        def transform(s: Any) -> Any:
            return self.wait_transform(kind, _stretched(self.streams[:kind], s))

        return TransformDelay(transform, ((0.0, 1 - self.load(kind)),), self._felt_by(kind))

    def delay(self, kind: int) -> float:
        """The mean time that a customer spends not being served."""
        wait, higher = self.wait(kind).mean(), self.load(kind - 1) if kind else 0.0
        if not self.is_preemptive:
            return wait
        displaced = self.streams[kind].service.mean() * higher / (1 - higher)
        return measured(wait + displaced, error_of(wait), METHOD)

    def sojourn(self, kind: int) -> Law:
        own, higher = self.streams[kind], self.streams[:kind]

        def transform(s: Any) -> Any:
            u = _stretched(higher, s)
            return self.wait_transform(kind, u) * service_at(own, u if self.is_preemptive else s)

        threat = sum(stream.rate for stream in higher) if self.is_preemptive else 0.0
        idle = 1 - self.load(kind)
        atoms = tuple((x, idle * mass * math.exp(-threat * x)) for x, mass in own.service.atoms())
        return TransformDelay(transform, atoms, self._felt_by(kind))

    def mean_busy_period(self) -> float:
        return self.busy_period().mean()

    def busy_period(self) -> Law:
        rate = sum(stream.rate for stream in self.streams)

        def transform(s: Any) -> Any:
            u = _stretched(self.streams, s)
            return sum(service_at(stream, u) * (stream.rate / rate) for stream in self.streams)

        return TransformDelay(transform, (), self.streams)
