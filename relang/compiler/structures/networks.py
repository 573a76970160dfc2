"""A network of links and nodes that can fail, as a structure."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

from relang.compiler.structures.links import Links, Name, name_text
from relang.compiler.structures.parts import PartMaker
from relang.compiler.structures.value import Structure
from relang.engines.structure.assemblies import Assembly
from relang.engines.structure.logic import logic_of
from relang.engines.structure.networks import Network
from relang.engines.structure.parts import Fixed
from relang.engines.structure.trees import FaultTree
from relang.values.objects import Value

_PERFECT = Fixed(0.0, 1.0)


def network_structure(
    links: Links,
    terminals: Sequence[Name],
    link_values: Sequence[Value],
    node_values: Sequence[Value],
    logic_source: Callable[[Network], Network | FaultTree],
) -> Structure:
    """`node_values` go with the nodes in their order."""
    maker, names = PartMaker(), _link_names(links)
    parts = [maker.part(value, name) for value, name in zip(link_values, names, strict=True)]
    failing = []
    for number, (node, value) in enumerate(zip(links.nodes, node_values, strict=True)):
        if (part := maker.part(value, name_text(node))) != _PERFECT:
            failing.append(number)
            parts.append(part)
            names.append(name_text(node))
    place = {node: number for number, node in enumerate(links.nodes)}
    network = Network(
        nodes=len(place),
        links=tuple((place[tail], place[head]) for tail, head in links.ends),
        terminals=tuple(place[node] for node in dict.fromkeys(terminals)),
        failing=tuple(failing),
    )
    return Structure("network", Assembly(logic_of(logic_source(network)), parts, names), maker.unit)


def _link_names(links: Links) -> list[str]:
    names, seen = [], Counter[str]()
    for tail, head in links.ends:
        name = f"{name_text(tail)}-{name_text(head)}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names
