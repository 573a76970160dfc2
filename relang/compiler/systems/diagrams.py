"""State diagrams: one variable, `state`, and an event for each arc."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import partial

from relang.compiler.systems import effects, events
from relang.compiler.systems.builder import SystemBuilder
from relang.engines.process import Delay, PerStep
from relang.errors import RelangError, nearest
from relang.semantics.references import run_of_states
from relang.syntax.tree import Node
from relang.values.lists import Choice
from relang.values.terms import ONE, TRUE, ZERO, Term, any_of, input_term, select, total
from relang.work import warn

STATE = "state"
_TIMINGS = ("at_rate", "after_law", "every", "immediately", "with_probability")


@dataclass(slots=True)
class _Arc:
    """From any of `sources`. `clause` is its timing and options."""

    sources: tuple[int, ...]
    target: int
    clause: tuple[Node, ...]
    node: Node


def declared_states(block: Node) -> list[tuple[str, Node]]:
    parts = [part for clause in block.all("states") for part in clause.children]
    return [(name, p) for p in parts for name in (run_of_states(p) if p.children else [p.text])]


def _is_at(state: int) -> Term:
    return input_term(STATE).equals(state)


class Diagram:
    def __init__(self, builder: SystemBuilder) -> None:
        self.builder = builder
        states = declared_states(builder.block)
        self.labels = tuple(name for name, _ in states)
        self.numbers = {name: number for number, name in enumerate(self.labels)}
        if states:
            state = builder.add_variable(STATE, 0, len(states) - 1, 0, self.labels)
            builder.names.declare(STATE, states[0][1], lambda: Choice(state, self.labels))
            for number, (name, node) in enumerate(states):
                builder.names.declare(name, node, partial(_is_at, number))

    def lower(self) -> None:
        block = self.builder.block
        for opening in block.all("opening_state"):
            effect = effects.assign(STATE, self._number(opening.children[0]))
            self.builder.openings.append((effect, opening.span))
        arcs = [arc for node in block.all("arcs", "two_way_arcs") for arc in self._arcs(node)]
        steps = [arc for arc in arcs if arc.clause[0].kind == "with_probability"]
        on_own_clocks = []
        uses: dict[str, int] = {}
        for arc in [arc for arc in arcs if arc.clause[0].kind != "with_probability"]:
            name = self._name(arc)
            uses[name] = uses.get(name, 0) + 1
            if uses[name] > 1:
                name += f" ({uses[name]})"
            effect = effects.assign(STATE, arc.target)
            events.add_event(self.builder, name, arc.clause, effect, arc.node, self._is_in(arc))
            timing = self.builder.drafts[-1].timing if self.builder.drafts else None
            if isinstance(timing, Delay) and timing.clock == name:
                on_own_clocks.append(arc)
        if steps:
            self._add_step(steps)
        if on_own_clocks:
            self._warn_of_restarts(arcs, on_own_clocks)

    def _number(self, name: Node) -> int:
        if name.text not in self.numbers:
            near = nearest(name.text, self.labels)
            raise RelangError("systems.no_state", name.span, name=name.text, near=near)
        return self.numbers[name.text]

    def _arcs(self, node: Node) -> list[_Arc]:
        left, right, clause = node.children[0], node.children[1], node.children[2:]
        is_any = left.kind == "any_state"
        sources = tuple(range(len(self.labels)) if is_any else map(self._number, left.children))
        targets = tuple(map(self._number, right.children))
        ways = [(sources, targets, clause)]
        if node.kind == "two_way_arcs":
            back = [k for k, part in enumerate(clause) if part.kind in _TIMINGS][1]
            ways = [(sources, targets, clause[:back]), (targets, sources, clause[back:])]
        return [
            _Arc(tuple(s for s in starts if s != end) if is_any else starts, end, timing, node)
            for starts, ends, timing in ways
            for end in ends
        ]

    def _is_in(self, arc: _Arc) -> Term:
        if len(arc.sources) == 1:
            return _is_at(arc.sources[0])
        if len(set(arc.sources) - {arc.target}) == len(self.labels) - 1 > 2:
            return TRUE if arc.target in arc.sources else ~_is_at(arc.target)
        return any_of(map(_is_at, arc.sources))

    def _name(self, arc: _Arc) -> str:
        is_any = arc.node.children[0].kind == "any_state" and len(arc.sources) > 1
        sources = "any" if is_any else ", ".join(map(self.labels.__getitem__, arc.sources))
        return f"{sources} -> {self.labels[arc.target]}"

    def _add_step(self, arcs: list[_Arc]) -> None:
        """The arcs that leave a state exclude each other, and what they leave over stays."""
        builder, branches = self.builder, []
        leaving: dict[int, float] = defaultdict(float)
        for arc in arcs:
            timing, *options = arc.clause
            probability = events.step_probability(builder, timing)
            guard = events.guard_of(builder, options)
            events.options_by_kind(timing, options)
            effect = effects.in_order(
                events.option_effects(builder, options), effects.assign(STATE, arc.target)
            )
            branches.append((select(self._is_in(arc) & guard, probability, ZERO), effect))
            for source in arc.sources if guard is TRUE and probability.is_constant else ():
                leaving[source] += probability.data
                if probability.data < 0 or leaving[source] > 1 + 1e-12:
                    facts = {"state": self.labels[source], "total": leaving[source]}
                    raise RelangError("systems.leaving", timing.span, **facts)
        branches.append((effects.remainder(total(chance for chance, _ in branches)), effects.skip))
        builder.add_event(
            "the arcs", PerStep(ONE), effects.by_chance(branches), TRUE, arcs[0].node.span
        )

    def _warn_of_restarts(self, arcs: list[_Arc], on_own_clocks: list[_Arc]) -> None:
        """One law on two clocks starts again between them, which is seldom what is meant."""
        leaving = defaultdict(list)
        for arc in on_own_clocks:
            for source in arc.sources:
                leaving[source].append(arc)
        for move in arcs:
            for source in move.sources:
                for first in leaving[source]:
                    for second in leaving[move.target]:
                        law = second.clause[0]
                        if (
                            move is not first is not second
                            and first.clause[0].written == law.written
                        ):
                            names = {
                                "source": self.labels[source],
                                "target": self.labels[move.target],
                            }
                            warn("systems.restarted_law", law.span, **names)
