"""A chain, and below it ever coarser chains of merged states (Horton and Leutenegger)."""

from __future__ import annotations

from typing import Any

import numpy as np

from relang.engines.markov.kernels import compiled, unsigned
from relang.engines.matrix import sums_by
from relang.values.operations import Array

_TINY = 1e-300
_STRONG = 0.25
_GROUP_SIZE = 10
_REVISITED = 200


class Level:
    """The arcs into state k are `starts[k]` up to `starts[k + 1]` of `origins` and `rates`.

    A trickle is drained from all states and spread evenly, which keeps every probability in range.
    """

    def __init__(
        self, starts: Array, origins: Array, rates: Array, exits: Array, trickles: Array
    ) -> None:
        self.starts, self.origins, self.rates, self.exits = starts, origins, rates, exits
        self.size, self.trickles = len(exits), trickles
        self._merger: _Merger | None = None

    @classmethod
    def of(cls, inward: Any, exits: Array, floor: float) -> Level:
        """From a `csr_array` of the rates into each state. The rarest are held at about `floor`."""
        starts, origins = unsigned(inward.indptr), unsigned(inward.indices)
        trickles = np.full(len(exits), floor * exits.min())
        return cls(starts, origins, inward.data, exits + trickles.sum(), trickles)

    def sweep(self, law: Array, direction: int) -> None:
        """Gauss-Seidel, in place: each state in turn is brought into balance."""
        _sweep(self.starts, self.origins, self.rates, self.exits, self.trickles, law, direction)

    def smooth(self, law: Array, times: int) -> None:
        for _ in range(times):
            self.sweep(law, 1)
            self.sweep(law, -1)
            law /= law.sum()

    def regroup(self) -> None:
        """Choose the coarser chains afresh in the next cycle."""
        self._merger = None

    def cycle(self, law: Array, cheap: float) -> None:
        """Improve `law` in place: sweep, rescale the groups by the coarser chain, sweep back.

        The coarser chain is visited twice if it has at most the share `cheap` of the arcs.
        """
        if self.size == 1:
            return
        self.sweep(law, 1)
        merger = self._merger = self._merger or _Merger(self, law)
        masses = merger.refill(self, law)
        coarse = merger.coarse
        coarse.cycle(masses, cheap)
        if coarse.size > _REVISITED and len(coarse.rates) < cheap * len(self.rates):
            coarse.cycle(masses, cheap)
        law *= (masses / masses.sum()).take(merger.groups)
        self.sweep(law, -1)


class _Merger:
    """Groups of a level's states, and the chain between the groups."""

    def __init__(self, fine: Level, law: Array) -> None:
        self.groups = np.full(fine.size, -1, dtype=np.intp)
        sizes = np.zeros(fine.size, dtype=np.int32)
        count = _group(fine.starts, fine.origins, fine.rates, law, self.groups, sizes)
        members = np.empty(fine.size, dtype=np.uint32)
        _list_members(self.groups, np.cumsum(sizes[:count]) - sizes[:count], members)
        starts = np.zeros(count + 1, dtype=np.uint32)
        self._places, origins = np.empty_like(fine.origins), np.empty_like(fine.origins)
        latest = np.full(count, -1, dtype=np.intp)
        arrays = (members, self.groups, latest, self._places, starts, origins)
        _connect(fine.starts, fine.origins, *arrays)
        self._rates = np.empty(starts[-1] + 1)
        origins, trickles = origins[: starts[-1]].copy(), sums_by(self.groups, fine.trickles, count)
        self._drain = trickles.sum()
        self.coarse = Level(starts, origins, self._rates[1:], np.empty(count), trickles)

    def refill(self, fine: Level, law: Array) -> Array:
        """Turn `law` into shares of each group, set the coarse rates, and give their masses."""
        coarse = self.coarse
        masses = sums_by(self.groups, law, coarse.size)
        law /= masses.take(self.groups)
        self._rates[:], coarse.exits[:] = 0.0, self._drain
        _restrict(
            fine.origins, fine.rates, law, self._places, self._rates, coarse.origins, coarse.exits
        )
        return masses


@compiled
def _sweep(
    starts: Array,
    origins: Array,
    rates: Array,
    exits: Array,
    trickles: Array,
    law: Array,
    direction: int,
) -> None:
    first = 0 if direction > 0 else len(law) - 1
    for turn in range(len(law)):
        state = np.uint32(first + direction * turn)
        inflow = trickles[state]
        for arc in range(starts[state], starts[state + np.uint32(1)]):
            inflow += law[origins[arc]] * rates[arc]
        balanced = inflow * (1 / exits[state])  # the next state need not wait for a division
        law[state] = balanced if balanced > _TINY else _TINY


@compiled
def _restrict(
    origins: Array,
    rates: Array,
    shares: Array,
    places: Array,
    coarse_rates: Array,
    coarse_origins: Array,
    coarse_exits: Array,
) -> None:
    for arc in range(len(rates)):
        coarse_rates[places[arc]] += shares[origins[arc]] * rates[arc]
    for arc in range(len(coarse_origins)):
        coarse_exits[coarse_origins[arc]] += coarse_rates[arc + 1]


@compiled
def _group(
    starts: Array, origins: Array, rates: Array, law: Array, groups: Array, sizes: Array
) -> int:
    """Put each state with one from which much of its inflow comes, and count the groups."""
    count = 0
    for state in range(len(law)):
        if groups[state] >= 0:
            continue
        largest, source = -1.0, np.intp(0)
        for arc in range(starts[state], starts[state + 1]):
            flow = law[origins[arc]] * rates[arc]
            if flow > largest:
                largest, source = flow, np.intp(origins[arc])
        best = _STRONG * largest
        for arc in range(starts[state], starts[state + 1]):
            flow, group = law[origins[arc]] * rates[arc], groups[origins[arc]]
            if flow > best and (group < 0 or sizes[group] < _GROUP_SIZE):
                best, source = flow, np.intp(origins[arc])
        if groups[source] < 0:
            groups[source], sizes[count] = count, 1
            count += 1
        groups[state] = groups[source]
        sizes[groups[state]] += 1
    return count


@compiled
def _list_members(groups: Array, next_places: Array, members: Array) -> None:
    for state in range(len(groups)):
        members[next_places[groups[state]]] = state
        next_places[groups[state]] += 1


@compiled
def _connect(
    starts: Array,
    origins: Array,
    members: Array,
    groups: Array,
    latest: Array,
    places: Array,
    coarse_starts: Array,
    coarse_origins: Array,
) -> None:
    """List the arcs between groups. `places` numbers them from 1, with 0 for an arc within one."""
    count = 0
    for state in members:
        group = groups[state]
        for arc in range(starts[state], starts[state + 1]):
            other = groups[origins[arc]]
            if other != group and latest[other] < coarse_starts[group]:
                latest[other], coarse_origins[count] = count, other
                count += 1
            places[arc] = 0 if other == group else latest[other] + 1
        coarse_starts[group + 1] = count
