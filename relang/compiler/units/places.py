"""Where the units of a group can be. Each place is a variable that counts those in it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from relang.compiler.systems import effects
from relang.compiler.systems.builder import SystemBuilder
from relang.compiler.systems.durations import Duration
from relang.compiler.systems.effects import Effect
from relang.compiler.units.description import Mode
from relang.values.terms import ONE, Operand, Term, input_term, total


@dataclass(frozen=True)
class Place:
    """If it `has_clock`, it holds one unit at most, whose delay runs on a clock of its name."""

    name: str
    has_clock: bool = False

    @property
    def count(self) -> Term:
        return input_term(self.name)

    def add(self, units: Operand = ONE) -> Effect:
        return effects.increase(self.name, units)

    def remove_one(self) -> Effect:
        return effects.increase(self.name, -1)

    def interrupt_one(self) -> Effect:
        """A unit leaves before its delay is over, so the next must not inherit the clock."""
        return effects.in_order(self.remove_one(), self._reset())

    def move_all(self, target: Place) -> Effect:
        return effects.in_order(target.add(self.count), effects.assign(self.name, 0), self._reset())

    def _reset(self) -> Effect:
        return effects.restart(self.name) if self.has_clock else effects.skip


def count_in(places: Iterable[Place]) -> Term:
    return total(place.count for place in places)


def new_place(builder: SystemBuilder, name: str, most: int, start: int = 0) -> Place:
    builder.add_variable(name, 0, most, start)
    return Place(name)


@dataclass(frozen=True)
class Stage:
    """Units that each spend `duration` here. They are counted if it is exponential."""

    duration: Duration
    places: tuple[Place, ...]

    def enter(self) -> Effect:
        *others, last = self.places
        return effects.first_that_holds([(p.count.equals(0), p.add()) for p in others], last.add())


def new_stage(builder: SystemBuilder, name: str, duration: Duration, most: int) -> Stage:
    if duration.rate is not None:
        return Stage(duration, (new_place(builder, name, most),))
    names = [name] if most == 1 else [f"{name}[{number}]" for number in range(1, most + 1)]
    return Stage(duration, tuple(Place(new_place(builder, each, 1).name, True) for each in names))


@dataclass
class Plight:
    """The places of units in one mode, from its onset to the end of its repair."""

    waiting: Place | None = None
    hidden: Place | None = None
    hidden_spare: Place | None = None
    held: Place | None = None
    repair: Stage | None = None

    @property
    def entry(self) -> Place:
        """Where a unit goes once its plight is known."""
        return self.waiting or self.in_repair[0]

    @property
    def unseen(self) -> list[Place]:
        return [place for place in (self.hidden, self.hidden_spare) if place]

    @property
    def queued(self) -> list[Place]:
        return [place for place in (self.held, self.waiting) if place]

    @property
    def in_repair(self) -> list[Place]:
        return list(self.repair.places) if self.repair else []

    @property
    def places(self) -> list[Place]:
        return self.unseen + self.queued + self.in_repair


@dataclass
class Pool:
    """Units that need not be told apart: a whole group, or one unit with an age or law of its own.

    `item` is its position in the group, by which it picks from a list of rates or laws.
    """

    name: str
    size: int
    item: int
    sound: Place
    spare: Place | None = None
    switching: Stage | None = None
    plights: dict[Mode, Plight] = field(default_factory=dict)
    life_clocks: list[str] = field(default_factory=list)

    def of_kind(self, kind: str) -> list[Plight]:
        return [plight for mode, plight in self.plights.items() if mode.kind == kind]

    @property
    def working(self) -> list[Place]:
        return [self.sound, *(p for plight in self.of_kind("degradation") for p in plight.places)]

    @property
    def in_service(self) -> list[Place]:
        """Those that need no spare, as far as anyone knows."""
        hidden = [plight.hidden for plight in self.of_kind("failure") if plight.hidden]
        return self.working + hidden + list(self.switching.places if self.switching else ())

    def renewal(self) -> Effect:
        """Its clocks are read when the effect runs, by when all of them exist."""
        return lambda path: effects.restart(*self.life_clocks)(path)
