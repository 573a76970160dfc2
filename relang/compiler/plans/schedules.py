"""The `units`, `stop` and `withdraw` clauses, as the censoring of each group."""

from __future__ import annotations

import math
from itertools import pairwise

from relang.compiler.laws.value import LawValue
from relang.compiler.plans.clauses import Clauses, count_in, number_in, spread, time_in
from relang.engines.estimation.censoring import (
    Censoring,
    ProgressiveWithdrawal,
    RandomWithdrawal,
    Stop,
    TimedWithdrawal,
)
from relang.errors import RelangError
from relang.syntax.tree import Node
from relang.values.lists import brief, described, is_list, items_of
from relang.values.objects import Value
from relang.values.units import PLAIN, Unit


class Schedules:
    def __init__(self, clauses: Clauses) -> None:
        self.units = clauses.only("test_units")
        self.stop, self.withdraw = clauses.only("stop"), clauses.only("withdraw", "withdraw_after")
        limits = self.stop.children[::2] if self.stop else ()
        counts = [limit.children[0] for limit in limits if limit.kind == "failure_count"]
        times = [limit for limit in limits if limit.kind != "failure_count"]
        if self.stop and max(len(counts), len(times)) > 1:
            raise RelangError("plans.two_limits", self.stop.span)
        self._failures, self._time = next(iter(counts), None), next(iter(times), None)
        nodes = [*(self.units.children if self.units else ()), *counts, *times]
        self._values = {node: clauses.each_group(node) for node in nodes}
        for node in filter(None, self.withdraw.children if self.withdraw else ()):
            items = clauses.each_group(node)
            is_by_group = is_list(items[0]) or isinstance(items[0], LawValue)
            self._values[node] = items if is_by_group else [clauses.scope.evaluate(node)]
        self.groups = max(map(len, self._values.values()), default=1)

    def of_groups(self, groups: int, unit: Unit) -> list[tuple[float, Censoring]]:
        """The size of each group, which is a fraction in some designs, and its censoring."""
        spreads = {node: spread(items, groups, node) for node, items in self._values.items()}
        return [
            self._group({node: items[k] for node, items in spreads.items()}, unit)
            for k in range(groups)
        ]

    def _group(self, values: dict[Node, Value], unit: Unit) -> tuple[float, Censoring]:
        stop, size = self._stop(values, unit), math.nan
        if self.units:
            node = self.units.children[0]
            size = number_in(values[node], PLAIN, "the number of units", node)
            if not 0 <= size < math.inf or self._counts_units:
                count_in(size, stop.failures or 0, "the number of units", node)
        elif self._counts_units:
            raise RelangError("plans.no_units", next(iter(values)).span)
        units = 0 if math.isnan(size) else round(size)
        if self.withdraw is None:
            return size, Censoring(units, stop)
        return size, _withdrawal(self.withdraw, values, Censoring(units, stop), unit)

    @property
    def has_rule(self) -> bool:
        """Whether the block says when the test stops, so that data can be checked against it."""
        return bool(self.stop) or self._counts_units

    @property
    def _counts_units(self) -> bool:
        return bool(self._failures or (self.withdraw and self.withdraw.kind == "withdraw"))

    def _stop(self, values: dict[Node, Value], unit: Unit) -> Stop:
        failures, time = self._failures, self._time
        return Stop(
            count_in(values[failures], 1, "the number of failures", failures) if failures else None,
            time_in(values[time], unit, "the time at which the test stops", time)
            if time
            else math.inf,
            at_both=bool(self.stop and failures and time and self.stop.children[1].text == "and"),
        )


def _withdrawal(clause: Node, values: dict[Node, Value], plain: Censoring, unit: Unit) -> Censoring:
    node, value = clause.children[0], values[clause.children[0]]
    if clause.kind == "withdraw_after":
        if not isinstance(value, LawValue) or value.unit.dimension != unit.dimension:
            found = (
                f"a law of {value.unit.described}"
                if isinstance(value, LawValue)
                else described(value)
            )
            raise RelangError("plans.withdrawal_law", node.span, wanted=unit.described, found=found)
        return RandomWithdrawal(plain.units, plain.stop, value.law)
    counts = [count_in(item, 0, "a number to withdraw", node) for item in _listed(value)]
    if (at := clause.children[1]) is None:
        return _progressive(clause, counts, plain, is_repeated=not is_list(value))
    times = [time_in(item, unit, "the time of a withdrawal", at) for item in _listed(values[at])]
    counts = counts if is_list(value) else counts * len(times)
    if len(counts) != len(times) or any(a >= b for a, b in pairwise([*times, plain.stop.latest])):
        raise RelangError("plans.withdrawal_times", clause.span, found=brief(values[at]))
    return TimedWithdrawal(plain.units, plain.stop, tuple(times), tuple(counts))


def _listed(value: Value) -> list[Value]:
    return list(items_of(value)) if is_list(value) else [value]


def _progressive(
    clause: Node, counts: list[int], plain: Censoring, *, is_repeated: bool
) -> Censoring:
    failures = plain.stop.failures
    if plain.stop.at_both:
        raise RelangError("plans.withdrawal_and_both", clause.span)
    if is_repeated:
        failures = failures or math.ceil(plain.units / (1 + counts[0]))
        counts = counts * (failures - 1)
        counts.append(max(0, plain.units - failures - sum(counts)))
    if failures not in (None, len(counts)):
        raise RelangError(
            "plans.withdrawal_length", clause.span, count=len(counts), failures=failures
        )
    if sum(counts) + len(counts) != plain.units:
        facts = {"failures": len(counts), "withdrawn": sum(counts), "units": plain.units}
        raise RelangError("plans.withdrawal_total", clause.span, **facts)
    return ProgressiveWithdrawal(plain.units, Stop(len(counts), plain.stop.time), tuple(counts))
