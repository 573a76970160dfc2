"""Independent processes run side by side as one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, product

from relang.engines.process import Delay, Event, Immediate, Outcome, Process, Rate, Timing, Variable
from relang.engines.structure.parts import Dynamics
from relang.values.terms import ONE, Term, input_term, substitute
from relang.work import check_items


def side_by_side(processes: Sequence[Process]) -> Process:
    """One process of several whose names differ."""
    variables = tuple(variable for process in processes for variable in process.variables)
    starts = [process.initial for process in processes]
    count = math.prod(float(len(states)) for states in starts)
    check_items(count * len(variables), "the list of the parts' initial states")
    return Process(
        variables=variables,
        events=tuple(event for process in processes for event in process.events),
        initial=tuple(
            (tuple(chain(*(state for state, _ in start))), math.prod(p for _, p in start))
            for start in product(*starts)
        ),
        clocks=tuple(clock for process in processes for clock in process.clocks),
    )


def prefixed(dynamics: Dynamics, prefix: str) -> Dynamics:
    """A copy whose variables, events and clocks have `prefix` before their names."""
    process = dynamics.process
    inputs = {variable.name: input_term(prefix + variable.name) for variable in process.variables}

    def renamed(term: Term) -> Term:
        return substitute(term, inputs)

    def timing(old: Timing) -> Timing:
        match old:
            case Rate(rate):
                return Rate(renamed(rate))
            case Delay(clock, speed):
                return Delay(prefix + clock, renamed(speed))
            case Immediate(weight):
                return Immediate(renamed(weight))
        return old

    def outcome(old: Outcome) -> Outcome:
        updates = tuple((prefix + name, renamed(value)) for name, value in old.updates)
        return Outcome(updates, renamed(old.chance), tuple(prefix + name for name in old.restarts))

    def event(old: Event) -> Event:
        outcomes = tuple(map(outcome, old.outcomes))
        return Event(
            prefix + old.name,
            timing(old.timing),
            outcomes,
            renamed(old.guard),
            old.priority,
            old.span,
        )

    copy = Process(
        variables=tuple(replace(old, name=prefix + old.name) for old in process.variables),
        events=tuple(map(event, process.events)),
        initial=process.initial,
        clocks=tuple(replace(old, name=prefix + old.name) for old in process.clocks),
    )
    return Dynamics(copy, renamed(dynamics.down))


def counted(name: str, units: int, failure: float, repair: float) -> tuple[Process, list[Term]]:
    """Like units as one counter, and the conditions that at least 1, 2 … of them are down."""
    down = input_term(name)
    events = (
        Event(f"{name} rises", Rate((units - down) * failure), (Outcome(((name, down + ONE),)),)),
        Event(f"{name} falls", Rate(down * repair), (Outcome(((name, down - ONE),)),)),
    )
    process = Process((Variable(name, 0, units),), events, (((0,), 1.0),))
    return process, [down >= count for count in range(1, units + 1)]


def stopped(dynamics: Dynamics) -> Dynamics:
    """The process with time stopped once it is down."""
    process, down = dynamics
    events = tuple(
        event if isinstance(event.timing, Immediate) else replace(event, guard=event.guard & ~down)
        for event in process.events
    )
    return Dynamics(replace(process, events=events), down)
