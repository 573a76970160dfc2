"""The transient law of a small chain, however stiff, by squaring its matrix of one short step.

No entry is ever negative, and rows are made to sum to 1 after each squaring, so every
probability keeps its relative accuracy.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from relang.engines.markov.poisson import poisson_table, upper_tails
from relang.engines.markov.solution import ROUNDING, Solution
from relang.values.operations import Array
from relang.work import checkpoint

_JUMPS_PER_STEP = 0.25
_SERIES_TERMS = 18
_MOST_KEPT_ENTRIES = 1e7


class Squaring:
    """`jumps` is the matrix of one jump. They come at the rate 1, or one a step if `is_discrete`.

    Times are counted in jumps too. Results have a row for each time.
    """

    def __init__(self, jumps: Array, initial: Array, is_discrete: bool) -> None:
        self._jumps, self._initial, self._is_discrete = jumps, initial, is_discrete
        self._kept: list[Array] = []
        self.method = f"Markov chain, matrix {'power' if is_discrete else 'exponential'}"

    def laws(self, times: Array) -> Solution:
        steps, weights = self._divided(times)
        laws = weights @ self._early_laws
        for power, taken in self._powers(steps):
            laws[taken] = laws[taken] @ power
        return self._solution(laws, steps)

    def accumulated(self, columns: Array, times: Array) -> Solution:
        steps, weights = self._divided(times)
        laws = weights @ self._early_laws
        totals = upper_tails(weights) @ (self._early_laws @ columns)
        gathered = columns if self._is_discrete else self._series(_step_tails(), columns)
        for power, taken in self._powers(steps):
            totals[taken] += laws[taken] @ gathered
            laws[taken] = laws[taken] @ power
            gathered = gathered + power @ gathered
        return self._solution(totals, steps)

    def _divided(self, times: Array) -> tuple[Array, Array]:
        """The whole steps in each time, and the law of the number of jumps in what is left.

        What is left has a step for each state, so that no path needs to be crowded into the few
        jumps that the series for one step allows.
        """
        if self._is_discrete:
            return times, np.ones((len(times), 1))
        head = len(self._initial) * _JUMPS_PER_STEP
        steps = np.floor(np.maximum(times - head, 0) / _JUMPS_PER_STEP)
        left = times - steps * _JUMPS_PER_STEP
        return steps, poisson_table(np.minimum(left, head + 1), len(self._early_laws))

    @cached_property
    def _early_laws(self) -> Array:
        """The law after 0, 1, 2, … jumps."""
        size = len(self._initial)
        count = 1 if self._is_discrete else int(1.25 * size + 5 * math.sqrt(size)) + 20
        laws = np.empty((count, size))
        laws[0] = self._initial
        for k in range(1, count):
            np.dot(laws[k - 1], self._jumps, out=laws[k])
        return laws

    def _powers(self, steps: Array) -> Iterator[tuple[Array, Array]]:
        """The matrices of 1, 2, 4, … steps, each with the mask of the times that need it."""
        levels = math.frexp(steps.max(initial=0.0))[1]
        bits = np.floor(np.ldexp(steps, -np.arange(levels, dtype=np.int32)[:, None])) % 2 == 1
        power = self._jumps
        for level, taken in enumerate(bits):
            if level < len(self._kept):
                power = self._kept[level]
            else:
                checkpoint()
                power = self._one_step() if level == 0 else power @ power
                power /= np.add.reduce(power, axis=1, keepdims=True)
                if level == len(self._kept) and (level + 1) * power.size <= _MOST_KEPT_ENTRIES:
                    self._kept = [*self._kept[:level], power]
            yield power, taken

    def _one_step(self) -> Array:
        if self._is_discrete:
            return self._jumps.copy()
        return self._series(_step_weights(), np.eye(len(self._jumps)))

    def _series(self, weights: Array, right: Array) -> Array:
        """The sum of weights[k] × jumps^k × right."""
        total = weights[-1] * right
        for weight in weights[-2::-1]:
            total = self._jumps @ total + weight * right
        return total

    def _solution(self, values: Array, steps: Array) -> Solution:
        levels = math.frexp(steps.max(initial=0.0))[1]
        error = 4 * ROUNDING * (len(self._early_laws) + 16 * levels)
        return Solution(values, error, self.method)


def _step_weights() -> Array:
    return poisson_table(np.array([_JUMPS_PER_STEP]), _SERIES_TERMS)[0]


def _step_tails() -> Array:
    return upper_tails(_step_weights())
