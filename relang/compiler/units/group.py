"""One `unit` clause: its pools and places, and the names by which a model reads them."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

from relang.compiler.systems import effects
from relang.compiler.systems.builder import SystemBuilder
from relang.compiler.systems.effects import Effect
from relang.compiler.systems.names import Occasion, indexed_name
from relang.compiler.units.description import COUNTS, OCCASIONS, Description, Mode, single
from relang.compiler.units.places import Place, Plight, Pool, count_in, new_place, new_stage
from relang.errors import RelangError
from relang.syntax.tree import Node
from relang.values.lists import is_list, items_of
from relang.values.objects import Record, Value
from relang.values.terms import ZERO, NeedsValue, Term, any_of, input_term, select, total
from relang.work import check_items


class UnitValue(Record):
    described = "a unit"


class Group:
    def __init__(self, clause: Node, builder: SystemBuilder) -> None:
        self.builder, self.description = builder, Description(clause)
        self.name, self.span = self.description.name, clause.children[0].span
        self.pools: list[Pool] = []
        self.reboots: dict[Mode, Place] = {}
        builder.names.declare(self.name, clause.children[0], self._value)
        prefixes = {self.name, *map(self.description.prefix, self.description.modes)}
        self._occasions = [f"{prefix}.{name}" for prefix in prefixes for name in OCCASIONS]
        builder.reader.occasions.update(self._occasions)
        if any(mode.uncovered and not mode.uncovered.children for mode in self.description.modes):
            builder.losses.append(builder.add_variable(f"{self.name}.lost", 0, 1, 0) > 0)

    @cached_property
    def size(self) -> int:
        extent = self.description.node.children[1]
        return self.builder.whole(extent.children[0], "the number of units", 1) if extent else 1

    @cached_property
    def need(self) -> int | None:
        clause = single(self.description.node, "need")
        if clause is None:
            return 1 if self.size == 1 or self.description.standby else None
        need = self.builder.whole(clause.children[0], "the number needed", 1)
        if need > self.size:
            raise RelangError("crews.need", clause.span, need=need, size=self.size)
        return need

    def up(self) -> Term:
        if self.need is None:
            raise RelangError("crews.no_need", self.span, name=self.name)
        return input_term(f"{self.name}.working") >= self.need

    def _value(self) -> Value:
        description = self.description
        fields = self._fields(self.name, [*COUNTS, "working", "spare", "switching"])
        fields["rebooting"] = self.builder.add_input(f"{self.name}.rebooting", 0, 1, 0) > 0
        fields["size"] = float(self.size)
        if self.need is not None:
            fields |= {"need": float(self.need), "up": self.up()}
        for mode in (mode for mode in description.modes if mode.name):
            fields[mode.name] = UnitValue(self._fields(description.prefix(mode), list(COUNTS)))
        return UnitValue(fields)

    def _fields(self, prefix: str, counts: list[str]) -> dict[str, Value]:
        fields: dict[str, Value] = {name: Occasion(f"{prefix}.{name}") for name in OCCASIONS}
        for name in counts:
            sample = self.size if name == "working" else 0
            fields[name] = self.builder.add_input(f"{prefix}.{name}", 0, self.size, sample)
        return fields

    def counted(self, mode: Mode, occasion: str, times: Term | float = 1.0) -> Effect:
        prefixes = dict.fromkeys([self.name, self.description.prefix(mode)])
        return effects.in_order(*(effects.count(f"{p}.{occasion}", times) for p in prefixes))

    @cached_property
    def is_unlike(self) -> bool:
        """Whether some rate or law is a list, with an item for each unit."""
        kinds = ("at_rate", "after_law", "taking")
        timings = [node for node in self.description.node.walk() if node.kind in kinds]
        # Every one is asked, since asking also checks the length of its list.
        are_lists = [self._is_list(timing.children[0]) for timing in timings]
        return any(are_lists)

    def _is_list(self, node: Node) -> bool:
        with suppress(NeedsValue):
            value = self.builder.scope.evaluate(node)
            if is_list(value) and len(items_of(value)) != self.size:
                facts = {"name": self.name, "size": self.size, "length": len(items_of(value))}
                raise RelangError("crews.list_length", node.span, **facts)
            return is_list(value)
        return False

    def _has_ages(self) -> bool:
        description = self.description
        clauses = [onset for mode in description.modes for onset in mode.onsets]
        timings = [c.first("after_law") for c in [*clauses, *description.node.all("warm")]]
        is_aged = any(clause.first("at_age") for clause in description.node.all("replaced"))
        return is_aged or any(t and self.builder.duration(t, item=0).rate is None for t in timings)

    def lay_out(self, crew_sizes: dict[str, int]) -> None:
        self.builder.names[self.name]
        self.builder.most_times |= dict.fromkeys(self._occasions, self.size)
        is_told_apart = (self.is_unlike or self._has_ages()) and self.size > 1
        check_items(
            10_000 * self.size * is_told_apart, "a system of so many unlike or ageing units"
        )
        at_work = (self.need or self.size) if self.description.has_spares else self.size
        if is_told_apart:
            names = [indexed_name(self.name, number + 1) for number in range(self.size)]
            layout = [(name, 1, int(number < at_work)) for number, name in enumerate(names)]
        else:
            layout = [(self.name, self.size, at_work)]
        self.pools = [self._pool(item, *each, crew_sizes) for item, each in enumerate(layout)]
        for mode in self.description.modes:
            if mode.uncovered and mode.uncovered.children:
                self.reboots[mode] = new_place(
                    self.builder, f"{self.description.prefix(mode)}.reboot", 1
                )
        self._define_counts()

    def _pool(
        self, item: int, name: str, size: int, at_work: int, crew_sizes: dict[str, int]
    ) -> Pool:
        builder, description = self.builder, self.description
        pool = Pool(name, size, item, new_place(builder, f"{name}.sound", size, at_work))
        if description.has_spares:
            pool.spare = new_place(builder, f"{name}.standing_by", size, size - at_work)
        if description.switchover:
            duration = builder.duration(description.switchover.children[0], item=item)
            pool.switching = new_stage(
                builder, f"{name}.starting", duration, min(size, self.need or 1)
            )
        for mode in description.modes:
            pool.plights[mode] = self._plight(mode, pool, crew_sizes)
        return pool

    def _plight(self, mode: Mode, pool: Pool, crew_sizes: dict[str, int]) -> Plight:
        prefix, plight = self.description.prefix(mode, pool.name), Plight()

        def place(name: str) -> Place:
            return new_place(self.builder, f"{prefix}.{name}", pool.size)

        if mode.tests:
            plight.hidden = place("unnoticed")
            plight.hidden_spare = (
                place("unnoticed_spare") if pool.spare and mode.kind == "failure" else None
            )
        if mode.uncovered and mode.uncovered.children:
            plight.held = place("held")
        duration = self.builder.duration(mode.work, item=pool.item) if mode.work else None
        # With no crew to wait for, an exponential repair can begin with no event of its own.
        if duration is None or duration.rate is None or mode.crew:
            plight.waiting = place("queued" if mode.repair else "unrepaired")
        if duration is not None:
            hands = crew_sizes[mode.crew.text] if mode.crew else pool.size
            plight.repair = new_stage(
                self.builder, f"{prefix}.mending", duration, min(pool.size, hands)
            )
        return plight

    @property
    def is_rebooting(self) -> Term:
        return any_of(place.count > 0 for place in self.reboots.values())

    def _define_counts(self) -> None:
        description, pools, derived = self.description, self.pools, self.builder.derived
        for mode in description.modes:
            if mode.name:
                derived |= self._counts(description.prefix(mode), [mode])
        derived |= self._counts(self.name, description.modes)
        working = count_in(place for pool in pools for place in pool.working)
        derived |= {
            f"{self.name}.working": select(self.is_rebooting, ZERO, working),
            f"{self.name}.spare": count_in(pool.spare for pool in pools if pool.spare),
            f"{self.name}.switching": count_in(
                p for pool in pools if pool.switching for p in pool.switching.places
            ),
            f"{self.name}.rebooting": total([self.is_rebooting]),
        }

    def _counts(self, prefix: str, modes: list[Mode]) -> dict[str, Term]:
        plights = [(mode, pool.plights[mode]) for mode in modes for pool in self.pools]
        places = {
            "failed": [
                p for mode, plight in plights if mode.kind == "failure" for p in plight.places
            ],
            "degraded": [
                p for mode, plight in plights if mode.kind == "degradation" for p in plight.places
            ],
            "hidden": [p for _, plight in plights for p in plight.unseen],
            "waiting": [
                plight.waiting for mode, plight in plights if mode.repair and plight.waiting
            ],
            "in_repair": [p for _, plight in plights for p in plight.in_repair],
        }
        return {f"{prefix}.{name}": count_in(each) for name, each in places.items()}

    def in_service(self) -> Term:
        return count_in(place for pool in self.pools for place in pool.in_service)

    def return_one(self, pool: Pool) -> Effect:
        """A mended unit goes straight to work if it is needed, and else stands by."""
        if pool.spare is None:
            return pool.sound.add()
        return effects.when(
            self.in_service() < (self.need or 1), pool.sound.add(), pool.spare.add()
        )
