"""Laws of delays that are known numerically, or of which at first only the mean is known."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from relang.errors import RelangError
from relang.laws.law import Atoms, Integrand, Law
from relang.values.measured import error_of, measured
from relang.values.operations import Array

if TYPE_CHECKING:
    from numpy.random import Generator

_FAR_TAIL = 1e-8


class NumericalDelay(Law):
    """A delay whose survival function comes with an absolute error, which hides its far tail."""

    method: str
    accepted = 1e-4
    """The largest relative error with which a probability is given out."""

    @abstractmethod
    def tail(self, x: Array) -> tuple[Array, Array]:
        """The survival function and its error, for a flat array of positive, finite x."""

    @abstractmethod
    def density(self, x: Array) -> Array: ...

    def _at_once(self) -> float:
        return dict(self.atoms()).get(0.0, 0.0)

    def _tails(self, x: Array) -> tuple[Array, Array]:
        x = np.asarray(x, dtype=float)
        values, errors = np.select([x < 0, x == 0], [1.0, 1 - self._at_once()]), np.zeros(x.shape)
        inside = (x > 0) & np.isfinite(x)
        if inside.any():
            values[inside], errors[inside] = self.tail(x[inside])
        if (x == np.inf).any():
            values[x == np.inf] = self.defect()
        return values.clip(0, 1), errors

    def _logarithm(self, x: Array, values: Array, errors: Array) -> Array:
        if (lost := errors > self.accepted * values).any():
            place = np.argmax(lost)
            facts = {"x": np.ravel(x)[place], "error": errors.flat[place], "method": self.method}
            raise RelangError("queues.unresolved", **facts)
        measured(values, errors, self.method)
        with np.errstate(divide="ignore"):
            return np.log(values)

    def log_survival(self, x: Array) -> Array:
        if np.size(x) > 1:  # one point far out spoils them all, so it is tried first
            self.log_survival(np.max(x, where=np.isfinite(x), initial=0.0))
        return self._logarithm(x, *self._tails(x))

    def log_cdf(self, x: Array) -> Array:
        values, errors = self._tails(x)
        return self._logarithm(x, 1 - values, errors)

    def log_pdf(self, x: Array) -> Array:
        x = np.asarray(x, dtype=float)
        values, inside = np.zeros(x.shape), (x > 0) & np.isfinite(x)
        if inside.any():
            values[inside] = self.density(x[inside])
        with np.errstate(divide="ignore"):
            return np.log(values.clip(min=0))

    def quantile(self, p: Array) -> Array:
        return self.inverse_survival(1 - np.asarray(p))

    def inverse_survival(self, q: Array) -> Array:
        x = np.array([self.crossing(each) for each in np.ravel(q)]).reshape(np.shape(q))
        self.log_survival(x)
        return x

    def crossing(self, share: float) -> float:
        from scipy.optimize import brentq

        def excess(x: float) -> float:
            return self.rough_survival(x) - share

        if share <= 0 or excess(0.0) <= 0:
            return math.inf if share <= 0 else 0.0
        for place, mass in self.atoms():
            if -mass < excess(place) <= 0:
                return place
        low, high = 0.0, self.typical()
        while excess(high) > 0:
            low, high = high, 2 * high
        return float(brentq(excess, low, high, xtol=1e-300, rtol=1e-9))

    def rough_survival(self, x: float) -> float:
        return float(self._tails(np.array(x))[0])

    @cached_property
    def _reach(self) -> float:
        return self.crossing(self.defect() + _FAR_TAIL)

    def integral(
        self,
        function: Integrand,
        low: float = -math.inf,
        high: float = math.inf,
        cuts: Iterable[float] = (),
    ) -> Any:
        """By Gauss's rule, since an adaptive one would chase the noise of the integrand."""
        low, high = max(low, 0.0), min(high, self._reach)
        if low >= high:
            return 0.0
        edges = low + (high - low) * np.append(0, 2.0 ** np.arange(-12, 1))
        edges = np.unique(np.clip([*edges, *cuts], low, high))

        def rule(order: int) -> Any:
            nodes, weights = np.polynomial.legendre.leggauss(order)
            halves = np.diff(edges)[:, None] / 2
            places = edges[:-1, None] + halves * (nodes + 1)
            return np.sum(function(places.ravel()) * (halves * weights).ravel())

        rough, fine = rule(6), rule(9)
        return fine if np.iscomplexobj(fine) else measured(fine, abs(fine - rough), self.method)

    def variance(self) -> float:
        mean, square = self.mean(), self.moment(2)
        if math.isinf(square):
            return math.inf
        return measured(square - mean**2, error_of(square) + 2 * mean * error_of(mean), self.method)


class MixedDelay(NumericalDelay):
    """The delay of a customer of any class."""

    def __init__(self, weights: Sequence[float], parts: Sequence[NumericalDelay]) -> None:
        self.pairs, self.method = list(zip(weights, parts, strict=True)), parts[0].method

    def tail(self, x: Array) -> tuple[Array, Array]:
        values, errors = sum(weight * np.array(part.tail(x)) for weight, part in self.pairs)  # type: ignore[misc]
        return values, errors

    def density(self, x: Array) -> Array:
        return np.sum([weight * part.density(x) for weight, part in self.pairs], axis=0)

    def atoms(self) -> Atoms:
        masses: dict[float, float] = {}
        for weight, part in self.pairs:
            for place, mass in part.atoms():
                masses[place] = masses.get(place, 0.0) + weight * mass
        return tuple(masses.items())

    def typical(self) -> float:
        return max(part.typical() for _, part in self.pairs)

    def moment(self, order: float) -> float:
        return sum(weight * part.moment(order) for weight, part in self.pairs)


class MeanFirst(Law):
    """A law whose mean is had cheaply. The rest is worked out only if it is asked for."""

    def __init__(self, mean: Callable[[], float], whole: Callable[[], Law]) -> None:
        self._mean, self._whole = mean, whole

    @cached_property
    def whole(self) -> Law:
        return self._whole()

    def mean(self) -> float:
        return self._mean()

    def moment(self, order: float) -> float:
        return self.mean() if order == 1 else self.whole.moment(order)

    def variance(self) -> float:
        return self.whole.variance()

    def expectation(self, function: Callable[[Array], Array]) -> float:
        return self.whole.expectation(function)

    def log_pdf(self, x: Array) -> Array:
        return self.whole.log_pdf(x)

    def log_cdf(self, x: Array) -> Array:
        return self.whole.log_cdf(x)

    def log_survival(self, x: Array) -> Array:
        return self.whole.log_survival(x)

    def atoms(self) -> Atoms:
        return self.whole.atoms()

    def defect(self) -> float:
        return self.whole.defect()

    def typical(self) -> float:
        return self.whole.typical()

    def quantile(self, p: Array) -> Array:
        return self.whole.quantile(p)

    def inverse_survival(self, q: Array) -> Array:
        return self.whole.inverse_survival(q)

    def integral(
        self,
        function: Integrand,
        low: float = -math.inf,
        high: float = math.inf,
        cuts: Iterable[float] = (),
    ) -> Any:
        return self.whole.integral(function, low, high, cuts)

    def weighted(
        self,
        weigh: Callable[[Array, Array], Array],
        low: float = -math.inf,
        high: float = math.inf,
        cuts: Iterable[float] = (),
    ) -> Any:
        return self.whole.weighted(weigh, low, high, cuts)

    def laplace(self, s: Array) -> Array:
        return self.whole.laplace(s)

    def sample(self, random: Generator, count: int) -> Array:
        return self.whole.sample(random, count)
