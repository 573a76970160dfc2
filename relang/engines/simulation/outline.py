"""What the graph of states, if it is small, proves that no number of runs can."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from relang.engines.markov.long_run import TRANSIENT, closed_classes
from relang.engines.matrix import Matrix
from relang.engines.process import TIME, Calendar, Delay, Process, Rate
from relang.engines.state_space import StateSpace, explore
from relang.engines.state_space.keys import KeyIndex
from relang.errors import LimitExceeded, RelangError
from relang.laws.law import Law
from relang.values.operations import Array
from relang.values.terms import FALSE, Term
from relang.work import checkpoint, current_work, working

_MOST_STATES = 5_000


def small_space(process: Process, stop: Term) -> StateSpace | None:
    work = current_work()
    try:
        with working(replace(work, limits=replace(work.limits, states=_MOST_STATES))):
            return explore(process, stop)
    except LimitExceeded:
        checkpoint()
        return None


class Outline:
    """The states and transitions with no regard to time, so some may never really happen.

    Where there are too many states, nothing is proved.
    """

    def __init__(self, process: Process, stop: Term = FALSE) -> None:
        self.process = process
        is_bounded = all(variable.high is not None for variable in process.variables)
        try:
            self.space = small_space(_without_halts(process), stop) if is_bounded else None
        except RelangError:  # in a state that timing may rule out: if it does not, a run meets it
            checkpoint()
            self.space = None

    @property
    def is_faithful(self) -> bool:
        """Whether every transition can really happen, as when every delay can have any length."""
        timings = [event.timing for event in self.process.events]
        is_dated = (
            isinstance(t, Calendar) or (isinstance(t, Rate) and TIME in t.rate.inputs)
            for t in timings
        )
        return not any(is_dated) and all(
            isinstance(law := clock.law, Law)
            and law.support == (0, np.inf)
            and not (law.atoms() or law.defect())
            for clock in self.process.clocks
        )

    def rules_out(self, condition: Term) -> bool:
        return self.space is not None and not self.space.values(condition).any()

    def rules_out_in_the_end(self, condition: Term) -> bool:
        if self.space is None or not self.is_faithful:
            return self.rules_out(condition)
        return not (self.space.values(condition) & ~self._is_transient(self.space)).any()

    def may_never_stop(self, ends: Array) -> bool:
        """Whether some runs can never reach the stop. `ends` are states that runs were seen in."""
        if self.space is None:
            return False
        doomed = ~self._arcs(self.space).transposed().reachable_from(self.space.stopped)
        return bool((doomed if self.is_faithful else doomed & _among(self.space, ends)).any())

    def passing_state(self, ends: Array) -> str:
        """One of the states `ends` that the process can leave for good, if there is one."""
        laws = [clock.law for clock in self.process.clocks if isinstance(clock.law, Law)]
        if self.space is None or any(law.defect() for law in laws):  # a run may stay anywhere
            return ""
        passing = _among(self.space, ends) & self._is_transient(self.space)
        return self.space.describe(int(passing.argmax())) if passing.any() else ""

    def _is_transient(self, space: StateSpace) -> Array:
        return closed_classes(self._arcs(space)) == TRANSIENT

    def _arcs(self, space: StateSpace) -> Matrix:
        timed = [k for k in range(len(self.process.events)) if k not in space.immediate_events]
        arcs = space.transitions(timed)
        return arcs.where(arcs.weights > 0)


def _without_halts(process: Process) -> Process:
    """A clock that stands still leads nowhere."""
    events = (
        replace(e, guard=e.guard & (e.timing.speed > 0)) if isinstance(e.timing, Delay) else e
        for e in process.events
    )
    return replace(process, events=tuple(events))


def _among(space: StateSpace, keys: Array) -> Array:
    index = KeyIndex(len(keys))
    index.add(keys)
    return index.find(space.columns.packed) >= 0
