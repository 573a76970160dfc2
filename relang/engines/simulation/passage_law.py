"""The law of a passage time, from a sample of such times."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from relang.engines.process import Reward
from relang.engines.simulation.answers import is_deterministic
from relang.engines.simulation.chunks import Sample
from relang.engines.simulation.estimates import student_quantile
from relang.engines.simulation.passage import SHORT_RUN, complete, finished
from relang.engines.simulation.sampler import FIRST_RUNS, Sampler
from relang.engines.simulation.watches import PassageTimes
from relang.engines.solver import Solver
from relang.errors import NotApplicable
from relang.laws.law import Law
from relang.values.measured import measured
from relang.values.operations import Array
from relang.values.terms import ONE, Term

_METHOD = "simulation"
_Z = student_quantile(FIRST_RUNS)
# The quantiles between which the density is constant, and the finer ones for the cdf.
_BINS = 1 / (1 + np.exp(np.linspace(12, -12, 97)))
_KNOTS = np.union1d(_BINS, np.linspace(0, 1, 257)[1:-1])
_FEW_POINTS = 8


class SampledPassage(Law):
    """Times that repeat are atoms. Between quantiles of the others the cdf is straight."""

    def __init__(self, solver: Solver, sampler: Sampler, target: Term) -> None:
        self.solver, self.sampler, self.target = solver, sampler, target
        self._is_exact = is_deterministic(sampler.process)

    @cached_property
    def _short(self) -> Sample:
        return self.sampler.plain(PassageTimes(self.target), SHORT_RUN)

    @property
    def _is_rare(self) -> bool:
        return self._short.unfinished > 0.99 * FIRST_RUNS

    @cached_property
    def _times(self) -> Array:
        """The sample, in order. It is large enough for a median of an exponential law."""
        if self._is_rare:
            raise NotApplicable("simulation.too_rare")
        sample = finished(self.sampler, self._short.last.watch, self._short)
        sample = self.sampler.refined(sample, lambda s: 0 if self._is_exact else 3 / s.count**0.5)
        labelled, counts = complete(sample).records
        return np.sort(np.repeat(labelled[1].view(float), counts.astype(int)))

    @cached_property
    def _parts(self) -> tuple[Array, Array, Array, Array]:
        """The atoms with their masses, and the knots of the rest with its cdf at them."""
        values, counts = np.unique(self._times[self._times < math.inf], return_counts=True)
        is_atom = (counts > 1) | self.sampler.process.is_discrete | (values == 0)
        rest = values[~is_atom]
        ranks = (
            np.unique(np.ceil(_KNOTS * len(rest)).astype(int)) if len(rest) else np.zeros(0, int)
        )
        knots, below = np.append(0.0, rest[ranks - 1]), np.append(0, ranks)
        below[-1] = len(rest)
        return values[is_atom], counts[is_atom] / len(self._times), knots, below / len(self._times)

    def atoms(self) -> tuple[tuple[float, float], ...]:
        if self._is_rare:
            return ()
        values, masses, _, _ = self._parts
        return tuple(zip(values.tolist(), masses.tolist(), strict=True))

    def breakpoints(self) -> tuple[float, ...]:
        return tuple(self._parts[2][1:].tolist())

    def defect(self) -> float:
        return float(np.isinf(self._times).mean())

    def typical(self) -> float:
        return float(self._times[len(self._times) // 2]) or 1.0

    def log_cdf(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self._tail(np.asarray(x, float), 0))

    def log_survival(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self._tail(np.asarray(x, float), 1))

    def _tail(self, x: Array, side: int) -> Array:
        """The cdf, or the survival. A few points in the far tail get runs of their own."""
        if self._is_rare or (x.size <= _FEW_POINTS and np.all((x > 0) & (x < self._early))):
            answer = self.solver.reached(self.target, x.ravel())[side]
            return np.reshape(measured(answer.value, answer.error, answer.method), x.shape)
        values, masses, knots, below = self._parts
        passed = np.append(0.0, masses.cumsum())[np.searchsorted(values, x, side="right")]
        cdf = np.minimum(passed + np.interp(x, knots, below), 1.0)
        tail = np.where(cdf > 1 - 1e-12, 0.0, 1 - cdf) if side else cdf
        largest = tail.max(initial=0.0)
        self._report(largest, math.sqrt(largest * (1 - largest)))
        return tail

    @property
    def _early(self) -> float:
        return float(self._times[min(FIRST_RUNS, len(self._times)) - 1])

    def log_pdf(self, x: Array) -> Array:
        _, _, knots, below = self._parts
        kept = np.unique([0, *np.searchsorted(below, _BINS * below[-1]), len(below) - 1])
        knots, below = knots[kept], below[kept]
        piece = np.searchsorted(knots, x, side="right")
        masses = np.pad(np.diff(below), 1)
        density = (masses / np.pad(np.diff(knots), 1, constant_values=1))[piece]
        self._report(1.0, 1 / math.sqrt(masses[piece].max(initial=1 / len(self._times))))
        with np.errstate(divide="ignore"):
            return np.log(density)

    def quantile(self, p: Array) -> Array:
        times = self._times

        def at(share: Array) -> Array:
            return times[np.clip(np.ceil(share * len(times)) - 1, 0, len(times) - 1).astype(int)]

        margin = _Z * np.sqrt(p * (1 - p) / len(times))
        with np.errstate(invalid="ignore"):
            error = np.nan_to_num(np.maximum(at(p + margin) - at(p), at(p) - at(p - margin)))
        return measured(at(p), error, _METHOD)

    def inverse_survival(self, q: Array) -> Array:
        return self.quantile(1 - q)

    def mean(self) -> float:
        answer = self.solver.accumulated_until(Reward(ONE), self.target)
        return measured(answer.value, answer.error, answer.method, note=answer.note)

    def moment(self, order: float) -> float:
        return self.mean() if order == 1 else self.partial_moment(order, -math.inf, math.inf)

    def weighted(
        self,
        weigh: Callable[[Array, Array], Array],
        low: float = -math.inf,
        high: float = math.inf,
        cuts: Iterable[float] = (),
    ) -> float:
        inside = self._times[(self._times > low) & (self._times <= high)]
        with np.errstate(all="ignore"):
            values = np.pad(
                weigh(inside, np.zeros(len(inside))), (0, len(self._times) - len(inside))
            )
            mean, spread = values.mean(), np.nan_to_num(values.std())
        return mean.item() if np.iscomplexobj(mean) else self._report(mean, spread)

    def _report(self, value: float, spread: float) -> float:
        return measured(value, _Z * spread / math.sqrt(len(self._times)), _METHOD)
