"""The rates of a skeleton's transitions, and a cache of skeletons for when only rates change."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Hashable
from threading import Lock

import numpy as np

from relang.engines.process import Process
from relang.engines.state_space.exploration import Skeleton, check_size, search, search_again
from relang.engines.state_space.firing import Firing, has_sound_constant_chances, intensity
from relang.errors import RelangError
from relang.values.operations import Array
from relang.values.terms import ONE, Term
from relang.work import checkpoint

_MOST_SKELETONS = 64
_MOST_TRANSITIONS = 10_000_000
_MOST_STEPPED_AGAIN = 200_000


class _Skeletons:
    """The skeletons last used. A hit changes no result, only the time that it takes."""

    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, Skeleton] = OrderedDict()
        self._transitions = 0
        self._lock = Lock()

    def get(self, structure: Hashable) -> Skeleton | None:
        with self._lock:
            if structure in self._kept:
                self._kept.move_to_end(structure)
            return self._kept.get(structure)

    def put(self, structure: Hashable, skeleton: Skeleton) -> None:
        with self._lock:
            replaced = self._kept.pop(structure, None)
            self._kept[structure] = skeleton
            self._transitions += len(skeleton.sources) - (len(replaced.sources) if replaced else 0)
            while len(self._kept) > _MOST_SKELETONS or self._transitions > _MOST_TRANSITIONS:
                self._transitions -= len(self._kept.popitem(last=False)[1].sources)


_SKELETONS = _Skeletons()


def weighted_skeleton(process: Process, stop: Term) -> tuple[Skeleton, Array]:
    """The skeleton of a process, and the weight of each of its transitions."""
    structure = (_structure(process), stop)
    skeleton = _SKELETONS.get(structure)
    if skeleton is not None and (weights := _reused(process, stop, skeleton)) is not None:
        check_size(skeleton.rows, len(weights))
        return skeleton, weights
    skeleton = search(process, stop)
    if process.is_discrete and len(skeleton.sources) <= _MOST_STEPPED_AGAIN:
        skeleton = search_again(process, stop, skeleton)  # so that a hit gives the same last digits
    _SKELETONS.put(structure, skeleton)
    return skeleton, _weights(process, skeleton)


def _structure(process: Process) -> tuple[object, ...]:
    events = [
        (type(event.timing), event.guard, event.priority, *[o.updates for o in event.outcomes])
        for event in process.events
    ]
    starts = [state for state, probability in process.initial if probability > 0]
    return process.variables, tuple(events), tuple(starts), process.is_discrete


def _move_terms(process: Process) -> list[Term]:
    return [
        intensity(event) if outcome.chance is ONE else intensity(event) * outcome.chance
        for event in process.events
        for outcome in event.outcomes
    ]


def _weights(process: Process, skeleton: Skeleton) -> Array:
    terms, bounds = _move_terms(process), skeleton.bounds
    constants = [term.data if term.is_constant else 0.0 for term in terms]
    weights = np.array([*constants, 0.0]).repeat(bounds[1:] - bounds[:-1])
    for move, term in enumerate(terms):
        if not term.is_constant and bounds[move] < bounds[move + 1]:
            arcs = slice(bounds[move], bounds[move + 1])
            weights[arcs] = skeleton.rows.take(skeleton.sources[arcs]).evaluate(term)
    weights[bounds[-2] :] = skeleton.step_probabilities
    return weights


def _reused(process: Process, stop: Term, skeleton: Skeleton) -> Array | None:
    """The weights, unless the new rates open or close a transition, or hold an error."""
    try:
        if process.is_discrete:
            return _stepped_again(process, stop, skeleton)
        return _refilled(process, skeleton)
    except RelangError:  # perhaps in a state that can no longer be reached
        checkpoint()
        return None


def _stepped_again(process: Process, stop: Term, old: Skeleton) -> Array | None:
    if len(old.sources) > _MOST_STEPPED_AGAIN:
        return None
    new = search_again(process, stop, old)
    pairs = (new.bounds, old.bounds), (new.sources, old.sources), (new.targets, old.targets)
    return _weights(process, new) if all(np.array_equal(*pair) for pair in pairs) else None


def _refilled(process: Process, skeleton: Skeleton) -> Array | None:
    weights = _weights(process, skeleton)
    if len(weights) and not 0 < weights.min() <= weights.max() < math.inf:
        return None
    terms = _move_terms(process) if skeleton.dormant else []
    for move, rows in skeleton.dormant.items():
        if skeleton.rows.take(rows).evaluate(terms[move]).any():
            return None
    first = 0
    for event in process.events:
        last = first + len(event.outcomes)
        if not has_sound_constant_chances(event):
            rows = skeleton.sources[skeleton.bounds[first] : skeleton.bounds[last]]
            Firing(process, event, skeleton.rows.take(rows)).chances()
        first = last
    return weights
