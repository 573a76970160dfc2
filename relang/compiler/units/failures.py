"""The events by which units fail and degrade, and by which that comes to light."""

from __future__ import annotations

from collections.abc import Callable

from relang.compiler.systems import effects, events
from relang.compiler.systems.bodies import check_chances
from relang.compiler.systems.builder import Reaction
from relang.compiler.systems.durations import Duration
from relang.compiler.systems.effects import Effect
from relang.compiler.units.description import Mode, single
from relang.compiler.units.group import Group
from relang.compiler.units.places import Place, Pool, count_in
from relang.errors import RelangError
from relang.syntax.tree import Node
from relang.values.terms import ONE, TRUE, ZERO, Term, any_of, total

Destination = Callable[[Pool, Place], Place]
"""Where a unit of the pool goes when it fails in that place."""


def probability(group: Group, clause: Node, what: str) -> Term:
    chance = group.builder.number(clause.children[0], what)
    check_chances([chance], clause.children[0], may_fall_short=True)
    return chance


def tags_of(clause: Node, times: Term = ONE) -> Effect:
    return effects.in_order(
        *(effects.count(tag.children[0].text, times) for tag in clause.all("tag"))
    )


def is_ageing(group: Group) -> Term:
    rests = group.description.node.all("rests")
    resting = any_of(group.builder.condition(clause.children[0], "`while`") for clause in rests)
    return ~resting & ~group.is_rebooting


def onset(group: Group, mode: Mode, moves: Callable[[Destination], Effect]) -> Effect:
    """Units enter the mode as `moves` says. One draw decides whether all of them are covered."""

    def usual(pool: Pool, place: Place) -> Place:
        plight = pool.plights[mode]
        return (plight.hidden_spare if place is pool.spare else plight.hidden) or plight.entry

    if mode.covered is None:
        return moves(usual)
    stop = group.reboots[mode].name if mode in group.reboots else f"{group.name}.lost"
    uncovered = effects.in_order(
        moves(lambda pool, _: pool.plights[mode].held or pool.plights[mode].entry),
        effects.assign(stop, 1),
        group.counted(mode, "uncovered"),
    )
    coverage = probability(group, mode.covered, "a coverage")
    return effects.by_chance([(coverage, moves(usual)), (effects.remainder(coverage), uncovered)])


def one_enters(group: Group, mode: Mode, sources: list[tuple[Pool, Place, Term]]) -> Effect:
    """One unit enters the mode, from a place drawn in proportion to its count times its weight."""

    def moves(destination: Destination) -> Effect:
        steps = [
            (
                weight * place.count,
                effects.in_order(place.interrupt_one(), destination(pool, place).add()),
            )
            for pool, place, weight in sources
        ]
        if len(steps) == 1:
            return steps[0][1]
        if sum(pool.size for pool in {id(pool): pool for pool, _, _ in sources}.values()) == 1:
            return effects.first_that_holds([(w > 0, step) for w, step in steps[:-1]], steps[-1][1])
        whole = total(weight for weight, _ in steps)
        return effects.by_chance((weight / whole, step) for weight, step in steps)

    return effects.in_order(onset(group, mode, moves), group.counted(mode, _occasion(mode)))


def all_enter(group: Group, mode: Mode, sources: list[tuple[Pool, Place]]) -> Effect:
    def moves(destination: Destination) -> Effect:
        return effects.in_order(
            *(place.move_all(destination(pool, place)) for pool, place in sources)
        )

    units = count_in(place for _, place in sources)
    return effects.in_order(group.counted(mode, _occasion(mode), units), onset(group, mode, moves))


def _occasion(mode: Mode) -> str:
    return "failed" if mode.kind == "failure" else "degraded"


class Failures:
    def __init__(self, group: Group) -> None:
        self.group, self.builder, self.description = group, group.builder, group.description
        self.is_ageing = is_ageing(group)

    def lower(self) -> None:
        for mode in self.description.modes:
            for number, clause in enumerate(mode.onsets):
                suffix = clause.kind + f" ({number + 1})" * (number > 0)
                for pool in self.group.pools:
                    self._add_onset(mode, clause, pool, suffix)
                if mode.common_cause:
                    self._add_shock(mode, mode.common_cause, clause, suffix)
            self._add_discovery(mode)
            if mode in self.group.reboots:
                self._add_reboot(mode)
        standby = self.description.standby
        if standby and standby.first("at_rate", "after_law"):
            for pool in self.group.pools:
                self._add_dormant_failure(standby, pool)

    def _sources(self, clause: Node, pool: Pool) -> list[tuple[Place, Term]]:
        """The places in which the clause acts, and how fast a unit ages in each."""
        if origin := single(clause, "origin"):
            mode = self.description.mode_named(origin.children[0])
            return [(place, ONE) for place in pool.plights[mode].places]
        if clause.kind == "degrades":
            return [(pool.sound, ONE)]
        sources, standby = [(place, ONE) for place in pool.working], self.description.standby
        if pool.spare and standby and (standby.kind == "hot" or standby.first("speed")):
            speed = standby.children[0].children[0] if standby.kind == "warm" else None
            sources.append((pool.spare, self.builder.number(speed, "a speed") if speed else ONE))
        return sources

    def _conditions(self, clause: Node) -> tuple[Term, Term]:
        speed = single(clause, "speed")
        guard = self.is_ageing & events.guard_of(self.builder, clause.all("guard"))
        return guard, self.builder.number(speed.children[0], "a speed") if speed else ONE

    def _add_onset(self, mode: Mode, clause: Node, pool: Pool, suffix: str) -> None:
        sources, (guard, speed) = self._sources(clause, pool), self._conditions(clause)
        exposure = total(weight * place.count for place, weight in sources)
        duration = self.builder.duration(clause.children[0], guard, item=pool.item)
        if mode.common_cause:
            speed = speed * (1 - probability(self.group, mode.common_cause, "a common-cause share"))
        effect = one_enters(self.group, mode, [(pool, place, weight) for place, weight in sources])
        name = f"{self.description.prefix(mode, pool.name)} {suffix}"
        is_steady = duration.rate is None and all(weight is ONE for _, weight in sources)
        self.add_ageing_event(
            pool,
            name,
            duration,
            effects.in_order(effect, tags_of(clause)),
            clause,
            guard=guard,
            is_exposed=exposure > 0,
            speed=speed if is_steady else speed * exposure,
            keeps_age=mode.is_minimal,
        )

    def add_ageing_event(
        self,
        pool: Pool,
        name: str,
        duration: Duration,
        effect: Effect,
        clause: Node,
        *,
        guard: Term,
        is_exposed: Term,
        speed: Term = ONE,
        keeps_age: bool = False,
    ) -> None:
        """A clock that only a renewal resets. Where each stop is one, dropping it does the same."""
        modes = self.description.modes
        resumes = guard is not TRUE or any(mode.is_minimal for mode in modes)
        renews_unstopped = any(m.repair and (m.kind == "degradation" or not m.work) for m in modes)
        self.builder.add_clock(name, duration, resumes, keeps_age)
        self.builder.add_timed(name, duration, effect, guard & is_exposed, clause.span, speed=speed)
        if resumes or renews_unstopped:
            pool.life_clocks.append(name)

    def _add_dormant_failure(self, standby: Node, pool: Pool) -> None:
        assert pool.spare is not None
        duration = self.builder.duration(standby.children[0], item=pool.item)
        effect = one_enters(self.group, self.description.first_failure, [(pool, pool.spare, ONE)])
        self.add_ageing_event(
            pool,
            f"{pool.name} fails in standby",
            duration,
            effect,
            standby,
            guard=self.is_ageing,
            is_exposed=pool.spare.count > 0,
            speed=ONE if duration.rate is None else pool.spare.count,
        )

    def _add_shock(self, mode: Mode, share: Node, clause: Node, suffix: str) -> None:
        guard, speed = self._conditions(clause)
        rates = {
            self.builder.duration(clause.children[0], guard, item=pool.item).rate
            for pool in self.group.pools
        }
        if len(rates) > 1 or None in rates:
            raise RelangError("crews.common_cause", share.span)
        sources = [
            (pool, place)
            for pool in self.group.pools
            for place, weight in self._sources(clause, pool)
            if weight is ONE
        ]
        units = count_in(place for _, place in sources)
        for tag in clause.all("tag"):
            self.builder.most_times[tag.children[0].text] = self.group.size
        self.builder.add_timed(
            f"{self.description.prefix(mode)} {suffix} by common cause",
            Duration(rates.pop()),
            effects.in_order(tags_of(clause, units), all_enter(self.group, mode, sources)),
            guard & (units > ZERO),
            share.span,
            speed=speed * probability(self.group, share, "a common-cause share"),
        )

    def _add_discovery(self, mode: Mode) -> None:
        plights = [pool.plights[mode] for pool in self.group.pools]
        found = count_in(place for plight in plights for place in plight.unseen)
        moves = [place.move_all(plight.entry) for plight in plights for place in plight.unseen]
        effect = effects.in_order(self.group.counted(mode, "revealed", found), *moves)
        for test in mode.tests:
            self.builder.reactions.append(Reaction(self.builder.occasion(test), effect, test.span))

    def _add_reboot(self, mode: Mode) -> None:
        assert mode.uncovered is not None
        flag, plights = self.group.reboots[mode], [pool.plights[mode] for pool in self.group.pools]
        moves = [plight.held.move_all(plight.entry) for plight in plights if plight.held]
        self.builder.add_timed(
            f"{self.description.prefix(mode)} reboots",
            self.builder.duration(mode.uncovered.children[0]),
            effects.in_order(flag.remove_one(), *moves),
            flag.count > 0,
            mode.uncovered.span,
        )
