"""Clocks that may never ring, rewritten as a draw and a clock that always does."""

from __future__ import annotations

from dataclasses import replace

from relang.engines.process import Clock, Event, Immediate, Outcome, Process, Variable
from relang.laws.transformed import Defective
from relang.values.terms import ZERO, any_of, as_term, input_term

_LABELS = ("not started", "will ring", "will never ring")


def split_defects(process: Process) -> Process:
    """Variables, events and outcomes keep their positions, as in `expand_phases`."""
    for clock in process.clocks:
        if isinstance(clock.law, Defective):
            process = _split(process, clock, clock.law)
    return process


def _split(process: Process, clock: Clock, law: Defective) -> Process:
    name = f"{clock.name}@fate"
    fate, forgotten = input_term(name), ((name, ZERO),)

    def rewritten(event: Event) -> Event:
        outcomes = tuple(
            replace(outcome, updates=outcome.updates + forgotten)
            if event.uses(clock) or clock.name in outcome.restarts
            else outcome
            for outcome in event.outcomes
        )
        guard = event.guard & fate.equals(1) if event.uses(clock) else event.guard
        return replace(event, outcomes=outcomes, guard=guard)

    running = any_of(event.guard for event in process.events if event.uses(clock))
    priority = min((event.priority for event in process.events), default=0) - 1
    chances = enumerate((law.fraction, 1 - law.fraction), 1)
    draws = tuple(Outcome(((name, as_term(k)),), as_term(chance)) for k, chance in chances)
    events = [*map(rewritten, process.events)]
    events.append(Event(f"{name} is drawn", Immediate(), draws, fate.equals(0) & running, priority))
    if not clock.resumes:
        stale = (fate > 0) & ~running
        events.append(
            Event(f"{name} is dropped", Immediate(), (Outcome(forgotten),), stale, priority)
        )
    return replace(
        process,
        variables=(*process.variables, Variable(name, 0, 2, _LABELS)),
        events=tuple(events),
        initial=tuple(((*state, 0), chance) for state, chance in process.initial),
        clocks=tuple(replace(c, law=law.base) if c is clock else c for c in process.clocks),
    )
