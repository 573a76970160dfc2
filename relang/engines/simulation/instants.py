"""What happens within one instant: ties between timed events, and bursts that never end."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from relang.engines.matrix import distinct_rows
from relang.engines.simulation.outline import small_space
from relang.engines.simulation.runs import NOTHING, Race, Runs, pick
from relang.engines.simulation.stepper import Stepper
from relang.errors import RelangError
from relang.values.operations import Array
from relang.values.terms import FALSE, TRUE

_TRIAL_DRAWS = np.array([0.01, 0.3, 0.5, 0.7, 0.99])
_SUSPECT_BURST = 256
_LONGEST_BURST = 20_000


class Instants:
    def __init__(self, stepper: Stepper) -> None:
        self.stepper, self.dynamics, self.process = stepper, stepper.dynamics, stepper.process
        self._sources = np.array(self.dynamics.punctual, dtype=np.int32)
        self._harmless_ties: set[bytes] = set()

    def deadline(self, runs: Runs, race: Race) -> tuple[Array, Array]:
        """The wait until a fixed delay or a calendar is due, or bounds lapse, and its source."""
        if not len(self._sources):
            return race.validity, np.full(runs.count, NOTHING, dtype=np.int32)
        waits = race.waits[self._sources]
        wait, first = waits.min(axis=0), waits.argmin(axis=0)
        if len(waits) > 1:
            tied = np.flatnonzero((self._due(waits).sum(axis=0) > 1) & (wait < math.inf))
            if len(tied):
                first[tied] = self._ranks(runs.take(tied), waits[:, tied]).argmax(axis=0)
        source = self._sources[first] + len(self.dynamics.spontaneous)
        source[race.validity < wait] = NOTHING
        return np.minimum(wait, race.validity), source

    def _due(self, waits: Array) -> Array:
        return waits <= waits.min(axis=0) + self.dynamics.slack[self._sources, None]

    def _ranks(self, runs: Runs, waits: Array) -> Array:
        """The priority of each source that is due first, and minus infinity for the others."""
        states, events = self.dynamics.states(runs), self.process.events
        ranks = np.full(waits.shape, -math.inf)
        for rank, due, source in zip(ranks, self._due(waits), self._sources, strict=True):
            rows = np.flatnonzero(due)
            for number in self._events_of(source):
                guard = events[number].guard if len(self._events_of(source)) > 1 else TRUE
                rank[rows[states.take(rows).evaluate(guard)]] = events[number].priority
        return ranks

    def _events_of(self, source: int) -> list[int]:
        users = self.dynamics.users
        return (
            users[source] if source < len(users) else [self.dynamics.calendars[source - len(users)]]
        )

    def check_ties(self, runs: Runs, race: Race, source: Array) -> None:
        """Refuse a tie of equal priorities if the opposite order ends in another state."""
        if len(self._sources) < 2:
            return
        waits = race.waits[self._sources]
        is_punctual = np.isin(source - len(self.dynamics.spontaneous), self._sources)
        tied = np.flatnonzero(is_punctual & (self._due(waits).sum(axis=0) > 1))
        if not len(tied):
            return
        cases = np.vstack([runs.keys[:, tied], self._due(waits[:, tied])])
        first, _ = distinct_rows(list(cases))
        new = [k for k in first if cases[:, k].tobytes() not in self._harmless_ties]
        if new:
            self._try_both_orders(runs.take(tied[new]), waits[:, tied[new]])
            self._harmless_ties.update(cases[:, k].tobytes() for k in new)

    def _try_both_orders(self, runs: Runs, waits: Array) -> None:
        copies = np.arange(runs.count).repeat(len(_TRIAL_DRAWS))
        draws = np.tile(_TRIAL_DRAWS, runs.count)
        ends = [self._after_instant(runs.take(copies), draws, order) for order in (1, -1)]
        differing = copies[(ends[0] != ends[1]).any(axis=0)]
        if len(differing):
            run = runs.take(differing[:1])
            ranks = self._ranks(run, waits[:, differing[:1]])[:, 0]
            states = self.dynamics.states(run)
            events = [self._enabled_event(k, run) for k in self._sources[ranks > -math.inf]]
            raise RelangError(
                "simulation.tie",
                self.process.events[events[-1]].span,
                events=" and ".join(f"`{self.process.events[k].name}`" for k in events),
                state=self.process.describe(states.state(0)),
            )

    def _enabled_event(self, source: int, run: Runs) -> int:
        states, events = self.dynamics.states(run), self.process.events
        return max(self._events_of(source), key=lambda k: states.evaluate(events[k].guard)[0])

    def _after_instant(self, runs: Runs, draws: Array, order: int) -> Array:
        """The states once all that is due next has happened, with equals taken in `order`."""
        for count in range(_LONGEST_BURST):
            race = self.dynamics.race(runs, self.dynamics.states(runs))
            waits = race.waits[self._sources]
            ranks = self._ranks(runs, waits)
            source = self._sources[::order][ranks[::order].argmax(axis=0)]
            source = source + len(self.dynamics.spontaneous)
            wait, urgent = waits.min(axis=0), race.hazard == math.inf
            if count:
                source[wait > 0], wait = NOTHING, np.zeros(runs.count)
            source[urgent] = pick(race.shares, draws)[urgent]
            if (source == NOTHING).all():
                break
            step = self.stepper.planned(runs, race, wait, source, FALSE, math.inf)
            step.fired = list(self.stepper.drawn(step, draws))
            self.stepper.advance(step)
        return runs.keys

    def check_progress(self, runs: Runs) -> None:
        """Refuse a run in which time no longer passes."""
        row = int(runs.stalls.argmax())
        if runs.stalls[row] not in (_SUSPECT_BURST, _LONGEST_BURST):
            return
        state = self.dynamics.states(runs).state(row)
        small_space(replace(self.process, initial=((state, 1.0),)), TRUE)  # names a closed loop
        if runs.stalls[row] == _LONGEST_BURST:
            shown = self.process.describe(state)
            raise RelangError("simulation.endless", count=_LONGEST_BURST, state=shown)
