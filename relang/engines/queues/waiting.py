"""Waits, sojourns and busy periods as first passages, from the states that arrivals find."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relang.engines.clocks.expansion import expand_phases
from relang.engines.process import (
    Delay,
    Event,
    Immediate,
    Impulse,
    Outcome,
    Process,
    Reward,
    State,
    Variable,
)
from relang.engines.queues.branches import Move
from relang.engines.queues.layout import Layout
from relang.engines.queues.tagging import BEHIND, PLACE, Tag
from relang.engines.selection import Analysis
from relang.engines.unbounded.geometric import GeometricLaw, GeometricSolver
from relang.engines.unbounded.growth import pace
from relang.engines.unbounded.variants import truncated, unbounded_variables
from relang.errors import NotApplicable, Undefined
from relang.laws.law import Law
from relang.values.measured import record
from relang.values.operations import Array
from relang.values.programs import evaluate
from relang.values.terms import FALSE, ZERO, Term, input_term, lookup, select, substitute
from relang.work import check_items

HIDDEN = "@hidden"
_NEGLIGIBLE = 1e-15
_MOST_HIDDEN_PHASES = 40
_BEFORE_ALL = 2_000_000


@dataclass(frozen=True)
class Entry:
    """An outcome by which customers join. Those who balk are `added`, as though they had not."""

    impulse: Impulse
    added: bool = False


@dataclass(frozen=True, eq=False)
class _Found:
    """States just before an event, with how often it happens in each."""

    columns: dict[str, Array]
    flows: Array


class Waiting:
    """`moves` gives, for an event and one of its outcomes, what the customers do."""

    def __init__(
        self, process: Process, layout: Layout, moves: Mapping[tuple[int, int], Sequence[Move]]
    ) -> None:
        self.process, self.layout, self.moves = expand_phases(process), layout, moves
        self.analysis = Analysis(self.process)

    def arrival_events(self, kinds: Sequence[int]) -> set[int]:
        return {
            event
            for (event, _), moves in self.moves.items()
            if any(move.source == "outside" and move.kind in kinds for move in moves)
        }

    def can_follow(self, ignored: set[int]) -> bool:
        events = (
            event for number, event in enumerate(self.process.events) if number not in ignored
        )
        return not any(isinstance(event.timing, Delay) for event in events)

    def busy_period(self, joined: Sequence[Impulse]) -> Law:
        size, process = self.layout.total_size, _without_clocks(self.process, set())
        first = [replace(i, amount=select(size.equals(0) & (i.amount > 0), 1, 0)) for i in joined]
        rows: dict[State, float] = defaultdict(float)
        for impulse in first:
            for state, weight in self._after(Entry(impulse), self._found(impulse.event), 0):
                rows[state[: len(self.process.variables)]] += weight
        process = replace(process, initial=_scaled(rows))
        return Analysis(process).ask_exactly(lambda solver: solver.passage_law(size.equals(0)))

    def passage(self, tag: Tag, entries: Sequence[Entry], ignored: set[int], target: Term) -> Law:
        """The time from joining until `target`. The `ignored` arrivals cannot affect it."""
        process = _without_clocks(self.process, ignored)
        moves = {
            place: move
            for place, some in self.moves.items()
            for move in some
            if move.kind == tag.kind
        }
        only_falls = ignored == self.arrival_events(self.layout.kinds) and not any(
            move.target == "tail" for (event, _), move in moves.items() if event not in ignored
        )
        tail = self._tail(target) if only_falls else None
        rows: dict[State, float] = defaultdict(float)
        for entry in entries:
            found = tail.found(entry.impulse.event) if tail else self._found(entry.impulse.event)
            for state, weight in self._after(entry, found, tag.kind):
                rows[state] += weight
        cuts, rows = _cuts(process, rows, 0.0 if only_falls else _NEGLIGIBLE)
        most = cuts.get(self.layout.size(tag.kind).data, self.layout.most(tag.kind))
        process = truncated(tag.added_to(process, moves, most or 0), cuts)
        process = (
            tail.refilled(process) if tail else _with_variable(process, Variable(HIDDEN, 0, 0))
        )
        analysis = Analysis(replace(process, initial=_scaled(rows)))
        return analysis.ask_exactly(lambda solver: solver.passage_law(target))

    def _found(self, event: int) -> _Found:
        impulses = _all_outcomes(self.process, event)
        rate = self.analysis.ask_exactly(lambda solver: solver.long_run(Reward(impulses=impulses)))
        if not rate.value:
            return _Found({v.name: np.zeros(0) for v in self.process.variables}, np.zeros(0))
        seen = self.analysis.ask_exactly(lambda solver: solver.seen_by(impulses))
        record({seen.method: seen.relative_error})
        return _Found(seen.columns, seen.probabilities * rate.value)

    def _tail(self, target: Term) -> _Tail | None:
        try:
            solver = self.analysis.solver(GeometricSolver.name)
            assert isinstance(solver, GeometricSolver)
            law, _ = solver.law(
                [input_term(solver.level.name), substitute(target, {PLACE: 0, BEHIND: 0})]
            )
        except NotApplicable:
            return None
        if len(law.ratio) > _MOST_HIDDEN_PHASES or not law.first.any():
            return None
        record({solver.name: law.relative_error})
        return _Tail(law, solver.level)

    def _after(self, entry: Entry, found: _Found, kind: int) -> Iterator[tuple[State, float]]:
        """Each state just after joining, with the mark's variables and the hidden phase."""
        outcome = self.process.events[entry.impulse.event].outcomes[entry.impulse.outcome]
        weights = found.flows * evaluate(outcome.chance, found.columns, len(found.flows))
        columns = {name: column[weights > 0] for name, column in found.columns.items()}
        weights = weights[weights > 0]
        counts = evaluate(entry.impulse.amount, columns, len(weights))
        after = columns | {n: evaluate(term, columns, len(weights)) for n, term in outcome.updates}
        if entry.added:
            size = self.layout.size(kind).data
            after[size] = np.minimum(after[size] + counts, self.layout.queue.capacity)
        check_items(20 * counts.sum(), "the list of states that an arrival may find")
        hidden, nought = after.get(HIDDEN, 0 * weights), 0 * weights
        for behind in range(int(counts.max(initial=0))):
            values = [
                *(after[v.name] for v in self.process.variables),
                nought,
                nought + behind,
                hidden,
            ]
            states = np.column_stack(values).astype(int)[counts > behind].tolist()
            yield from zip(map(tuple, states), weights[counts > behind].tolist(), strict=True)


@dataclass(frozen=True, eq=False)
class _Tail:
    """Stands for all the levels from 1 on by level 1 alone, with the rest of the line hidden.

    The number of hidden levels is drawn one at a time as the line drains, by running the law
    first ratio^k backwards: the hidden phase is that of the topmost level not yet drawn.
    """

    law: GeometricLaw
    level: Variable

    @cached_property
    def masses(self) -> Array:
        return self.law.summed(self.law.first @ self.law.ratio)

    def found(self, event: int) -> _Found:
        space, upper = self.law.levels.space, self.law.levels.members[1]
        shares, hidden = self.law.lower.copy(), np.zeros(space.size)
        shares[upper], hidden[upper] = self.masses, np.arange(1, len(upper) + 1)
        rates = space.gains(Reward(impulses=_all_outcomes(space.process, event)), [event])
        return _Found({**space.columns, HIDDEN: hidden}, shares * rates)

    def refilled(self, process: Process) -> Process:
        levels, size, hidden = self.law.levels, input_term(self.level.name), input_term(HIDDEN)
        weights = np.vstack(
            [self.law.first @ self.law.ratio, self.masses[:, None] * self.law.ratio]
        )
        chances = weights / np.where(self.masses > 0, weights.sum(axis=0), 1)
        outcomes = tuple(
            Outcome(
                ((HIDDEN, ZERO + phase), (self.level.name, size + levels.width * bool(phase))),
                lookup(row, hidden - 1),
            )
            for phase, row in enumerate(chances)
            if row.any()
        )
        drained = (hidden > 0) & (size < levels.base + levels.width)
        refill = Event("refill", Immediate(), outcomes, drained, _BEFORE_ALL)
        process = _with_variable(process, Variable(HIDDEN, 0, len(self.masses)))
        return replace(process, events=(*process.events, refill))


def _all_outcomes(process: Process, event: int) -> tuple[Impulse, ...]:
    return tuple(Impulse(event, k) for k in range(len(process.events[event].outcomes)))


def _with_variable(process: Process, variable: Variable) -> Process:
    return replace(process, variables=(*process.variables, variable))


def _without_clocks(process: Process, ignored: set[int]) -> Process:
    """The process without the ignored events. What is left of a general delay is not known."""
    events = []
    for number, event in enumerate(process.events):
        if number in ignored:
            event = Event(event.name, Immediate(), (Outcome(),), FALSE)
        elif isinstance(event.timing, Delay) or not pace(event).inputs <= _names(process):
            raise NotApplicable("queues.no_tagging", event.span, event=event.name)
        outcomes = tuple(replace(outcome, restarts=()) for outcome in event.outcomes)
        events.append(replace(event, outcomes=outcomes))
    return replace(process, events=tuple(events), clocks=())


def _names(process: Process) -> set[str]:
    return {variable.name for variable in process.variables}


def _cuts(
    process: Process, rows: dict[State, float], neglected: float
) -> tuple[dict[str, int], dict[State, float]]:
    """For each unbounded variable, where all but a `neglected` share of arrivals find it."""
    if not rows:
        raise Undefined("queues.nobody_joins")
    states, weights = np.array(list(rows)), np.array(list(rows.values()))
    cuts, kept = {}, np.ones(len(rows), dtype=bool)
    for level in unbounded_variables(process):
        values = states[:, process.variables.index(level)]
        beyond = np.cumsum(np.bincount(values - level.low, weights)[::-1])[::-1]
        cuts[level.name] = level.low + int(np.count_nonzero(beyond > neglected * beyond[0]))
        kept &= values <= cuts[level.name]
    rows = {state: weight for (state, weight), k in zip(rows.items(), kept, strict=True) if k}
    return cuts, rows


def _scaled(rows: Mapping[State, float]) -> tuple[tuple[State, float], ...]:
    whole = sum(rows.values())
    if not whole:
        raise Undefined("queues.nobody_joins")
    return tuple((state, weight / whole) for state, weight in rows.items())
