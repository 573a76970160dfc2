"""Phase-type laws: the time that a small Markov chain takes to be absorbed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relang.laws.law import Atoms, Law, PhaseType
from relang.values.log_tails import log_complement
from relang.values.operations import Array
from relang.work import checkpoint

if TYPE_CHECKING:
    from numpy.random import Generator

_MOST_JUMPS_TO_SIMULATE = 200


class _Spread(NamedTuple):
    """Rows of probabilities: exp(log_scale) * phases for the phases, and that of absorption."""

    phases: Array
    log_scale: Array
    absorbed: Array

    def then(self, step: _Spread) -> _Spread:
        """One more step. Nothing is subtracted, so small probabilities keep their digits."""
        absorbed = self.absorbed + np.exp(self.log_scale) * (self.phases @ step.absorbed)
        log_weights = np.log(self.phases) + step.log_scale
        top = np.nan_to_num(log_weights.max(axis=1), neginf=0.0)
        phases = np.exp(log_weights - top[:, None]) @ step.phases
        return _normalised(phases, self.log_scale + top, absorbed)


def _normalised(phases: Array, log_scale: Array, absorbed: Array) -> _Spread:
    """While little is absorbed, that tells the total of the phases better than their sum does."""
    total = phases.sum(axis=1)
    log_scale = np.where(absorbed < 0.5, np.log1p(-absorbed), log_scale + np.log(total))
    return _Spread(phases / np.where(total > 0, total, 1.0)[:, None], log_scale, absorbed)


@dataclass(frozen=True, eq=False)
class Phases(Law):
    """Every phase must lead to absorption. What `initial` lacks of 1 is an atom at 0."""

    initial: Array
    generator: Array

    @cached_property
    def _exits(self) -> Array:
        exits = -self.generator.sum(axis=1)
        return np.where(exits > -1e-15 * np.diag(self.generator), exits, 0.0)

    @cached_property
    def _rate(self) -> float:
        return float(-np.diag(self.generator).min())

    @cached_property
    def _at_once(self) -> float:
        rest = 1 - math.fsum(self.initial)
        return rest if rest > 1e-12 else 0.0

    @cached_property
    def _jumps(self) -> Array:
        """The uniformised chain, with absorption as its last state."""
        rates = np.column_stack([self.generator, self._exits])
        return np.vstack([rates / self._rate, np.zeros(len(rates) + 1)]) + np.eye(len(rates) + 1)

    def _after(self, starts: Array, ticks: Array) -> _Spread:
        """The spread after at most one tick of the uniformised chain, by its Poisson series."""
        weights, total = np.exp(-ticks)[:, None], np.zeros((1, 1))
        for jumps in range(1, min(len(self.initial), 150) + 22):
            total = total + weights * starts
            starts, weights = starts @ self._jumps, weights * ticks[:, None] / jumps
        return _normalised(total[:, :-1], np.zeros(len(total)), total[:, -1])

    def _spread(self, x: Array) -> _Spread:
        """The spread at each x, built from the binary digits of its number of ticks."""
        whole, fraction = np.divmod(np.clip(np.ravel(x) * self._rate, 0.0, 1e300), 1.0)
        spread = self._after(np.append(self.initial, self._at_once)[None, :], fraction)
        step = self._one_tick
        while (whole > 0).any():
            checkpoint()
            whole, digit = np.divmod(whole, 2.0)
            rows = digit == 1
            if rows.any():
                moved = _Spread(*(part[rows] for part in spread)).then(step)
                for part, new in zip(spread, moved, strict=True):
                    part[rows] = new
            step = step.then(step)
        return spread

    @cached_property
    def _one_tick(self) -> _Spread:
        return self._after(np.eye(len(self.initial), len(self.initial) + 1), np.ones(1))

    def log_pdf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            phases, log_scale, _ = self._spread(x)
            values = (log_scale + np.log(phases @ self._exits)).reshape(np.shape(x))
        return np.where((x < 0) | (x == np.inf), -np.inf, values)

    def log_cdf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            _, log_scale, absorbed = self._spread(x)
            values = np.where(absorbed < 0.5, np.log(absorbed), log_complement(log_scale))
        return np.where(x < 0, -np.inf, values.reshape(np.shape(x)))

    def log_survival(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            values = self._spread(x).log_scale.reshape(np.shape(x))
        return np.select([x < 0, x == np.inf], [0.0, -np.inf], values)

    def atoms(self) -> Atoms:
        return ((0.0, self._at_once),) if self._at_once else ()

    def phase_type(self) -> PhaseType | None:
        return None if self._at_once else PhaseType(self.initial, self.generator)

    def typical(self) -> float:
        return self.mean()

    def _time_in_phases(self, starts: Array) -> Array:
        """starts (-generator)^-1, by elimination without subtraction."""
        rates, exits, starts = self.generator.copy(), self._exits.copy(), starts.copy()
        leaving = np.empty(len(starts))
        for k in reversed(range(len(starts))):
            leaving[k] = rates[k, :k].sum() + exits[k]
            rates[:k, :k] += np.outer(rates[:k, k], rates[k, :k] / leaving[k])
            exits[:k] += rates[:k, k] * exits[k] / leaving[k]
            starts[:k] += starts[k] * rates[k, :k] / leaving[k]
        for k in range(len(starts)):
            starts[k] = (starts[k] + starts[:k] @ rates[:k, k]) / leaving[k]
        return starts

    def moment(self, order: float) -> float:
        if order not in range(1, 100):
            return super().moment(order)
        weights = self.initial.astype(float)
        for k in range(1, int(order) + 1):
            weights = k * self._time_in_phases(weights)
        return float(weights.sum())

    def variance(self) -> float:
        return self.moment(2) - self.moment(1) ** 2

    def laplace(self, s: Array) -> Array:
        if np.any(np.real(s) < 0):
            return super().laplace(s)
        shifted = np.asarray(s)[..., None, None] * np.eye(len(self.initial)) - self.generator
        return self._at_once + np.linalg.solve(shifted, self._exits) @ self.initial

    def sample(self, random: Generator, count: int) -> Array:
        leaving = -np.diag(self.generator)
        if self._time_in_phases(self.initial.astype(float)) @ leaving > _MOST_JUMPS_TO_SIMULATE:
            return super().sample(random, count)
        onward = np.cumsum(self.generator / leaving[:, None] + np.eye(len(leaving)), axis=1)
        bounds = (np.minimum(onward, 1.0) + np.arange(len(leaving))[:, None]).ravel()
        phase = np.searchsorted(np.cumsum(self.initial), random.random(count), side="right")
        times, rows = np.zeros(count), np.arange(count)
        while (going := phase < len(leaving)).any():
            rows, phase = rows[going], phase[going]
            times[rows] += random.standard_exponential(len(rows)) / leaving[phase]
            drawn = phase + random.random(len(rows))
            phase = np.searchsorted(bounds, drawn, side="right") - phase * len(leaving)
        return times
