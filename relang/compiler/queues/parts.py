"""The names that a queue, a station, a class or a network has for its state and its outcomes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from relang.compiler.queues.clauses import mentions
from relang.compiler.systems.builder import SystemBuilder
from relang.compiler.systems.names import Occasion
from relang.engines.queues.description import (
    CONDITIONS,
    OUTCOMES,
    STATE_NAMES,
    STATION_OUTCOMES,
    placeholder,
    qualified,
)
from relang.errors import RelangError
from relang.values.objects import Object, Value
from relang.values.terms import Term, any_of, input_term, total

NAMES = (*STATE_NAMES, *OUTCOMES, *STATION_OUTCOMES)
# Customers pass between the stations of a network without joining or leaving it.
_ACROSS_STATIONS = {"joined": "entered", "departed": "left"}


@dataclass(frozen=True, eq=False)
class Part(Object):
    """Some of the customers: those at one `station` or at all, of one class or of all.

    `roster` lists the classes that visit each station. A queue is one station with no name.
    """

    described = "a part of a queue"
    solves = False

    builder: SystemBuilder
    roster: Mapping[str, Sequence[str]]
    station: str | None = None
    customers: str | None = None

    @property
    def members(self) -> dict[str, list[str]]:
        chosen = {
            station: [name for name in classes if self.customers in (None, name)]
            for station, classes in self.roster.items()
            if self.station in (None, station)
        }
        return {station: classes for station, classes in chosen.items() if classes}

    def within(self, name: str) -> Part | None:
        """A station or a class of this part."""
        if name and self.station is None and name in self.members:
            return replace(self, station=name)
        is_class = name and any(name in classes for classes in self.members.values())
        return replace(self, customers=name) if is_class and self.customers is None else None

    def inner_names(self) -> list[str]:
        names = [*self.members, *(name for classes in self.members.values() for name in classes)]
        return [name for name in dict.fromkeys(names) if self.within(name)]

    def field(self, name: str) -> Value | None:
        if inner := self.within(name):
            return inner
        if name in STATE_NAMES:
            return self.state(name)
        return tuple(map(Occasion, self.occasions(name))) if name in NAMES else None

    def field_names(self) -> Iterable[str]:
        return [*self.inner_names(), *NAMES]

    def state(self, name: str) -> Term:
        if name == "size":
            return total(
                total(input_term(qualified(station, each, name)) for each in classes)
                for station, classes in self.members.items()
            )
        if name == "last_reneged" and not mentions(self.builder.block, name):
            raise RelangError("queues.not_remembered")
        terms = [placeholder(name, station, self.customers or "") for station in self.members]
        return any_of(terms) if name in CONDITIONS else total(terms)

    def occasions(self, name: str) -> list[str]:
        if name in STATION_OUTCOMES:
            return [qualified(station, name) for station in self.members]
        name = _ACROSS_STATIONS.get(name, name) if self.station is None else name
        return [qualified(s, each, name) for s, classes in self.members.items() for each in classes]

    def prepare(self) -> None:
        """Let the block's expressions read every name, before any clause has been lowered."""
        builder = self.builder
        for station, classes in self.members.items():
            builder.reader.occasions.update(qualified(station, name) for name in STATION_OUTCOMES)
            for customers in classes:
                builder.add_variable(qualified(station, customers, "size"), 0, None, 0)
                outcomes = (*OUTCOMES, *_ACROSS_STATIONS.values())
                builder.reader.occasions.update(qualified(station, customers, n) for n in outcomes)
            for owner in dict.fromkeys(["", *classes]):
                for name in STATE_NAMES:
                    high = 1 if name in CONDITIONS else None
                    builder.add_input(f"@{qualified(station, owner, name)}", 0, high, 1)
        for name in NAMES:
            builder.names.provide(name, partial(self.field, name))


class LocalNames(Mapping[str, Value]):
    """Inside a station's block, `size` and the rest are the station's own."""

    def __init__(self, part: Part) -> None:
        self._part = part

    def __getitem__(self, name: str) -> Value:
        if name not in NAMES:
            raise KeyError(name)
        return self._part.field(name)

    def __contains__(self, name: object) -> bool:
        return name in NAMES

    def __iter__(self) -> Iterator[str]:
        return iter(NAMES)

    def __len__(self) -> int:
        return len(NAMES)
