"""How much each part matters. No probability here comes from a subtraction."""

from __future__ import annotations

import numpy as np
from oxidd.util import BooleanOperator

from relang.engines.structure.diagrams import Diagram
from relang.engines.structure.managers import (
    Function,
    bdd_manager,
    exported,
    functions_of,
    top_down_numbers,
    within_node_limit,
)
from relang.values.operations import Array
from relang.work import checkpoint


def _decision(tested: Function, high: Function, low: Function) -> Function:
    return tested.ite(high, low)


def _level_chances(diagram: Diagram, values: Array) -> tuple[Array, Array]:
    tested = values[[level.variable for level in diagram.levels]]
    return tested[:, 0], tested[:, 1]


class Criticality:
    """The probabilities that one part decides the state of the structure."""

    @within_node_limit()
    def __init__(self, diagram: Diagram) -> None:
        numbers = top_down_numbers(diagram)
        manager = bdd_manager(len(numbers), 16 * diagram.size)
        variables = [manager.var(number) for number in numbers]
        false = manager.false()
        functions = functions_of(diagram, (false, manager.true()), variables, _decision)
        # For each node: where its variable turns it true, and where it turns it false.
        turns = [false, false] * diagram.part_rows.stop
        for level in diagram.levels:
            checkpoint()
            for high, low in diagram.nodes(level):
                turns.append(functions[low].imp_strict(functions[high]))
                turns.append(
                    false if diagram.is_monotone else functions[high].imp_strict(functions[low])
                )
        level_of = {number: level for level, number in enumerate(numbers)}
        self.diagram = diagram
        self._turns, rows = exported(turns, len(numbers), level_of, {})
        self._turn_rows = rows.reshape(-1, 2)

    def chances(self, failed: Array, working: Array) -> tuple[Array, Array]:
        """For each part and column: that its failure fails the structure, and restores it."""
        fails, restores = np.empty((2, *failed.shape))
        larger = max(self.diagram, self._turns, key=lambda diagram: diagram.size)
        for columns in larger.column_blocks(failed.shape[1]):
            weights = self._weights(failed[:, columns], working[:, columns])
            fails[:, columns], restores[:, columns] = weights.swapaxes(0, 1)
        return fails, restores

    def _weights(self, failed: Array, working: Array) -> Array:
        diagram = self.diagram
        values = diagram.row_chances(failed, working)
        turns = self._turns.row_chances(*_level_chances(diagram, values))[self._turn_rows, 0]
        # The probabilities that the top follows a row, and that it follows the row's opposite.
        weights = np.zeros_like(values)
        weights[diagram.root, 0] = 1.0
        for variable, rows in reversed(diagram.levels):
            reach, (true, false) = weights[rows], values[variable]
            np.add.at(weights, diagram.high[rows], true * reach)
            np.add.at(weights, diagram.low[rows], false * reach)
            weights[variable, 0] += (reach * turns[rows]).sum(axis=(0, 1))
            weights[variable, 1] += (reach[:, ::-1] * turns[rows]).sum(axis=(0, 1))
        return weights[diagram.part_rows]


def failure_given_each(diagram: Diagram, failed: Array, working: Array) -> tuple[Array, Array]:
    """The probability of failure if each part in turn is certain to have failed, and to work."""
    values = diagram.row_chances(failed[:, None], working[:, None])[:, :, 0]
    given = _module_given_variable(diagram, values)
    # given[row][v] holds the probabilities that the top is true and false, if the row is v.
    top = np.tile(values[diagram.root], (diagram.size, 2, 1))
    top[diagram.root] = np.eye(2)
    for level, module, chances in given:
        top[diagram.levels[level].variable] = chances @ top[module]
    return top[diagram.part_rows, 0, 0], top[diagram.part_rows, 1, 0]


def _module_given_variable(diagram: Diagram, values: Array) -> list[tuple[int, int, Array]]:
    """Top down, each level's module, and its chances if the level's variable is true and false."""
    reach, result = np.zeros(diagram.size), []
    for module, levels in module_levels(diagram).items():
        starts = [diagram.levels[level].rows.start for level in reversed(levels)]
        # What flows down edges, by the level at which it lands: the terminals first.
        landing = np.zeros((len(levels) + 1, 2))
        reach[module] = 1.0
        for below, level in zip(range(len(levels), 0, -1), levels, strict=True):
            variable, rows = diagram.levels[level]
            sides = diagram.high[rows], diagram.low[rows]
            flows = [reach[rows, None] * values[side] for side in sides]
            passing = landing[:below].sum(axis=0)
            result.append((level, module, np.array([flow.sum(axis=0) + passing for flow in flows])))
            for side, flow, chance in zip(sides, flows, values[variable], strict=True):
                np.add.at(reach, side, chance * reach[rows])
                np.add.at(landing, np.searchsorted(starts, side, side="right"), chance * flow)
    return result


def module_levels(diagram: Diagram) -> dict[int, list[int]]:
    """The levels of the top and of each module that it reads, by root row, all top down."""
    module = np.full(diagram.size, -1)
    module[diagram.root] = diagram.root
    levels: dict[int, list[int]] = {}
    for level, (variable, rows) in reversed(list(enumerate(diagram.levels))):
        root = int(module[rows.start])
        if root >= 0:
            levels.setdefault(root, []).append(level)
            module[diagram.high[rows]] = module[diagram.low[rows]] = root
            module[variable] = variable
    return levels


@within_node_limit()
def cut_sets_with_each(diagram: Diagram, failed: Array, working: Array) -> Array:
    """For a monotone diagram, the probability that some minimal cut set with each part has failed.

    One has if the part has failed, and it would be critical were some other failures undone.
    """
    # Each level has two variables side by side: the failures kept, and the failures that occurred.
    numbers = [2 * number for number in top_down_numbers(diagram)]
    manager = bdd_manager(2 * len(numbers), 16 * diagram.size)
    kept = [manager.var(number) for number in numbers]
    functions = functions_of(diagram, (manager.false(), manager.true()), kept, _decision)
    values = diagram.row_chances(failed[:, None], working[:, None])
    chances = _level_chances(diagram, values)
    level_of = {number + 1: level for level, number in enumerate(numbers)}
    share = np.zeros(diagram.size)
    share[diagram.root] = 1.0
    for module, levels in module_levels(diagram).items():
        all_kept = among_occurred = manager.true()
        for level in reversed(levels):
            all_kept &= kept[level]
            among_occurred &= kept[level].imp(manager.var(numbers[level] + 1))
        occurred = []
        for level in levels:
            checkpoint()
            critical = functions[module].unique(kept[level])
            occurred.append(critical.apply_exists(BooleanOperator.AND, among_occurred, all_kept))
        events, rows = exported(occurred, len(numbers), level_of, {})
        variables = [diagram.levels[level].variable for level in levels]
        share[variables] = share[module] * events.row_chances(*chances)[rows, 0, 0]
    return share[diagram.part_rows] * failed
