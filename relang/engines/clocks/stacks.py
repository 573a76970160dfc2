"""Which clocks have an age in each state, when only one runs at a time.

A clock that is frozen keeps its age while others run. The clocks with an age then form a stack,
the latest on top, and a *node* is a state with its stack.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from relang.engines.clocks.moves import MOST_STATES, Moves
from relang.engines.matrix import Matrix, distinct_rows
from relang.errors import NotApplicable
from relang.values.operations import Array

Stack = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Nodes:
    """Node k is `states[k]` with `stacks[stack_of[k]]`. Stopped states are left out.

    `arcs` are the `moves` between nodes, with the target -1 for a stopped state. The lowest
    `kept` clocks of the stack keep their age.
    """

    states: Array
    stacks: list[Stack]
    stack_of: Array
    initial: Array
    arcs: Matrix
    moves: Array
    kept: Array


def nodes_of(moves: Moves) -> Nodes:
    """Each round follows the moves from the stacks that the round before came upon."""
    space, running = moves.space, _running(moves)
    possible = np.flatnonzero((moves.rung < 0) | (moves.rung == running[moves.sources]))
    sources, targets = moves.sources[possible], moves.targets[possible]
    keeps = _holdable(moves, possible)[:, targets] & ~moves.restarts[:, possible]
    examples, kind = distinct_rows([running[targets], *keeps])
    numbers: dict[Stack, int] = {(): 0}
    numbers.update({(clock,): clock + 1 for clock in range(len(moves.clocks))})
    starts = (running + 1) * space.size + np.arange(space.size)
    following: dict[int, Array] = {}
    wanted = set(numbers.values())
    while wanted:
        for number in wanted:
            stack = list(numbers)[number]
            steps = [_after(stack, keeps[:, k], running[targets[k]]) for k in examples]
            table = [(numbers.setdefault(new, len(numbers)), kept) for new, kept in steps]
            following[number] = np.array(table, dtype=int).reshape(-1, 2)[kind]
        ends = np.concatenate(list(following.values()))
        graph = Matrix(
            len(numbers) * space.size,
            np.concatenate([number * space.size + sources for number in following]),
            ends[:, 0] * space.size + np.tile(targets, len(following)),
            np.tile(moves.weights[possible], len(following)),
        )
        initial = np.zeros(graph.size)
        initial[starts] = space.initial
        reached = graph.reachable_from(initial > 0) & ~np.tile(space.stopped, len(numbers))
        if reached.sum() > MOST_STATES:
            raise NotApplicable("clocks.too_many_states", most=MOST_STATES)
        wanted = set((np.flatnonzero(reached) // space.size).tolist()) - set(following)
    taken = reached[graph.sources]
    used, kept = np.tile(possible, len(following))[taken], ends[taken, 1]
    for move in used[kept < 0][:1]:
        raise NotApplicable("clocks.not_nested", state=space.describe(moves.targets[move]))
    node = np.where(reached, np.cumsum(reached) - 1, -1)
    stack_of, states = np.divmod(np.flatnonzero(reached), space.size)
    graph = graph.where(taken)
    arcs = Matrix(len(states), node[graph.sources], node[graph.targets], graph.weights)
    return Nodes(states, list(numbers), stack_of, initial[reached], arcs, used, kept)


def _running(moves: Moves) -> Array:
    """The clock that runs in each state, or -1."""
    runs = moves.speeds > 0
    for state in np.flatnonzero(runs.sum(axis=0) > 1)[:1]:
        first, second = (moves.clocks[k].name for k in np.flatnonzero(runs[:, state])[:2])
        state_shown = moves.space.describe(state)
        raise NotApplicable("clocks.overlap", first=first, second=second, state=state_shown)
    return np.arange(1, len(runs) + 1) @ runs - 1


def _holdable(moves: Moves, possible: Array) -> Array:
    """Where each clock would keep its age. That of one that can never run again is forgotten."""
    arcs = moves.targets[possible], moves.sources[possible], moves.weights[possible]
    backwards = Matrix(moves.space.size, *arcs)
    holdable = moves.speeds > 0
    for number, clock in enumerate(moves.clocks):
        frozen = (moves.enabled[number] | clock.resumes) & ~holdable[number]
        if frozen.any():
            holdable[number] |= frozen & backwards.reachable_from(holdable[number])
    return holdable


def _after(stack: Stack, keeps: Array, running: int) -> tuple[Stack, int]:
    """The next stack, and how much of the old one it keeps: -1 if clocks leave out of turn."""
    kept = tuple(clock for clock in stack if keeps[clock])
    if kept != stack[: len(kept)] or running in kept[:-1]:
        return (), -1
    return (kept if running < 0 or running in kept else (*kept, int(running))), len(kept)
