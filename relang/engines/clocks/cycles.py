"""A process as a sequence of cycles, each of which starts with no memory of the past."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from relang import work
from relang.engines.clocks.moves import Moves
from relang.engines.matrix import SMALL
from relang.values.operations import Array

_CHUNK_ENTRIES = 2_000_000


class Cycles(ABC):
    """What happens from each *entry*, a state with every clock new, until the next entry.

    A *cause* is time spent in a state, or a clock's ringing in it. `places` gives the position
    of each cause in the flattened `Moves.gains`. `renewals` says how much of each cause leads to
    each entry, and in its last column to a stopped state. `start` is the law of the first entry.
    """

    moves: Moves
    places: Array
    renewals: Array
    start: Array
    error: float
    """The relative error of `usage`."""

    @abstractmethod
    def usage(self, discounts: Array, horizon: float) -> Array:
        """For each discount rate and entry, the expected discounted amount of each cause.

        What happens after `horizon` may be wrong.
        """

    @abstractmethod
    def whole_usage(self) -> Array:
        """The same with no discount and no horizon."""

    @cached_property
    def is_time(self) -> Array:
        return self.places < self.moves.space.size

    def per_cause(self, table: Array) -> Array:
        return table.ravel()[self.places]

    def per_place(self, amounts: Array) -> Array:
        table = np.zeros((len(self.moves.events), self.moves.space.size))
        np.add.at(table.ravel(), self.places, amounts)
        return table

    def transform(self, discounts: Array, horizon: float) -> Array:
        """The Laplace transform of the rate of each cause, over all cycles."""
        chunks = -(-len(discounts) * self.renewals.size // _CHUNK_ENTRIES)
        parts = []
        for part in np.array_split(discounts, min(chunks, len(discounts))):
            work.checkpoint()
            usage = self.usage(part, horizon)
            kernel = through(usage, self.renewals)
            lost = kernel[..., -1] + part[:, None] * usage[..., self.is_time].sum(axis=-1)
            # Far left of the axis the kernel is large, and what is lost cancels against it.
            lost[np.abs(kernel).sum(axis=-1) > 1e3] = np.nan
            entries = self.start @ visits(kernel[..., :-1], lost)
            parts.append((entries[:, None] @ usage)[:, 0])
        return np.concatenate(parts)


class NoCycles(Cycles):
    """For a process that stops as it starts. Its one entry is never entered."""

    def __init__(self, moves: Moves) -> None:
        self.moves, self.error = moves, 0.0
        self.places, self.start = np.zeros(1, dtype=int), np.zeros(1)
        self.renewals = np.array([[0.0, 1.0]])

    def usage(self, discounts: Array, horizon: float) -> Array:
        return 1 / (1 + discounts[:, None, None])

    def whole_usage(self) -> Array:
        return np.ones((1, 1))


def through(usage: Array, leads: Array) -> Array:
    """`usage @ leads`, where few of `leads` are not zero."""
    flat = usage.reshape(-1, len(leads))
    if len(leads) <= SMALL:
        return (flat @ leads).reshape(*usage.shape[:-1], leads.shape[1])
    from scipy.sparse import csr_array

    return (flat @ csr_array(leads)).reshape(*usage.shape[:-1], leads.shape[1])


def visits(chances: Array, lost: Array) -> Array:
    """The inverses of I - `chances`, whose rows fall short of 1 by `lost`.

    The diagonal is never read, so nothing cancels (Grassmann, Taksar and Heyman, in blocks).
    """
    if lost.shape[-1] <= 1:
        return 1 / lost[..., None]
    half = lost.shape[-1] // 2
    first, second = slice(half), slice(half, None)
    onward, back = chances[:, first, second], chances[:, second, first]
    within = visits(chances[:, first, first], lost[:, first] + onward.sum(axis=-1))
    exits, returns = within @ onward, back @ within
    lost = lost[:, second] + (returns @ lost[:, first, None])[..., 0]
    later = visits(chances[:, second, second] + back @ exits, lost)
    result = np.empty(chances.shape, dtype=later.dtype)
    result[:, second, second], result[:, first, second] = later, exits @ later
    result[:, second, first] = later @ returns
    result[:, first, first] = within + result[:, first, second] @ returns
    return result
