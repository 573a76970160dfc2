"""Subtraction-free state elimination for large, narrow chains.

Only the front is dense: the states that are not yet eliminated, but border on one that is.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from relang.engines.markov.kernels import compiled, unsigned
from relang.engines.markov.ordering import front_widths
from relang.engines.markov.solution import NEGLIGIBLE
from relang.engines.matrix import Matrix
from relang.values.operations import Array
from relang.work import checkpoint

Arrays = tuple[Array, ...]

_WORK_PER_CALL = 1e9
_EXPONENT_OF_ZERO = -(2**60)


class _Lists(NamedTuple):
    """State k has `values` for the later `states` from `starts[k]` up to `starts[k + 1]`."""

    starts: Array
    states: Array
    values: Array

    @classmethod
    def with_room(cls, size: int, entries: int) -> _Lists:
        return cls(np.zeros(size + 1, np.intp), np.empty(entries, np.uint32), np.empty(entries))


class FrontalFactors:
    """Like `DenseFactors`, with lists of the rates into each state and the chances onward from it.

    Only a chain with leaks needs the second kind.
    """

    def __init__(self, rates: Matrix, leaks: Array) -> None:
        self.size = size = rates.size
        widths = front_widths(rates)
        self._inward = _Lists.with_room(size, widths.sum())
        self._onward = _Lists.with_room(size, widths.sum() * leaks.any())
        self.pivots = np.zeros(size)
        order = np.argsort(np.minimum(rates.sources, rates.targets), kind="stable")
        arcs = unsigned(rates.sources[order]), unsigned(rates.targets[order]), rates.weights[order]
        room = int(widths.max()) + 1
        table, edges = np.zeros((room, room)), np.zeros((2, room))
        front = table, edges, np.zeros(room, dtype=np.uint32), np.full(size, -1)
        state = np.zeros(2, dtype=np.intp), leaks.astype(float), self.pivots
        lists = tuple(self._inward), tuple(self._onward)
        self.stuck = end = 0
        while self.stuck == end < size:
            checkpoint("eliminating states", end / size)
            start, end = end, min(size, end + 1 + int(_WORK_PER_CALL / room**2))
            self.stuck = _eliminate(start, end, arcs, front, state, *lists)

    def stationary(self) -> Array:
        fractions, exponents = np.ones(self.size), np.zeros(self.size, dtype=np.int64)
        _weights(*self._inward, self.pivots, fractions, exponents)
        exponents = np.maximum(exponents - exponents.max(), -2000).astype(np.int32)
        weights = np.ldexp(fractions, exponents)
        return weights / weights.sum()

    def sojourn(self, initial: Array) -> Array:
        values = initial.astype(float)
        _spread(*self._onward, np.ones(self.size), values)
        _gather(*self._inward, self.pivots, values)
        return values

    def totals(self, rewards: Array) -> Array:
        if rewards.ndim > 1:
            return np.column_stack([self.totals(column) for column in rewards.T])
        values = rewards.astype(float)
        _spread(*self._inward, self.pivots, values)
        _gather(*self._onward, np.ones(self.size), values)
        return values


@compiled
def _eliminate(
    start: int, end: int, arcs: Arrays, front: Arrays, state: Arrays, inward: Arrays, onward: Arrays
) -> int:
    """Eliminate states from `start` up to `end`, or one that is stuck, and say which it was."""
    sources, targets, weights = arcs
    table, edges, members, slots = front
    progress, leaks, pivots = state
    into, out, arc, width = edges[0], edges[1], progress[0], progress[1]
    for k in range(start, end):
        width = _admit(np.uint32(k), members, slots, width)
        while arc < len(sources) and (sources[arc] == k or targets[arc] == k):
            width = _admit(sources[arc], members, slots, width)
            width = _admit(targets[arc], members, slots, width)
            table[slots[sources[arc]], slots[targets[arc]]] += weights[arc]
            arc += 1
        width -= 1
        _withdraw(slots[k], width, table, members, slots, into, out)
        pivot = leaks[k]
        for j in range(width):
            pivot += out[j]
        if pivot < NEGLIGIBLE:
            return k
        pivots[k] = pivot
        for j in range(width):
            out[j] /= pivot
        _append(k, width, members, into, inward)
        _append(k, min(width, len(onward[1])), members, out, onward)
        for i in range(width):
            rate, row = into[i], table[i]
            if rate > 0:
                leaks[members[i]] += rate * (leaks[k] / pivot)
                for j in range(width):
                    row[j] += rate * out[j]
    progress[0], progress[1] = arc, width
    return end


@compiled
def _append(k: int, width: int, members: Array, entries: Array, lists: Arrays) -> None:
    starts, states, values = lists
    place = starts[k]
    for j in range(width):
        if entries[j] > 0:
            states[place], values[place] = members[j], entries[j]
            place += 1
    starts[k + 1] = place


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
    starts: Array, states: Array, rates: Array, pivots: Array, fractions: Array, exponents: Array
) -> None:
    """The stationary weights, each with an exponent of its own so that none can overflow."""
    for k in range(len(pivots) - 2, -1, -1):
        top, inflow = _EXPONENT_OF_ZERO, 0.0
        for place in range(starts[k], starts[k + 1]):
            top = max(top, exponents[states[place]])
        for place in range(starts[k], starts[k + 1]):
            scale = max(exponents[states[place]] - top, -2000)
            inflow += math.ldexp(fractions[states[place]] * rates[place], scale)
        fractions[k], exponent = math.frexp(inflow / pivots[k])
        exponents[k] = top + exponent


@compiled
def _spread(starts: Array, states: Array, shares: Array, divisors: Array, values: Array) -> None:
    for k in range(len(values)):
        values[k] /= divisors[k]
        for place in range(starts[k], starts[k + 1]):
            values[states[place]] += values[k] * shares[place]


@compiled
def _gather(starts: Array, states: Array, shares: Array, divisors: Array, values: Array) -> None:
    for k in range(len(values) - 1, -1, -1):
        total = values[k]
        for place in range(starts[k], starts[k + 1]):
            total += values[states[place]] * shares[place]
        values[k] = total / divisors[k]
