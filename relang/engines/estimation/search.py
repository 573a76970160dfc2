"""A few climbs for each objective, and many more unless those agree on a proper maximum."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from relang.engines.estimation.climbing import climb
from relang.engines.estimation.objective import Objective
from relang.engines.estimation.starts import LEVELS, LIKELY_LEVELS, Survey
from relang.engines.estimation.summits import End, judged, slack
from relang.engines.estimation.surface import Surface
from relang.values.operations import Array

_BATCH_ROWS = 500_000
_SURVEY_ROWS = 100
_SKETCH_ROWS = 3_000


def batches_of(objectives: list[Objective]) -> Iterator[list[Objective]]:
    """As many at a time as are worth solving together."""
    rows = max((objective.rows for objective in objectives), default=0)
    size = max(1, min(_BATCH_ROWS // (rows + 1), 2_000))
    return (objectives[first : first + size] for first in range(0, len(objectives), size))


def constant_values(objectives: list[Objective]) -> list[float]:
    """The value of each. They must be of one form, with no unknowns."""
    count = len(objectives)
    return Surface(objectives).value_at(np.empty((count, 0)), np.arange(count)).tolist()


def searched(objectives: list[Objective]) -> list[list[End]]:
    """The ends of the climbs of each objective. They must be of one form."""
    size = len(objectives[0].unknowns)
    is_costly = any(part.term.may_fail for part in objectives[0].parts)  # it has integrals
    is_brief = size <= 2 or is_costly
    ends = _explored(objectives, LIKELY_LEVELS if is_brief else LEVELS, 2 if is_brief else 2 * size)
    doubtful = [k for k, own in enumerate(ends) if not _agree(own)]
    if doubtful:
        further = _explored(
            [objectives[k] for k in doubtful], LEVELS, size * (2 if is_costly else LEVELS)
        )
        for k, own in zip(doubtful, further, strict=True):
            ends[k] += own
    return ends


def _agree(ends: list[End]) -> bool:
    values = [end.value for end in ends if end.maximum]
    return 0 < len(values) == len(ends) and max(values) - min(values) < slack(values[0])


def _explored(objectives: list[Objective], levels: int, climbs: int) -> list[list[End]]:
    surface = Surface(objectives)
    sketches = [objective.thinned(_SKETCH_ROWS) for objective in objectives]
    surveyed = _surface_of([sketch.thinned(_SURVEY_ROWS) for sketch in sketches], surface)
    starts, owners = Survey(surveyed, levels).best(climbs)
    is_long = np.array([s.rows < o.rows for s, o in zip(sketches, objectives, strict=True)])[owners]
    origins = starts
    if is_long.any():
        starts, kept = starts.copy(), ~is_long
        starts[is_long], kept[is_long] = _sketched(
            Surface(sketches), starts[is_long], owners[is_long]
        )
        starts, origins, owners = starts[kept], origins[kept], owners[kept]
    ends: list[list[End]] = [[] for _ in objectives]
    if len(owners):
        for owner, end in zip(
            owners, judged(surface, climb(surface, starts, owners), origins), strict=True
        ):
            ends[owner].append(end)
    return ends


def _surface_of(objectives: list[Objective], known: Surface) -> Surface:
    return known if objectives == known.objectives else Surface(objectives)


def _sketched(sketch: Surface, starts: Array, owners: Array) -> tuple[Array, Array]:
    """Better starts for long data, and which to keep: one for each height that was reached."""
    ends = judged(sketch, climb(sketch, starts, owners), starts)
    first: dict[tuple[int, str], int] = {}
    for k, (owner, end) in enumerate(zip(owners.tolist(), ends, strict=True)):
        height = "steep" if end.is_steep else f"{end.value:.{9 if end.maximum else 4}g}"
        first.setdefault((owner, height), k)
    better = [end.point if end.maximum else start for end, start in zip(ends, starts, strict=True)]
    return np.array(better), np.isin(np.arange(len(ends)), list(first.values()))
