"""Warnings of events that never happen and states that are never reached."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from relang.compiler.systems.diagrams import STATE, declared_states
from relang.engines.process import PerStep, Process, Rate
from relang.engines.state_space.space import StateSpace, explore
from relang.errors import LimitExceeded, NotApplicable
from relang.syntax.tree import Node
from relang.values.terms import FALSE, ZERO, any_of, input_term
from relang.work import current_work, warn, working

# A check must stay quick, so a larger system is not explored for it.
_MOST_STATES = 20_000
_MOST_EVENTS = 500
_LEVELS = 100
_SWITCHED_OFF = Rate(ZERO), PerStep(ZERO)


def audit_process(process: Process, block: Node) -> None:
    if len(process.events) > _MOST_EVENTS:
        return
    work = current_work()
    limits = replace(work.limits, states=min(work.limits.states, _MOST_STATES))
    unbounded = [variable for variable in process.variables if variable.high is None]
    cut = any_of(input_term(variable.name) > variable.low + _LEVELS for variable in unbounded)
    try:
        with working(replace(work, limits=limits)):
            space = explore(process, cut)
            is_whole = cut is FALSE or not space.stopped.any()
            # A rate of 0 is a deliberate switch, and what lies behind it is no mistake.
            if is_whole and not any(e.timing in _SWITCHED_OFF for e in process.events):
                _warn_of_idle_parts(space, block)
    except (LimitExceeded, NotApplicable):
        return


def _warn_of_idle_parts(space: StateSpace, block: Node) -> None:
    states, unreached = declared_states(block), set()
    if states:
        taken = space.values_taken(STATE)
        for name, node in (state for number, state in enumerate(states) if number not in taken):
            warn("systems.unreachable", node.span, name=name)
            unreached.add(name)
    fires = defaultdict(list)
    for number, event in enumerate(space.process.events):
        fires[event.span].append(space.fires(number))
    if all(map(any, fires.values())):
        return
    for clause in block.all("event", "arcs", "two_way_arcs"):
        place = clause.children[0] if clause.kind == "event" else clause
        sources = {name.text for name in clause.children[0].children}
        if not any(fires.get(place.span, [True])) and not (sources and sources <= unreached):
            name = f"`{place.text}`" if clause.kind == "event" else "this arc"
            warn("systems.dead_event", place.span, name=name)
