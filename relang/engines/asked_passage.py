"""The law of a passage time, put together from a solver's answers at one time after another."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from relang.engines.delays import NumericalDelay
from relang.engines.process import Reward
from relang.engines.solver import Solver
from relang.laws.law import Atoms
from relang.values.measured import measured
from relang.values.operations import Array
from relang.values.terms import ONE, Term

_STEP = 1e-4


class AskedPassage(NumericalDelay):
    """`never` gives the probability that the target is never reached."""

    def __init__(self, solver: Solver, target: Term, never: Callable[[], float]) -> None:
        self.solver, self.target, self._never = solver, target, never
        self.method = solver.name

    def tail(self, x: Array) -> tuple[Array, Array]:
        _, going = self.solver.reached(self.target, x)
        self.method = going.method
        return np.asarray(going.value), np.broadcast_to(going.error, x.shape)

    def log_cdf(self, x: Array) -> Array:
        times = np.ravel(x).astype(float)
        is_finite = np.isfinite(times)
        ended, _ = self.solver.reached(self.target, np.where(is_finite, times, 0).clip(min=0))
        values = measured(np.array(ended.value), ended.error, ended.method) * (times >= 0)
        if (times == math.inf).any():
            values[times == math.inf] = 1 - self.defect()
        with np.errstate(divide="ignore"):
            return np.log(values).reshape(np.shape(x))

    def density(self, x: Array) -> Array:
        """By a central difference of whichever tail is the smaller."""
        sides = self.solver.reached(self.target, np.append(x * (1 - _STEP), x * (1 + _STEP)))
        ended, going = (np.reshape(side.value, (2, -1)) for side in sides)
        masses = np.where(ended[1] < 0.5, ended[1] - ended[0], going[0] - going[1])
        slopes = masses / (2 * _STEP * x)
        return measured(slopes, 1e-6 * slopes, sides[0].method)

    def atoms(self) -> Atoms:
        return ((0.0, self._at_start),) if self._at_start else ()

    @cached_property
    def _at_start(self) -> float:
        return float(np.sum(self.solver.reached(self.target, np.zeros(1))[0].value))

    @cached_property
    def _defect(self) -> float:
        return self._never()

    def defect(self) -> float:
        return self._defect

    def crossing(self, share: float) -> float:
        return math.inf if share <= self.defect() else super().crossing(share)

    def moment(self, order: float) -> float:
        found = self.solver.accumulated_until(Reward(ONE), self.target)
        if order == 1 or (order > 1 and math.isinf(found.value)):
            return measured(found.value, found.error, found.method, note=found.note)
        return super().moment(order)
