"""A Poisson stream of customers, with what the transforms need to know of their service."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relang.laws.law import Law
from relang.laws.standard import Gamma, Uniform
from relang.values.operations import Array

_DECAY_LENGTHS = 36
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def _waves(s: Array, places: Array) -> Array:
    """exp(-s x). An inversion asks at evenly spaced s, and then products are far quicker."""
    step = (s[-1] - s[0]) / max(len(s) - 1, 1)
    if not np.allclose(s, s[0] + step * np.arange(len(s)), rtol=1e-15, atol=0):
        return np.exp(-np.multiply.outer(s, places))
    factors = np.tile(np.exp(-step * places), (len(s), 1))
    factors[0] = np.exp(-s[0] * places)
    return np.cumprod(factors, axis=0, out=factors)


@dataclass(frozen=True, eq=False)
class Stream:
    rate: float
    service: Law

    @cached_property
    def load(self) -> float:
        return self.rate * self.service.mean()

    @cached_property
    def has_formula(self) -> bool:
        law = self.service
        return law.is_discrete or isinstance(law, Gamma | Uniform) or bool(law.phase_type())

    def survival_transform(self, s: Array) -> Array:
        """(1 - B(s)) / s, for points of like real parts, which must be positive."""
        law = self.service
        if law.is_discrete:
            return sum(-mass * np.expm1(-s * place) for place, mass in law.atoms()) / s
        if self.has_formula:
            return (1 - law.laplace(s)) / s
        end = min(_DECAY_LENGTHS / s.real.min(), float(law.support[1]))
        waves = np.linspace(0, end, math.ceil(end * np.abs(s).max() / 8) + 1)
        edges = np.unique(
            [*waves, *waves[1] * 0.25 ** np.arange(20), *self._landmarks.clip(0, end)]
        )
        halves = np.diff(edges)[:, None] / 2
        places = (edges[:-1, None] + halves * (_NODES + 1)).ravel()
        return _waves(s, places) @ (law.survival(places) * (halves * _WEIGHTS).ravel())

    @cached_property
    def _landmarks(self) -> Array:
        law, shares = self.service, 1 / (1 + np.exp(np.linspace(-30, 30, 41)))
        ends = [float(law.support[0]), *law.breakpoints(), *(place for place, _ in law.atoms())]
        return np.append(law.inverse_survival(shares), ends)

    def size_probabilities(self, count: int) -> Array:
        """Of 0 up to `count` - 1 customers, by Ramaswami's recursion, which subtracts nothing."""
        from scipy.special import gammainc

        law, rate = self.service, self.rate

        def at_least(number: int) -> float:
            return law.expectation(lambda x: gammainc(number, rate * x))

        more = np.array([at_least(number) for number in range(1, count)])
        none = law.expectation(lambda x: np.exp(-rate * x))
        found = np.full(count, 1 - self.load)
        for n in range(1, count):
            found[n] = (found[0] * more[n - 1] + found[1:n] @ more[n - 1 : 0 : -1]) / none
        return found

    def decay_near(self, guess: float) -> float | None:
        """Lundberg's exponent, at which the tail of the wait decays, if it is near the guess."""
        from scipy.optimize import brentq

        def excess(decay: float) -> float:
            return self.rate * (float(self.service.laplace(np.array(-decay))) - 1) - decay

        low, high = 0.99 * guess, 1.01 * guess
        if not excess(low) < 0 < excess(high) < math.inf:
            return None
        return float(brentq(excess, low, high, xtol=1e-300, rtol=1e-14))
