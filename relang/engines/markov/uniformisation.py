"""Transient values of a large chain, as Poisson mixtures of its values after each jump."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from relang.engines.markov.poisson import poisson_window, upper_tails, window_reach
from relang.engines.markov.solution import ROUNDING, OutOfReach, Solution
from relang.engines.markov.walk import SETTLED, Jumps, Tail, Walk
from relang.values.operations import Array

_CUT_OFFS = (1e-25, 1e-45, 1e-100, 1e-300)
_TRUNCATION = 2e-11
_FEW_JUMPS = 10_000
_MOST_JUMPS = 4_000_000
_SECONDS_PER_ARC = 1e-9
_MOST_SECONDS = 600


class Uniformisation:
    """The means of some columns, which are not negative. Times are counted in jumps.

    It is `OutOfReach` if it has not settled within `allowance()` seconds, roughly.
    """

    def __init__(
        self,
        jumps: Jumps,
        initial: Array,
        columns: Array,
        is_discrete: bool,
        allowance: Callable[[], float],
    ) -> None:
        self._jumps, self._initial, self._columns = jumps, initial, columns
        self._is_discrete, self._allowance = is_discrete, allowance
        self._largest = columns.max(axis=0)
        self._walks: dict[float, Walk] = {}
        self._tails: dict[float, Tail] = {}
        self.method = f"Markov chain, {'step by step' if is_discrete else 'uniformisation'}"

    def at(self, time: float) -> Solution:
        return self._with_little_dropped(self._at, time, 1.0)

    def up_to(self, time: float) -> Solution:
        return self._with_little_dropped(self._up_to, time, time)

    def law(self, time: float) -> Solution:
        walk = Walk(self._jumps, self._initial, self._columns, _CUT_OFFS[-1])
        if self._ends_before(walk, time):
            assert walk.tail is not None
            return self._solution(self._tail_at(walk.tail, time), walk)
        first, weights = self._window(time)
        law = np.zeros(len(self._initial))
        for count, weight in enumerate(weights, first):
            self._advance(walk, count)
            tail = walk.tail
            law += weight * (tail.at(np.array([count - tail.start]))[0] if tail else walk.law)
        return self._solution(law, walk)

    def _with_little_dropped(
        self, compute: Callable[[Walk, float], Array], time: float, span: float
    ) -> Solution:
        for cut_off in _CUT_OFFS:
            if cut_off not in self._walks:
                self._walks[cut_off] = Walk(self._jumps, self._initial, self._columns, cut_off)
            walk = self._walks[cut_off]
            values = compute(walk, time) if time else (self._initial @ self._columns) * span
            dropped = walk.dropped(time + window_reach(time)) * span
            if not time or (dropped * self._largest <= _TRUNCATION * values).all():
                break
        return self._solution(values, walk)

    def _at(self, walk: Walk, time: float) -> Array:
        if self._ends_before(walk, time):
            return self._tail_at(self._tail(walk), time)
        return self._mixed(walk, *self._window(time))

    def _up_to(self, walk: Walk, time: float) -> Array:
        if self._ends_before(walk, time):
            return walk.means.sum(axis=0) + self._tail_up_to(self._tail(walk), time)
        first, weights = self._window(time)
        before = self._means(walk, 0, first).sum(axis=0)
        return before + self._mixed(walk, first, upper_tails(weights), before)

    def _window(self, time: float) -> tuple[int, Array]:
        return (int(time), np.ones(1)) if self._is_discrete else poisson_window(time)

    def _ends_before(self, walk: Walk, time: float) -> bool:
        """Whether the walk settles before any number of jumps that `time` may hold."""
        least = time if self._is_discrete else time - window_reach(time)
        self._advance(walk, int(max(least, 0)))
        return walk.tail is not None and walk.tail.start <= least

    def _mixed(self, walk: Walk, first: int, weights: Array, base: Array | float = 0.0) -> Array:
        """The weighted sum of the means, as far as the rest can matter beside the sum so far."""
        beyond = upper_tails(weights)
        count = int(np.argmax(beyond <= _TRUNCATION / 100)) + 1
        while True:
            values = weights[:count] @ self._means(walk, first, first + count)
            if (beyond[count - 1] * self._largest <= _TRUNCATION * (base + values)).all():
                return values
            count = int(np.argmax(beyond <= beyond[count - 1] * 1e-6)) + 1

    def _means(self, walk: Walk, start: int, end: int) -> Array:
        self._advance(walk, end)
        if end <= walk.count:
            return walk.means[start:end]
        later = self._tail(walk).at(np.arange(max(start, walk.count), end) - walk.count)
        return np.concatenate([walk.means[start:], later])

    def _advance(self, walk: Walk, count: int) -> None:
        walk.advance_to(min(count, _FEW_JUMPS))
        if walk.count < count and walk.tail is None:
            walk.advance_to(min(count, self._most_jumps))
        if walk.count < count and walk.tail is None:
            raise OutOfReach

    @cached_property
    def _most_jumps(self) -> int:
        seconds = min(self._allowance(), _MOST_SECONDS)
        return min(_MOST_JUMPS, int(seconds / (self._jumps.work * _SECONDS_PER_ARC)))

    def _tail(self, walk: Walk) -> Tail:
        assert walk.tail is not None
        if walk.cut_off not in self._tails:
            self._tails[walk.cut_off] = walk.tail.through(self._columns)
        return self._tails[walk.cut_off]

    def _tail_at(self, tail: Tail, time: float) -> Array:
        if self._is_discrete:
            return tail.at(np.array([time - tail.start]))[0]
        return tail.mean_over(time)

    def _tail_up_to(self, tail: Tail, time: float) -> Array:
        """The sum of `tail.at` over the jumps made after its start."""
        left = time - tail.start
        if not tail.decay:
            return left * (tail.ended + tail.live)
        leak = -math.expm1(-tail.decay)
        # left - live, the jumps spent after ending, in a form that does not cancel
        excess = _curvature(tail.decay)
        if self._is_discrete:
            exponent, correction = tail.decay * left, -excess * left
        else:
            exponent, correction = leak * time - tail.decay * tail.start, excess * tail.start
        live, ended = -math.expm1(-exponent) / leak, (_curvature(exponent) + correction) / leak
        return left * tail.ended + live * tail.live + ended * tail.ending

    def _solution(self, values: Array, walk: Walk) -> Solution:
        error = 2 * _TRUNCATION + ROUNDING * walk.count + (SETTLED if walk.tail else 0.0)
        return Solution(values, error, self.method)


def _curvature(x: float) -> float:
    """exp(-x) - 1 + x."""
    if x > 0.01:
        return math.expm1(-x) + x
    return sum((-x) ** power / math.factorial(power) for power in range(2, 9))
