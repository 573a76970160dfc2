"""A second route, with no diagram: every state of the parts is tried, or else a sample of them."""

from __future__ import annotations

import numpy as np

from relang.engines.solver import Answer
from relang.engines.structure.networks import Network
from relang.engines.structure.trees import FaultTree
from relang.errors import NotApplicable
from relang.values.operations import Array
from relang.work import checkpoint

_MOST_ENUMERATED = 18
_CELLS = 50_000_000
_SAMPLES = 200_000
_FEWEST_SEEN = 20
_MOST_TIMES = 8


def by_states(source: FaultTree | Network, failed: Array, working: Array) -> tuple[Answer, Answer]:
    """What `Diagram.chances` gives."""
    if source.parts <= _MOST_ENUMERATED:
        return _enumerated(source, failed, working)
    if failed.shape[1] > _MOST_TIMES:
        raise NotApplicable("structures.unsampled")
    random, count = np.random.default_rng(1), min(_SAMPLES, _CELLS // source.parts)
    draws = (np.array([random.random(count) < q for q in column]) for column in failed.T)
    share = np.array([_has_failed(source, states).mean() for states in draws])
    if (np.minimum(share, 1 - share) * count < _FEWEST_SEEN).any():
        raise NotApplicable("structures.unsampled")
    error, method = 1.96 * np.sqrt(share * (1 - share) / count), "simulation of the parts' states"
    return Answer(share, error, method), Answer(1 - share, error, method)


def _enumerated(
    source: FaultTree | Network, failed: Array, working: Array
) -> tuple[Answer, Answer]:
    states = (np.arange(2**source.parts) >> np.arange(source.parts)[:, None]) & 1 == 1
    is_failed, totals = _has_failed(source, states), np.empty((2, failed.shape[1]))
    for column in range(failed.shape[1]):
        checkpoint()
        weights = np.where(states, failed[:, [column]], working[:, [column]]).prod(axis=0)
        totals[:, column] = weights[is_failed].sum(), weights[~is_failed].sum()
    true, false = (Answer(total, 1e-14 * total, "enumeration of states") for total in totals)
    return true, false


def _has_failed(source: FaultTree | Network, states: Array) -> Array:
    """`states` has a row for each part, true where it has failed."""
    if isinstance(source, Network):
        return _is_cut(source, states)
    values = dict(enumerate(states))
    for node in source.gate_nodes:
        checkpoint()
        gate = source.gate(node)
        count = sum((values[child] for child in gate.inputs), np.zeros(states.shape[1], np.int32))
        least = {"and": len(gate.inputs), "or": 1}.get(gate.kind, gate.least)
        is_parity = gate.kind in ("xor", "not")
        values[node] = count % 2 == (gate.kind == "xor") if is_parity else count >= least
    return values[source.top]


def _is_cut(network: Network, states: Array) -> Array:
    works = np.ones((network.nodes, states.shape[1]), dtype=bool)
    works[list(network.failing)] = ~states[len(network.links) :]
    reached, before = np.zeros_like(works), -1
    reached[network.terminals[0]] = works[network.terminals[0]]
    while before < (before := int(reached.sum())):
        checkpoint()
        for (tail, head), is_broken in zip(network.links, states, strict=False):
            reached[[tail, head]] |= (
                (reached[tail] | reached[head]) & ~is_broken & works[[tail, head]]
            )
    return np.logical_or.reduce(~reached[list(network.terminals)])
