"""Finds the maximum of each of many objectives, or the reason why there is none."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from relang.engines.estimation.climbing import climb
from relang.engines.estimation.diagnoses import diagnosis, running_away
from relang.engines.estimation.objective import Maximum, Objective
from relang.engines.estimation.starts import Survey
from relang.engines.estimation.summits import End, judged
from relang.engines.estimation.surface import Surface
from relang.errors import RelangError
from relang.values.operations import Array

Outcome = Maximum | RelangError

_SURVEY_ROWS = 100
_SKETCH_ROWS = 3_000
_BATCH_ROWS = 500_000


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
        rows = max(objectives[index].rows for index in indices)
        size = max(1, min(_BATCH_ROWS // (rows + 1), 2_000))
        for first in range(0, len(indices), size):
            batch = indices[first : first + size]
            outcomes.update(zip(batch, _solved([objectives[k] for k in batch]), strict=True))
    return [outcomes[index] for index in range(len(objectives))]


def _solved(objectives: list[Objective]) -> list[Outcome]:
    if not objectives[0].unknowns:
        values = Surface(objectives).value_at(
            np.empty((len(objectives), 0)), np.arange(len(objectives))
        )
        vector, matrix = np.empty(0), np.empty((0, 0))
        return [Maximum(vector, vector, value, matrix, matrix) for value in values.tolist()]
    search = _Search(objectives)
    search.climb_from(search.first_starts())
    search.climb_from(search.further_starts())
    outcomes: list[Outcome | None] = [
        _interior(o, e) for o, e in zip(objectives, search.ends, strict=True)
    ]
    open_cases = [k for k, outcome in enumerate(outcomes) if outcome is None]
    edges = _edge_maxima([objectives[k] for k in open_cases], [search.ends[k] for k in open_cases])
    at_edge = dict(zip(open_cases, edges, strict=True))
    return [outcome or at_edge[k] or search.diagnosis(k) for k, outcome in enumerate(outcomes)]


class _Search:
    """A few climbs for each objective, and many more unless those agree on a proper maximum."""

    def __init__(self, objectives: list[Objective]) -> None:
        self.objectives = objectives
        self.surface = Surface(objectives)
        self.sketches = [objective.thinned(_SKETCH_ROWS) for objective in objectives]
        surveyed = [sketch.thinned(_SURVEY_ROWS) for sketch in self.sketches]
        self.starts, self.untried = Survey(Surface(surveyed)).ranked()
        self.leading = self.untried & (self.untried.cumsum(axis=1) <= _first_climbs(objectives[0]))
        self.ends: list[list[End]] = [[] for _ in objectives]

    def first_starts(self) -> Array:
        return self.leading

    def further_starts(self) -> Array:
        doubtful = np.array([not _agree(ends) for ends in self.ends])
        return self.untried & ~self.leading & doubtful[:, None]

    def climb_from(self, chosen: Array) -> None:
        owners, points = np.nonzero(chosen)[0], self.starts[chosen]
        is_long = np.array(
            [s.rows < o.rows for s, o in zip(self.sketches, self.objectives, strict=True)]
        )
        if is_long[owners].any():
            short = ~is_long[owners]
            self._climb(points[short], owners[short])
            points, owners = self._sketched(points[~short], owners[~short])
        self._climb(points, owners)

    def _climb(self, points: Array, owners: Array) -> None:
        if len(owners):
            ends = judged(self.surface, climb(self.surface, points, owners))
            for owner, end in zip(owners, ends, strict=True):
                self.ends[owner].append(end)

    def _sketched(self, points: Array, owners: Array) -> tuple[Array, Array]:
        """Climb a sketch of long data first, and keep one start for each height reached."""
        sketch = Surface(self.sketches)
        ends = judged(sketch, climb(sketch, points, owners))
        distinct: dict[tuple[int, str], Array] = {}
        for owner, start, end in zip(owners, points, ends, strict=True):
            height = (
                f"{end.value:.9g}"
                if end.maximum
                else "steep"
                if end.is_steep
                else f"{end.value:.4g}"
            )
            distinct.setdefault((owner, height), end.point if end.maximum else start)
        return np.array(list(distinct.values())), np.array([owner for owner, _ in distinct])

    def diagnosis(self, index: int) -> RelangError:
        ends = self.ends[index]
        if not ends:
            return RelangError("fit.impossible", names=", ".join(self.surface.names))
        points = self.starts[index][self.untried[index]][:4]
        beginnings = self.surface.parameters(points, np.full(len(points), index))[0]
        return diagnosis(self.sketches[index], _highest(ends), list(beginnings))


def _first_climbs(objective: Objective) -> int:
    size = len(objective.unknowns)
    return 2 if size <= 2 else 2 * size - 2


def _slack(value: float) -> float:
    return 1e-8 + 1e-12 * abs(value)


def _agree(ends: list[End]) -> bool:
    values = [end.value for end in ends if end.maximum]
    return 0 < len(values) == len(ends) and max(values) - min(values) < _slack(values[0])


def _highest(ends: list[End]) -> End:
    return max(ends, key=lambda end: end.value)


def _interior(objective: Objective, ends: list[End]) -> Maximum | None:
    """The highest proper maximum, unless a plateau or a boundary is higher still.

    A spike of unbounded height does not count against it: threshold laws and mixtures have one.
    """
    proper = [end.maximum for end in ends if end.maximum]
    if not proper:
        return None
    best = max(proper, key=lambda maximum: maximum.value)
    higher = [end for end in ends if end.value > best.value + _slack(best.value)]
    if not all(end.is_steep for end in higher):
        return None
    names = (unknown.name for end in higher for unknown, _ in running_away(objective, end)[:1])
    return replace(best, unbounded=tuple(dict.fromkeys(names))) if higher else best


def _edge_maxima(objectives: list[Objective], ends: list[list[End]]) -> list[Maximum | None]:
    """For each objective, a maximum with an unknown held at the closed end that it ran to."""
    trials: list[tuple[int, End, str, Objective]] = []
    for index, (objective, climbs) in enumerate(zip(objectives, ends, strict=True)):
        level = [end for end in climbs if not end.is_steep and end.value > -math.inf]
        if level:
            end = _highest(level)
            resumed = objective.starting_at(dict(zip(objective.names, end.values, strict=True)))
            trials += [
                (index, end, name, resumed.fixing({name: at}))
                for name, at in _edges(objective, end)
            ]
    found: list[Maximum | None] = [None] * len(objectives)
    for (index, end, name, held), outcome in zip(
        trials, maximise_all([t[3] for t in trials]), strict=True
    ):
        if isinstance(outcome, Maximum) and abs(outcome.value - end.value) < 100 * _slack(
            end.value
        ):
            found[index] = found[index] or _widened(
                outcome, objectives[index].names.index(name), name, held.constants[name]
            )
    return found


def _edges(objective: Objective, end: End) -> list[tuple[str, float]]:
    edges = []
    for unknown, value in zip(objective.unknowns, end.values, strict=True):
        nearer = unknown.low if value - unknown.low < unknown.high - value else unknown.high
        if math.isfinite(nearer) and unknown.admits(nearer):
            edges.append((unknown.name, nearer))
    return edges


def _widened(maximum: Maximum, position: int, name: str, value: float) -> Maximum:
    def with_zeros(matrix: Array) -> Array:
        return np.insert(np.insert(matrix, position, 0.0, axis=0), position, 0.0, axis=1)

    return replace(
        maximum,
        estimates=np.insert(maximum.estimates, position, value),
        errors=np.insert(maximum.errors, position, 0.0),
        information=with_zeros(maximum.information),
        covariance=with_zeros(maximum.covariance),
        on_boundary=(*maximum.on_boundary, name),
    )
