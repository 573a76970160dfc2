"""The variables of a queue: how many are present, and where in service each of them is."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relang.engines.process import Variable
from relang.engines.queues.description import (
    STATE_NAMES,
    Customers,
    Duration,
    Queue,
    qualified,
    rate_of,
)
from relang.errors import RelangError
from relang.laws.law import Law, MarkovArrivals
from relang.values.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Term,
    any_of,
    apply,
    as_term,
    input_term,
    select,
    total,
)

MODES = ("ready", "idle", "vacation", "setup")
READY, IDLE, VACATION, SETUP = map(as_term, range(len(MODES)))
_MOST_COUNTED_PHASES = 12
_MOST_SEPARATE_SERVERS = 200
_MOST_FOLLOWED_CUSTOMERS = 40


@dataclass(frozen=True)
class Post:
    """Where a server holds customers of a class: a stage of service, or one phase of it.

    The stage is `first`, `second`, or `for` and the full station for which they are held.
    `group` numbers the server, or is 0 where the servers are counted together.
    """

    name: str
    kind: int
    group: int
    stage: str
    phase: int | None = None

    @property
    def is_held(self) -> bool:
        return self.stage.startswith("for ")


class Layout:
    """`blockers` names, for each class, the stations that it may have to wait for after service."""

    def __init__(self, queue: Queue, blockers: tuple[tuple[str, ...], ...] = ()) -> None:
        self.queue = queue
        self.kinds = range(len(queue.classes))
        self.blockers = blockers or ((),) * len(queue.classes)
        self.is_pooled = all(map(self._can_be_counted, queue.classes))
        self.groups = range(1 if self.is_pooled else self._separate_servers())
        self.posts = tuple(self._posts())
        breakdown = queue.breakdown
        freezes = breakdown and breakdown.interrupted == "resume" and not breakdown.working
        self.resumes = bool(freezes) or queue.preemption == "resume"
        self.is_implied = len(self.posts) == 1 and not freezes
        """Whether the number in service follows from the size, and needs no variable."""
        self._check_resumption()

    def named(self, *parts: str) -> str:
        return qualified(self.queue.name, *parts)

    def of_class(self, kind: int, name: str) -> str:
        return self.named(self.queue.classes[kind].name, name)

    def _can_be_counted(self, customers: Customers) -> bool:
        second = [customers.second.duration] if customers.second else []
        alike = len(customers.service.durations) == len(customers.feedback.chances) == 1
        durations = [*customers.service.durations, *second]
        return alike and not self.queue.weights and all(map(self._counted_phases, durations))

    def _counted_phases(self, duration: Duration) -> int:
        """How many counts describe like servers with this duration, or 0 if no counts do."""
        if rate_of(duration) is not None:
            return 1
        assert isinstance(duration, Law)
        phases = duration.phase_type()
        if phases is None or (self.queue.servers is ONE and not self.queue.shared):
            return 0
        return len(phases.initial) if len(phases.initial) <= _MOST_COUNTED_PHASES else 0

    def _separate_servers(self) -> int:
        servers, span = self.queue.servers, self.queue.classes[0].service.span
        if self.queue.shared:
            raise RelangError("queues.shared_law", span)
        present = min(self.queue.capacity, sum(c.sources or math.inf for c in self.queue.classes))
        if servers is as_term(math.inf) and present <= _MOST_FOLLOWED_CUSTOMERS:
            return int(present)
        if not servers.is_constant or float(servers) > _MOST_SEPARATE_SERVERS:
            raise RelangError("queues.separate_servers", span, most=_MOST_SEPARATE_SERVERS)
        return int(float(servers))

    def _check_resumption(self) -> None:
        one_post_each = self.is_pooled and len(self.posts) == len(self.kinds)
        if self.queue.preemption == "resume" and not (one_post_each or self.queue.servers is ONE):
            raise RelangError("queues.resume_servers", self.queue.classes[0].service.span)

    def duration(self, kind: int, group: int, stage: str) -> Duration:
        customers = self.queue.classes[kind]
        if stage == "second":
            assert customers.second is not None
            return customers.second.duration
        durations = customers.service.durations
        return durations[group if len(durations) > 1 else 0]

    def _posts(self) -> Iterator[Post]:
        for group in self.groups:
            server = f"server[{group + 1}]" if len(self.groups) > 1 else ""
            for kind, customers in enumerate(self.queue.classes):
                owner = self.named(customers.name, server)
                for stage in ("first", "second") if customers.second else ("first",):
                    name = qualified(owner, f"in_{stage}_service")
                    duration = self.duration(kind, group, stage)
                    phases = self._counted_phases(duration) if self.is_pooled else 1
                    if phases == 1:
                        yield Post(name, kind, group, stage)
                    else:
                        yield from (
                            Post(f"{name}[{k + 1}]", kind, group, stage, k) for k in range(phases)
                        )
                for station in self.blockers[kind]:
                    yield Post(
                        qualified(owner, f"held_for_{station}"), kind, group, f"for {station}"
                    )

    def stage(self, kind: int, group: int, stage: str) -> list[Post]:
        return [p for p in self.posts if (p.kind, p.group, p.stage) == (kind, group, stage)]

    def size(self, kind: int) -> Term:
        return input_term(self.of_class(kind, "size"))

    @cached_property
    def total_size(self) -> Term:
        return total(map(self.size, self.kinds))

    @cached_property
    def places(self) -> Term:
        """How many customers one group can hold."""
        if self.queue.shared:
            return as_term(math.inf)
        return self.queue.servers if self.is_pooled else ONE

    def count(self, post: Post) -> Term:
        if not self.is_implied:
            return input_term(post.name)
        size = self.total_size
        seated = size if self.places is as_term(math.inf) else apply("min", size, self.places)
        return select(self.can_serve, seated, ZERO)

    def line(self, kind: int) -> Term:
        """How many of a class have no server."""
        return self.size(kind) - total(self.count(p) for p in self.posts if p.kind == kind)

    def has_line(self, kind: int) -> Term:
        if self.is_implied and self.can_serve is TRUE:
            return self.total_size > self.places
        return self.line(kind) > 0

    @property
    def has_room(self) -> Term:
        capacity = self.queue.capacity
        return self.total_size < capacity if capacity < math.inf else TRUE

    def is_running(self, post: Post) -> Term:
        if self.is_implied and self.places.is_constant:
            return (self.total_size > 0) & self.can_serve
        return self.running(post) > 0

    def occupied(self, group: int, kind: int | None = None) -> Term:
        """How many in a group a customer of the class `kind` cannot push aside."""
        resumes = self.queue.preemption == "resume" and kind is not None
        return total(
            self.count(post)
            for post in self.posts
            if post.group == group
            and not (resumes and post.kind > (kind or 0) and not post.is_held)
        )

    def running(self, post: Post) -> Term:
        """How many at a post are being served."""
        count = self.count(post)
        if self.is_implied:
            return count
        if self.queue.preemption == "resume" and post.kind > 0:
            spare = self.places - self.occupied(post.group, post.kind - 1)
            count = apply("min", count, apply("max", spare, 0))
        return ZERO if post.is_held else select(self.can_serve, count, ZERO)

    @cached_property
    def mode(self) -> Term:
        has_modes = self.queue.vacation or self.queue.setup
        return input_term(self.named("servers.mode")) if has_modes else READY

    @cached_property
    def broken(self) -> Term:
        return input_term(self.named("servers.broken")) > 0 if self.queue.breakdown else FALSE

    @cached_property
    def can_serve(self) -> Term:
        vacation, breakdown = self.queue.vacation, self.queue.breakdown
        away = self.mode.equals(VACATION) if vacation and vacation.working else FALSE
        sound = TRUE if breakdown and breakdown.working else ~self.broken
        return (self.mode.equals(READY) | away) & sound

    def remembers_reneging(self, kind: int) -> bool:
        reneging = self.queue.classes[kind].reneging
        return reneging is not None and reneging.is_remembered

    def arrival_process(self, kind: int) -> MarkovArrivals | None:
        gaps = [arrivals.gap for arrivals in self.queue.classes[kind].arrivals]
        return next((gap for gap in gaps if isinstance(gap, MarkovArrivals)), None)

    def state_names(self, kind: int | None = None) -> dict[str, Term]:
        """What each of `STATE_NAMES` means for one class, or for them all."""
        kinds = self.kinds if kind is None else [kind]
        posts = [post for post in self.posts if post.kind in kinds]
        size = total(map(self.size, kinds))
        in_service = total(map(self.running, posts))
        phased = [k for k in kinds if self.arrival_process(k)]
        flags = [self.of_class(k, "last_reneged") for k in kinds if self.remembers_reneging(k)]
        meanings = {
            "size": size,
            "waiting": size - in_service,
            "in_service": in_service,
            "in_second_service": total(self.running(p) for p in posts if p.stage == "second"),
            "arrival_phase": input_term(self.of_class(phased[0], "arrival_phase"))
            if phased
            else ONE,
            "busy": in_service > 0,
            "last_reneged": any_of(input_term(flag) > 0 for flag in flags),
            "on_vacation": self.mode.equals(VACATION),
            "setting_up": self.mode.equals(SETUP),
            "broken": self.broken,
        }
        return {name: meanings[name] for name in STATE_NAMES}

    def meanings(self) -> dict[str, Term]:
        """The term for each placeholder of the station and its classes."""
        found = {f"@{self.named(name)}": term for name, term in self.state_names().items()}
        for kind in (kind for kind in self.kinds if self.queue.classes[kind].name):
            found |= {f"@{self.of_class(kind, n)}": t for n, t in self.state_names(kind).items()}
        return found

    def variables(self) -> Iterator[tuple[Variable, list[tuple[int, float]]]]:
        """Each variable, with its initial values and their chances."""
        queue = self.queue
        for kind, customers in enumerate(queue.classes):
            yield (
                Variable(self.of_class(kind, "size"), 0, self.most(kind)),
                [(customers.initially, 1)],
            )
        for post in () if self.is_implied else self.posts:
            places = float(self.places) if self.places.is_constant else math.inf
            yield Variable(post.name, 0, self.most(post.kind, places)), [(0, 1)]
        if self.mode is not READY:
            yield Variable(self.mode.data, 0, len(MODES) - 1, MODES), [(0, 1)]
        if queue.breakdown:
            yield Variable(self.named("servers.broken"), 0, 1), [(0, 1)]
        for kind in self.kinds:
            if self.remembers_reneging(kind):
                yield Variable(self.of_class(kind, "last_reneged"), 0, 1), [(0, 1)]
            if process := self.arrival_process(kind):
                phases = Variable(self.of_class(kind, "arrival_phase"), 1, len(process.initial))
                yield (
                    phases,
                    [(k + 1, process.initial[k]) for k in np.flatnonzero(process.initial).tolist()],
                )

    def most(self, kind: int, limit: float = math.inf) -> int | None:
        sources = self.queue.classes[kind].sources
        most = min(limit, self.queue.capacity, math.inf if sources is None else sources)
        return int(most) if math.isfinite(most) else None
