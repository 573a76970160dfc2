"""A queue as its clauses describe it. Terms read the state through the inputs in `STATE_NAMES`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

from relang.errors import Span
from relang.laws.law import Law, MarkovArrivals
from relang.values.terms import ONE, TRUE, ZERO, Term, input_term

Duration = Term | Law
"""A term is the rate of an exponential delay."""

Interruption = Literal["restart", "resume"]

COUNTS = ("size", "waiting", "in_service", "in_second_service", "arrival_phase")
CONDITIONS = ("busy", "last_reneged", "on_vacation", "setting_up", "broken")
STATE_NAMES = COUNTS + CONDITIONS
OUTCOMES = (
    "arrived",
    "joined",
    "blocked",
    "balked",
    "reneged",
    "retained",
    "served",
    "fed_back",
    "departed",
    "cleared",
)
STATION_OUTCOMES = ("broke_down", "repaired", "catastrophe")


def qualified(*parts: str) -> str:
    return ".".join(filter(None, parts))


def placeholder(name: str, *owners: str) -> Term:
    """What stands for a state name of a station or class until the variables are chosen."""
    term = input_term(f"@{qualified(*owners, name)}")
    return term > 0 if name in CONDITIONS else term


@dataclass(frozen=True)
class Arrivals:
    """`batch` gives each number of customers that may come at once, with its chance."""

    gap: Duration | MarkovArrivals
    guard: Term = TRUE
    batch: tuple[tuple[int, Term], ...] = ((1, ONE),)
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Service:
    """One duration if the servers are alike, and else one for each."""

    durations: tuple[Duration, ...]
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class SecondService:
    duration: Duration
    chance: Term
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Reneging:
    """It `is_remembered` if the model reads `last_reneged`, which then needs a variable."""

    rate: Term
    guard: Term = TRUE
    retained: Term = ZERO
    head_only: bool = False
    is_remembered: bool = False
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Feedback:
    """One chance, or one for each server. Unless `at_once`, the customer goes to the tail."""

    chances: tuple[Term, ...] = (ZERO,)
    at_once: bool = False


@dataclass(frozen=True)
class Customers:
    """One class. The only class of a queue has no name."""

    name: str
    service: Service
    arrivals: tuple[Arrivals, ...] = ()
    sources: int | None = None
    initially: int = 0
    balking: Term = ZERO
    reneging: Reneging | None = None
    second: SecondService | None = None
    feedback: Feedback = Feedback()


@dataclass(frozen=True)
class Slowdown:
    """Service that goes on during a vacation or a breakdown: at a rate, or at a share of speed."""

    amount: Term
    is_rate: bool


@dataclass(frozen=True)
class Vacation:
    """Taken when the queue empties, if `when_empty`, and with a chance after each service.

    One that ends with nobody present is followed by another if `repeated` holds.
    """

    duration: Duration
    when_empty: bool
    repeated: Term
    after_service: Term = ZERO
    working: Slowdown | None = None
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Breakdown:
    life: Duration
    repair: Duration
    guard: Term = TRUE
    interrupted: Interruption = "restart"
    working: Slowdown | None = None
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Happening:
    """A set-up or a catastrophe."""

    duration: Duration
    guard: Term = TRUE
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Queue:
    """A station, which has a name only in a network.

    If `by_priority`, the classes are in order, highest first. `weights` choose among free servers,
    which are otherwise taken in order. Servers that are `shared` serve all present at once.
    """

    classes: tuple[Customers, ...]
    servers: Term = ONE
    name: str = ""
    capacity: float = math.inf
    weights: tuple[Term, ...] = ()
    handover: bool = False
    shared: bool = False
    by_priority: bool = False
    preemption: Interruption | None = None
    vacation: Vacation | None = None
    setup: Happening | None = None
    breakdown: Breakdown | None = None
    catastrophe: Happening | None = None
    is_resized: bool = False
    """Whether an event of the model's own changes the size."""

    @property
    def sets_up_in_service(self) -> bool:
        """Whether the set-up after a working vacation can find customers at the servers."""
        return bool(self.setup and self.vacation and self.vacation.working)

    @property
    def is_uninterrupted(self) -> bool:
        return not (self.vacation or self.setup or self.breakdown or self.catastrophe)


@dataclass(frozen=True)
class Route:
    """After service at `source`, a customer of the class goes on to `target` with this chance."""

    customers: str
    source: str
    target: str
    chance: Term
    span: Span | None = field(default=None, compare=False)


def rate_of(duration: Duration | MarkovArrivals) -> Term | None:
    """The rate of a delay that is exponential."""
    if isinstance(duration, Term):
        return duration
    phases = duration.phase_type() if isinstance(duration, Law) else None
    if phases is None or len(phases.initial) > 1:
        return None
    return ONE * -float(phases.generator[0, 0])
