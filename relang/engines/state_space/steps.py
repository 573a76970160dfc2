"""One step of a discrete process, in which every enabled event may fire."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relang.engines.matrix import distinct_rows, sums_by
from relang.engines.process import Outcome
from relang.engines.state_space.firing import Firing
from relang.engines.state_space.keys import Rows
from relang.errors import LimitExceeded
from relang.values.operations import Array
from relang.work import Limits, checkpoint, current_work

_UNTOUCHED, _INCREASED, _ASSIGNED = 0, 1, 2


@dataclass
class Step:
    """The ways in which a step can go, as far as the events so far decide it.

    A variable that later events may still change is held apart in `pending`, as its value and
    what was done to it, since it may be out of range for the moment.
    """

    origins: Array
    probabilities: Array
    keys: Array
    pending: dict[str, tuple[Array, Array]]

    def take(self, ways: Array) -> Step:
        pending = {name: (new[ways], how[ways]) for name, (new, how) in self.pending.items()}
        return Step(self.origins[ways], self.probabilities[ways], self.keys[:, ways], pending)

    def merged(self) -> Step:
        columns = [self.origins, *self.keys, *(c for pair in self.pending.values() for c in pair)]
        first, group = distinct_rows(columns)
        merged = self.take(first)
        merged.probabilities = sums_by(group, self.probabilities, len(first))
        return merged


def step_from(rows: Rows, firings: Sequence[tuple[Array, Firing]]) -> Step:
    """Every joint result of `firings`, each given with the numbers of its rows among `rows`."""
    step = Step(np.arange(rows.count), np.ones(rows.count), rows.packed.copy(), {})
    last_writer = {name: firing for _, firing in firings for name in _written(firing)}
    touched: set[str] = set()
    for enabled, firing in firings:
        checkpoint()
        names = _written(firing)
        for name in names:
            untouched = np.full(len(step.origins), _UNTOUCHED, dtype=np.int8)
            step.pending.setdefault(name, (rows[name][step.origins], untouched))
        step = _split(step, rows, enabled, firing)
        for name in names:
            if last_writer[name] is firing:
                _settle(step, rows, name, firing)
        if len(firing.event.outcomes) > 1 or not names or touched.intersection(names):
            step = step.merged()
        touched.update(names)
    return step


def _written(firing: Firing) -> list[str]:
    return list({name: None for outcome in firing.event.outcomes for name, _ in outcome.updates})


def _split(step: Step, rows: Rows, enabled: Array, firing: Firing) -> Step:
    """Divide each way by whether the event fires, and with which outcome."""
    quiet = np.ones(rows.count)
    quiet[enabled] = 1 - firing.intensities()
    parts = [_weighted(step, quiet)]
    for outcome, (possible, weights) in zip(firing.event.outcomes, firing.branches(), strict=True):
        if len(possible):
            origins = enabled[possible]
            part = _weighted(step, sums_by(origins, weights, rows.count))
            _apply(part, np.searchsorted(origins, part.origins), firing.at(possible), outcome)
            parts.append(part)
    limit = max(current_work().limits.states, Limits.states)
    if sum(len(part.origins) for part in parts) > limit:
        raise LimitExceeded("states.wide_step", firing.event.span, limit=limit)
    return _joined(parts)


def _weighted(step: Step, factors: Array) -> Step:
    probabilities = step.probabilities * factors[step.origins]
    ways = np.flatnonzero(probabilities > 0)
    part = step.take(ways)
    part.probabilities = probabilities[ways]
    return part


def _apply(part: Step, row_of_way: Array, firing: Firing, outcome: Outcome) -> None:
    for name, term in outcome.updates:
        values, how = part.pending[name]
        new = firing.rows.evaluate(term)[row_of_way]
        if name in outcome.increments:
            clash = how == _ASSIGNED
            values += new - firing.rows[name][row_of_way]
            how[:] = _INCREASED
        else:
            clash = (how == _INCREASED) | ((how == _ASSIGNED) & (values != new))
            values[:], how[:] = new, _ASSIGNED
        if clash.any():
            raise firing.error("states.clash", int(row_of_way[np.argmax(clash)]), variable=name)


def _joined(parts: list[Step]) -> Step:
    def column(name: str, which: int) -> Array:
        return np.concatenate([part.pending[name][which] for part in parts])

    return Step(
        np.concatenate([part.origins for part in parts]),
        np.concatenate([part.probabilities for part in parts]),
        np.concatenate([part.keys for part in parts], axis=1),
        {name: (column(name, 0), column(name, 1)) for name in parts[0].pending},
    )


def _settle(step: Step, rows: Rows, name: str, firing: Firing) -> None:
    values, _ = step.pending.pop(name)
    field = rows.packing.fields[name]
    in_each_way = Firing(firing.process, firing.event, rows.take(step.origins))
    field.write(step.keys, in_each_way.in_range(field, values))
