"""The kernel that every system lowers to: a generalised semi-Markov process.

A state gives each variable a whole number. Every term reads the state *before* the event, through
inputs named after the variables. Times and rates are plain numbers in one time unit.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from relang.errors import Span
from relang.laws.law import Law, MarkovArrivals
from relang.values.terms import ONE, TRUE, ZERO, Term

TIME = "@time"
"""The input that stands for the time since the start, in a rate that varies with it."""

State = tuple[int, ...]


@dataclass(frozen=True)
class Variable:
    """`high` is None where there is no bound. `labels`, if any, name the values from 0."""

    name: str
    low: int
    high: int | None
    labels: tuple[str, ...] = ()

    def shown(self, value: float) -> str:
        return self.labels[int(value)] if self.labels else f"{value:g}"


@dataclass(frozen=True)
class Clock:
    """A delay drawn from `law`, which runs while any event that uses it is enabled.

    When none is, it is dropped, or frozen if it `resumes`. Only the states in which time passes
    count: a clock runs on through a burst of immediate events. When it rings, one of its events
    must be enabled, and two are an error. After ringing it starts afresh; a `MarkovArrivals`
    keeps its phase. One that `keeps_age` goes on from its age instead, as after a minimal repair,
    until it is restarted. `written` is the law as the model has it.
    """

    name: str
    law: Law | MarkovArrivals
    resumes: bool = False
    keeps_age: bool = False
    written: str = field(default="", compare=False)


@dataclass(frozen=True)
class Rate:
    """An exponential delay. A rate of zero disables the event, and a negative one is an error."""

    rate: Term


@dataclass(frozen=True)
class Delay:
    """The ringing of a clock, which runs at `speed` while this event is enabled."""

    clock: str
    speed: Term = ONE


@dataclass(frozen=True)
class Calendar:
    """At `first`, and every `period` after it, if the guard holds then.

    Of timed events that fall at one instant the higher `Event.priority` goes first. A tie of equal
    priorities whose order matters is an error.
    """

    period: float
    first: float


@dataclass(frozen=True)
class Immediate:
    """Takes no time. Among those enabled of the highest priority, one is drawn by weight."""

    weight: Term = ONE


@dataclass(frozen=True)
class PerStep:
    """In a discrete process: fires in a step with this probability, independently of the rest.

    All are judged on the state at the start of the step. Increments add before the range is
    checked. Two differing assignments to a variable, or one with an increment, are an error.
    """

    probability: Term


Timing = Rate | Delay | Calendar | Immediate | PerStep


@dataclass(frozen=True)
class Outcome:
    """One branch of an event. The chances of an event's outcomes must sum to 1.

    `updates` are the new values, all set at once, and need only be valid where the chance is
    positive. `increments` names those of them that were written with `+=` or `-=` alone.
    `restarts` are clocks that start afresh although they would have continued, or been frozen.
    """

    updates: tuple[tuple[str, Term], ...] = ()
    chance: Term = ONE
    restarts: tuple[str, ...] = ()
    increments: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Event:
    name: str
    timing: Timing
    outcomes: tuple[Outcome, ...]
    guard: Term = TRUE
    priority: int = 0
    span: Span | None = field(default=None, compare=False)

    def uses(self, clock: Clock) -> bool:
        return isinstance(self.timing, Delay) and self.timing.clock == clock.name


@dataclass(frozen=True)
class Process:
    """`initial` lists states, in the order of `variables`, with their probabilities."""

    variables: tuple[Variable, ...]
    events: tuple[Event, ...]
    initial: tuple[tuple[State, float], ...]
    clocks: tuple[Clock, ...] = ()
    is_discrete: bool = False

    def describe(self, state: State) -> str:
        """A state as a message shows it."""
        pairs = zip(self.variables, state, strict=True)
        parts = (f"{variable.name} = {variable.shown(value)}" for variable, value in pairs)
        return ", ".join(part.removeprefix("state = ") for part in parts)


@dataclass(frozen=True)
class Impulse:
    """An amount gained when `events[event]` takes `outcomes[outcome]`, even if nothing changes."""

    event: int
    outcome: int
    amount: Term = ONE


@dataclass(frozen=True)
class Reward:
    """Something gathered as the process runs: a probability, a mean, a count or a profit.

    It grows at `rate` in each state (a condition counts as 1), by the `impulses`, and by 1 each
    time that `entering` turns true, from one state in which time passes to the next. Counts cover
    (0, t]. In a discrete process, rewards up to t cover steps 0 to t - 1.
    """

    rate: Term = ZERO
    impulses: tuple[Impulse, ...] = ()
    entering: Term | None = None
