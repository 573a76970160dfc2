"""A state space as the objects of other libraries."""

from __future__ import annotations

from typing import Any

from relang.engines.state_space.space import StateSpace
from relang.work import check_items

_ITEMS_PER_EDGE = 50


def generator(space: StateSpace) -> Any:
    """The generator as a `scipy.sparse.csr_array`, or a discrete process's matrix of one step."""
    from scipy.sparse import diags_array

    if space.process.is_discrete:
        return space.rates().sparse()
    rates = space.rates().without_loops()
    return (rates.sparse() - diags_array(rates.row_sums())).tocsr()


def state_graph(space: StateSpace) -> Any:
    """A `networkx.MultiDiGraph`, whose nodes are the numbers of the states.

    A node has a `label`, its `initial` probability and the `values` of the variables. An edge has
    its `event`, and a `rate`, or else a `probability`. A discrete step's event is "step".
    """
    import networkx

    process, markov = space.process, space.markov_events
    if process.is_discrete:
        families = [("step", "probability", space.rates())]
    else:
        families = [
            (event.name, "rate" if number in markov else "probability", space.transitions([number]))
            for number, event in enumerate(process.events)
            if number not in space.immediate_events
        ]
    edges = sum(len(matrix.sources) for _, _, matrix in families)
    check_items(_ITEMS_PER_EDGE * (edges + space.size), "the graph of states")
    graph = networkx.MultiDiGraph()
    for number in range(space.size):
        state = space.columns.state(number)
        values = dict(zip(space.columns, state, strict=True))
        initial = float(space.initial[number])
        graph.add_node(number, label=process.describe(state), initial=initial, values=values)
    for name, kind, matrix in families:
        merged = matrix.merged()
        arcs = (merged.sources.tolist(), merged.targets.tolist(), merged.weights.tolist())
        graph.add_edges_from(
            (source, target, {"event": name, kind: weight})
            for source, target, weight in zip(*arcs, strict=True)
        )
    return graph
