"""Minimal sets and importance as tables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from relang.engines.structure.assemblies import Assembly
from relang.engines.structure.importance import cut_sets_with_each, failure_given_each
from relang.engines.structure.parts import Pair
from relang.engines.structure.sets import MinimalSets
from relang.errors import LimitExceeded, RelangError, Undefined
from relang.values.operations import Array
from relang.values.tables import Table
from relang.work import current_work

Ranking = Literal["order", "probability"]
Measure = Literal["birnbaum", "criticality", "fussell_vesely", "raw", "rrw"]
MEASURES: tuple[Measure, ...] = ("birnbaum", "criticality", "fussell_vesely", "raw", "rrw")

_ITEMS_PER_SET = 100
_COST_OF_IMPOSSIBLE = 1e6


class Choice(NamedTuple):
    """Which sets to list, and ranked by what."""

    by: Ranking
    first: int | None
    max_order: int | None


def count(sets: MinimalSets, max_order: int | None) -> float:
    if max_order is None:
        return sets.count()
    _check_not_negative(max_order, "max_order")
    return float(sets.counts_by_order()[: max_order + 1].sum())


def _check_not_negative(number: int, argument: str) -> None:
    if number < 0:
        raise RelangError("structures.negative", argument=argument, found=number)


def orders(sets: MinimalSets) -> Table:
    counts = sets.counts_by_order()
    present = np.flatnonzero(counts)
    return Table({"order": present.astype(float), "count": counts[present]})


def listing(
    sets: MinimalSets, names: Sequence[str], chances: Array | None, choice: Choice
) -> Table:
    """`chances` holds the probability of each part, if it is known."""
    _check_not_negative(choice.first or 0, "first")
    available = count(sets, choice.max_order)
    wanted = available if choice.first is None else min(choice.first, available)
    costs = np.ones(len(names))
    if choice.by == "probability" and chances is not None:
        with np.errstate(divide="ignore"):
            costs = np.minimum(-np.log(chances), _COST_OF_IMPOSSIBLE)
    if choice.by == "probability" and choice.max_order is not None:
        found = _first(sets, np.ones(len(names)), available)
        found = sorted(found, key=lambda parts: costs[list(parts)].sum())[: int(wanted)]
    else:
        found = _first(sets, costs, wanted)
    found.sort(key=lambda parts: (round(math.fsum(costs[list(parts)]), 9), len(parts), parts))
    columns = {
        "parts": tuple(tuple(names[part] for part in parts) for parts in found),
        "order": np.array([len(parts) for parts in found], dtype=float),
    }
    if chances is not None:
        columns["probability"] = np.array([chances[list(parts)].prod() for parts in found])
    return Table(columns)


def _first(sets: MinimalSets, costs: Array, number: float) -> list[tuple[int, ...]]:
    most = current_work().limits.items // _ITEMS_PER_SET
    if number > most:
        raise LimitExceeded("structures.too_many_sets", count=number, most=most)
    return list(islice(sets.cheapest_first(costs), int(number)))


def importance(assembly: Assembly, chances: Pair, measures: Sequence[Measure]) -> Table:
    logic, (failed, working) = assembly.logic, chances
    columns = failed[:, None], working[:, None]
    top = logic.diagram.chances(*columns)[0][0]
    if top == 0 and set(measures) != {"birnbaum"}:
        raise Undefined("structures.never_failed")

    def measure(name: Measure) -> Array:
        if name in ("birnbaum", "criticality"):
            birnbaum = np.subtract(*logic.criticality.chances(*columns))[:, 0]
            return birnbaum if name == "birnbaum" else birnbaum * failed / top
        if name == "fussell_vesely":
            any_set = logic.closure.chances(*columns)[0][0]
            return cut_sets_with_each(logic.closure, failed, working) / any_set
        given_failed, given_working = failure_given_each(logic.diagram, failed, working)
        with np.errstate(divide="ignore", over="ignore"):
            return given_failed / top if name == "raw" else top / given_working

    values: dict[str, Array] = {name: measure(name) for name in measures}
    return Table({"part": assembly.names, "probability": failed, **values})
