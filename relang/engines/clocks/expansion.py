"""Phase-type clocks rewritten, exactly, as a phase variable and exponential events."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import NoReturn

import numpy as np

from relang.engines.process import (
    Clock,
    Delay,
    Event,
    Immediate,
    Outcome,
    Process,
    Rate,
    Variable,
)
from relang.errors import RelangError
from relang.laws.law import MarkovArrivals, PhaseType
from relang.values.operations import Array
from relang.values.terms import (
    ZERO,
    ArrayFunction,
    Term,
    any_of,
    as_number,
    as_term,
    input_term,
    lookup,
    opaque,
    select,
    total,
)


@dataclass(frozen=True, eq=False)
class _Phases:
    """The values of a phase variable, of which 0 is a clock that has not run.

    `moves` are the rates between values, and `ringing` those of ringing, which leaves the value
    `after_ringing`. A row of `draws` that is not zero leads on at once, with these chances.
    """

    moves: Array
    ringing: Array
    after_ringing: Array
    draws: Array


def has_phases(clock: Clock) -> bool:
    return isinstance(clock.law, MarkovArrivals) or clock.law.phase_type() is not None


def is_general(clock: Clock) -> bool:
    """Whether the clock has a law, and one that is not exponential."""
    if isinstance(clock.law, MarkovArrivals):
        return False
    phases = clock.law.phase_type()
    return phases is None or len(phases.initial) > 1


def expand_phases(process: Process, keep: Collection[str] = ()) -> Process:
    """The same process with no phase-type clock left, but for those named in `keep`.

    Variables, events and outcomes keep their positions, and new ones come after them, so every
    reward and condition means the same in both processes.
    """
    for clock in process.clocks:
        if clock.name not in keep and has_phases(clock):
            process = _expanded(process, clock)
    return process


def _expanded(process: Process, clock: Clock) -> Process:
    law = clock.law
    if isinstance(law, MarkovArrivals):
        phases = _arrival_phases(law)
    else:
        phase_type = law.phase_type()
        assert phase_type is not None
        phases = _delay_phases(phase_type)
    variable = Variable(f"{clock.name}@phase", 0, len(phases.ringing) - 1)
    events = [_rewritten(event, clock, phases, variable) for event in process.events]
    users = [event for event in process.events if event.uses(clock)]
    events += _clash(clock, users)
    process = replace(process, clocks=tuple(c for c in process.clocks if c is not clock))
    if variable.high == 0:
        return replace(process, events=tuple(events))
    # Below every other priority, so that they see only the states in which time passes.
    priority = min((event.priority for event in events), default=0) - 1
    events += _advance(phases, variable, users)
    events += _bookkeeping(clock, phases, variable, users, priority)
    return replace(
        process,
        variables=(*process.variables, variable),
        events=tuple(events),
        initial=tuple(((*state, 0), chance) for state, chance in process.initial),
    )


def _off_diagonal(rates: Array) -> Array:
    return rates - np.diag(np.diag(rates))


def _delay_phases(law: PhaseType) -> _Phases:
    initial, generator = np.asarray(law.initial, float), np.asarray(law.generator, float)
    ringing = -generator.sum(axis=1)
    ringing[ringing < -1e-14 * np.diag(generator)] = 0  # rounding, in a row that sums to zero
    moves = _off_diagonal(generator)
    if np.count_nonzero(initial) == 1:
        order = np.argsort(-initial, kind="stable")
        moves = moves[np.ix_(order, order)]
        return _Phases(moves, ringing[order], np.zeros(len(moves)), np.zeros_like(moves))
    draws = np.zeros((len(moves) + 1,) * 2)
    draws[0, 1:] = initial
    return _Phases(np.pad(moves, (1, 0)), np.pad(ringing, (1, 0)), np.zeros(len(draws)), draws)


def _arrival_phases(law: MarkovArrivals) -> _Phases:
    """After 0 come the phases, and then for each phase a value that says it has just rung."""
    count = len(law.initial)
    running, rung = slice(1, count + 1), slice(count + 1, None)
    rates = law.arriving.sum(axis=1)
    draws = np.zeros((2 * count + 1,) * 2)
    draws[0, running] = law.initial
    draws[rung, running] = law.arriving / np.where(rates > 0, rates, 1)[:, None]
    margins = (1, count)
    after_ringing = np.pad(np.arange(count) + count + 1.0, margins)
    moves = np.pad(_off_diagonal(law.silent), margins)
    return _Phases(moves, np.pad(rates, margins), after_ringing, draws)


def _by_phase(table: Array, variable: Variable) -> Term:
    if np.all(table == table[0]):
        return as_term(table[0])
    return lookup(table, input_term(variable.name))


def _rewritten(event: Event, clock: Clock, phases: _Phases, variable: Variable) -> Event:
    def rewritten(outcome: Outcome) -> Outcome:
        if clock.name in outcome.restarts:
            phase = ZERO
        elif event.uses(clock):
            phase = _by_phase(phases.after_ringing, variable)
        else:
            return outcome
        return replace(
            outcome,
            updates=(*outcome.updates, (variable.name, phase))
            if variable.high
            else outcome.updates,
            restarts=tuple(name for name in outcome.restarts if name != clock.name),
        )

    timing = event.timing
    if isinstance(timing, Delay) and event.uses(clock):
        timing = Rate(timing.speed * _by_phase(phases.ringing, variable))
    return replace(event, timing=timing, outcomes=tuple(map(rewritten, event.outcomes)))


def _jumps(chances: Array, variable: Variable) -> tuple[Outcome, ...]:
    """One outcome for each diagonal, so that an Erlang law has one however many its phases."""
    phase, values = input_term(variable.name), np.arange(len(chances))
    sources, targets = np.nonzero(chances)
    steps = np.unique(targets - sources)
    if len(steps) == 1:
        return (Outcome(((variable.name, phase + steps[0]),)),)
    padded = np.pad(chances, ((0, 0), (0, len(chances))))
    return tuple(
        Outcome(
            ((variable.name, phase + step),), _by_phase(padded[values, values + step], variable)
        )
        for step in steps
    )


def _advance(phases: _Phases, variable: Variable, users: list[Event]) -> list[Event]:
    leaving = phases.moves.sum(axis=1)
    if not leaving.any():
        return []
    speeds = [(e.guard, e.timing.speed) for e in users if isinstance(e.timing, Delay)]
    speed = speeds[0][1] if speeds else ZERO
    for guard, own in speeds[1:]:
        speed = select(guard, own, speed)
    outcomes = _jumps(phases.moves / np.where(leaving > 0, leaving, 1)[:, None], variable)
    rate = Rate(speed * _by_phase(leaving, variable))
    return [Event(f"{variable.name} moves", rate, outcomes, any_of(g for g, _ in speeds))]


def _bookkeeping(
    clock: Clock, phases: _Phases, variable: Variable, users: list[Event], priority: int
) -> list[Event]:
    phase, running = input_term(variable.name), any_of(event.guard for event in users)
    events = []
    if phases.draws.any():
        pending = (_by_phase(phases.draws.sum(axis=1), variable) > 0) & running
        draws = _jumps(phases.draws, variable)
        events.append(Event(f"{variable.name} is drawn", Immediate(), draws, pending, priority))
    if not clock.resumes:
        drop = (Outcome(((variable.name, ZERO),)),)
        stale = (phase > 0) & ~running
        events.append(Event(f"{variable.name} is dropped", Immediate(), drop, stale, priority))
    return events


def _refuse_clash(clock: str, _count: Array) -> NoReturn:
    raise RelangError("clocks.two_events", clock=clock)


def _clash(clock: Clock, users: list[Event]) -> list[Event]:
    """An event whose rate is an error, wherever two events wait for the one clock."""
    if len(users) < 2 or _tell_values_apart([event.guard for event in users]):
        return []
    count = total(as_number(event.guard) for event in users)
    refusal = opaque(ArrayFunction(clock.name, partial(_refuse_clash, clock.name)), count)
    rate = Rate(select(count > 1, refusal, ZERO))
    return [Event(clock.name, rate, (Outcome(),), count > 1, span=users[-1].span)]


def _tell_values_apart(guards: list[Term]) -> bool:
    """Whether the guards equate one term with different constants, as a diagram's do."""
    return len(set(guards)) == len(guards) and all(
        guard.op == "==" and guard.args[0] is guards[0].args[0] and guard.args[1].is_constant
        for guard in guards
    )
