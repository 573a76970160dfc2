"""Systems, structures and graphs in the formats of other tools."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from relang.compiler.structures.graphs import LinkGraph
from relang.compiler.structures.value import Structure
from relang.compiler.systems.profit import profit_rewards
from relang.compiler.systems.system import System
from relang.compiler.systems.views import StateGraph
from relang.engines.process import Process
from relang.errors import RelangError
from relang.formats.chains import matrix_market_text
from relang.formats.graphs import dot_text, fault_tree_graph, graphml_text
from relang.formats.open_psa.writing import open_psa_text
from relang.formats.prism.writing import prism_text
from relang.values.lists import described
from relang.values.objects import Value
from relang.values.terms import Term


def _refusal(value: Value, format_name: str, wanted: str) -> RelangError:
    facts = {"found": described(value), "format": format_name, "wanted": wanted}
    return RelangError("exchange.not_exportable", **facts)


def _process(value: Value, format_name: str) -> tuple[Process, Term | None]:
    """With the condition in which it is up. A structure's is that of all its parts together."""
    if isinstance(value, System):
        return value.process, value.up if value.has_up else None
    if isinstance(value, Structure):
        process, down = value.assembly.dynamics()
        return process, ~down
    raise _refusal(value, format_name, "a system or a structure")


def graph_of(value: Value, format_name: str) -> Any:
    if isinstance(value, System):
        return value.graph().graph
    if isinstance(value, Structure):
        return fault_tree_graph(value.assembly.flattened())
    if isinstance(value, StateGraph | LinkGraph):
        return value.graph
    raise _refusal(value, format_name, "a system, a structure or a graph")


def _prism(name: str, value: Value) -> str:
    process, up = _process(value, "PRISM")
    labels = {} if up is None else {"up": up, "down": ~up}
    payments = value.builder.payments if isinstance(value, System) else ()
    rewards = {"profit": profit_rewards(payments, value.assembly)} if payments else {}
    return prism_text(name, process, labels, rewards)


def _open_psa(name: str, value: Value) -> str:
    if not isinstance(value, Structure):
        raise _refusal(value, "Open-PSA", "a structure")
    return open_psa_text(name, value.assembly)


WRITERS: dict[str, Callable[[str, Value], str]] = {
    "prism": _prism,
    "open-psa": _open_psa,
    "dot": lambda name, value: dot_text(name, graph_of(value, "DOT")),
    "graphml": lambda _, value: graphml_text(graph_of(value, "GraphML")),
    "mtx": lambda name, value: matrix_market_text(name, _process(value, "Matrix Market")[0]),
}
