"""The clauses of a `unit`, sorted by what they describe and checked against each other."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from relang.errors import RelangError, nearest
from relang.syntax.tree import Node

COUNTS = ("failed", "degraded", "hidden", "waiting", "in_repair")
OCCASIONS = ("failed", "degraded", "revealed", "repaired", "replaced", "switched", "uncovered")
_MEMBERS = {*COUNTS, *OCCASIONS, "size", "need", "up", "working", "spare", "switching", "rebooting"}
_REPAIRS = ("repaired", "minimally_repaired")
_HANDLING = (_REPAIRS, ("interrupted",), ("covered",), ("uncovered",), ("common_cause",))


@dataclass(eq=False)
class Mode:
    """A way in which a unit stops being sound. The unnamed one is written on the unit itself."""

    name: str
    kind: Literal["failure", "degradation", "replacement"]
    node: Node
    onsets: list[Node] = field(default_factory=list)
    tests: list[Node] = field(default_factory=list)
    repair: Node | None = None
    interrupted: Node | None = None
    covered: Node | None = None
    uncovered: Node | None = None
    common_cause: Node | None = None

    @property
    def is_minimal(self) -> bool:
        return self.repair is not None and self.repair.kind == "minimally_repaired"

    @property
    def work(self) -> Node | None:
        """How long its repair or replacement takes. None if that is no time, or there is none."""
        return self.repair.first("at_rate", "after_law", "taking") if self.repair else None

    @property
    def crew(self) -> Node | None:
        clause = single(self.repair, "by_crew") if self.repair else None
        return clause.children[0] if clause else None


def single(node: Node, *kinds: str) -> Node | None:
    found = node.all(*kinds)
    if len(found) > 1:
        raise RelangError("systems.option_twice", found[1].span)
    return found[0] if found else None


class Description:
    def __init__(self, unit: Node) -> None:
        self.node, self.name = unit, unit.children[0].text
        self.standby = single(unit, "cold", "warm", "hot")
        self.switchover = single(unit, "switchover")
        self.switch_failure = single(unit, "switch_failure")
        for clause in (self.switchover, self.switch_failure):
            if clause and not self.standby:
                raise RelangError("crews.no_standby", clause.span)
        self.modes = _modes(unit)
        for mode in self.modes:
            for origin in (single(onset, "origin") for onset in mode.onsets):
                if origin and self.mode_named(origin.children[0]).kind != "degradation":
                    raise RelangError("crews.origin", origin.span, name=origin.children[0].text)

    @property
    def has_spares(self) -> bool:
        """Hot spares that take over at once and for certain are simply more working units."""
        is_hot = self.standby is not None and self.standby.kind == "hot"
        return bool(self.standby and (not is_hot or self.switchover or self.switch_failure))

    @property
    def first_failure(self) -> Mode:
        """The mode of a failure that names none: a spare's, a switch-over's, or that of `fail`."""
        return next(mode for mode in self.modes if mode.kind == "failure")

    def mode_named(self, name: Node) -> Mode:
        known = {mode.name: mode for mode in self.modes if mode.kind != "replacement"}
        if name.text not in known:
            facts = {"unit": self.name, "name": name.text, "near": nearest(name.text, known)}
            raise RelangError("crews.no_mode", name.span, **facts)
        return known[name.text]

    def prefix(self, mode: Mode, unit: str | None = None) -> str:
        """What the names of a mode's counts and occasions start with."""
        return ".".join(filter(None, [unit or self.name, mode.name]))


def _modes(unit: Node) -> list[Mode]:
    if degrades := unit.first("degrades"):
        raise RelangError("crews.degrades_outside_mode", degrades.span)
    modes: list[Mode] = []
    for clause in unit.all("mode"):
        name = clause.children[0]
        if name.text in _MEMBERS or any(mode.name == name.text for mode in modes):
            raise RelangError("crews.mode_name", name.span, name=name.text)
        modes.append(_mode(name.text, clause, unit))
    if unit.first("fails") or not any(mode.kind == "failure" for mode in modes):
        modes.insert(0, _mode("", unit, unit))
    for number, clause in enumerate(unit.all("replaced")):
        name = "replacement" + f"_{number + 1}" * (number > 0)
        modes.append(Mode(name, "replacement", clause, repair=clause))
    for mode in modes:
        if mode.crew and mode.work is None:
            raise RelangError("crews.instant_work", mode.crew.span)
    return modes


def _mode(name: str, clause: Node, unit: Node) -> Mode:
    """A failure mode takes from the unit whatever it does not say itself."""
    fails, degrades = clause.all("fails"), clause.all("degrades")
    if fails and degrades:
        raise RelangError("crews.fails_and_degrades", fails[0].span, name=name)
    defaults = clause if degrades else unit
    repair, interrupted, covered, uncovered, common_cause = (
        single(clause, *kinds) or single(defaults, *kinds) for kinds in _HANDLING
    )
    revealed = clause.all("revealed") or defaults.all("revealed")
    tests = [each.children[0] for each in revealed if each.children]
    if tests and len(tests) < len(revealed):
        raise RelangError("systems.option_twice", revealed[1].span)
    if (half := covered or uncovered) and not (covered and uncovered):
        raise RelangError("crews.coverage", half.span)
    if covered and (tests or degrades):
        raise RelangError("crews.covered_unseen", covered.span)
    if degrades and repair and repair.kind == "minimally_repaired":
        raise RelangError("crews.minimal_degradation", repair.span)
    kind: Literal["failure", "degradation"] = "degradation" if degrades else "failure"
    onsets = fails or degrades
    return Mode(
        name, kind, clause, onsets, tests, repair, interrupted, covered, uncovered, common_cause
    )
