"""The laws of lives that structures bring with them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from relang.laws.law import Atoms, Law
from relang.laws.standard import Exponential, Weibull
from relang.values.log_tails import log_complement
from relang.values.operations import Array

if TYPE_CHECKING:
    from numpy.random import Generator

    from relang.engines.structure.logic import Logic


@dataclass(frozen=True)
class FailedFromStart(Law):
    """Zero with the probability `failed`, and otherwise infinity."""

    failed: float
    working: float
    is_discrete = True

    def log_pdf(self, x: Array) -> Array:
        return np.full(np.shape(x), -np.inf)

    def log_cdf(self, x: Array) -> Array:
        return _log_chance(np.where(x >= 0, self.failed, 0.0), np.where(x >= 0, self.working, 1.0))

    def log_survival(self, x: Array) -> Array:
        return _log_chance(np.where(x >= 0, self.working, 1.0), np.where(x >= 0, self.failed, 0.0))

    def atoms(self) -> Atoms:
        return ((0.0, self.failed),) if self.failed else ()

    def defect(self) -> float:
        return self.working

    def sample(self, random: Generator, count: int) -> Array:
        return np.where(random.random(count) < self.failed, 0.0, np.inf)


def _log_chance(chance: Array, opposite: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.where(chance < 0.5, np.log(chance), np.log1p(-opposite))


def hazard_share(law: Law, share: Any) -> Law:
    """The law whose hazard is `share` times that of `law`."""
    if isinstance(law, Exponential):
        return Exponential(share * law.rate)
    if isinstance(law, Weibull):
        return Weibull(law.shape, law.scale * share ** (-1 / law.shape))
    return _HazardShare(law, float(share))


class _HazardShare(Law):
    def __init__(self, base: Law, share: float) -> None:
        self.base, self.share = base, share
        self.support, self.is_discrete = base.support, base.is_discrete

    def log_pdf(self, x: Array) -> Array:
        log_survival = self.log_survival(x)
        with np.errstate(invalid="ignore"):
            density = math.log(self.share) + self.base.log_hazard(x) + log_survival
        return np.where(np.isinf(log_survival), -np.inf, density)

    def log_cdf(self, x: Array) -> Array:
        return log_complement(self.log_survival(x))

    def log_survival(self, x: Array) -> Array:
        return self.share * self.base.log_survival(x)

    def breakpoints(self) -> tuple[float, ...]:
        return self.base.breakpoints()

    def atoms(self) -> Atoms:
        return _jumps(self, [x for x, _ in self.base.atoms()])

    def defect(self) -> float:
        return self.base.defect() ** self.share

    def typical(self) -> float:
        return self.base.typical()


def _jumps(law: Law, places: Sequence[float]) -> Atoms:
    if not places:
        return ()
    at = np.unique(places)
    before = np.nextafter(at, -np.inf)
    failed = law.cdf(at)
    masses = np.where(
        failed < 0.5, failed - law.cdf(before), law.survival(before) - law.survival(at)
    )
    return tuple(
        (x, mass) for x, mass in zip(at.tolist(), masses.tolist(), strict=True) if mass > 0
    )


class StructureLife(Law):
    """The life of a coherent structure whose parts are never restored."""

    def __init__(self, logic: Logic, lives: Sequence[Law]) -> None:
        self.logic, self.lives = logic, lives
        self._distinct = list({id(life): life for life in lives}.values())
        ends = np.array([[float(life.support[0]), _last_failure(life)] for life in lives])
        self.support = tuple(self._failure_times(ends.reshape(-1, 2)).tolist())
        self.is_discrete = all(life.is_discrete for life in lives)
        if math.isinf(self.support[0]) and self.support[0] > 0:
            self.support = (0.0, math.inf)

    def log_pdf(self, x: Array) -> Array:
        critical, _ = self.logic.criticality.chances(*self._part_chances(x))
        with np.errstate(all="ignore"):
            flows = np.where(critical > 0, critical * self._each(x, lambda life: life.pdf), 0.0)
            return np.log(flows.sum(axis=0)).reshape(np.shape(x))

    def log_cdf(self, x: Array) -> Array:
        return _log_chance(*self._chances(x))

    def log_survival(self, x: Array) -> Array:
        return _log_chance(*self._chances(x)[::-1])

    def breakpoints(self) -> tuple[float, ...]:
        places = {float(x) for life in self._distinct for x in (*life.support, *life.breakpoints())}
        return tuple(sorted(x for x in places if self.support[0] < x < self.support[1]))

    def atoms(self) -> Atoms:
        return self._atoms

    @cached_property
    def _atoms(self) -> Atoms:
        return _jumps(self, [x for life in self._distinct for x, _ in life.atoms()])

    def defect(self) -> float:
        return self._defect

    @cached_property
    def _defect(self) -> float:
        never = np.array([life.defect() for life in self.lives]).reshape(-1, 1)
        return float(self.logic.diagram.chances(1 - never, never)[1][0])

    def typical(self) -> float:
        widths = [
            life.typical() for life in self._distinct if not isinstance(life, FailedFromStart)
        ]
        return min(widths, default=1.0)

    def sample(self, random: Generator, count: int) -> Array:
        draws = np.empty(count)
        for block in self.logic.closure.column_blocks(count):
            size = len(draws[block])
            lives = np.array([life.sample(random, size) for life in self.lives])
            draws[block] = self._failure_times(lives.reshape(-1, size))
        return draws

    def _failure_times(self, lives: Array) -> Array:
        """When the structure fails, for each column of times at which its parts do."""
        diagram = self.logic.closure
        times = np.empty((diagram.size, lives.shape[1]))
        times[0], times[1], times[diagram.part_rows] = np.inf, -np.inf, lives
        for variable, rows in diagram.levels:
            with_it = np.maximum(times[variable], times[diagram.high[rows]])
            times[rows] = np.minimum(with_it, times[diagram.low[rows]])
        return times[diagram.root]

    def _each(self, x: Array, form: Callable[[Law], Callable[[Array], Array]]) -> Array:
        values = {id(life): form(life)(np.ravel(x)) for life in self._distinct}
        return np.array([values[id(life)] for life in self.lives]).reshape(
            len(self.lives), np.size(x)
        )

    def _part_chances(self, x: Array) -> tuple[Array, Array]:
        return self._each(x, lambda life: life.cdf), self._each(x, lambda life: life.survival)

    def _chances(self, x: Array) -> tuple[Array, Array]:
        failed, working = self.logic.diagram.chances(*self._part_chances(x))
        return failed.reshape(np.shape(x)), working.reshape(np.shape(x))


def _last_failure(life: Law) -> float:
    return math.inf if life.defect() else float(life.support[1])
