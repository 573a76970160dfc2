"""The state space of a process that is a finite Markov chain, or the reason why it is not one."""

from __future__ import annotations

from relang.engines.process import TIME, Calendar, Delay, Process, Rate, Variable
from relang.engines.state_space import StateSpace, explore
from relang.engines.state_space.firing import intensity
from relang.errors import NotApplicable
from relang.values.operations import COMPARISONS
from relang.values.terms import FALSE, Term, any_of, input_term, subterms

_SPARE_LEVELS = 4


def check_markov(process: Process) -> None:
    for event in process.events:
        match event.timing:
            case Delay(clock):
                raise NotApplicable("markov.clock", event.span, event=event.name, clock=clock)
            case Calendar():
                raise NotApplicable("markov.calendar", event.span, event=event.name)
            case Rate(rate) if TIME in rate.inputs:
                raise NotApplicable("markov.varying", event.span, event=event.name)


def finite_space(process: Process, stop: Term = FALSE) -> StateSpace:
    """A variable with no bound may still be held in by the guards or by `stop`.

    It is followed past every number that it is compared with, and declined if it gets that far.
    """
    unbounded = [variable for variable in process.variables if variable.high is None]
    if not unbounded:
        return explore(process, stop)
    beyond = {v.name: input_term(v.name) > _last_level(process, stop, v) for v in unbounded}
    space = explore(process, stop | any_of(beyond.values()))
    for name, condition in beyond.items():
        if space.values(condition & ~stop).any():
            raise NotApplicable("markov.unbounded", variable=name)
    return space


def _last_level(process: Process, stop: Term, variable: Variable) -> float:
    terms = [stop, *(term for event in process.events for term in (event.guard, intensity(event)))]
    tests = [
        part
        for part in subterms(term for term in terms if variable.name in term.inputs)
        if part.op in COMPARISONS and variable.name in part.inputs
    ]
    numbers = [abs(part.data) for part in subterms(tests) if part.is_constant]
    place = process.variables.index(variable)
    starts = [state[place] for state, _ in process.initial]
    return max([*starts, *(number for number in numbers if number < 1e15)]) + _SPARE_LEVELS
