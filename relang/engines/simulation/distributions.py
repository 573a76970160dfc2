"""The law of the state, from the states that runs were recorded in."""

from __future__ import annotations

import numpy as np

from relang.engines.matrix import distinct_rows
from relang.engines.simulation.answers import method_of
from relang.engines.simulation.chunks import Sample
from relang.engines.simulation.estimates import estimate
from relang.engines.simulation.tally import RECORD_GROUPS
from relang.engines.solver import StateDistribution
from relang.engines.state_space.keys import Packing, Rows
from relang.errors import NotApplicable


def distribution_width(sample: Sample) -> float:
    """The largest relative half-width of a variable's mean, or of the likeliest state."""
    labelled, weights = sample.records
    if not len(weights):
        return np.inf
    states = Rows(Packing(sample.last.process.variables), labelled[1:])
    _, state = distinct_rows(list(states.packed))
    # A mean near zero is judged as a probability is, against 1.
    columns = [np.maximum(np.abs(states[name]), 1.0) for name in states]
    columns += [state == np.bincount(state, weights).argmax(), np.ones(len(weights))]
    totals = [np.bincount(labelled[0], weights * column, RECORD_GROUPS) for column in columns]
    found = estimate(np.transpose(totals), np.ones(RECORD_GROUPS), lambda m: m / m[..., -1:])
    return float(np.max(found.half_width / found.value))


def distribution_of(sample: Sample) -> StateDistribution:
    labelled, weights = sample.records
    if not len(weights):
        raise NotApplicable("simulation.never_seen", runs=sample.count)
    first, state = distinct_rows(list(labelled[1:]))
    states = Rows(Packing(sample.last.process.variables), labelled[1:, first])
    probabilities = np.bincount(state, weights) / weights.sum()
    return StateDistribution(
        dict(states), probabilities, method_of(sample), distribution_width(sample)
    )
