"""Subtraction-free state elimination for large, narrow chains.

Only the front is dense: the states that are not yet eliminated, but border on one that is.
"""

from __future__ import annotations

import math

import numpy as np

from relang.engines.markov.kernels import compiled, unsigned
from relang.engines.markov.ordering import front_widths
from relang.engines.markov.solution import NEGLIGIBLE
from relang.engines.matrix import Matrix
from relang.values.operations import Array
from relang.work import checkpoint

_WORK_PER_CALL = 1e9
_EXPONENT_OF_ZERO = -(2**60)


class FrontalFactors:
    """Like `DenseFactors`. State k's front is `fronts[starts[k]:starts[k + 1]]`.

    Beside it are the rates `inward` to k, and the probabilities `onward` from k.
    """

    def __init__(self, rates: Matrix, leaks: Array) -> None:
        self.size = size = rates.size
        widths = front_widths(rates)
        self._starts = np.concatenate([[0], np.cumsum(widths)])
        self._fronts = np.empty(self._starts[-1], dtype=np.uint32)
        self._inward, self._onward = np.empty((2, len(self._fronts)))
        self.pivots = np.zeros(size)
        order = np.argsort(np.minimum(rates.sources, rates.targets), kind="stable")
        arcs = unsigned(rates.sources[order]), unsigned(rates.targets[order]), rates.weights[order]
        room = int(widths.max()) + 1
        front = np.zeros((room, room)), np.zeros(room, dtype=np.uint32), np.full(size, -1)
        progress, leaks = np.zeros(2, dtype=np.int64), leaks.astype(float)
        self.stuck = end = 0
        while self.stuck == end < size:
            checkpoint("eliminating states", end / size)
            start, end = end, min(size, end + 1 + int(_WORK_PER_CALL / room**2))
            self.stuck = _eliminate(start, end, *arcs, leaks, *front, progress, *self._parts())

    def stationary(self) -> Array:
        fractions, exponents = np.ones(self.size), np.zeros(self.size, dtype=np.int64)
        _weights(self._starts, self._fronts, self._inward, self.pivots, fractions, exponents)
        exponents = np.maximum(exponents - exponents.max(), -2000).astype(np.int32)
        weights = np.ldexp(fractions, exponents)
        return weights / weights.sum()

    def sojourn(self, initial: Array) -> Array:
        values, ones = initial.astype(float), np.ones(self.size)
        _substitute(
            self._starts, self._fronts, self._onward, ones, self._inward, self.pivots, values
        )
        return values

    def totals(self, rewards: Array) -> Array:
        if rewards.ndim > 1:
            return np.column_stack([self.totals(column) for column in rewards.T])
        values, ones = rewards.astype(float), np.ones(self.size)
        _substitute(
            self._starts, self._fronts, self._inward, self.pivots, self._onward, ones, values
        )
        return values

    def _parts(self) -> tuple[Array, Array, Array, Array, Array]:
        return self._starts, self._fronts, self._inward, self._onward, self.pivots


@compiled
def _eliminate(
    start: int,
    end: int,
    sources: Array,
    targets: Array,
    weights: Array,
    leaks: Array,
    table: Array,
    members: Array,
    slots: Array,
    progress: Array,
    starts: Array,
    fronts: Array,
    inward: Array,
    onward: Array,
    pivots: Array,
) -> int:
    """Eliminate states from `start` up to `end`, or one that is stuck, and say which it was."""
    arc, width = progress[0], progress[1]
    for k in range(start, end):
        width = _admit(np.uint32(k), members, slots, width)
        while arc < len(sources) and (sources[arc] == k or targets[arc] == k):
            width = _admit(sources[arc], members, slots, width)
            width = _admit(targets[arc], members, slots, width)
            table[slots[sources[arc]], slots[targets[arc]]] += weights[arc]
            arc += 1
        width -= 1
        into, out = inward[starts[k] : starts[k + 1]], onward[starts[k] : starts[k + 1]]
        _withdraw(slots[k], width, table, members, slots, into, out)
        pivot = leaks[k]
        for j in range(width):
            pivot += out[j]
        if pivot < NEGLIGIBLE:
            return k
        pivots[k] = pivot
        for j in range(width):
            fronts[starts[k] + j] = members[j]
            out[j] /= pivot
        for i in range(width):
            rate, row = into[i], table[i]
            if rate > 0:
                leaks[members[i]] += rate * (leaks[k] / pivot)
                for j in range(width):
                    row[j] += rate * out[j]
    progress[0], progress[1] = arc, width
    return end


@compiled
def _admit(state: np.uint32, members: Array, slots: Array, width: int) -> int:
    if slots[state] >= 0:
        return width
    slots[state], members[width] = width, state
    return width + 1


@compiled
def _withdraw(
    slot: int, last: int, table: Array, members: Array, slots: Array, into: Array, out: Array
) -> None:
    """Take out the column and row of `slot`, and move those of `last` into their place."""
    for j in range(last):
        kept = last if j == slot else j
        into[j], out[j] = table[kept, slot], table[slot, kept]
    for j in range(last + 1):
        table[slot, j], table[last, j] = table[last, j], 0.0
    for j in range(last + 1):
        table[j, slot], table[j, last] = table[j, last], 0.0
    members[slot] = members[last]
    slots[members[slot]] = slot


@compiled
def _weights(
    starts: Array, fronts: Array, inward: Array, pivots: Array, fractions: Array, exponents: Array
) -> None:
    """The stationary weights, each with an exponent of its own so that none can overflow."""
    for k in range(len(pivots) - 2, -1, -1):
        top = _EXPONENT_OF_ZERO
        for place in range(starts[k], starts[k + 1]):
            if inward[place] > 0:
                top = max(top, exponents[fronts[place]])
        inflow = 0.0
        for place in range(starts[k], starts[k + 1]):
            if inward[place] > 0:
                scale = max(exponents[fronts[place]] - top, -2000)
                inflow += math.ldexp(fractions[fronts[place]] * inward[place], scale)
        fractions[k], exponent = math.frexp(inflow / pivots[k])
        exponents[k] = top + exponent


@compiled
def _substitute(
    starts: Array,
    fronts: Array,
    spread: Array,
    spread_divisors: Array,
    gather: Array,
    gather_divisors: Array,
    values: Array,
) -> None:
    """Spread each value over its front, first to last, then gather from it, last to first."""
    for k in range(len(values)):
        values[k] /= spread_divisors[k]
        for place in range(starts[k], starts[k + 1]):
            values[fronts[place]] += values[k] * spread[place]
    for k in range(len(values) - 1, -1, -1):
        total = values[k]
        for place in range(starts[k], starts[k + 1]):
            total += values[fronts[place]] * gather[place]
        values[k] = total / gather_divisors[k]
