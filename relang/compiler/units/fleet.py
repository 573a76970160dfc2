"""All the units and crews of one system, and the actions by which events act on them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from relang.compiler.systems import effects
from relang.compiler.systems.builder import SystemBuilder
from relang.compiler.systems.effects import Effect
from relang.compiler.units import upkeep
from relang.compiler.units.crews import Crew
from relang.compiler.units.description import Mode
from relang.compiler.units.failures import Failures, all_enter, one_enters
from relang.compiler.units.group import Group
from relang.compiler.units.places import Place, Pool, count_in
from relang.errors import RelangError, nearest
from relang.syntax.tree import Node
from relang.values.terms import ONE, Term, all_of, apply


class Fleet:
    def __init__(self, builder: SystemBuilder) -> None:
        self.builder = builder
        self.groups = {g.name: g for g in (Group(c, builder) for c in builder.block.all("unit"))}
        self.crews = {c.name: c for c in (Crew(c, builder) for c in builder.block.all("crew"))}
        if self.groups:
            builder.default_up = self._up
        actions = {
            "fail": self._fail,
            "fail_all": self._fail,
            "renew": self._renew,
            "dispatch": self._dispatch,
        }
        builder.actions |= {kind: partial(_when_run, make) for kind, make in actions.items()}

    def _up(self) -> Term:
        """A group with no `need` has no say, provided that something else says when all is lost."""
        says_lost = bool(self.builder.anywhere("lost_when"))
        return all_of(g.up() for g in self.groups.values() if g.need is not None or not says_lost)

    def lower(self) -> None:
        for group in self.groups.values():
            for name in (mode.crew for mode in group.description.modes if mode.crew):
                if name.text not in self.crews:
                    near = nearest(name.text, self.crews)
                    raise RelangError("crews.no_crew", name.span, name=name.text, near=near)
            group.lay_out({name: crew.size for name, crew in self.crews.items()})
        jobs = [job for group in self.groups.values() for job in upkeep.jobs_of(group)]
        for group in self.groups.values():
            failures = Failures(group)
            failures.lower()
            upkeep.add_switchover(group)
            for mode in group.description.modes:
                if mode.kind == "replacement":
                    upkeep.add_replacement(group, mode, failures)
        for job in jobs:
            if job.mode.crew is None:
                upkeep.add_unattended(job, self.builder)
        for name, crew in self.crews.items():
            crew.lower(
                [job for job in jobs if job.mode.crew and job.mode.crew.text == name], self._named
            )

    def _named(self, work: Node) -> tuple[Group, Mode | None]:
        name, mode = work.children
        if name.text not in self.groups:
            raise RelangError(
                "crews.no_unit", name.span, name=name.text, near=nearest(name.text, self.groups)
            )
        group = self.groups[name.text]
        return group, group.description.mode_named(mode) if mode else None

    def _fail(self, action: Node) -> Effect:
        group, mode = self._named(action.children[0])
        mode = mode or group.description.first_failure
        is_failure = mode.kind == "failure"
        sources = [
            (p, place) for p in group.pools for place in (p.working if is_failure else [p.sound])
        ]
        if action.kind == "fail_all":
            effect = all_enter(group, mode, sources)
        else:
            effect = one_enters(group, mode, [(pool, place, ONE) for pool, place in sources])
        return effects.when(count_in(place for _, place in sources) > 0, effect)

    def _renew(self, action: Node) -> Effect:
        group, mode = self._named(action.children[0])
        modes = [mode] if mode else group.description.modes
        for crew in self.crews.values():
            if crew.keeps_line_for(group):
                raise RelangError(
                    "crews.renew_in_line", action.span, name=group.name, crew=crew.name
                )
        steps = [
            effects.assign(flag.name, 0) for each, flag in group.reboots.items() if each in modes
        ]
        for pool in group.pools:
            places = [place for each in modes for place in pool.plights[each].places]
            steps += [_all_returned(group, pool, places), effects.skip if mode else pool.renewal()]
        return effects.in_order(*steps)

    def _dispatch(self, action: Node) -> Effect:
        group, mode = self._named(action.children[0])
        starts = [start for crew in self.crews.values() for start in crew.dispatches(group, mode)]
        if not starts:
            raise RelangError("crews.not_dispatched", action.span, name=group.name)
        return effects.first_that_holds(starts)


def _when_run(make: Callable[[Node], Effect], action: Node) -> Effect:
    """An event may be lowered before the units are, so its action is made only when it is run."""
    return lambda path: make(action)(path)


def _all_returned(group: Group, pool: Pool, places: list[Place]) -> Effect:
    """They go to work as far as they are needed, with no switch-over, and the rest stand by."""
    returned = effects.in_order(*(place.move_all(pool.spare or pool.sound) for place in places))
    if pool.spare is None:
        return returned
    needed = apply("min", pool.spare.count, apply("max", (group.need or 1) - group.in_service(), 0))
    put_to_work = effects.together({pool.sound.name: needed, pool.spare.name: -needed})
    return effects.in_order(returned, put_to_work)
