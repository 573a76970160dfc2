"""Builds the decision diagram of a fault tree."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from oxidd.util import DDMemoryError

from relang.engines.structure.diagrams import Diagram
from relang.engines.structure.managers import (
    Function,
    bdd_manager,
    exported,
    node_limit,
    too_many_nodes,
)
from relang.engines.structure.modules import modular, modules_of, variable_orders
from relang.engines.structure.trees import FaultTree, Gate
from relang.work import checkpoint

_FIRST_BUDGET = 400_000
_JOINS = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}


def diagram_of(tree: FaultTree) -> Diagram:
    """Each candidate order is tried within a budget of nodes, which grows until one fits."""
    tree = modular(tree)
    modules = modules_of(tree) - {tree.top}
    orders = variable_orders(tree, modules)
    budget = _FIRST_BUDGET
    while True:
        for order in orders:
            try:
                return _built(tree, order, min(budget, node_limit()))
            except DDMemoryError:
                continue
        if budget >= node_limit():
            raise too_many_nodes()
        budget *= 8


def _built(tree: FaultTree, order: Sequence[int], budget: int) -> Diagram:
    manager = bdd_manager(len(order), len(tree.nodes) ** 2, budget)
    number = {node: variable for variable, node in enumerate(order)}
    part_of = {variable: node for node, variable in number.items() if node < tree.parts}
    functions = {part: manager.var(variable) for variable, part in part_of.items()}
    roots: list[Function] = []
    root_of = {}
    for node in tree.gate_nodes:
        checkpoint()
        inputs = [functions[child] for child in tree.inputs(node)]
        function = _gate_function(manager, tree.gate(node), inputs)
        if node in number and function.node_level() is not None:
            proxy, root_of[number[node]] = manager.var(number[node]), len(roots)
            is_inverted = _is_true_at_rest(function)
            roots.append(~function if is_inverted else function)
            function = ~proxy if is_inverted else proxy
        functions[node] = function
    diagram, _ = exported([*roots, functions[tree.top]], tree.parts, part_of, root_of)
    return replace(diagram, is_monotone=not tree.has_negation)


def _is_true_at_rest(function: Function) -> bool:
    while (low := function.cofactor_false()) is not None:
        function = low
    return function.valid()


def _gate_function(manager: Any, gate: Gate, inputs: list[Function]) -> Function:
    if gate.kind == "not":
        return ~inputs[0]
    # From the bottom of the order up, each step adds to the top of what has been built.
    inputs.sort(key=lambda function: -(function.node_level() or 0))
    if gate.kind == "atleast":
        return _at_least(manager, gate.least, inputs)
    start = manager.true() if gate.kind == "and" else manager.false()
    return reduce(_JOINS[gate.kind], inputs, start)


def _at_least(manager: Any, least: int, inputs: list[Function]) -> Function:
    reached = [manager.true()] + [manager.false()] * least
    for seen, function in enumerate(inputs, 1):
        checkpoint()
        for count in range(min(seen, least), max(0, least - len(inputs) + seen - 1), -1):
            reached[count] = function.ite(reached[count - 1], reached[count])
    return reached[least]
