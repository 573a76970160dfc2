"""Lets the small fits of many independent tasks be solved as one."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from relang.batches import answer_to
from relang.engines.estimation.maximiser import maximise, maximise_all
from relang.engines.estimation.objective import Maximum, Objective
from relang.errors import RelangError

_MOST_ROWS = 5_000  # longer data gain nothing from company


def solved(objective: Objective) -> Maximum:
    """The same as `maximise`, but shared with other tasks under `run_together`."""
    if objective.rows > _MOST_ROWS:
        return maximise(objective)
    outcome = answer_to(objective, _contents, maximise_all)
    if isinstance(outcome, RelangError):
        raise type(outcome).of(outcome.diagnostics)
    return outcome


def _contents(objective: Objective) -> Hashable:
    contents: list[Hashable] = [objective.unknowns, objective.sizes, *objective.constants.items()]
    for part in objective.parts:
        contents += (part.term, None if part.weights is None else part.weights.tobytes())
        contents += map(np.ndarray.tobytes, part.columns.values())
    return tuple(contents)
