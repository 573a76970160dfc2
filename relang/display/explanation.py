"""A system's variables and events, written in the language, as `relang explain` prints them."""

from __future__ import annotations

from collections.abc import Callable

from relang.compiler.systems.system import System
from relang.engines.process import (
    Calendar,
    Clock,
    Delay,
    Event,
    Immediate,
    Outcome,
    Process,
    Rate,
    Reward,
    Variable,
)
from relang.engines.selection import ENGINES
from relang.engines.solver import Answer, Solver
from relang.engines.state_space.space import explore
from relang.errors import LimitExceeded, NotApplicable, Undefined
from relang.values.term_text import number_text, term_text
from relang.values.terms import ONE, TRUE, Term, as_number, input_term, total
from relang.values.units import UNITS

Writer = Callable[[Term], str]


def explanation(name: str, system: System) -> str:
    lines = [f"system {name} {{", *(f"  {line}" for line in _system_lines(system)), "}"]
    if system.time_unit.powers:
        lines.append(f"# Delays and rates are given in {_base_unit(system)}.")
    lines.append(f"# States: {_state_count(system.process)}")
    subject = Reward(as_number(~system.up) if system.has_up else _some_variable(system.process))
    lines += _choice_of_method(system, "The long run", lambda solver: solver.long_run(subject))
    if system.has_up:
        lines += _choice_of_method(
            system, "The first failure", lambda s: s.accumulated_until(Reward(ONE), ~system.up)
        )
    return "\n".join(lines)


def _base_unit(system: System) -> str:
    kinds = (unit for unit in UNITS.values() if unit.dimension == system.time_unit.dimension)
    return next(unit.name for unit in kinds if unit.size == 1)


def _some_variable(process: Process) -> Term:
    return total(input_term(variable.name) for variable in process.variables[:1])


def _state_count(process: Process) -> str:
    if unbounded := [variable.name for variable in process.variables if variable.high is None]:
        return f"no fixed number, since {', '.join(unbounded)} has no bound"
    try:
        return f"{explore(process).size:,}"
    except (LimitExceeded, NotApplicable) as refusal:
        return refusal.message


def _choice_of_method(
    system: System, title: str, question: Callable[[Solver], Answer]
) -> list[str]:
    """Each engine is asked in turn, as for a result. Simulation takes whatever is left."""
    refusals, chosen = [], "simulation"
    for name in (name for name in ENGINES if name != "simulation"):
        try:
            chosen = f"{name} ({question(system.analysis.solver(name)).method})"
            break
        except Undefined as answer:
            chosen = f"{name}, which finds that {answer.message}"
            break
        except (NotApplicable, LimitExceeded) as refusal:
            refusals.append(f"#   not {name}: {refusal.message}")
    return [
        f"# {title}: {chosen}",
        *(refusals or ["#   every delay is exponential, and the states are finite"]),
    ]


def _system_lines(system: System) -> list[str]:
    process = system.process
    labels = {variable.name: variable.labels for variable in process.variables}

    def text(term: Term) -> str:
        return term_text(term, labels)

    start = max(process.initial, key=lambda pair: pair[1])[0]
    lines = [_variable(v, value) for v, value in zip(process.variables, start, strict=True)]
    if len(process.initial) > 1:
        lines += [f"# starts with {p:g} in {process.describe(s)}" for s, p in process.initial]
    lines += map(_clock, process.clocks)
    for event in process.events:
        lines += _event(event, labels, text)
    return lines + ([f"up when {text(system.up)}"] if system.has_up else [])


def _variable(variable: Variable, start: int) -> str:
    high = "inf" if variable.high is None else variable.high
    domain = f"{{{', '.join(variable.labels)}}}" if variable.labels else f"{variable.low}..{high}"
    return f"var {variable.name} in {domain} = {variable.shown(start)}"


def _clock(clock: Clock) -> str:
    traits = ", interrupted resume" * clock.resumes + ", keeping its age" * clock.keeps_age
    return f"clock {clock.name} = {clock.written}{traits}"


def _timing(event: Event, text: Writer) -> str:
    timing = event.timing
    if isinstance(timing, Rate):
        return f"at {text(timing.rate)}"
    if isinstance(timing, Delay):
        return f"after {timing.clock}" + f" at speed {text(timing.speed)}" * (
            timing.speed is not ONE
        )
    if isinstance(timing, Calendar):
        return f"every {number_text(timing.period)} first at {number_text(timing.first)}"
    if isinstance(timing, Immediate):
        return "immediately" + f" weight {text(timing.weight)}" * (timing.weight is not ONE)
    return f"with {text(timing.probability)}"


def _event(event: Event, labels: dict[str, tuple[str, ...]], text: Writer) -> list[str]:
    head = f"event {event.name} {_timing(event, text)}" + f" priority {event.priority}" * bool(
        event.priority
    )
    head += f" when {text(event.guard)}" * (event.guard is not TRUE)
    bodies = [_outcome(outcome, labels, text) for outcome in event.outcomes]
    if len(bodies) > 1:
        bodies = [
            f"chance {text(o.chance)}: {body}"
            for o, body in zip(event.outcomes, bodies, strict=True)
        ]
    return [f"{head} {{", *(f"  {body}" for body in bodies), "}"]


def _outcome(outcome: Outcome, labels: dict[str, tuple[str, ...]], text: Writer) -> str:
    steps = []
    for name, term in outcome.updates:
        if labels[name] and term.is_constant:
            steps.append(f"{name} = {labels[name][int(term.data)]}")
        elif term.op in ("+", "-") and term.args[0].data == name:
            steps.append(f"{name} {term.op}= {text(term.args[1])}")
        else:
            steps.append(f"{name} = {text(term)}")
    return ", ".join(steps + [f"restarting {clock}" for clock in outcome.restarts]) or "skip"
