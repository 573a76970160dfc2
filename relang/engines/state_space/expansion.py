"""Where each of many states leads, by every event at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from relang.engines.process import Immediate, Process
from relang.engines.state_space.firing import Firing
from relang.engines.state_space.guards import Guards
from relang.engines.state_space.keys import Rows
from relang.engines.state_space.steps import step_from
from relang.values.operations import Array
from relang.values.terms import FALSE, Term


def first_moves(process: Process) -> list[int]:
    """A move is an outcome of an event. Those of event k are numbered from entry k of this list.

    The last entry numbers one more move: the whole step of a discrete process.
    """
    return [0, *accumulate(len(event.outcomes) for event in process.events)]


@dataclass
class Expansion:
    """Rows are numbered within the batch.

    `moves` has the rows that can make each move and the keys that it leads to. `dormant` has the
    rows where only a zero rate or chance prevents a move.
    """

    moves: list[tuple[int, Array, Array]] = field(default_factory=list)
    dormant: list[tuple[int, Array]] = field(default_factory=list)
    vanishing: list[Array] = field(default_factory=list)
    step_probabilities: list[Array] = field(default_factory=list)

    def successors(self, words: int) -> Array:
        none = np.empty((words, 0), dtype=np.int64)
        return np.concatenate([none, *(keys for _, _, keys in self.moves)], axis=1)


class _Group:
    """Events that compete with each other, with their guards compiled together."""

    def __init__(self, process: Process, numbers: list[int]) -> None:
        self.process = process
        guards = {number: process.events[number].guard for number in numbers}
        self.guards = Guards(guards, {variable.name for variable in process.variables})

    def firings(self, rows: Rows) -> Iterator[tuple[int, Array, Firing]]:
        for number, enabled in self.guards.enabled(rows):
            event = self.process.events[number]
            yield number, enabled, Firing(self.process, event, rows.take(enabled))


class Expander:
    """States in which time passes and `stop` holds lead nowhere."""

    def __init__(self, process: Process, stop: Term) -> None:
        self.process, self.stop = process, stop
        self.first_moves = first_moves(process)
        by_priority: dict[int, list[int]] = {}
        timed = []
        for number, event in enumerate(process.events):
            if isinstance(event.timing, Immediate):
                by_priority.setdefault(event.priority, []).append(number)
            else:
                timed.append(number)
        self._immediate = [_Group(process, by_priority[p]) for p in sorted(by_priority)[::-1]]
        self._timed = _Group(process, timed)

    def expand(self, rows: Rows) -> Expansion:
        expansion, numbers = Expansion(), np.arange(rows.count)
        for group in self._immediate:
            moved = self._fire(group, rows, numbers, expansion)
            if moved.any():
                expansion.vanishing.append(numbers[moved])
                rows, numbers = rows.take(np.flatnonzero(~moved)), numbers[~moved]
        if self.stop is not FALSE:
            going = np.flatnonzero(~rows.evaluate(self.stop))
            rows, numbers = rows.take(going), numbers[going]
        if not rows.count:
            return expansion
        if self.process.is_discrete:
            step = step_from(rows, [(at, firing) for _, at, firing in self._timed.firings(rows)])
            expansion.moves.append((self.first_moves[-1], numbers[step.origins], step.keys))
            expansion.step_probabilities.append(step.probabilities)
        else:
            self._fire(self._timed, rows, numbers, expansion)
        return expansion

    def _fire(self, group: _Group, rows: Rows, numbers: Array, expansion: Expansion) -> Array:
        """Add the moves of a group's events, and give the mask of the rows that have any."""
        moved = np.zeros(rows.count, dtype=bool)
        for number, enabled, firing in group.firings(rows):
            branches = [] if firing.is_sure() else [possible for possible, _ in firing.branches()]
            for place, outcome in enumerate(firing.event.outcomes):
                move, movers, moving = self.first_moves[number] + place, enabled, firing
                if branches and len(possible := branches[place]) < len(enabled):
                    expansion.dormant.append((move, numbers[np.delete(enabled, possible)]))
                    movers, moving = enabled[possible], firing.at(possible)
                if len(movers):
                    moved[movers] = True
                    expansion.moves.append((move, numbers[movers], moving.successors(outcome)))
        return moved
