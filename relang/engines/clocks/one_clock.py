"""The cycles of a process in which one general clock runs at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from relang.engines.clocks import integrals
from relang.engines.clocks.cycles import Cycles, through, visits
from relang.engines.clocks.moves import Moves
from relang.engines.clocks.panels import Panels, is_endless
from relang.engines.clocks.stacks import Stack, nodes_of
from relang.errors import NotApplicable
from relang.values.operations import Array


@dataclass(frozen=True, eq=False)
class _Run:
    """A clock's chain in its own time: among the nodes where it runs, at these speeds.

    `breaks` are the rates of the moves from them that end its run.
    """

    law: Panels
    speeds: Array
    breaks: Array
    is_ever_frozen: bool


class OneClockCycles(Cycles):
    """The causes are the time in each node, and then the ringing in each.

    Measured in a clock's own age, a spell in which it is frozen takes no time. Such a spell is a
    smaller process of the same kind, one place higher in the stack.
    """

    def __init__(self, moves: Moves) -> None:
        self.moves, self.nodes = moves, nodes_of(moves)
        nodes, arcs = self.nodes, self.nodes.arcs
        self._endless: set[int] = set()
        self.count = len(nodes.states)
        top = np.array([stack[-1] if stack else 0 for stack in nodes.stacks])[nodes.stack_of]
        self.places = np.concatenate([nodes.states, (top + 1) * moves.space.size + nodes.states])
        self._heights = np.array([len(stack) for stack in nodes.stacks])[nodes.stack_of]
        self._speeds = moves.speeds.sum(axis=0)[nodes.states]
        # For each number of clocks kept, where each cause leads.
        self._leads = np.zeros((self._heights.max(initial=0) + 1, 2 * self.count, self.count + 1))
        causes = arcs.sources + self.count * (moves.rung[nodes.moves] >= 0)
        np.add.at(self._leads, (nodes.kept, causes, arcs.targets), arcs.weights)
        # A node with no way out is renewed at an arbitrary rate, which changes nothing.
        stuck = np.setdiff1d(np.arange(self.count), arcs.sources)
        self._leads[0, stuck, stuck] = 1 / min((p.typical for p in moves.laws.values()), default=1)
        self._is_entry = self._leads[..., :-1].sum(axis=1) > 0
        self._is_entry[0] |= nodes.initial > 0
        self._entries = np.flatnonzero(self._is_entry[0])
        self.renewals = self._leads[0][:, [*self._entries, -1]]
        self.start = nodes.initial[self._entries]
        self.error = max((law.error for law in moves.laws.values()), default=1e-13)

    def usage(self, discounts: Array, horizon: float) -> Array:
        return self._usage(self._entries, 0, discounts, horizon)

    def whole_usage(self) -> Array:
        return self.usage(np.zeros(1), math.inf)[0]

    def _usage(self, entries: Array, depth: int, discounts: Array, horizon: float) -> Array:
        """Until the first move that keeps no more than `depth` clocks."""
        usage = np.zeros((len(discounts), len(entries), 2 * self.count), dtype=discounts.dtype)
        rows = np.flatnonzero(self._heights[entries] == depth)
        leaving = self._leads[:, entries[rows]].sum(axis=(0, 2))
        usage[:, rows, entries[rows]] = 1 / (discounts[:, None] + leaving)
        stack_of = self.nodes.stack_of[entries]
        for number in np.unique(stack_of[self._heights[entries] > depth]):
            rows, stack = np.flatnonzero(stack_of == number), self.nodes.stacks[number]
            usage[:, rows] = self._under_clock(entries[rows], stack, discounts, horizon)
        return usage

    def _under_clock(self, entries: Array, stack: Stack, discounts: Array, horizon: float) -> Array:
        """The usage for as long as the top clock of `stack`, new at `entries`, keeps its age."""
        height = len(stack)
        holds = np.array([other[:height] == stack for other in self.nodes.stacks])
        holds = holds[self.nodes.stack_of]
        runs = holds & (self._heights == height) & (self._speeds > 0)
        running = np.flatnonzero(runs)
        frozen = np.flatnonzero(holds & ~runs & self._is_entry[height])
        leads, speeds = self._leads[height], self._speeds[running]
        breaks = self._leads[:height].sum(axis=(0, 2))
        lost = breaks + discounts[:, None] * self.is_time
        rates, leaks = leads[np.ix_(running, running)], lost[:, running]
        if len(frozen):
            spells = self._usage(frozen, height, discounts, horizon)
            ends = lost + leads[:, running].sum(axis=1)
            again = visits(through(spells, leads[:, frozen]), (spells @ ends[..., None])[..., 0])
            spells = leads[np.ix_(running, frozen)] @ again @ spells
            rates = rates + through(spells, leads[:, running])
            leaks = leaks + (spells @ lost[..., None])[..., 0]
        run = _Run(self.moves.laws[stack[-1]], speeds, breaks[running], bool(len(frozen)))
        rows = np.searchsorted(running, entries)
        ringing, ages = _integrated(run, rows, rates, leaks, discounts, horizon)
        times = ages[..., :-1] / speeds
        if math.isinf(horizon) and is_endless(times).any():
            self._note_endless(stack[-1])
        usage = np.zeros((len(discounts), len(entries), 2 * self.count), dtype=discounts.dtype)
        usage[..., running], usage[..., self.count + running] = times, ringing[..., :-1]
        return usage + times @ spells if len(frozen) else usage

    def _note_endless(self, clock: int) -> None:
        """One infinite mean outweighs all else, but two cannot be compared."""
        self._endless.add(clock)
        if len(self._endless) > 1 or self.moves.laws[clock].law.defect():
            raise NotApplicable("clocks.endless", clock=self.moves.clocks[clock].name)


def _integrated(
    run: _Run, rows: Array, rates: Array, leaks: Array, discounts: Array, horizon: float
) -> tuple[Array, Array]:
    """By the cheaper of the methods that apply. Doubling always does."""
    speeds, law = run.speeds, run.law
    oldest = horizon * speeds.max()
    rates, leaks = rates / speeds[:, None], leaks / speeds
    is_whole = math.isinf(horizon) and not discounts.any()
    is_shifted = not run.is_ever_frozen and (speeds == speeds[0]).all()
    if len(speeds) >= (100 if is_whole else 8) and (is_whole or is_shifted):
        own_leaks = leaks if run.is_ever_frozen else run.breaks[None] / speeds
        generator = integrals.with_sink(rates, own_leaks)[0]
        turns = np.abs(discounts).max() * min(law.end, oldest) / speeds[0]
        if integrals.jumps_needed(generator, law, oldest) < 3000 and turns < 30 * len(speeds) ** 2:
            return integrals.uniformised(generator, rows, law, oldest, discounts / speeds[0])
    generators = integrals.with_sink(rates, leaks)
    if is_whole:
        return integrals.until_ringing_at_last(generators, rows, law)
    chunks = np.array_split(generators, min(generators.size // 5000 + 1, len(generators)))
    plan = integrals.Plan(generators, law, oldest)
    ringing, ages = zip(*(plan.until_ringing(chunk, rows) for chunk in chunks), strict=True)
    return np.concatenate(ringing), np.concatenate(ages)
