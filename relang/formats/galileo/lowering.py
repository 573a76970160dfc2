"""Lowers a dynamic fault tree to variables and events.

A failure takes effect at once: first through dependencies, then spares are claimed, and only then
do priority gates judge the order. So failures with one cause count as simultaneous, and in order.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from relang.engines.process import Event, Immediate, Outcome, Process, Rate, Timing, Variable
from relang.engines.structure.parts import Dynamics
from relang.errors import RelangError
from relang.formats.galileo.statements import CONSTRAINTS, SPARES, BasicEvent, Element, Gate
from relang.values.terms import (
    ONE,
    TRUE,
    Operand,
    Term,
    all_of,
    any_of,
    as_term,
    input_term,
    select,
    total,
)
from relang.work import warn

_ORDER, _CLAIM, _DEPENDENCY, _START = range(4)
_DORMANCY = {"csp": 0.0, "hsp": 1.0}


def dynamics_of(top: str, elements: Sequence[Element]) -> Dynamics:
    """`elements` come each after its children."""
    return _Lowering(top, elements).dynamics()


def _setting(variable: str, value: Operand, chance: float = 1.0) -> Outcome:
    return Outcome(((variable, as_term(value)),), as_term(chance))


def _phases(event: BasicEvent) -> int:
    return int(event.values.get("phases", 1))


class _Lowering:
    def __init__(self, top: str, elements: Sequence[Element]) -> None:
        self.top, self.elements = top, {element.name: element for element in elements}
        self.gates = [element for element in elements if isinstance(element, Gate)]
        self.parents: dict[str, list[Gate]] = defaultdict(list)
        for gate in self.gates:
            for child in gate.children:
                self.parents[child].append(gate)
        self.variables: list[Variable] = []
        self.events: list[Event] = []
        self.failed: dict[str, Term] = {}
        self.active: dict[str, Term] = {}

    def dynamics(self) -> Dynamics:
        for element in self.elements.values():
            self.failed[element.name] = self._failure(element)
        for element in reversed(self.elements.values()):
            self.active[element.name] = self._activity(element.name)
        for element in self.elements.values():
            if isinstance(element, BasicEvent):
                self._add_basic_event(element)
            elif element.kind in SPARES:
                self._add_claim(element)
            elif element.kind in ("pand", "por"):
                self._add_order(element)
            elif element.kind in ("fdep", "pdep"):
                self._add_dependency(element)
        start = tuple(variable.low for variable in self.variables)
        process = Process(tuple(self.variables), tuple(self.events), ((start, 1.0),))
        return Dynamics(process, self.failed[self.top])

    def _variable(self, name: str, high: int) -> Term:
        self.variables.append(Variable(name, 0, high))
        return input_term(name)

    def _event(
        self, name: str, timing: Timing, guard: Term, *outcomes: Outcome, priority: int = 0
    ) -> None:
        self.events.append(Event(name, timing, outcomes, guard, priority))

    def _failure(self, element: Element) -> Term:
        """An event counts phases, and a spare gate the input in use. Past the last is failed."""
        if isinstance(element, BasicEvent):
            return self._variable(element.name, _phases(element)).equals(_phases(element))
        inputs = [self.failed[child] for child in element.children]
        if element.kind in SPARES:
            return self._variable(element.name, len(inputs)).equals(len(inputs))
        if element.kind in ("pand", "por"):
            in_order = self._variable(element.name, 1).equals(0)
            return in_order & (all_of(inputs) if element.kind == "pand" else inputs[0])
        if element.kind == "vote":
            return total(inputs) >= element.number
        return all_of(inputs) if element.kind == "and" else any_of(inputs)

    def _spare_gates(self, name: str) -> list[Gate]:
        return [gate for gate in self.parents[name] if gate.kind in SPARES]

    def _activity(self, name: str) -> Term:
        if spare_gates := self._spare_gates(name):
            return any_of(_uses(gate, name) & self.active[gate.name] for gate in spare_gates)
        above = [gate for gate in self.parents[name] if gate.kind not in CONSTRAINTS]
        return any_of(self.active[gate.name] for gate in above) if above else TRUE

    def _add_basic_event(self, event: BasicEvent) -> None:
        name, values, phase = event.name, event.values, input_term(event.name)
        if values.get("repair"):
            raise RelangError(
                "exchange.unsupported", event.span, construct="`repair` under a dynamic gate"
            )
        if "prob" in values:
            if values.get("dorm", 1) != 1 and self._waiting_kinds(name):
                raise RelangError("exchange.unsupported", event.span, construct="a dormant `prob`")
            self._add_draw(f"{name} drawn", TRUE, values["prob"], [event], _START)
            return
        in_sequence = all_of(
            self.failed[earlier]
            for gate in self.parents[name]
            if gate.kind == "seq"
            for earlier in gate.children[: gate.children.index(name)]
        )
        rate = values["lambda"] * select(self.active[name], ONE, self._dormancy(event))
        guard = ~self.failed[name] & in_sequence
        self._event(f"{name} fails", Rate(rate), guard, _setting(name, phase + 1))

    def _waiting_kinds(self, name: str) -> set[str]:
        """The kinds of the spare gates at which an element waits, itself or in a subtree."""
        kinds, waiting, seen = set(), [name], {name}
        while waiting:
            child = waiting.pop()
            for gate in self.parents[child]:
                if gate.kind in SPARES and gate.children[0] != child:
                    kinds.add(gate.kind)
                elif gate.kind not in CONSTRAINTS and gate.name not in seen:
                    seen.add(gate.name)
                    waiting.append(gate.name)
        return kinds

    def _dormancy(self, event: BasicEvent) -> float:
        implied = {_DORMANCY.get(kind, math.nan) for kind in self._waiting_kinds(event.name)}
        if "dorm" in event.values:
            stated = event.values["dorm"]
            if any(value != stated and not math.isnan(value) for value in implied):
                warn("exchange.dormancy_differs", event.span, name=event.name, dormancy=stated)
            return stated
        if len(implied) > 1 or any(map(math.isnan, implied)):
            raise RelangError("exchange.needs_dormancy", event.span, name=event.name)
        return min(implied, default=1.0)

    def _add_draw(
        self, name: str, due: Term, chance: float, struck: Sequence[BasicEvent], priority: int
    ) -> None:
        """Once `due` holds, fail all of `struck` with a probability, or else none."""
        is_drawn = self._variable(name, 1).equals(1)
        failures = tuple((event.name, as_term(_phases(event))) for event in struck)
        hit = Outcome(((name, ONE), *failures), as_term(chance))
        missed = _setting(name, 1, 1 - chance)
        self._event(name, Immediate(), due & ~is_drawn, hit, missed, priority=priority)

    def _add_dependency(self, gate: Gate) -> None:
        trigger = self.failed[gate.children[0]]
        dependents = [self.elements[name] for name in gate.children[1:]]
        struck = [event for event in dependents if isinstance(event, BasicEvent)]
        if gate.number < 1:
            self._add_draw(f"{gate.name} strikes", trigger, gate.number, struck, _DEPENDENCY)
            return
        for event in struck:
            name, guard = f"{gate.name} strikes {event.name}", trigger & ~self.failed[event.name]
            outcome = _setting(event.name, _phases(event))
            self._event(name, Immediate(), guard, outcome, priority=_DEPENDENCY)

    def _add_claim(self, gate: Gate) -> None:
        """Gates that want one spare at one instant have equal chances of it."""
        choice = as_term(len(gate.children))
        for place, child in reversed(list(enumerate(gate.children))):
            is_taken = any_of(_uses(other, child) for other in self._spare_gates(child))
            choice = select(self.failed[child] | is_taken, choice, place)
        is_needed = any_of(_uses(gate, child) & self.failed[child] for child in gate.children)
        outcome = _setting(gate.name, choice)
        self._event(f"{gate.name} switches", Immediate(), is_needed, outcome, priority=_CLAIM)

    def _add_order(self, gate: Gate) -> None:
        inputs = [self.failed[child] for child in gate.children]
        pairs = pairwise(inputs) if gate.kind == "pand" else ((inputs[0], x) for x in inputs[1:])
        is_early = any_of(later & ~earlier for earlier, later in pairs)
        guard, outcome = is_early & input_term(gate.name).equals(0), _setting(gate.name, 1)
        self._event(f"{gate.name} is out of order", Immediate(), guard, outcome, priority=_ORDER)


def _uses(gate: Gate, child: str) -> Term:
    return input_term(gate.name).equals(gate.children.index(child))
