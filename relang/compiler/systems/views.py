"""A system's graph and generator, as values."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from relang.engines.process import Process
from relang.engines.state_space import views
from relang.engines.state_space.space import explore
from relang.errors import RelangError
from relang.values.objects import Object, Value, member
from relang.values.tables import Table
from relang.values.terms import Term
from relang.values.units import PLAIN, Unit, with_unit

_LARGEST_DENSE = 1000


class StateGraph(Object):
    described = "a graph of states"

    def __init__(self, process: Process, up: Term | None, time: Unit) -> None:
        self.space, self.up, self.time = explore(process), up, time

    @cached_property
    def graph(self) -> Any:
        """A `networkx.MultiDiGraph` as `views.state_graph` makes it, whose nodes also have `up`."""
        graph = views.state_graph(self.space)
        for number, is_up in enumerate(() if self.up is None else self.space.values(self.up)):
            graph.nodes[number]["up"] = bool(is_up)
        return graph

    @member
    def state_count(self) -> int:
        """The number of reachable states in which time passes."""
        return self.space.size

    @member
    def transition_count(self) -> int:
        """The number of ordered pairs of different states that some event joins."""
        space = self.space
        timed = [k for k in range(len(space.process.events)) if k not in space.immediate_events]
        moves = (
            space.rates()
            if timed == space.markov_events or space.process.is_discrete
            else space.transitions(timed)
        )
        return int(moves.without_loops().sparse().count_nonzero())

    @member
    def arcs(self) -> Table:
        """Each arc: its states, its event, and its rate or else its probability."""
        labels = dict(self.graph.nodes(data="label"))
        edges = sorted(self.graph.edges(data=True), key=lambda edge: edge[:2])
        columns: dict[str, Value] = {
            "from": tuple(labels[source] for source, _, _ in edges),
            "to": tuple(labels[target] for _, target, _ in edges),
            "event": tuple(data["event"] for _, _, data in edges),
        }
        for name, unit in (("rate", self.time**-1), ("probability", PLAIN)):
            if any(name in data for _, _, data in edges):
                columns[name] = with_unit(
                    np.array([data.get(name, np.nan) for _, _, data in edges]), unit
                )
        return Table(columns)

    def summary(self) -> Value:
        return self.arcs()

    def native(self) -> Any:
        return self.graph.copy()


class SparseMatrix(Object):
    """A generator that is too large to hold in full. `matrix` is a `scipy.sparse` array."""

    described = "a sparse matrix"

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix

    def summary(self) -> Value:
        return f"a sparse matrix of {self.matrix.shape[0]} rows and {self.matrix.nnz} entries"

    def native(self) -> Any:
        return self.matrix.copy()


def generator_of(process: Process, time: Unit) -> Value:
    from relang.engines.clocks.expansion import expand_phases

    space = explore(expand_phases(process))
    for number, event in enumerate(() if process.is_discrete else space.process.events):
        if number not in space.markov_events and number not in space.immediate_events:
            raise RelangError("systems.no_generator", event=event.name)
    matrix = views.generator(space)
    return (
        SparseMatrix(matrix)
        if space.size > _LARGEST_DENSE
        else with_unit(matrix.toarray(), time**-1)
    )
