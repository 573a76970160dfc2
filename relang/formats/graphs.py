"""Graphs as DOT and GraphML."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import networkx as nx

from relang.engines.structure.assemblies import Assembly


def fault_tree_graph(assembly: Assembly) -> nx.MultiDiGraph:
    """Arcs lead from a gate to its inputs. A node has a `label`, and a `kind` of gate or "part"."""
    tree, graph = assembly.logic.tree, nx.MultiDiGraph()
    for node in reversed(tree.nodes):
        if node < tree.parts:
            graph.add_node(node, label=assembly.names[node], kind="part")
            continue
        gate = tree.gate(node)
        rule = f"{gate.least} of {len(gate.inputs)}" if gate.kind == "atleast" else gate.kind
        graph.add_node(node, label=f"{gate.name}\n{rule}".strip(), kind=gate.kind)
        graph.add_edges_from((node, child) for child in gate.inputs)
    return graph


def graphml_text(graph: nx.MultiGraph) -> str:
    """A node's `values` become attributes of their own, since GraphML has no records."""
    flat = graph.__class__()
    for node, data in graph.nodes(data=True):
        values = {f"values.{name}": value for name, value in data.get("values", {}).items()}
        flat.add_node(node, **{k: v for k, v in data.items() if k != "values"}, **values)
    edges = enumerate(graph.edges(data=True))
    flat.add_edges_from((tail, head, key, data) for key, (tail, head, data) in edges)
    return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', *nx.generate_graphml(flat), ""])


def dot_text(name: str, graph: nx.MultiGraph) -> str:
    kind, arrow = ("digraph", "->") if graph.is_directed() else ("graph", "--")
    number = {node: place for place, node in enumerate(graph)}
    lines = [f"{kind} {_quoted(name)} {{"]
    lines += [f"  {number[node]} [{_node_look(data)}];" for node, data in graph.nodes(data=True)]
    for tail, head, data in graph.edges(data=True):
        label = " ".join(f"{x:.6g}" if isinstance(x, float) else str(x) for x in data.values())
        look = f" [label={_quoted(label)}]" if label else ""
        lines.append(f"  {number[tail]} {arrow} {number[head]}{look};")
    return "\n".join([*lines, "}", ""])


def _node_look(data: Mapping[str, Any]) -> str:
    look = [f"label={_quoted(data['label'])}"]
    look += ["shape=box"] if data.get("kind", "part") != "part" else []
    look += ["peripheries=2"] if data.get("initial") else []
    look += ["style=filled"] if data.get("up") is False else []
    return ", ".join(look)


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'
