"""One `crew` clause: who is served next, and who is being worked on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from relang.compiler.systems import effects
from relang.compiler.systems.builder import SystemBuilder
from relang.compiler.systems.effects import Effect
from relang.compiler.units.description import Mode, single
from relang.compiler.units.group import Group
from relang.compiler.units.places import count_in
from relang.compiler.units.upkeep import Job, Urgency
from relang.engines.process import Immediate
from relang.errors import RelangError
from relang.syntax.tree import Node
from relang.values.objects import Record, Value
from relang.values.terms import TRUE, ZERO, Term, apply, select, total
from relang.work import warn


class CrewValue(Record):
    described = "a crew"


@dataclass
class Kind:
    """Jobs that are alike to the crew, so that their order among themselves does not matter."""

    name: str
    jobs: list[Job] = field(default_factory=list)

    @property
    def waiting(self) -> Term:
        return count_in(job.plight.entry for job in self.jobs)

    @property
    def started(self) -> Term:
        return count_in(place for job in self.jobs for place in job.plight.in_repair)

    def start(self) -> Effect:
        *others, last = self.jobs
        cases = [(job.plight.entry.count > 0, job.start()) for job in others]
        return effects.first_that_holds(cases, last.start())


class Crew:
    def __init__(self, clause: Node, builder: SystemBuilder) -> None:
        self.builder, self.node, self.name = builder, clause, clause.children[0].text
        self.span = clause.children[0].span
        self.dispatched = single(clause, "dispatched")
        self.is_preemptive = single(clause, "preemptive") is not None
        self._lined_up: list[Group] = []
        self._starts: list[tuple[Kind, Term, Effect]] = []
        builder.names.declare(self.name, clause.children[0], self._value)

    @cached_property
    def size(self) -> int:
        extent = self.node.children[1]
        return self.builder.whole(extent.children[0], "the size of a crew", 1) if extent else 1

    def _value(self) -> Value:
        at_work = self.builder.add_input(f"{self.name}.at_work", 0, self.size, 0)
        waiting = self.builder.add_input(f"{self.name}.waiting", 0, None, 0)
        counts = {"size": float(self.size), "at_work": at_work, "waiting": waiting}
        return CrewValue(counts | {"busy": at_work > 0, "idle": at_work.equals(0)})

    def lower(self, jobs: list[Job], named: Callable[[Node], tuple[Group, Mode | None]]) -> None:
        if not jobs:
            warn("crews.unused", self.span, name=self.name)
        levels = self._levels(jobs, named)
        available = single(self.node, "available")
        is_there = self.builder.condition(available.children[0], "`when`") if available else TRUE
        kinds = [kind for level in levels for kind in level]
        started = total(kind.started for kind in kinds)
        at_work = apply("min", started, self.size) if self.is_preemptive else started
        self.builder.derived[f"{self.name}.at_work"] = select(is_there, at_work, ZERO)
        self.builder.derived[f"{self.name}.waiting"] = total(kind.waiting for kind in kinds)
        ahead: list[Kind] = []
        for number, level in enumerate(levels):
            # Pre-emption needs no event: a job that loses its hands simply stops running.
            taken = total(kind.started for kind in ahead + level) if self.is_preemptive else started
            may_start = is_there & (taken < self.size) & total(k.waiting for k in ahead).equals(0)
            self._add_starts(level, may_start, number)
            ahead += level
        self._add_work([job for kind in kinds for job in kind.jobs], is_there)

    def _levels(
        self, jobs: list[Job], named: Callable[[Node], tuple[Group, Mode | None]]
    ) -> list[list[Kind]]:
        """Kinds by priority. A degraded unit may fail as it waits, so it is kept out of line."""
        precedence = single(self.node, "precedence")
        if self.is_preemptive and precedence is None:
            raise RelangError("crews.preemptive", self.span)
        ranked = [(work, *named(work)) for work in (precedence.children if precedence else ())]
        levels: dict[tuple[int, int], dict[str, Kind]] = {}
        used = set()
        for job in jobs:
            fitting = [
                k for k, (_, g, m) in enumerate(ranked) if g is job.group and m in (None, job.mode)
            ]
            rank = next(
                (k for k in fitting if ranked[k][2]), fitting[0] if fitting else len(ranked)
            )
            used.add(rank)
            modes = job.group.description.modes
            is_alike = not job.group.is_unlike and not any(mode.is_minimal for mode in modes)
            name = job.group.description.prefix(job.mode) if is_alike else job.name
            known = next((key for key, kinds in levels.items() if name in kinds), None)
            key = known or (rank, len(levels) + 1 if job.mode.kind == "degradation" else 0)
            levels.setdefault(key, {}).setdefault(name, Kind(name)).jobs.append(job)
        for work, _, _ in (each for rank, each in enumerate(ranked) if rank not in used):
            raise RelangError("crews.not_its_work", work.span, crew=self.name, work=work.written)
        return [list(kinds.values()) for _, kinds in sorted(levels.items())]

    def _add_starts(self, level: list[Kind], may_start: Term, number: int) -> None:
        keeps_order = self.dispatched is None or single(self.node, "first_come") is not None
        line = self._line(level, number) if len(level) > 1 and keeps_order else []
        moved_up = [
            effects.assign(f, b)
            for f, b in zip((p.data for p in line), [*line[1:], ZERO], strict=False)
        ]
        for label, kind in enumerate(level, 1):
            guard = may_start & (line[0].equals(label) if line else kind.waiting > 0)
            effect = effects.in_order(kind.start(), *moved_up)
            name = f"{self.name} starts on {kind.name}"
            if self.dispatched is None:
                self.builder.add_event(name, Immediate(), effect, guard, self.span, Urgency.START)
            elif self.dispatched.children:
                duration = self.builder.duration(self.dispatched.children[0])
                self.builder.add_timed(name, duration, effect, guard, self.dispatched.span)
            self._starts.append((kind, guard, effect))

    def _line(self, level: list[Kind], number: int) -> list[Term]:
        """The kinds of the waiting jobs, in the order in which they came."""
        sizes = {job.pool.name: job.pool.size for kind in level for job in kind.jobs}
        self._lined_up += [kind.jobs[0].group for kind in level]
        labels = ("nothing", *(kind.name for kind in level))
        name = f"{self.name}.line" + f"_{number + 1}" * (number > 0)
        line = [
            self.builder.add_variable(f"{name}[{place}]", 0, len(level), 0, labels)
            for place in range(1, sum(sizes.values()) + 1)
        ]
        for label, kind in enumerate(level, 1):
            cases = [(place.equals(0), effects.assign(place.data, label)) for place in line]
            is_new = total(place.equals(label) for place in line) < kind.waiting
            effect = effects.first_that_holds(cases)
            self.builder.add_event(
                f"{kind.name} joins the line",
                Immediate(),
                effect,
                is_new,
                self.span,
                Urgency.LINE_UP,
            )
        return line

    def _add_work(self, jobs: list[Job], is_there: Term) -> None:
        preemptive = self.node.first("preemptive")
        interrupted = single(self.node, "interrupted") or (
            preemptive.first("interrupted") if preemptive else None
        )
        hands = ZERO + self.size
        for job in jobs:
            job.add_work(hands if self.is_preemptive else None, is_there, interrupted)
            hands = hands - count_in(job.plight.in_repair)

    def keeps_line_for(self, group: Group) -> bool:
        return group in self._lined_up

    def dispatches(self, group: Group, mode: Mode | None) -> list[tuple[Term, Effect]]:
        """The starts that a `dispatch` action may make."""
        if self.dispatched is None or self.dispatched.children:
            return []
        jobs = ((kind.jobs[0], guard, effect) for kind, guard, effect in self._starts)
        return [
            (guard, effect)
            for job, guard, effect in jobs
            if job.group is group and mode in (None, job.mode)
        ]
