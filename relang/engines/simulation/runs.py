"""Many runs of one process side by side. The last axis of every array is the run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from relang.engines.state_space.keys import Rows
from relang.values.operations import Array

NOTHING = -1
"""The source of a step in which only time passes."""

Fired = tuple[int, int, Array]
"""An event, its outcome, and the runs that take it."""


class _ByRun:
    def take(self, rows: Array) -> Self:
        return type(self)(*(array.take(rows, axis=-1) for array in vars(self).values()))


@dataclass
class Runs(_ByRun):
    keys: Array
    time: Array
    left: Array
    """The work that each clock has still to do before it rings."""
    age: Array
    """The work that each clock has done."""
    ticks: Array
    """How many instants of each calendar have passed."""
    stretch: Array
    """How far ahead rates that vary with time are bounded."""
    stalls: Array
    """The number of steps since time last passed."""
    inside: Array
    """Whether the condition whose entries are counted held when time last passed."""
    weight: Array
    group: Array

    @property
    def count(self) -> int:
        return len(self.time)


@dataclass
class Race(_ByRun):
    """What may end the present state of each run.

    The sources of a step are numbered: the spontaneous events, which have a rate, a weight or a
    probability; then the clocks; then the calendars.
    """

    intensities: Array
    """Of each spontaneous event. For a rate that varies with time it is a bound."""
    shares: Array
    """In proportion to the probability that each spontaneous event is the first."""
    hazard: Array
    """The rate of the first spontaneous event, which is infinite where it is immediate."""
    running: Array
    speeds: Array
    waits: Array
    """The time until each clock rings, and until each calendar is due."""
    validity: Array
    """How long the bounds on rates hold."""


@dataclass
class Step:
    """What each run does next: it waits in its state, and then the `fired` events happen."""

    runs: Runs
    states: Rows
    race: Race
    wait: Array
    source: Array
    arrived: Array
    """The runs that are in the target. They end here, without waiting."""
    fired: list[Fired]

    def take(self, rows: Array) -> Step:
        """These runs, with their events yet to be chosen."""
        parts = self.runs.take(rows), self.states.take(rows), self.race.take(rows)
        return Step(*parts, self.wait[rows], self.source[rows], self.arrived[rows], [])

    def states_of(self, rows: Array) -> Rows:
        return states_in(self.states, rows)


def states_in(states: Rows, rows: Array) -> Rows:
    """The states of distinct runs, given in order."""
    return states if len(rows) == states.count else states.take(rows)


def pick(weights: Array, draws: Array) -> Array:
    """For each column of `weights`, a row in proportion to them, by a draw from [0, 1)."""
    threshold = weights.sum(axis=0) * draws
    chosen, passed = np.zeros(len(draws), dtype=np.int32), np.zeros(len(draws))
    for row in weights[:-1]:
        passed += row
        chosen += passed <= threshold
    return chosen
