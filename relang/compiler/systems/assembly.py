"""Runs the effects that a builder has collected, and makes the process."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import partial

from relang.compiler.systems.builder import Draft, SystemBuilder
from relang.compiler.systems.effects import Path
from relang.compiler.systems.kernel import lost_condition
from relang.compiler.systems.reactions import reacted
from relang.engines.process import Delay, Event, Impulse, Outcome, Process, Reward, State, Timing
from relang.errors import RelangError, Span
from relang.values.operations import Array
from relang.values.programs import evaluate
from relang.values.terms import (
    FALSE,
    ONE,
    ArrayFunction,
    Term,
    opaque,
    select,
    substitute,
)
from relang.work import checkpoint


@dataclass(frozen=True)
class Assembly:
    """`impulses` has, for each occasion, the outcomes that count as it."""

    process: Process
    impulses: Mapping[str, list[Impulse]]
    derived: Mapping[str, Term]

    def expanded(self, term: Term) -> Term:
        return substitute(term, self.derived)

    def reward_on(self, occasion: Mapping[str, None] | Term, amount: Term = ONE) -> Reward:
        amount = self.expanded(amount)
        if isinstance(occasion, Term):
            return Reward(entering=self.expanded(occasion))
        counted = [impulse for name in occasion for impulse in self.impulses.get(name, ())]
        return Reward(
            impulses=tuple(replace(each, amount=each.amount * amount) for each in counted)
        )


def assembled(builder: SystemBuilder) -> Assembly:
    start = Path(_fully_derived(builder.derived))
    alive = ~start.before(lost_condition(builder))
    watched = [draft for draft in builder.drafts if not draft.case.is_constant]
    events: list[Event] = []
    impulses = defaultdict(list)
    for draft in builder.drafts:
        checkpoint()
        try:
            paths = draft.effect(start)
            if builder.reactions:
                paths = [path for first in paths for path in reacted(builder, first)]
        except RelangError as error:
            error.locate(draft.span)
            raise
        outcomes = []
        for number, path in enumerate(paths):
            for name, times in path.counts.items():
                impulses[name].append(Impulse(len(events), number, times))
            outcomes.append(_outcome(builder, _watching_laws(path, draft, watched)))
        guard = alive & start.before(draft.guard & draft.case)
        timing = _expanded_timing(draft.timing, start) if start.derived else draft.timing
        events.append(Event(draft.name, timing, tuple(outcomes), guard, draft.priority, draft.span))
    used = {event.timing.clock for event in events if isinstance(event.timing, Delay)}
    clocks = tuple(c for cases in builder.clocks.values() for c in cases if c.name in used)
    if any(builder.clocks.values()):
        events = [_without_restarts_beyond(used, event) for event in events]
    variables = tuple(builder.variables.values())
    process = Process(
        variables, tuple(events), _initial(builder, start), clocks, builder.is_discrete
    )
    return Assembly(process, dict(impulses), start.derived)


def _fully_derived(derived: Mapping[str, Term]) -> dict[str, Term]:
    """Definitions may read each other, and no longer do afterwards."""
    done = dict(derived)
    for _ in range(len(done) + 1):
        pending = [name for name, term in done.items() if not term.inputs.isdisjoint(done)]
        if not pending:
            return done
        done |= {name: substitute(done[name], derived) for name in pending}
    raise RelangError("names.cycle", name=pending[0], path=" -> ".join([*pending, pending[0]]))


def _expanded_timing(timing: Timing, start: Path) -> Timing:
    terms = {f.name: getattr(timing, f.name) for f in fields(timing)}
    changed = {name: start.before(term) for name, term in terms.items() if isinstance(term, Term)}
    return replace(timing, **changed) if changed else timing  # type: ignore[arg-type]


def _outcome(builder: SystemBuilder, path: Path) -> Outcome:
    updates = {
        name: term for name, term in path.state.items() if term.op != "input" or term.data != name
    }
    restarts = [c.name for name in sorted(path.restarts) for c in builder.clocks.get(name, ())]
    increments = frozenset(updates.keys() - path.assigned)
    return Outcome(tuple(updates.items()), path.chance, tuple(restarts), increments)


def _without_restarts_beyond(used: set[str], event: Event) -> Event:
    if all(used.issuperset(outcome.restarts) for outcome in event.outcomes):
        return event
    kept = (replace(o, restarts=tuple(c for c in o.restarts if c in used)) for o in event.outcomes)
    return replace(event, outcomes=tuple(kept))


def _watching_laws(path: Path, event: Draft, watched: list[Draft]) -> Path:
    """Makes it an error for this outcome to change the law of a clock that runs on."""
    for other in watched:
        assert isinstance(other.timing, Delay)
        is_reset = (
            other.timing.clock.rpartition(" (case")[0] in path.restarts or other.name == event.name
        )
        case_before, case_after = path.before(other.case), path.now(other.case)
        if is_reset or case_before is case_after:
            continue
        changes = path.before(other.guard) & case_before & path.now(other.guard) & ~case_after
        if changes is not FALSE:
            refusal = ArrayFunction(
                "error", partial(_refuse_changed_law, other.name, other.span, event.name)
            )
            checked = select(changes & (path.chance > 0), opaque(refusal, changes), path.chance)
            path = replace(path, chance=checked)
    return path


def _refuse_changed_law(name: str, span: Span, cause: str, _: Array) -> Array:
    raise RelangError("systems.law_changes", span, name=name, cause=cause)


def _initial(builder: SystemBuilder, start: Path) -> tuple[tuple[State, float], ...]:
    if len(builder.openings) > 1:
        raise RelangError("systems.start_twice", builder.openings[1][1])
    if not builder.openings:
        return ((tuple(builder.start.values()), 1.0),)
    effect, span = builder.openings[0]
    initial: dict[State, float] = defaultdict(float)
    for path in effect(start):
        chance = float(evaluate(path.chance, builder.start))
        if chance == 0:
            continue
        values = builder.start | {
            name: float(evaluate(term, builder.start)) for name, term in path.state.items()
        }
        for name, variable in builder.variables.items():
            high = math.inf if variable.high is None else variable.high
            if not float(values[name]).is_integer() or not variable.low <= values[name] <= high:
                raise RelangError(
                    "systems.start",
                    span,
                    name=name,
                    found=f"{values[name]:g}",
                    low=variable.low,
                    high=high,
                )
        initial[tuple(int(values[name]) for name in builder.variables)] += chance
    if min(initial.values(), default=0) < 0 or abs(sum(initial.values()) - 1) > 1e-12:
        raise RelangError("systems.chances_below", span, total=sum(initial.values()))
    return tuple(initial.items())
