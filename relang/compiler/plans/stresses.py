"""The `stress` clause: a level for each step and each group. A level may be a record of several."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from relang.compiler.plans.clauses import Clauses, number_in, spread, time_in
from relang.errors import RelangError
from relang.syntax.tree import Node
from relang.values.objects import Record, Value
from relang.values.operations import Array
from relang.values.terms import input_term
from relang.values.units import Unit, split_unit, with_unit


def input_of(component: str) -> str:
    return f"@stress {component}"


class Stresses:
    """`units` has the unit of each component, of which a bare level has one, called `stress`."""

    def __init__(self, clauses: Clauses) -> None:
        self.clause = clauses.only("stress")
        parts = self.clause.children if self.clause else ()
        self._levels = [(node, clauses.each_group(node)) for node in parts[::2]]
        self._changes = [(node, clauses.each_group(node)) for node in parts[1::2]]
        self._is_record = bool(parts) and isinstance(self._levels[0][1][0], Record)
        first = _components(self._levels[0][1][0]) if parts else {}
        self.units = {name: split_unit(value)[1] for name, value in first.items()}
        self.groups = max((len(items) for _, items in self._levels + self._changes), default=1)

    def covariates(self, magnitudes: Mapping[str, Value]) -> dict[str, Value]:
        """What the life sees, from a number or a term for each input."""
        parts = {name: with_unit(magnitudes[input_of(name)], u) for name, u in self.units.items()}
        return {"stress": Record(parts)} if self._is_record else parts

    def as_terms(self) -> dict[str, Value]:
        return self.covariates({input_of(name): input_term(input_of(name)) for name in self.units})

    def steps(self, groups: int) -> tuple[dict[str, Array], ...]:
        steps = tuple(
            self._step(spread(levels, groups, node), node) for node, levels in self._levels
        )
        return steps or ({},)

    def _step(self, levels: list[Value], node: Node) -> dict[str, Array]:
        records = [_components(level) for level in levels]
        if any(record.keys() != self.units.keys() for record in records):
            raise RelangError("plans.stress_fields", node.span, known=", ".join(self.units))
        return {
            input_of(name): np.array([number_in(r[name], unit, f"`{name}`", node) for r in records])
            for name, unit in self.units.items()
        }

    def changes(self, groups: int, unit: Unit) -> tuple[Array, ...]:
        changes: list[Array] = []
        for node, times in self._changes:
            what = "the time at which the stress changes"
            own = np.array(
                [time_in(time, unit, what, node) for time in spread(times, groups, node)]
            )
            if np.isinf(own).any() or (changes and (own < changes[-1]).any()):
                raise RelangError("plans.changes_in_order", node.span)
            changes.append(own)
        return tuple(changes)


def _components(level: Value) -> Mapping[str, Value]:
    return level.fields if isinstance(level, Record) else {"stress": level}
