"""The cycles of a process whose general clocks overlap, but always start together.

All the clocks of a cycle then have one age x. The chance of a state at age x is u(x) times the
survival of each clock that runs in it. That leaves u with constant rates among the states that
lead to each other, and an inflow from those upstream. It is solved by Gauss collocation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.polynomial.legendre import legint, legval, legvander

from relang.engines.clocks.cells import Cells, first_step
from relang.engines.clocks.cycles import Cycles
from relang.engines.clocks.moves import Moves
from relang.engines.clocks.panels import POINTS, WEIGHTS, gauss_points, roundest_between
from relang.engines.markov.long_run import strong_components
from relang.engines.matrix import Matrix
from relang.errors import NotApplicable
from relang.values.operations import Array

_MOST_STATES, _MOST_IN_A_GROUP = 200, 25
_SIZE = len(POINTS)
_TO_LEGENDRE = np.linalg.inv(legvander(POINTS, _SIZE - 1))
# From the slope at each Gauss point, times its weight, to the rise up to each.
_RISE = legval(POINTS, legint(_TO_LEGENDRE, lbnd=-1)).T / WEIGHTS
_TO_END = _TO_LEGENDRE.sum(axis=0)


@dataclass(frozen=True, eq=False)
class _Ages:
    """A row for each panel: its Gauss points, and then its end, where a fixed delay may ring.

    `ringing` and `survival` have such a table for each clock.
    """

    points: Array
    weights: Array
    ringing: Array
    survival: Array


class OverlapCycles(Cycles):
    """The causes are the time in each state, and the ringing of each clock that runs in it."""

    def __init__(self, moves: Moves) -> None:
        self.moves, space = moves, moves.space
        self._runs = moves.speeds > 0
        kept = self._runs[:, moves.sources] & self._runs[:, moves.targets] & ~moves.restarts
        self._goes_on = kept.sum(axis=0) > 0
        self._check(kept)
        self.places = np.flatnonzero(np.vstack([~space.stopped, self._runs]))
        self._causes = np.searchsorted(self.places, (moves.rung + 1) * space.size + moves.sources)
        leads = np.zeros((len(self.places), space.size))
        ends = ~self._goes_on
        np.add.at(leads, (self._causes[ends], moves.targets[ends]), moves.weights[ends])
        # A state with no way out is renewed at an arbitrary rate, which changes nothing.
        stuck = np.setdiff1d(np.flatnonzero(~space.stopped), moves.sources)
        pace = 1 / min((panels.typical for panels in moves.laws.values()), default=1)
        leads[np.searchsorted(self.places, stuck), stuck] = pace
        self._leaving = np.zeros(space.size)
        np.add.at(self._leaving, moves.sources[moves.rung < 0], moves.weights[moves.rung < 0])
        self._leaving[stuck] = pace
        self._entries = np.flatnonzero((leads.any(axis=0) | (space.initial > 0)) & ~space.stopped)
        stops = leads[:, space.stopped].sum(axis=1)
        self.renewals = np.column_stack([leads[:, self._entries], stops])
        self.start = space.initial[self._entries]
        self._settle()

    def usage(self, discounts: Array, horizon: float) -> Array:
        end = min(horizon, self._edges[-1])
        edges = np.append(self._edges[self._edges < end], end)
        usage = self._under_clocks(edges, discounts)
        usage = usage.reshape(len(discounts), len(self._entries), len(self.places))
        rows = np.flatnonzero(~self._runs[:, self._entries].any(axis=0))
        plain = self._entries[rows]
        causes = np.searchsorted(self.places, plain)
        usage[:, rows, causes] = 1 / (discounts[:, None] + self._leaving[plain])
        return usage

    def whole_usage(self) -> Array:
        for number, panels in self.moves.laws.items():
            if panels.time_beyond(panels.end) > 1e-9 * panels.typical:
                raise NotApplicable("clocks.heavy_tail", clock=self.moves.clocks[number].name)
        return self._whole

    def _under_clocks(self, edges: Array, discounts: Array) -> Array:
        if not discounts.any():
            return self._amounts(self._ages(edges)).sum(axis=(0, 1))
        lumps = np.concatenate([[], *(law.atoms[:, 0] for law in self.moves.laws.values())])
        cells = Cells(edges, lumps, edges[-1], first_step(np.abs(discounts).max(), edges[-1]))
        ages = self._ages(np.union1d(edges, cells.starts))
        amounts = self._amounts(ages).reshape(ages.points.size, -1)
        used = np.flatnonzero(amounts.any(axis=0))
        usage = np.zeros((len(discounts), amounts.shape[1]), dtype=discounts.dtype)
        if len(used):
            usage[:, used] = cells.discounted(ages.points.ravel(), amounts[:, used], discounts)
        return usage

    def _check(self, kept: Array) -> None:
        moves, names = self.moves, [clock.name for clock in self.moves.clocks]
        if moves.space.size > _MOST_STATES:
            raise NotApplicable("clocks.too_many_states", most=_MOST_STATES)
        dropped = self._runs[:, moves.sources] & ~self._runs[:, moves.targets] & ~moves.restarts
        dropped &= ~moves.space.stopped[moves.targets]
        for number, clock in enumerate(moves.clocks):
            is_frozen = clock.resumes and dropped[number].any()
            if is_frozen or (moves.speeds[number, moves.enabled[number]] != 1).any():
                raise NotApplicable("clocks.unsteady", clock=clock.name)
        for late, move in np.argwhere(self._runs[:, moves.targets] & ~kept & self._goes_on)[:1]:
            facts = {"late": names[late], "early": names[np.argmax(kept[:, move])]}
            state = moves.space.describe(moves.targets[move])
            raise NotApplicable("clocks.staggered", state=state, **facts)
        for first, second in combinations(moves.laws, 2):
            shared = np.intersect1d(moves.laws[first].atoms[:, 0], moves.laws[second].atoms[:, 0])
            if len(shared) and (self._runs[first] & self._runs[second]).any():
                facts = {"first": names[first], "second": names[second]}
                raise NotApplicable("clocks.ring_together", **facts)

    def _settle(self) -> None:
        """Halve the panels until that changes nothing."""
        laws = self.moves.laws.values()
        self._edges = np.unique(
            np.concatenate([[0.0], *(panels.edges for panels in laws)] if laws else [[0.0, 1.0]])
        )
        self._whole = self.usage(np.zeros(1), math.inf)[0]
        for _ in range(4):
            coarse, edges = self._whole, self._edges
            self._edges = np.union1d(edges, roundest_between(edges[1:-1], edges[2:]))
            self._whole = self.usage(np.zeros(1), math.inf)[0]
            lengths = self._whole[:, self.is_time].sum(axis=1, keepdims=True)
            sizes = np.abs(self._whole) + 1e-30 * np.where(self.is_time, lengths, 1) + 1e-300
            change = float((np.abs(self._whole - coarse) / sizes).max(initial=0))
            if change < 1e-8:
                self.error = max([change, 1e-13, *(p.error for p in laws)])
                return
        raise NotApplicable("clocks.unsettled_ages")

    def _ages(self, edges: Array) -> _Ages:
        low, high = edges[:-1], edges[1:]
        points, weights = gauss_points(low, high)
        points, weights = np.column_stack([points, high]), np.pad(weights, ((0, 0), (0, 1)))
        ringing, survival = np.zeros((2, len(self._runs), *points.shape))
        for number, panels in self.moves.laws.items():
            at, chances = panels.atoms.T
            if (at == 0).any():
                raise NotApplicable("clocks.unsettled_ages")
            within = low < panels.end
            ringing[number, within, :-1] = panels.masses(low[within], high[within])
            ringing[number, :, -1] = (high[:, None] == at) @ chances
            with np.errstate(all="ignore"):
                survival[number, within] = panels.law.survival(points[within])
        return _Ages(points, weights, ringing, survival)

    def _amounts(self, ages: _Ages) -> Array:
        """Of each cause, at each point of each panel, from each entry."""
        moves, runs = self.moves, self._runs
        levels = np.zeros((moves.space.size, *ages.points.shape, len(self._entries)))
        for states in self._groups:
            levels[states] = self._levels(states, levels, ages)
        kinds, states = np.divmod(self.places, moves.space.size)
        amounts = [
            levels[state] * _measure(ages, kind - 1, runs[:, state])
            for kind, state in zip(kinds, states, strict=True)
        ]
        return np.stack(amounts, axis=-1)

    @cached_property
    def _groups(self) -> list[Array]:
        """The states with clocks that lead to each other within a cycle, upstream groups first."""
        moves = self.moves
        arcs = Matrix(moves.space.size, moves.sources, moves.targets, moves.weights)
        arcs = arcs.where(self._goes_on)
        labels = strong_components(arcs)
        groups = [labels == label for label in np.unique(labels[self._runs.any(axis=0)])]
        groups.sort(key=lambda group: -arcs.reachable_from(group).sum())
        return [np.flatnonzero(group) for group in groups]

    def _levels(self, states: Array, levels: Array, ages: _Ages) -> Array:
        """u for one group of states, given it for those upstream."""
        moves, runs = self.moves, self._runs
        if len(states) > _MOST_IN_A_GROUP:
            raise NotApplicable("clocks.too_many_states", most=_MOST_IN_A_GROUP)
        rates = -np.diag(self._leaving[states])
        inflow = np.zeros((*ages.points.shape, len(states), len(self._entries)))
        for move in np.flatnonzero(self._goes_on & np.isin(moves.targets, states)):
            source, target = moves.sources[move], np.searchsorted(states, moves.targets[move])
            if source in states:
                rates[target, np.searchsorted(states, source)] += moves.weights[move]
            else:
                ended = runs[:, source] & ~runs[:, states[0]]
                measure = _measure(ages, moves.rung[move], ended)
                inflow[:, :, target] += moves.weights[move] * levels[source] * measure
        start = (states[:, None] == self._entries).astype(float)
        return np.moveaxis(_collocated(rates, start, inflow, ages.weights[:, :-1]), 2, 0)


def _measure(ages: _Ages, rung: int, clocks: Array) -> Array:
    """The weight of each point for a clock's ringing, or for time, while other `clocks` run on."""
    others = clocks & (np.arange(len(clocks)) != rung)
    own = ages.weights if rung < 0 else ages.ringing[rung]
    return (own * ages.survival[others].prod(axis=0))[..., None]


def _collocated(rates: Array, start: Array, inflow: Array, weights: Array) -> Array:
    """u' = rates u + inflow, at the points of each panel and just before its end."""
    levels, level, fastest = np.zeros(inflow.shape), start, np.abs(rates).max()
    risen = np.einsum("ij,pjse->pise", _RISE, inflow[:, :-1])
    for panel, widths in enumerate(weights):
        inside = level + risen[panel]
        if fastest:
            system = np.eye(_SIZE * len(rates)) - np.kron(_RISE * widths, rates)
            inside = np.linalg.solve(system, inside.reshape(len(system), -1)).reshape(inside.shape)
        level = level + inflow[panel, :-1].sum(axis=0) + rates @ np.tensordot(widths, inside, 1)
        if fastest * widths.sum() > 10:  # that sum would never let rounding errors decay
            level = np.tensordot(_TO_END, inside, 1)
        levels[panel, :-1], levels[panel, -1] = inside, level
        level = level + inflow[panel, -1]
    return levels
