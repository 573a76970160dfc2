"""Dependent lives: copulas, and Downton's bivariate exponential law."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from relang.laws.defined.precision import settled_value
from relang.laws.law import Law
from relang.laws.standard import Exponential, Normal
from relang.values.log_tails import log_gamma_lower, log_gamma_upper
from relang.values.operations import Array, array_function
from relang.work import check_items, checkpoint

if TYPE_CHECKING:
    from numpy.random import Generator


class Copula(ABC):
    """The joint law of uniform variables. A point is given by the logs of u and of 1 - u."""

    @abstractmethod
    def all_below(self, log_u: Array, log_rest: Array) -> float: ...

    @abstractmethod
    def all_above(self, log_u: Array, log_rest: Array) -> float: ...

    @abstractmethod
    def sample(self, random: Generator, count: int, size: int) -> Array:
        """`count` rows of `size` values of 1 - u."""


@dataclass(frozen=True)
class _Archimedean(Copula):
    theta: float

    @abstractmethod
    def _joint(self, mp: Any, log_u: list[Any]) -> Any: ...

    def all_below(self, log_u: Array, log_rest: Array) -> float:
        return float(settled_value(lambda mp: self._joint(mp, [*map(mp.mpf, log_u)]))[0])

    def all_above(self, log_u: Array, log_rest: Array) -> float:
        """By inclusion and exclusion, with as many digits as its cancellation takes."""
        check_items(1000 * 2 ** len(log_u), "the terms of a joint survival")
        if np.isneginf(log_rest).any():
            return 0.0

        def value_at(mp: Any) -> Any:
            checkpoint()
            logs = [*map(mp.mpf, log_u)]
            subsets = (part for k in range(1, len(logs) + 1) for part in combinations(logs, k))
            return 1 + mp.fsum((-1) ** len(part) * self._joint(mp, list(part)) for part in subsets)

        return max(float(settled_value(value_at)[0]), 0.0)


class GumbelHougaard(_Archimedean):
    def _joint(self, mp: Any, log_u: list[Any]) -> Any:
        return mp.exp(
            -(mp.fsum((-each) ** self.theta for each in log_u) ** (1 / mp.mpf(self.theta)))
        )

    def sample(self, random: Generator, count: int, size: int) -> Array:
        """Marshall and Olkin's frailty, which is positive stable, by Kanter's formula."""
        alpha, angle = 1 / self.theta, np.pi * (1 - random.random((count, 1)))
        shock = np.sin((1 - alpha) * angle) / random.standard_exponential((count, 1))
        frailty = np.sin(alpha * angle) ** alpha * shock ** (1 - alpha) / np.sin(angle)
        return -np.expm1(-(random.standard_exponential((count, size)) ** alpha) / frailty)


class Clayton(_Archimedean):
    def _joint(self, mp: Any, log_u: list[Any]) -> Any:
        if min(log_u) < -1e9:
            return mp.zero
        total = mp.fsum(mp.expm1(-self.theta * each) for each in log_u)
        return mp.exp(-mp.log1p(total) / self.theta)

    def sample(self, random: Generator, count: int, size: int) -> Array:
        """Marshall and Olkin's frailty is gamma. It is drawn in logs, since it can be tiny."""
        log_frailty = np.log(random.standard_gamma(1 + 1 / self.theta, (count, 1)))
        log_frailty -= self.theta * random.standard_exponential((count, 1))
        log_ratio = np.log(random.standard_exponential((count, size))) - log_frailty
        return -np.expm1(-np.logaddexp(0.0, log_ratio) / self.theta)


@dataclass(frozen=True)
class Gaussian(Copula):
    """A common normal factor gives every pair the `correlation`, which for two may be negative."""

    correlation: float

    def _loadings(self, size: int) -> tuple[Array, float]:
        loadings = np.full(size, math.sqrt(abs(self.correlation)))
        loadings[0] = math.copysign(loadings[0], self.correlation)
        return loadings, math.sqrt(1 - abs(self.correlation))

    def all_below(self, log_u: Array, log_rest: Array) -> float:
        from scipy.special import log_ndtr, ndtri_exp

        z = np.where(log_u < log_rest, ndtri_exp(log_u), -ndtri_exp(log_rest))
        loadings, own = self._loadings(len(z))

        def weigh(factor: Array, log_weight: Array) -> Array:
            return np.exp(log_ndtr((z - np.outer(factor, loadings)) / own).sum(axis=1) + log_weight)

        turns = z[np.isfinite(z)] / loadings[np.isfinite(z)] if self.correlation else ()
        return Normal(0.0, 1.0).weighted(weigh, cuts=np.clip(turns, -40, 40))

    def all_above(self, log_u: Array, log_rest: Array) -> float:
        return self.all_below(log_rest, log_u)

    def sample(self, random: Generator, count: int, size: int) -> Array:
        loadings, own = self._loadings(size)
        common, apart = random.standard_normal((count, 1)), random.standard_normal((count, size))
        return array_function("normal_cdf")(common * loadings + own * apart)


class JointLaw(ABC):
    """`cdf` and `survival` take one value for each margin."""

    margins: tuple[Law, ...]

    @abstractmethod
    def cdf(self, point: Array) -> float: ...

    @abstractmethod
    def survival(self, point: Array) -> float: ...

    @abstractmethod
    def sample(self, random: Generator, count: int) -> Array: ...


@dataclass(frozen=True)
class Coupled(JointLaw):
    margins: tuple[Law, ...]
    copula: Copula

    def _logs(self, point: Array) -> tuple[Array, Array]:
        pairs = list(zip(self.margins, point[:, None], strict=True))
        below = np.concatenate([law.log_cdf(x) for law, x in pairs])
        return below, np.concatenate([law.log_survival(x) for law, x in pairs])

    def cdf(self, point: Array) -> float:
        return self.copula.all_below(*self._logs(point))

    def survival(self, point: Array) -> float:
        return self.copula.all_above(*self._logs(point))

    def sample(self, random: Generator, count: int) -> Array:
        chances = self.copula.sample(random, count, len(self.margins)).T
        pairs = zip(self.margins, chances, strict=True)
        return np.column_stack([law.inverse_survival(q) for law, q in pairs])


class Downton(JointLaw):
    """Each life ends at the N-th shock of its own Poisson stream, for one geometric N."""

    def __init__(self, rates: Array, correlation: float) -> None:
        self.margins = tuple(Exponential(float(rate)) for rate in rates)
        self._shock_rates, self._correlation = rates / (1 - correlation), correlation

    def _averaged(self, log_tail: Any, point: Array) -> float:
        shocks, rho = np.maximum(self._shock_rates * point, 0.0), self._correlation
        most = min(shocks[np.isfinite(shocks)].max(initial=0.0), 800 / (1 - rho))
        count = 1 + (int(most + 10 * math.sqrt(most) + 50 / (1 - rho)) if rho else 0)
        check_items(10 * count, "the terms of Downton's series")
        n = np.arange(1.0, count + 1)
        log_tails = log_tail(n[:, None], shocks).sum(axis=1)
        return float((1 - rho) * np.sum(rho ** (n - 1) * np.exp(log_tails)))

    def cdf(self, point: Array) -> float:
        return self._averaged(log_gamma_lower, point)

    def survival(self, point: Array) -> float:
        return self._averaged(log_gamma_upper, point)

    def sample(self, random: Generator, count: int) -> Array:
        shocks = random.geometric(1 - self._correlation, (count, 1))
        return random.standard_gamma(shocks, (count, 2)) / self._shock_rates
