"""Transient values of a large, stiff chain, by implicit steps that need only state elimination.

With W = s (s - Q)^-1, the generating function of the Laguerre polynomials gives
exp(Q x / s) = sum over k of L_k(x) W (1 - W)^k. Twelve terms at x = 6 make a stable step of high
order, which damps fast modes however fast they are. Steps are halved until the answer holds still.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.laguerre import lagvander

from relang.engines.markov.elimination import Elimination
from relang.engines.markov.solution import OutOfReach, Solution
from relang.engines.matrix import Matrix
from relang.values.operations import Array
from relang.work import checkpoint

METHOD = "Markov chain, implicit steps"
_TERMS = 12
_STEP = 6.0
_STEP_COUNTS = (16, 32, 64, 128, 256, 512, 1024, 2048)
_TOLERANCE = 3e-10
_LEAST_ERROR = 1e-12
_CUT_OFF = 1e-40
_LONGEST = 2.0**800


class ImplicitSteps:
    """Like `Uniformisation`. Times up to one power of two share their steps."""

    def __init__(self, rates: Matrix, initial: Array, columns: Array) -> None:
        self._rates, self._initial, self._columns = rates, initial, columns
        self._runs: dict[tuple[float, int], Array] = {}

    def at(self, time: float) -> Solution:
        return self._converged(self._at, time, self._columns.max(axis=0))

    def up_to(self, time: float) -> Solution:
        return self._converged(self._up_to, time, np.zeros(1))

    def law(self, time: float) -> Solution:
        return self._converged(self._law, time, np.ones(1))

    def _converged(
        self, compute: Callable[[float, int], Array], time: float, largest: Array
    ) -> Solution:
        """Values that have decayed past the cut-off are given as 0."""
        time = min(time, _LONGEST)
        values = compute(time, _STEP_COUNTS[0])
        for steps in _STEP_COUNTS[1:]:
            coarse, values = values, compute(time, steps)
            change = np.abs(values - coarse)
            is_sound = (change <= _TOLERANCE * values) & (values > 0)
            if (is_sound | (np.abs(values) + change <= _CUT_OFF * largest)).all():
                error = (change[is_sound] / values[is_sound]).max(initial=_LEAST_ERROR)
                return Solution(values * is_sound, error, METHOD, _CUT_OFF)
        raise OutOfReach

    def _at(self, time: float, steps: int) -> Array:
        means, step, part, _ = self._located(time, steps)
        return lagvander(part, _TERMS - 1)[0] @ means[step]

    def _up_to(self, time: float, steps: int) -> Array:
        means, step, part, length = self._located(time, steps)
        whole_steps = _integrals(_STEP) @ means[:step].sum(axis=0)
        return (whole_steps + _integrals(part) @ means[step]) * (length / _STEP)

    def _law(self, time: float, steps: int) -> Array:
        return self._run(time, steps)[0]

    def _located(self, time: float, steps: int) -> tuple[Array, int, float, float]:
        """The means of a run, the step that holds `time`, x within that step, and its length."""
        horizon = 2.0 ** math.frexp(time)[1]
        if (horizon, steps) not in self._runs:
            self._runs[horizon, steps] = self._run(horizon, steps)[1]
        step, part = divmod(time / horizon * steps, 1.0)
        return self._runs[horizon, steps], int(step), part * _STEP, horizon / steps

    def _run(self, horizon: float, steps: int) -> tuple[Array, Array]:
        """The law at the horizon, and the columns' means in each term of each step."""
        shift = _STEP * steps / horizon
        elimination = Elimination(self._rates, np.full(self._rates.size, shift))
        law, means = self._initial, np.empty((steps, _TERMS, self._columns.shape[1]))
        weights = lagvander(_STEP, _TERMS - 1)[0]
        for step in range(steps):
            checkpoint("following the chain in time", step / steps)
            term = elimination.sojourn(law) * shift
            law = np.zeros(len(law))
            for k, weight in enumerate(weights):
                if k:
                    term = term - elimination.sojourn(term) * shift
                means[step, k] = term @ self._columns
                law += weight * term
        return law, means


def _integrals(x: float) -> Array:
    """The integral of L_k from 0 to x is L_k(x) - L_(k + 1)(x).

    Leaving out the term that the step leaves out makes the total exact for the fastest modes.
    """
    return -np.diff(lagvander(x, _TERMS - 1)[0], append=0.0)
