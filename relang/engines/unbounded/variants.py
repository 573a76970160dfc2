"""Processes derived from an unbounded one. Events and outcomes keep their positions."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

from relang.engines.process import (
    Event,
    Immediate,
    Impulse,
    Outcome,
    Process,
    Rate,
    Reward,
    State,
    Variable,
)
from relang.engines.unbounded.growth import pace
from relang.values.terms import ZERO, Term, any_of, apply, input_term, select, substitute


def unbounded_variables(process: Process) -> list[Variable]:
    return [variable for variable in process.variables if variable.high is None]


def terms_of(reward: Reward) -> list[Term]:
    entering = [] if reward.entering is None else [reward.entering]
    return [reward.rate, *entering, *(impulse.amount for impulse in reward.impulses)]


def with_outcomes(process: Process, change: Callable[[Event, Outcome], Outcome]) -> Process:
    events = [
        replace(event, outcomes=tuple(change(event, outcome) for outcome in event.outcomes))
        for event in process.events
    ]
    return replace(process, events=tuple(events))


def without_updates(process: Process, names: Collection[str]) -> Process:
    def change(_event: Event, outcome: Outcome) -> Outcome:
        updates = tuple(update for update in outcome.updates if update[0] not in names)
        return replace(outcome, updates=updates, increments=outcome.increments.difference(names))

    return with_outcomes(process, change)


def without_bystanders(process: Process, watched: Iterable[Term]) -> Process:
    """Holds still each unbounded variable, such as a counter, that nothing `watched` depends on."""
    idle = {variable.name for variable in unbounded_variables(process)}
    outcomes = [outcome for event in process.events for outcome in event.outcomes]
    terms = [*watched, *(outcome.chance for outcome in outcomes)]
    terms += [term for event in process.events for term in (event.guard, pace(event))]
    while True:
        terms += [value for each in outcomes for name, value in each.updates if name not in idle]
        read = idle.intersection(name for term in terms for name in term.inputs)
        if not read:
            break
        idle -= read
    if not idle:
        return process
    variables = [
        replace(v, high=max(state[k] for state, _ in process.initial)) if v.name in idle else v
        for k, v in enumerate(process.variables)
    ]
    return replace(without_updates(process, idle), variables=tuple(variables))


def truncated(process: Process, cuts: Mapping[str, int]) -> Process:
    """A timed outcome that would raise a variable past its cut changes nothing."""
    ceiling = 2 * max(cuts.values(), default=0)

    def overflows(outcome: Outcome) -> Term:
        return any_of(
            (value > cuts[name]) & (value > input_term(name))
            for name, value in outcome.updates
            if name in cuts
        )

    def change(event: Event, outcome: Outcome) -> Outcome:
        if isinstance(event.timing, Immediate):
            # It must still act, or it would stay enabled for ever.
            updates = [
                (n, apply("min", v, ceiling) if n in cuts else v) for n, v in outcome.updates
            ]
        else:
            updates = [
                (n, select(overflows(outcome), input_term(n), v)) for n, v in outcome.updates
            ]
        return replace(outcome, updates=tuple(updates))

    variables = tuple(replace(v, high=ceiling) if v.name in cuts else v for v in process.variables)
    if not process.is_discrete:
        return replace(with_outcomes(process, change), variables=variables)
    # The increments of a step add up, so the event is barred and its updates are left alone.
    events = [
        replace(e, guard=e.guard & ~any_of(map(overflows, e.outcomes))) for e in process.events
    ]
    return replace(process, variables=variables, events=tuple(events))


def levelled(process: Process, cuts: Mapping[str, int]) -> Process:
    """Beyond its cut a variable goes on, but all else behaves as it does at the cut.

    The levels then repeat (Neuts and Rao). Where the line is long because the load is high, and
    not because the rates vary, this settles at a far lower cut than `truncated`.
    """
    capped = {name: apply("min", input_term(name), cut) for name, cut in cuts.items()}

    def at_cut(term: Term) -> Term:
        return substitute(term, capped)

    def change(_event: Event, outcome: Outcome) -> Outcome:
        updates = tuple((n, term if n in cuts else at_cut(term)) for n, term in outcome.updates)
        return replace(outcome, updates=updates, chance=at_cut(outcome.chance))

    def slowed(event: Event) -> Event:
        timing = Rate(at_cut(event.timing.rate)) if isinstance(event.timing, Rate) else event.timing
        return replace(event, timing=timing, guard=at_cut(event.guard))

    return with_outcomes(replace(process, events=tuple(map(slowed, process.events))), change)


def halted(process: Process, target: Term) -> Process:
    """Time changes nothing once `target` holds."""
    events = [
        event
        if isinstance(event.timing, Immediate)
        else replace(event, guard=event.guard & ~target)
        for event in process.events
    ]
    return replace(process, events=tuple(events))


def held(process: Process, level: Variable, starts: list[State]) -> Process:
    """The process from any of `starts`, with `level` held where it starts."""
    position = process.variables.index(level)
    high = max(state[position] for state in starts)
    return replace(
        without_updates(process, {level.name}),
        variables=tuple(replace(v, high=high) if v == level else v for v in process.variables),
        initial=tuple((state, 1 / len(starts)) for state in starts),
    )


def steps(process: Process, level: Variable, direction: int) -> list[Impulse]:
    """By how much each outcome raises the level, for a `direction` of 1, or lowers it, for -1."""
    return [
        Impulse(number, position, apply("max", direction * (value - input_term(name)), ZERO))
        for number, event in enumerate(process.events)
        for position, outcome in enumerate(event.outcomes)
        for name, value in outcome.updates
        if name == level.name
    ]
