"""Deep, thin spaces, where a step of the search costs far more than the few states it finds.

The states at the front are repeated along the direction in which the search has been moving. Of
that block of guesses, only those that the front really leads to are kept.
"""

from __future__ import annotations

import numpy as np

from relang.engines.matrix import SMALL, Matrix
from relang.engines.state_space.expansion import Expander
from relang.engines.state_space.keys import KeyIndex, Packing, Rows
from relang.errors import RelangError
from relang.values.operations import Array
from relang.work import checkpoint

_THIN = 512
_LEAST_PAUSE = 8
_MOST_RECENT = 8192
_DIRECTIONS_TRIED = 32
_GROWTH = 4


class LookAhead:
    def __init__(self, expander: Expander, packing: Packing, index: KeyIndex) -> None:
        self._expander, self._packing, self._index = expander, packing, index
        self._low = np.array([[field.low] for field in packing.fields.values()])
        self._high = np.array([[field.high] for field in packing.fields.values()])
        self._pause = self._wait = 2 * _LEAST_PAUSE
        self._recent, self._block_size = 0, SMALL // 2

    def after_step(self, done: int, batch: int) -> None:
        """The states from `done` on are the front. At most `batch` may be expanded at once."""
        index = self._index
        if not 0 < index.count - done <= _THIN:
            return
        self._wait -= 1
        if self._wait > 0:
            return
        front, known = index.keys[:, done:], index.count
        recent = index.keys[:, max(min(self._recent, done), known - _MOST_RECENT) :]
        room = SMALL - front.shape[1] if known < SMALL else batch
        block = self._guesses(self._packing.unpack(recent), min(self._block_size, room))
        if block.shape[1]:
            index.add(self._reached(front, block))
        if index.count - known > block.shape[1] // 2:
            self._pause, self._block_size = _LEAST_PAUSE, min(_GROWTH * self._block_size, 2**20)
        else:
            self._pause, self._block_size = 2 * self._pause, max(self._block_size // 2, _THIN)
        self._wait, self._recent = self._pause, index.count

    def _guesses(self, recent: Array, most: int) -> Array:
        """The keys of the recent states at either edge, moved on by 1, 2, 3, … strides."""
        stride = self._stride(recent)
        edges = [(recent[:, ~self._are_known(recent + step)], step) for step in (stride, -stride)]
        edges = [(edge[:, self._are_inside(edge + step)], step) for edge, step in edges]
        repeats = most // max(1, sum(edge.shape[1] for edge, _ in edges))
        strides = np.arange(1, repeats + 1)[:, None]
        shifted = [edge[:, None, :] + step[:, :, None] * strides for edge, step in edges]
        states = np.concatenate(shifted, axis=2).reshape(len(recent), -1)
        return self._packing.pack(states[:, self._are_inside(states)])

    def _stride(self, recent: Array) -> Array:
        """Of the short steps that lead to the last state again and again, that with most room."""
        last = recent[:, -1:]
        steps = last - recent
        steps = steps[:, np.argsort(np.abs(steps).sum(axis=0), kind="stable")[:_DIRECTIONS_TRIED]]
        repeats = steps.any(axis=0) & self._are_known(last - 2 * steps)
        ahead = np.where(steps > 0, self._high - last, last - self._low)
        room = np.where(steps, ahead // np.maximum(np.abs(steps), 1), 2**62).min(axis=0)
        return steps[:, [np.argmax(room * repeats)]]

    def _are_inside(self, states: Array) -> Array:
        return np.logical_and.reduce((states >= self._low) & (states <= self._high))

    def _are_known(self, states: Array) -> Array:
        known = self._are_inside(states)
        known[known] = self._index.find(self._packing.pack(states[:, known])) >= 0
        return known

    def _reached(self, front: Array, block: Array) -> Array:
        """The keys that `front` leads to by way of `block` alone."""
        local = KeyIndex(self._packing.words)
        local.add(front)
        local.add(block)
        try:
            expansion = self._expander.expand(Rows(self._packing, local.keys))
        except RelangError:  # a guess need not make sense; a true error is met again by the search
            checkpoint()
            return front
        sources = np.concatenate([np.empty(0, int), *(rows for _, rows, _ in expansion.moves)])
        targets = local.find(expansion.successors(self._packing.words))
        arcs = Matrix(local.count, sources, targets, np.ones(len(sources))).where(targets >= 0)
        return local.keys[:, arcs.reachable_from(np.arange(local.count) < front.shape[1])]
