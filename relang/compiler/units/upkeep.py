"""The events that keep a group in service: switch-over, replacement, and the end of a repair."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from relang.compiler.systems import effects, events
from relang.compiler.systems.builder import Reaction, SystemBuilder
from relang.compiler.systems.durations import Duration
from relang.compiler.systems.effects import Effect
from relang.compiler.units.description import Mode, single
from relang.compiler.units.failures import Failures, one_enters, probability, tags_of
from relang.compiler.units.group import Group
from relang.compiler.units.places import Place, Plight, Pool, count_in
from relang.engines.process import Immediate
from relang.errors import RelangError
from relang.laws.standard import Deterministic
from relang.syntax.tree import Node
from relang.values.terms import ONE, TRUE, Term, apply


class Urgency(IntEnum):
    """The priorities of the immediate events of units, which go before a model's own."""

    START = 1000
    LINE_UP = 1001
    SWITCH = 1002
    INSTANT_REPAIR = 1003


@dataclass(frozen=True)
class Job:
    """The repair or replacement of a pool's units in one mode."""

    group: Group
    pool: Pool
    mode: Mode
    clause: Node

    @property
    def name(self) -> str:
        return self.group.description.prefix(self.mode, self.pool.name)

    @property
    def plight(self) -> Plight:
        return self.pool.plights[self.mode]

    def start(self) -> Effect:
        assert self.plight.repair is not None
        return effects.in_order(self.plight.entry.remove_one(), self.plight.repair.enter())

    def finish(self, place: Place) -> Effect:
        group, pool, mode = self.group, self.pool, self.mode
        return effects.in_order(
            place.remove_one(),
            pool.sound.add() if mode.kind == "degradation" else group.return_one(pool),
            effects.skip if mode.is_minimal else pool.renewal(),
            group.counted(mode, "replaced" if mode.kind == "replacement" else "repaired"),
            tags_of(self.clause),
        )

    def add_work(self, hands: Term | None, is_allowed: Term, interrupted: Node | None) -> None:
        """`hands` is how many of the crew are left for this job, if others can take them away."""
        builder, stage = self.group.builder, self.plight.repair
        assert stage is not None
        guard = is_allowed & events.guard_of(builder, self.clause.all("guard"))
        clause = single(self.clause, "speed")
        speed = builder.number(clause.children[0], "a speed") if clause else ONE
        verb = "replaced" if self.mode.kind == "replacement" else "repaired"
        for number, place in enumerate(stage.places):
            served = place.count
            if hands is not None:
                served = apply("min", served, hands - count_in(stage.places[:number]))
            builder.add_timed(
                f"{self.name} {verb}" + f" ({number + 1})" * (len(stage.places) > 1),
                stage.duration,
                self.finish(place),
                guard & (served > 0),
                self.clause.span,
                speed=speed if place.has_clock else speed * served,
                clock=place.name,
                resumes=events.says_resume(self.mode.interrupted or interrupted),
            )


def jobs_of(group: Group) -> list[Job]:
    modes = group.description.modes
    return [
        Job(group, pool, mode, mode.repair) for mode in modes if mode.repair for pool in group.pools
    ]


def add_unattended(job: Job, builder: SystemBuilder) -> None:
    """A job that needs no crew begins at once."""
    waiting, span = job.plight.waiting, job.clause.span
    if job.plight.repair is None:
        assert waiting is not None
        guard = (waiting.count > 0) & events.guard_of(builder, job.clause.all("guard"))
        if speed := job.clause.first("speed"):
            raise RelangError(
                "systems.option", speed.span, option=speed.written, timing="immediately"
            )
        builder.add_event(
            f"{job.name} renewed",
            Immediate(),
            job.finish(waiting),
            guard,
            span,
            Urgency.INSTANT_REPAIR,
        )
        return
    if waiting is not None:
        builder.add_event(
            f"work starts on {job.name}",
            Immediate(),
            job.start(),
            waiting.count > 0,
            span,
            Urgency.START,
        )
    job.add_work(None, TRUE, None)


def add_switchover(group: Group) -> None:
    builder, description = group.builder, group.description
    is_needed = group.in_service() < (group.need or 1)
    for pool in group.pools:
        if pool.spare is None or description.standby is None:
            return
        arrival = pool.switching.enter() if pool.switching else pool.sound.add()
        effect = effects.in_order(
            pool.spare.remove_one(), arrival, effects.count(f"{group.name}.switched")
        )
        if description.switch_failure:
            chance = probability(group, description.switch_failure, "a chance")
            failure = one_enters(group, description.first_failure, [(pool, pool.spare, ONE)])
            effect = effects.by_chance([(effects.remainder(chance), effect), (chance, failure)])
        guard, span = is_needed & (pool.spare.count > 0), description.standby.span
        builder.add_event(
            f"{pool.name} switches over", Immediate(), effect, guard, span, Urgency.SWITCH
        )
        is_needed = is_needed & pool.spare.count.equals(0)
        for place in pool.switching.places if pool.switching else ():
            assert pool.switching is not None
            done = effects.in_order(place.remove_one(), pool.sound.add())
            speed = ONE if place.has_clock else place.count
            builder.add_timed(
                f"{place.name} ends",
                pool.switching.duration,
                done,
                place.count > 0,
                span,
                speed=speed,
            )


def add_replacement(group: Group, mode: Mode, failures: Failures) -> None:
    builder, trigger = group.builder, mode.node.children[0]
    first = mode.node.all("first_at")
    if first and trigger.kind != "every":
        raise RelangError(
            "systems.option",
            first[0].span,
            option=first[0].written,
            timing=trigger.written.split()[0],
        )
    effect = effects.in_order(*(_all_withdrawn(pool, mode) for pool in group.pools))
    if trigger.kind == "occasion":
        builder.reactions.append(
            Reaction(builder.occasion(trigger.children[0]), effect, trigger.span)
        )
    elif trigger.kind == "every":
        events.add_event(
            builder, f"{group.description.prefix(mode)} is due", [trigger, *first], effect, trigger
        )
    else:
        age = events.fixed_delay(builder, trigger.children[0])
        if age == 0:
            raise RelangError("systems.period", trigger.span)
        for pool in group.pools:
            unseen = [plight.hidden for plight in pool.of_kind("failure") if plight.hidden]
            failures.add_ageing_event(
                pool,
                f"{group.description.prefix(mode, pool.name)} is due",
                Duration(cases=((TRUE, Deterministic(age)),), written=f"deterministic({age:g})"),
                _all_withdrawn(pool, mode),
                trigger,
                guard=failures.is_ageing,
                is_exposed=count_in(pool.working + unseen) > 0,
            )


def _all_withdrawn(pool: Pool, replacement: Mode) -> Effect:
    """Those at work, and those failed that nothing else would mend. A repair under way goes on."""
    places = list(pool.working)
    for mode, plight in pool.plights.items():
        if mode.kind == "failure":
            places += plight.unseen if mode.repair else [*plight.unseen, plight.entry]
    return effects.in_order(*(place.move_all(pool.plights[replacement].entry) for place in places))
