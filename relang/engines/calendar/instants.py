"""What the events of one instant do together."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from relang.engines.calendar.drift import MOST_DENSE
from relang.engines.calendar.schedule import Group
from relang.engines.matrix import Matrix
from relang.engines.process import Reward
from relang.engines.state_space import StateSpace
from relang.errors import RelangError
from relang.values.operations import Array

_SAME = 1e-9


class Instant:
    """Each event sees the state that the one before it left."""

    def __init__(self, space: StateSpace, group: Group) -> None:
        self._space, self._group = space, group
        self._matrices = {event: _chances(space, event) for event in group}
        ranks = groupby(group, lambda event: space.process.events[event].priority)
        self._reversed = tuple(event for _, tied in ranks for event in reversed(list(tied)))

    def after(self, laws: Array) -> Array:
        for matrix in self._matrices.values():
            laws = laws @ matrix
        return laws

    def before_each(self, law: Array) -> list[tuple[list[int], Array]]:
        """Each event with the law that it sees."""
        seen = []
        for event, matrix in self._matrices.items():
            seen.append(([event], law))
            law = law @ matrix
        return seen

    def gains(self, reward: Reward) -> Array:
        """What each state gathers at this instant. It is NaN where the order decides it."""
        gains = self._gains(reward, self._group)
        if self._reversed != self._group:
            other = self._gains(reward, self._reversed)
            gains[np.abs(gains - other) > _SAME * np.abs(gains)] = np.nan
        return gains

    @cached_property
    def is_ambiguous(self) -> Array:
        """The states from which the order of equal priorities changes where the instant leads."""
        if self._reversed == self._group:
            return np.zeros(self._space.size, dtype=bool)
        probe = np.random.default_rng(0).random(self._space.size)
        ends = [self._expected(probe, order) for order in (self._group, self._reversed)]
        return np.abs(ends[0] - ends[1]) > 1e-13

    def interrupts(self, holds: Array) -> bool:
        """Whether a condition can hold before and after this instant, but fail within it."""
        kept, lost = holds.astype(float), np.zeros(len(holds))
        for matrix in self._matrices.values():
            kept, lost = kept @ matrix, lost @ matrix
            kept, lost = kept * holds, lost + kept * ~holds
        return bool(lost[holds].any())

    def refuse_any(self, states: Array) -> None:
        """Raise the error for a tie, if the mask holds a state."""
        if states.any():
            pairs = zip(self._group, self._reversed, strict=True)
            tied = [self._space.process.events[one] for one, other in pairs if one != other]
            names = " and ".join(f"`{event.name}`" for event in tied)
            state = self._space.describe(int(np.argmax(states)))
            raise RelangError("simulation.tie", tied[0].span, events=names, state=state)

    def _expected(self, values: Array, order: Group) -> Array:
        for event in reversed(order):
            values = self._matrices[event] @ values
        return values

    def _gains(self, reward: Reward, order: Group) -> Array:
        space, gains = self._space, np.zeros(self._space.size)
        for event in reversed(order):
            own = space.gains(replace(reward, entering=None), [event])
            gains = own + self._matrices[event] @ gains
        if reward.entering is not None:
            holds = space.values(reward.entering)
            gains += self._expected(holds.astype(float), order) * ~holds
        return gains


def _chances(space: StateSpace, event: int) -> Any:
    """Where its guard fails, an event changes nothing."""
    fired, idle = space.transitions([event]), np.flatnonzero(~space.enabled(event))
    matrix = Matrix(
        space.size,
        np.concatenate([fired.sources, idle]),
        np.concatenate([fired.targets, idle]),
        np.concatenate([fired.weights, np.ones(len(idle))]),
    )
    return matrix.dense() if space.size <= MOST_DENSE else matrix.sparse()
