"""Finds the maximum of each of many objectives, or the reason why there is none."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from relang.engines.estimation.corners import Corners, Side, corners_of, switches
from relang.engines.estimation.diagnoses import running_away, without_information, without_maximum
from relang.engines.estimation.objective import Maximum, Objective
from relang.engines.estimation.search import batches_of, constant_values, searched
from relang.engines.estimation.summits import End, highest, slack
from relang.errors import RelangError, Undefined
from relang.values.operations import Array

Outcome = Maximum | RelangError

_MOST_SPIKES = 5


def maximise(objective: Objective) -> Maximum:
    """The maximum. Raises `Undefined`, with the reason, if there is none."""
    (outcome,) = maximise_all([objective])
    if isinstance(outcome, RelangError):
        raise outcome
    return outcome


def maximise_all(objectives: Sequence[Objective]) -> list[Outcome]:
    """Those of one form are solved together. Each outcome is what it would be alone."""
    by_form: dict[Hashable, list[int]] = {}
    for index, objective in enumerate(objectives):
        by_form.setdefault(objective.form, []).append(index)
    outcomes: dict[int, Outcome] = {}
    for indices in by_form.values():
        alike = [objectives[index] for index in indices]
        found = [outcome for batch in batches_of(alike) for outcome in _solved(batch)]
        if any(switches(part.term, alike[0].names) for part in alike[0].parts):
            found = list(map(_with_corners, alike, found))
        outcomes.update(zip(indices, found, strict=True))
    return [outcomes[index] for index in range(len(objectives))]


def _solved(objectives: list[Objective]) -> list[Outcome]:
    if not objectives[0].unknowns:
        vector, matrix = np.empty(0), np.empty((0, 0))
        return [Maximum(vector, vector, v, matrix, matrix) for v in constant_values(objectives)]
    cases = list(zip(objectives, searched(objectives), strict=True))
    outcomes = [_interior(*case) or without_information(*case) for case in cases]
    at_edges = iter(
        _edge_maxima([c for c, found in zip(cases, outcomes, strict=True) if not found])
    )
    return [
        outcome or next(at_edges) or without_maximum(*case)
        for case, outcome in zip(cases, outcomes, strict=True)
    ]


def _interior(objective: Objective, ends: list[End]) -> Maximum | None:
    """The highest proper maximum, unless a plateau or a boundary is higher still.

    A spike of unbounded height does not count against it: threshold laws and mixtures have one.
    """
    proper = [end.maximum for end in ends if end.maximum]
    if not proper:
        return None
    best = max(proper, key=lambda maximum: maximum.value)
    higher = [end for end in ends if end.value > best.value + slack(best.value)]
    if not all(end.is_steep for end in higher):
        return None
    names = (unknown.name for end in higher for unknown, _ in running_away(objective, end)[:1])
    return replace(best, unbounded=tuple(dict.fromkeys(names))) if higher else best


def _with_corners(objective: Objective, smooth: Outcome) -> Outcome:
    """The outcome at or beside the highest corner, unless the climbs reached more."""
    corners = corners_of(objective)
    if corners is None:
        return smooth
    reached = smooth.value + slack(smooth.value) if isinstance(smooth, Maximum) else -math.inf
    for passed, side in enumerate(corners.highest_first()[:_MOST_SPIKES]):
        if side.height <= reached:
            break
        if not corners.is_spike(side):
            outcome = _at_corner(corners, side) or smooth
            if passed and isinstance(outcome, Maximum):
                return replace(outcome, unbounded=(corners.unknown.name,))
            return outcome
    return smooth


def _at_corner(corners: Corners, side: Side) -> Outcome | None:
    name, trends = corners.unknown.name, {way: corners.trend(side, way) for way in (-1, 1)}
    stretches = [corners.within(side.number, way) for way, trend in trends.items() if trend > 0]
    if stretches:
        summits = (_interior(each, searched([each])[0]) for each in stretches)
        return max(filter(None, summits), key=lambda summit: summit.value, default=None)
    for low, high in (corners.stretch(side.number, way) for way in trends if not trends[way]):
        return Undefined("fit.flat_stretch", name=name, low=low, high=high)
    held = corners.held_at(side)
    (outcome,) = maximise_all([held])
    if isinstance(outcome, RelangError):
        return outcome
    edge = _Edge(held, name, corners.objective.names.index(name), side.height)
    return replace(edge.widened(outcome), at_corners=(name, *outcome.at_corners))


def _edge_maxima(cases: list[tuple[Objective, list[End]]]) -> list[Maximum | None]:
    """For each, a maximum with an unknown held at the closed end that it ran to."""
    trials = [(k, edge) for k, case in enumerate(cases) for edge in _edges(*case)]
    outcomes = maximise_all([edge.held for _, edge in trials])
    found: list[Maximum | None] = [None] * len(cases)
    for (k, edge), outcome in zip(trials, outcomes, strict=True):
        allowed = 100 * slack(edge.height)
        if isinstance(outcome, Maximum) and abs(outcome.value - edge.height) < allowed:
            found[k] = found[k] or edge.widened(outcome)
    return found


@dataclass(frozen=True, eq=False)
class _Edge:
    """`held` is the objective with one unknown at an end, near which a climb reached `height`."""

    held: Objective
    name: str
    position: int
    height: float

    def widened(self, maximum: Maximum) -> Maximum:
        def with_zeros(matrix: Array) -> Array:
            rows = np.insert(matrix, self.position, 0.0, axis=0)
            return np.insert(rows, self.position, 0.0, axis=1)

        return replace(
            maximum,
            estimates=np.insert(maximum.estimates, self.position, self.held.constants[self.name]),
            errors=np.insert(maximum.errors, self.position, 0.0),
            information=with_zeros(maximum.information),
            covariance=with_zeros(maximum.covariance),
            on_boundary=(self.name, *maximum.on_boundary),
        )


def _edges(objective: Objective, ends: list[End]) -> Iterator[_Edge]:
    level = [end for end in ends if not end.is_steep and end.value > -math.inf]
    if not level:
        return
    end = highest(level)
    resumed = objective.starting_at(dict(zip(objective.names, end.values.tolist(), strict=True)))
    for position, (unknown, value) in enumerate(zip(objective.unknowns, end.values, strict=True)):
        nearer = unknown.low if value - unknown.low < unknown.high - value else unknown.high
        if math.isfinite(nearer) and unknown.admits(nearer):
            yield _Edge(resumed.fixing({unknown.name: nearer}), unknown.name, position, end.value)
