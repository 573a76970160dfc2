"""The time of first passage as a law."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from relang.engines.markov.long_run import sojourn_times
from relang.engines.markov.passage import Passage
from relang.engines.markov.solution import NEGLIGIBLE
from relang.engines.matrix import SMALL
from relang.laws.law import Atoms, Form, Law, PhaseType
from relang.laws.phases import Phases
from relang.laws.standard import Exponential
from relang.laws.transformed import Affine
from relang.values.measured import error_of, measured, record
from relang.values.operations import Array
from relang.work import check_items

_MET, _NOT_MET, _ARRIVING = range(3)
_HIGHEST_EXACT_MOMENT = 20
_LAST_ATOM = 1e-18
_NARROW = 0.1
_DOUBLINGS = 100
_DECAYED = 1e-18
_STEADY = 1e-10


class PassageLaw(Law):
    """A phase-type law, which may have an atom at 0 and may never end."""

    def __init__(self, passage: Passage) -> None:
        self._passage = passage

    def pdf(self, x: Array) -> Array:
        return self._curves(x)[_ARRIVING]

    def cdf(self, x: Array) -> Array:
        return self._curves(x)[_MET]

    def survival(self, x: Array) -> Array:
        return self._curves(x)[_NOT_MET]

    def log_pdf(self, x: Array) -> Array:
        _, not_met, arriving = self._curves(x)
        with np.errstate(divide="ignore"):
            return self._continued("log_pdf", x, np.log(arriving), not_met)

    def log_cdf(self, x: Array) -> Array:
        met, not_met, _ = self._curves(x)
        return log_of_share(met, not_met)

    def log_survival(self, x: Array) -> Array:
        met, not_met, _ = self._curves(x)
        return self._continued("log_survival", x, log_of_share(not_met, met), not_met)

    def atoms(self) -> Atoms:
        return ((0.0, self._passage.at_once),) if self._passage.at_once else ()

    def defect(self) -> float:
        return self._passage.never

    def typical(self) -> float:
        return float(self._passage.fate.times.values.sum()) or 1.0

    def phase_type(self) -> PhaseType | None:
        """None too where the diagonal of a generator would round away the rare exits."""
        passage, going = self._passage, ~self._passage.space.stopped
        if passage.at_once or passage.space.size > SMALL or passage.trapped.any():
            return None
        rates = passage.rates.without_loops()
        exits = rates.row_sums()[going]
        if passage.fate.times.values[going] @ exits > 1e6:
            return None
        return PhaseType(passage.space.initial[going], rates.among(going).dense() - np.diag(exits))

    def moment(self, order: float) -> float:
        passage = self._passage
        if order == 1 or (order > 0 and passage.trapped.any()):
            total = passage.total(np.ones(passage.space.size))
            return measured(total.value, total.error, total.method, note=total.note)
        if order not in range(2, _HIGHEST_EXACT_MOMENT + 1):
            return super().moment(order)
        return self._whole_moment(int(order))

    def variance(self) -> float:
        mean = self.mean()
        if math.isinf(mean):
            return mean
        square = self.moment(2)
        error = error_of(square) + 2 * mean * error_of(mean)
        return measured(max(square - mean * mean, 0.0), error, self._passage.fate.times.method)

    def standardised_moment(self, order: int) -> float:
        """From the whole moments, unless the law is so narrow that they would cancel."""
        mean, variance = float(self.mean()), float(self.variance())
        if not _NARROW * mean < math.sqrt(variance) < math.inf:
            return super().standardised_moment(order)
        moments = [1.0, *map(self.moment, range(1, order + 1))]
        factors = [math.comb(order, k) * (-mean) ** (order - k) for k in range(order + 1)]
        parts = np.multiply(factors, moments) / variance ** (order / 2)
        error = np.abs(parts).sum() * error_of(moments[-1]) / moments[-1]
        return measured(parts.sum(), error, self._passage.fate.times.method)

    def laplace(self, s: Array) -> Array:
        """The chance of passage before an exponential time of rate s, where s is positive."""
        points = np.asarray(s)
        if np.iscomplexobj(points) or not ((points > 0) & np.isfinite(points)).all():
            return super().laplace(s)
        values = [self._before_a_clock(rate) for rate in points.ravel().tolist()]
        return np.array(values).reshape(points.shape)

    def _before_a_clock(self, rate: float) -> float:
        passage, going = self._passage, ~self._passage.space.stopped
        leaks, initial = passage.leaks[going], passage.space.initial[going]
        times = sojourn_times(passage.rates.among(going), leaks + rate, initial)
        record({times.method: times.relative_error})
        return passage.at_once + float(times.values @ leaks)

    def _whole_moment(self, order: int) -> float:
        return self._combined_sojourns([0.0] * (order - 1) + [math.factorial(order)])

    def _combined_sojourns(self, coefficients: list[float]) -> float:
        """The sum over k of coefficients[k - 1] × initial × (minus the generator)^-k × 1."""
        times = self._passage.fate.times
        value, error = coefficients[0] * float(times.values.sum()), times.relative_error
        for coefficient in coefficients[1:]:
            times = self._passage.times_again(times.values)
            value += coefficient * float(times.values.sum())
            error += times.relative_error
        return measured(value, value * error, times.method)

    def _continued(self, form: Form, x: Array, logs: Array, survival: Array) -> Array:
        """The logs go on where the chance of survival has underflowed."""
        far = (survival < NEGLIGIBLE) & (x > 0) & (x < math.inf)
        if not far.any() or self._tail is None:
            return logs
        logs = np.array(logs)
        logs[far] = getattr(self._tail, form)(np.asarray(x, dtype=float)[far])
        return logs

    @cached_property
    def _tail(self) -> Law | None:
        """A law with the same far tail, which it can give in logs."""
        if self.is_discrete or self.defect():
            return None
        times = self.typical() * 2.0 ** np.arange(-1, _DOUBLINGS)
        for early, late in pairwise(times):
            _, not_met, arriving = self._curves(np.array([early, late]))
            if not_met[1] < _DECAYED:
                hazards = arriving / np.maximum(not_met, NEGLIGIBLE)
                if abs(hazards[0] - hazards[1]) < _STEADY * hazards[1]:
                    return Affine(
                        Exponential(hazards[1]), late + math.log(not_met[1]) / hazards[1], 1.0
                    )
                break
        phases = self.phase_type()
        return Phases(phases.initial, phases.generator) if phases else None

    def _curves(self, x: Array) -> Array:
        found = self._passage.reached(np.ravel(x).astype(float))
        record({found.method: found.relative_error})
        return found.values.T.reshape(3, *np.shape(x))


class StepsLaw(PassageLaw):
    """The number of the first step at which the condition holds."""

    is_discrete = True

    def pdf(self, x: Array) -> Array:
        return np.zeros(np.shape(x))

    def log_mass(self, x: Array) -> Array:
        masses = np.where(x == 0, self._passage.at_once, self._curves(x - 1)[_ARRIVING])
        with np.errstate(divide="ignore"):
            return np.log(masses * (x == np.floor(x)))

    def atoms(self) -> Atoms:
        return self._atoms

    @cached_property
    def _atoms(self) -> Atoms:
        last = float(math.ceil(self.typical()))
        while self._still_to_come(last):
            last *= 2
            check_items(10 * last * self._passage.space.size, "the list of possible steps")
        steps = np.arange(last + 1)
        masses = np.exp(self.log_mass(steps))
        return tuple(zip(steps[masses > 0].tolist(), masses[masses > 0].tolist(), strict=True))

    def _still_to_come(self, step: float) -> bool:
        _, not_met, arriving = self._curves(np.array(step))
        left = not_met - self.defect()
        return bool(left > max(_LAST_ATOM, 1e-12 * self.defect()) or arriving > _LAST_ATOM)

    def quantile(self, p: Array) -> Array:
        return self._first_step(_MET, 1, np.asarray(p))

    def inverse_survival(self, q: Array) -> Array:
        return self._first_step(_NOT_MET, -1, np.asarray(q))

    def _first_step(self, curve: int, sign: int, levels: Array) -> Array:
        """The first step at which `sign` times a curve reaches `sign` times each level."""

        def is_past(steps: Array) -> Array:
            return sign * (self._curves(steps)[curve] - levels) >= -1e-13 * levels

        possible = is_past(np.full(levels.shape, math.inf)) & (levels != (sign + 1) / 2)
        low, high = np.full(levels.shape, -1.0), np.zeros(levels.shape)
        while (short := possible & ~is_past(high) & (high < 1e300)).any():
            low, high = np.where(short, high, low), np.where(short, 4 * high + 1, high)
        while (open_ := (low < (middle := np.floor((low + high) / 2))) & (middle < high)).any():
            past = is_past(middle)
            low, high = np.where(open_ & ~past, middle, low), np.where(open_ & past, middle, high)
        return np.where(possible, high, math.inf)

    def phase_type(self) -> PhaseType | None:
        return None

    def laplace(self, s: Array) -> Array:
        points = np.asarray(s)
        if np.iscomplexobj(points) or not ((points > 0) & (points < 700)).all():
            return Law.laplace(self, s)
        return super().laplace(np.expm1(points))

    def _whole_moment(self, order: int) -> float:
        """The k-th sojourn sums to E[T (T + 1) … (T + k - 1)] / k!. Powers combine these."""
        coefficients = [
            sum((-1) ** (order - j) * math.comb(k, j) * j**order for j in range(k + 1))
            for k in range(1, order + 1)
        ]
        return self._combined_sojourns([float(c) for c in coefficients])


def log_of_share(share: Array, rest: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.where(share < 0.5, np.log(share), np.log1p(-rest))
