"""The logic of a structure, apart from its numbers, with all that is worked out from it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from relang.engines.structure.building import diagram_of
from relang.engines.structure.diagrams import Diagram
from relang.engines.structure.importance import Criticality
from relang.engines.structure.networks import Network, undirected_diagram
from relang.engines.structure.sets import MinimalSets, closed_upwards
from relang.engines.structure.trees import FaultTree, TreeBuilder


class Logic:
    """Each form of it is built when it is first asked for."""

    def __init__(self, source: FaultTree | Network) -> None:
        self.source = source

    def __reduce__(self) -> tuple[Callable[..., Logic], tuple[FaultTree | Network]]:
        return logic_of, (self.source,)

    @cached_property
    def diagram(self) -> Diagram:
        source = self.source
        return diagram_of(source) if isinstance(source, FaultTree) else undirected_diagram(source)

    @cached_property
    def tree(self) -> FaultTree:
        """The gates as they were written or, for a network, as its diagram gives them."""
        if isinstance(self.source, FaultTree):
            return self.source
        builder = TreeBuilder(self.source.parts)
        top = self.diagram.fold(
            [builder.false, builder.true, *range(builder.parts)],
            lambda part, high, low: builder.any_of([builder.all_of([part, high]), low]),
        )
        return builder.tree(top)

    @cached_property
    def criticality(self) -> Criticality:
        return Criticality(self.diagram)

    @cached_property
    def is_coherent(self) -> bool:
        """Whether no failure of a part ever restores the structure."""
        if self.diagram.is_monotone:
            return True
        even = np.full((self.source.parts, 1), 0.5)
        return not self.criticality.chances(even, even)[1].any()

    @cached_property
    def closure(self) -> Diagram:
        return closed_upwards(self.diagram)

    @cached_property
    def cut_sets(self) -> MinimalSets:
        return MinimalSets(self.closure)

    @cached_property
    def path_sets(self) -> MinimalSets:
        if self.diagram.is_monotone:
            return MinimalSets(self.diagram.mirrored())
        builder = TreeBuilder(self.tree.parts)
        failed = builder.copy(self.tree, [builder.negation(part) for part in range(builder.parts)])
        return MinimalSets(closed_upwards(diagram_of(builder.tree(builder.negation(failed)))))


@lru_cache(maxsize=16)
def logic_of(source: FaultTree | Network) -> Logic:
    """Shared, so that a sweep over the parts' numbers builds one diagram."""
    return Logic(source)
