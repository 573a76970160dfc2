"""The events that the clauses of a queue stand for."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from relang.engines.process import Clock, Delay, Immediate, Rate, Timing
from relang.engines.queues.branches import (
    Branch,
    Move,
    Place,
    QueueEvent,
    complement,
    either,
    in_turn,
    only_if,
    with_chance,
)
from relang.engines.queues.description import Arrivals, Duration, Slowdown, rate_of
from relang.engines.queues.layout import IDLE, READY, SETUP, VACATION, Layout, Post
from relang.errors import RelangError
from relang.laws.law import Law, MarkovArrivals
from relang.values.operations import Array
from relang.values.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Operand,
    Term,
    all_of,
    any_of,
    apply,
    as_number,
    as_term,
    input_term,
    lookup,
    select,
    total,
)

# A queue settles itself, in this order from the last, before any immediate event of the model's.
START, HANDOVER, CHANGE_MODE, INTERRUPT, RELEASE = range(1_000_001, 1_000_006)
Branches = tuple[Branch, ...]


@dataclass(frozen=True)
class Exit:
    """A way on from a station. `room` is whether the next, which `admits`, can take one more."""

    chance: Term = ONE
    station: str = ""
    room: Term = TRUE
    admits: Branches = (Branch(),)


def admission(layout: Layout, kind: int, count: int = 1) -> Branches:
    """`count` customers come to the door. Capacity is tested before balking."""
    queue, size = layout.queue, layout.size(kind)
    room = queue.capacity - layout.total_size if queue.capacity < math.inf else as_term(math.inf)
    entering = apply("min", room, count) if count > 1 else ONE

    def counted(**amounts: Operand) -> tuple[tuple[str, Term], ...]:
        terms = {name: as_term(amount) for name, amount in {"arrived": count, **amounts}.items()}
        return tuple((layout.of_class(kind, n), t) for n, t in terms.items() if t is not ZERO)

    joined = Branch(
        updates={size.data: size + entering},
        counts=counted(joined=entering, blocked=count - entering),
        moves=(Move(kind, "outside", "tail", entering),),
    )
    balked = Branch(counts=counted(balked=count))
    admitted = either(complement(queue.classes[kind].balking), [joined], [balked])
    blocked = Branch(counts=counted(blocked=count))
    return only_if(layout.has_room, admitted) + only_if(~layout.has_room, [blocked])


class Events:
    """The events and clocks of one station. `exits` has an entry for each class."""

    def __init__(self, layout: Layout, exits: Sequence[Sequence[Exit]] = ()) -> None:
        self.layout, self.queue = layout, layout.queue
        self.exits = exits or [[Exit()] for _ in layout.kinds]
        self.clocks: list[Clock] = []
        self.events = [
            *(event for kind in layout.kinds for event in self._arrivals(kind)),
            *(event for post in layout.posts for event in self._progress(post)),
            *(event for kind in layout.kinds for event in self._reneging(kind)),
            *self._absences(),
            *self._mishaps(),
            *(() if layout.is_implied else self._seating()),
        ]

    def _timing(self, name: str, duration: Duration) -> Timing:
        rate = rate_of(duration)
        if rate is not None:
            return Rate(rate)
        assert isinstance(duration, Law)
        self.clocks.append(Clock(name, duration))
        return Delay(name)

    def _counting(self, kind: int, *names: str) -> list[Branch]:
        return [Branch(counts=tuple((self.layout.of_class(kind, name), ONE) for name in names))]

    def _moving(self, kind: int, source: Place, target: Place) -> list[Branch]:
        layout, updates = self.layout, {}
        for place, step in ((source, -1), (target, 1)):
            if isinstance(place, Post) and not layout.is_implied and source != target:
                count = input_term(place.name)
                updates[place.name] = count + 1 if step > 0 else count - 1
        if target == "outside":
            updates[layout.size(kind).data] = layout.size(kind) - 1
        return [Branch(updates=updates, moves=(Move(kind, source, target),))]

    def _arrivals(self, kind: int) -> Iterator[QueueEvent]:
        layout, customers = self.layout, self.queue.classes[kind]
        for number, arrivals in enumerate(customers.arrivals, 1):
            name = layout.of_class(kind, "arrival" if number == 1 else f"arrival[{number}]")
            branches = tuple(
                branch
                for count, chance in arrivals.batch
                for branch in with_chance(chance, admission(layout, kind, count))
            )
            branches = tuple(map(self._from_outside, branches))
            if isinstance(arrivals.gap, MarkovArrivals):
                yield from self._phased_arrivals(kind, arrivals, branches)
                continue
            timing, guard = self._timing(name, arrivals.gap), arrivals.guard
            if customers.sources is not None:
                assert isinstance(timing, Rate)
                away = customers.sources - layout.size(kind)
                timing, guard = Rate(away * timing.rate), guard & (away > 0)
            yield QueueEvent(name, timing, branches, guard, span=arrivals.span)

    def _from_outside(self, branch: Branch) -> Branch:
        """A network tells those who enter it from those who come from another station."""
        counts = [
            (n.removesuffix("joined") + "entered", t)
            for n, t in branch.counts
            if n.endswith("joined")
        ]
        return replace(branch, counts=(*branch.counts, *counts))

    def _phased_arrivals(
        self, kind: int, arrivals: Arrivals, branches: Branches
    ) -> Iterator[QueueEvent]:
        process = arrivals.gap
        assert isinstance(process, MarkovArrivals)
        phase = self.layout.of_class(kind, "arrival_phase")
        silent = process.silent - np.diag(np.diag(process.silent))
        for name, rates, then in (
            ("arrival_by_phase", process.arriving, branches),
            ("arrival_phase_change", silent, (Branch(),)),
        ):
            if rates.any():
                rate, jumps = _jumps(rates, phase)
                name = self.layout.of_class(kind, name)
                yield QueueEvent(name, rate, in_turn(then, jumps), arrivals.guard, 0, arrivals.span)

    def _progress(self, post: Post) -> Iterator[QueueEvent]:
        """What ends a customer's stay at a post."""
        layout, customers = self.layout, self.queue.classes[post.kind]
        span = (customers.second if post.stage == "second" else None) or customers.service
        name = post.name.replace("in_first_", "").replace("in_second_", "second_")
        if post.is_held:
            way = next(e for e in self.exits[post.kind] if post.stage == f"for {e.station}")
            guard = (layout.count(post) > 0) & way.room
            release = self._leaving(post, way)
            yield QueueEvent(
                name, Immediate(layout.count(post)), release, guard, RELEASE, span.span
            )
            return
        duration = layout.duration(post.kind, post.group, post.stage)
        running, speed, ended = layout.running(post), self._speed(post), self._ended(post)
        timing: Timing
        if post.phase is not None:
            rate, ended = self._phase_ended(post, ended)
            timing = Rate(running * speed * rate)
        elif (rate_ := rate_of(duration)) is not None:
            timing = Rate(running * self._slowed(rate_) * speed)
        else:
            assert isinstance(duration, Law)
            self.clocks.append(Clock(post.name, duration, layout.resumes))
            timing = Delay(post.name, speed)
        yield QueueEvent(name, timing, ended, layout.is_running(post), span=span.span)

    def _slowdowns(self) -> list[tuple[Term, Slowdown]]:
        causes = (
            (self.layout.mode.equals(VACATION), self.queue.vacation),
            (self.layout.broken, self.queue.breakdown),
        )
        return [(holds, cause.working) for holds, cause in causes if cause and cause.working]

    def _slowed(self, rate: Term) -> Term:
        for holds, slowdown in self._slowdowns():
            rate = select(holds, slowdown.amount, rate) if slowdown.is_rate else rate
        return rate

    def _speed(self, post: Post) -> Term:
        queue, size = self.queue, self.layout.total_size
        speed = apply("min", 1, queue.servers / size) if queue.shared else ONE
        for holds, slowdown in self._slowdowns():
            if not slowdown.is_rate:
                speed = speed * select(holds, slowdown.amount, ONE)
            elif rate_of(self.layout.duration(post.kind, post.group, post.stage)) is None:
                raise RelangError("queues.serving_rate", queue.classes[post.kind].service.span)
        return speed

    def _phases(self, kind: int, stage: str) -> tuple[Array, Array]:
        law = self.layout.duration(kind, 0, stage)
        phases = law.phase_type() if isinstance(law, Law) else None
        assert phases is not None
        return phases.initial, phases.generator

    def _phase_ended(self, post: Post, ended: Branches) -> tuple[float, Branches]:
        rates = self._phases(post.kind, post.stage)[1][post.phase].tolist()
        rate, branches = -rates[post.phase], list[Branch]()
        for other in self.layout.stage(post.kind, post.group, post.stage):
            if other != post:
                moving = self._moving(post.kind, post, other)
                branches += with_chance(rates[other.phase] / rate, moving)
        return rate, (*branches, *with_chance(max(-sum(rates), 0) / rate, ended))

    def _beginning(self, kind: int, source: Place, group: int, stage: str) -> Branches:
        posts = self.layout.stage(kind, group, stage)
        chances = self._phases(kind, stage)[0] if len(posts) > 1 else [1.0]
        return tuple(
            branch
            for post, chance in zip(posts, chances, strict=True)
            for branch in with_chance(chance, self._moving(kind, source, post))
        )

    def _ended(self, post: Post) -> Branches:
        kind, customers = post.kind, self.queue.classes[post.kind]
        chances, at_once = customers.feedback.chances, customers.feedback.at_once
        again = self._again(post) if at_once else self._moving(kind, post, "tail")
        done = either(
            chances[post.group if len(chances) > 1 else 0],
            in_turn(self._counting(kind, "fed_back"), again),
            [b for way in self.exits[kind] for b in with_chance(way.chance, self._exit(post, way))],
        )
        done = in_turn(self._counting(kind, "served"), done, self._rest())
        if customers.second is None or post.stage == "second":
            return done
        second = self._beginning(kind, post, post.group, "second")
        return either(customers.second.chance, second, done)

    def _again(self, post: Post) -> Branches:
        """The customer keeps the server, unless a vacation may come between the two services."""
        vacation = self.queue.vacation
        if self.layout.is_implied or (vacation and vacation.after_service is not ZERO):
            return tuple(self._moving(post.kind, post, "head"))
        return self._beginning(post.kind, post, post.group, "first")

    def _leaving(self, post: Post, way: Exit) -> Branches:
        gone = self._moving(post.kind, post, "outside")
        outcomes = ("departed",) if way.station else ("departed", "left")
        return in_turn(self._counting(post.kind, *outcomes), gone, way.admits)

    def _exit(self, post: Post, way: Exit) -> Branches:
        held = self.layout.stage(post.kind, post.group, f"for {way.station}")
        if not held:
            return self._leaving(post, way)
        stays = self._moving(post.kind, post, held[0])
        return only_if(way.room, self._leaving(post, way)) + only_if(~way.room, stays)

    def _rest(self) -> Branches:
        """The vacation that may follow any service."""
        if self.queue.vacation is None:
            return (Branch(),)
        chance = select(self.layout.mode.equals(READY), self.queue.vacation.after_service, ZERO)
        return either(chance, self._turning(VACATION), [Branch()])

    def _reneging(self, kind: int) -> Iterator[QueueEvent]:
        layout, reneging = self.layout, self.queue.classes[kind].reneging
        if reneging is None:
            return

        def noted(outcome: str, flag: Term) -> list[Branch]:
            remembered = {layout.of_class(kind, "last_reneged"): flag}
            updates = remembered if layout.remembers_reneging(kind) else {}
            return [replace(self._counting(kind, outcome)[0], updates=updates)]

        line = layout.line(kind)
        leaves = self._moving(kind, "head" if reneging.head_only else "line", "outside")
        yield QueueEvent(
            layout.of_class(kind, "impatience"),
            Rate(reneging.rate if reneging.head_only else line * reneging.rate),
            either(
                reneging.retained, noted("retained", ZERO), in_turn(leaves, noted("reneged", ONE))
            ),
            layout.has_line(kind) & reneging.guard,
            span=reneging.span,
        )

    def _turning(self, mode: Term) -> Branches:
        return (Branch(updates={self.layout.mode.data: mode}),)

    def _absences(self) -> Iterator[QueueEvent]:
        """Vacations and set-up, which all the servers take together."""
        layout, vacation, setup = self.layout, self.queue.vacation, self.queue.setup
        mode, empty = layout.mode, layout.total_size.equals(0)
        if mode is READY:
            return
        if vacation:
            name, again = layout.named("vacation_end"), empty & vacation.repeated
            ends = only_if(again, [Branch()]) + only_if(~again, self._turning(IDLE))
            timing = self._timing(name, vacation.duration)
            yield QueueEvent(name, timing, ends, mode.equals(VACATION), span=vacation.span)
        if setup:
            name = layout.named("setup_end")
            timing = self._timing(name, setup.duration)
            yield QueueEvent(
                name, timing, self._turning(READY), mode.equals(SETUP), span=setup.span
            )
        rests = VACATION if vacation and vacation.when_empty else IDLE
        for name, guard, following in (
            ("close", mode.equals(READY) & empty & ~layout.broken, rests),
            ("open", mode.equals(IDLE) & ~empty, SETUP if setup else READY),
        ):
            turn = self._turning(following)
            yield QueueEvent(layout.named(name), Immediate(), turn, guard, CHANGE_MODE)

    def _mishaps(self) -> Iterator[QueueEvent]:
        layout, breakdown, catastrophe = self.layout, self.queue.breakdown, self.queue.catastrophe
        if breakdown:
            for name, outcome, duration, guard, value in (
                ("breakdown", "broke_down", breakdown.life, ~layout.broken & breakdown.guard, ONE),
                ("repair", "repaired", breakdown.repair, layout.broken, ZERO),
            ):
                updates = {layout.named("servers.broken"): value}
                branch = Branch(ONE, updates, ((layout.named(outcome), ONE),))
                timing = self._timing(layout.named(name), duration)
                yield QueueEvent(layout.named(name), timing, (branch,), guard, span=breakdown.span)
        if catastrophe:
            name, sizes = layout.named("clearance"), list(map(layout.size, layout.kinds))
            posts = () if layout.is_implied else layout.posts
            cleared = [(layout.of_class(kind, "cleared"), sizes[kind]) for kind in layout.kinds]
            branch = Branch(
                updates=dict.fromkeys([s.data for s in sizes] + [p.name for p in posts], ZERO),
                counts=((layout.named("catastrophe"), ONE), *cleared),
                restarts=self._clocks_of(posts),
                moves=tuple(Move(kind, "anywhere", "outside") for kind in layout.kinds),
            )
            timing = self._timing(name, catastrophe.duration)
            yield QueueEvent(name, timing, (branch,), catastrophe.guard, span=catastrophe.span)

    def _clocks_of(self, posts: Sequence[Post]) -> tuple[str, ...]:
        return tuple(p.name for p in posts if any(c.name == p.name for c in self.clocks))

    def _seating(self) -> Iterator[QueueEvent]:
        """The immediate events that put customers at servers, and take them away again."""
        layout = self.layout
        for group in layout.groups:
            yield from (self._start(kind, group) for kind in layout.kinds)
        for post in layout.posts:
            dropped = [Branch(restarts=self._clocks_of([post]))]
            if not post.is_held and (cause := self._must_yield(post)) is not FALSE:
                count, back = layout.count(post), self._moving(post.kind, post, "head")
                yield QueueEvent(
                    f"{post.name} is interrupted",
                    Immediate(count),
                    in_turn(back, dropped),
                    (count > 0) & cause,
                    INTERRUPT,
                )
            if self.queue.is_resized:
                fewer = [Branch(updates={post.name: layout.count(post) - 1})]
                guard = (layout.count(post) > 0) & (layout.line(post.kind) < 0)
                timing, name = Immediate(layout.count(post)), f"{post.name} is removed"
                yield QueueEvent(name, timing, in_turn(fewer, dropped), guard, RELEASE)
            if self.queue.handover and post.group > 0 and not post.is_held:
                onward = self._beginning(post.kind, post, post.group - 1, post.stage)
                guard = (layout.count(post) > 0) & layout.occupied(post.group - 1).equals(0)
                name = f"{post.name} is handed over"
                yield QueueEvent(name, Immediate(), in_turn(onward, dropped), guard, HANDOVER)

    def _start(self, kind: int, group: int) -> QueueEvent:
        layout, queue = self.layout, self.queue
        free = [layout.occupied(other, kind) < layout.places for other in layout.groups]
        guard, weight = (layout.line(kind) > 0) & free[group] & layout.can_serve, ONE
        if queue.by_priority:
            guard &= all_of(layout.line(higher).equals(0) for higher in range(kind))
        elif len(layout.kinds) > 1:
            weight = layout.line(kind)
        if queue.weights:
            offered = total(as_number(f) * w for f, w in zip(free, queue.weights, strict=True))
            weight *= select(offered > 0, queue.weights[group], ONE)
        else:
            guard &= ~any_of(free[:group])
        name = layout.of_class(kind, "start" if len(free) == 1 else f"start[{group + 1}]")
        branches = self._beginning(kind, "head", group, "first")
        return QueueEvent(name, Immediate(weight), branches, guard, START)

    def _must_yield(self, post: Post) -> Term:
        """When a customer at this post goes back to the head of the line."""
        layout, queue, breakdown = self.layout, self.queue, self.queue.breakdown
        stops = breakdown and breakdown.interrupted == "restart" and not breakdown.working
        cause = layout.broken if stops else FALSE
        if queue.sets_up_in_service:
            cause |= layout.mode.equals(SETUP)
        if not layout.places.is_constant:
            cause |= layout.occupied(post.group, post.kind) > layout.places
        if queue.preemption == "restart":
            full = all_of(layout.occupied(group) >= layout.places for group in layout.groups)
            lower = [p for p in layout.posts if p.kind > post.kind and not p.is_held]
            outranked = any_of(layout.line(higher) > 0 for higher in range(post.kind))
            cause |= full & outranked & total(map(layout.count, lower)).equals(0)
        return cause


def _jumps(rates: Array, variable: str) -> tuple[Rate, list[Branch]]:
    """The rate of leaving each phase, and a branch for each phase that may follow."""
    position, leaving = input_term(variable) - 1, rates.sum(axis=1)
    chances = rates / np.where(leaving > 0, leaving, 1)[:, None]
    return Rate(lookup(leaving, position)), [
        Branch(lookup(chances[:, target], position), {variable: as_term(target + 1)})
        for target in np.flatnonzero(rates.any(axis=0)).tolist()
    ]
