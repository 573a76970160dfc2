"""The search for every reachable state."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from relang.engines.process import Process
from relang.engines.state_space.expansion import Expander, Expansion
from relang.engines.state_space.keys import KeyIndex, Packing, Rows
from relang.engines.state_space.look_ahead import LookAhead
from relang.errors import LimitExceeded, RelangError
from relang.values.operations import Array
from relang.values.terms import Term
from relang.work import checkpoint, current_work

_FIRST_BATCH = 16
_CACHED_WORDS = 1 << 18
_MOST_WORDS = 1 << 23
_WORTHWHILE_BATCH = 1024
_TRANSITIONS_PER_STATE = 20
_NAMES_SHOWN = 6


@dataclass(frozen=True, eq=False)
class Skeleton:
    """States and transitions, without the rates.

    The first `tangible` states are those in which time passes, in the order of their values. The
    transitions of move m are those from `bounds[m]` up to `bounds[m + 1]`.
    """

    rows: Rows
    tangible: int
    initial: Array
    sources: Array
    targets: Array
    bounds: Array
    dormant: dict[int, Array]
    step_probabilities: Array


def search(process: Process, stop: Term) -> Skeleton:
    under_way = _Search(process, stop)
    under_way.run(_FIRST_BATCH)
    return under_way.skeleton()


def search_again(process: Process, stop: Term, known: Skeleton) -> Skeleton:
    """The same in one batch, taking the `known` states to be reachable."""
    under_way = _Search(process, stop)
    under_way.index.add(known.rows.packed)
    under_way.run(known.rows.count)
    return under_way.skeleton()


def check_size(rows: Rows, transitions: int) -> None:
    limit = current_work().limits.states
    if rows.count > limit:
        raise LimitExceeded("states.limit", limit=limit, growing=_growing(rows))
    most = _TRANSITIONS_PER_STATE * limit
    if transitions > most:
        raise LimitExceeded("states.transitions", most=most, limit=limit, growing=_growing(rows))


def _growing(rows: Rows) -> str:
    """The variables that take the most values, in words."""
    sample = rows.packed[:, :: -max(1, rows.count // 50_000)]
    counts = {name: np.ptp(field.excess(sample)) + 1 for name, field in rows.packing.fields.items()}
    names = sorted((name for name in counts if counts[name] > 1), key=lambda name: -counts[name])
    shown = []
    for name in names[:_NAMES_SHOWN]:
        field = rows.packing.fields[name]
        values = field.read(rows.packed)
        unbounded = ", with no bound" if field.variable.high is None else ""
        shown.append(f"`{name}` ({values.min():.0f}..{values.max():.0f} so far{unbounded})")
    others = len(names) - len(shown)
    return ", ".join(shown) + (f" and {others} more" if others else "")


def _batch_size(words_per_state: float) -> int:
    """As many states as keep their successors in the cache, unless that is too few to pay."""
    worthwhile = min(_WORTHWHILE_BATCH, _MOST_WORDS / words_per_state)
    return int(max(worthwhile, _CACHED_WORDS / words_per_state))


class _ArcLog:
    """The transitions in the order in which they are found, in a few large pages.

    Small arrays would go back to the allocator and not to the system, and so add to the peak.
    """

    def __init__(self) -> None:
        self.count = 0
        self._by_move: dict[int, list[Array]] = defaultdict(list)
        self._free = np.empty((2, 0), dtype=np.int32)

    def add(self, move: int, sources: Array, targets: Array) -> None:
        count = len(sources)
        self.count += count
        if count > self._free.shape[1]:
            self._free = np.empty((2, self.count), dtype=np.int32)
        arcs, self._free = self._free[:, :count], self._free[:, count:]
        arcs[0], arcs[1] = sources, targets
        self._by_move[move].append(arcs)

    def drained(self, moves: int, number: Array) -> tuple[Array, Array, Array]:
        """The sources and targets under new numbers, by move, and where each move's begin."""
        ordered = np.empty((2, self.count), dtype=np.int32)
        bounds, end = [0], 0
        for move in range(moves):
            for arcs in self._by_move.pop(move, ()):
                start, end = end, end + arcs.shape[1]
                ordered[:, start:end] = number.take(arcs)
            bounds.append(end)
        return ordered[0], ordered[1], np.array(bounds)


class _Search:
    def __init__(self, process: Process, stop: Term) -> None:
        self.packing = Packing(process.variables)
        self.expander = Expander(process, stop)
        self.index = KeyIndex(self.packing.words)
        self.initial = self.index.add(initial_keys(process, self.packing))
        self.arcs = _ArcLog()
        self.dormant: dict[int, list[Array]] = defaultdict(list)
        self.vanishing: list[Array] = []
        self.step_probabilities: list[Array] = [np.empty(0)]

    def run(self, batch: int) -> None:
        done, look_ahead = 0, LookAhead(self.expander, self.packing, self.index)
        while done < self.index.count:
            checkpoint()
            rows = Rows(self.packing, self.index.keys[:, done : done + batch])
            found = self._record(self.expander.expand(rows), done)
            done += rows.count
            check_size(Rows(self.packing, self.index.keys), self.arcs.count)
            fitting = _batch_size((found / rows.count + 1) * self.packing.words)
            batch = max(1, min(4 * batch, fitting))
            look_ahead.after_step(done, fitting)

    def _record(self, expansion: Expansion, first: int) -> int:
        targets = self.index.add(expansion.successors(self.packing.words))
        start = 0
        for move, rows, _ in expansion.moves:
            self.arcs.add(move, rows + first, targets[start : start + len(rows)])
            start += len(rows)
        for move, rows in expansion.dormant:
            self.dormant[move].append(rows + first)
        self.vanishing += [rows + first for rows in expansion.vanishing]
        self.step_probabilities += expansion.step_probabilities
        return len(targets)

    def skeleton(self) -> Skeleton:
        keys = self.index.keys
        is_vanishing = np.zeros(self.index.count, dtype=bool)
        for rows in self.vanishing:
            is_vanishing[rows] = True
        order = np.argsort(keys[0]) if len(keys) == 1 else np.lexsort(keys[::-1])
        order = np.concatenate([order[~is_vanishing[order]], order[is_vanishing[order]]])
        number = np.empty(len(order), dtype=np.int32)
        number[order] = np.arange(len(order))
        return Skeleton(
            Rows(self.packing, keys.take(order, axis=1)),
            len(order) - int(np.count_nonzero(is_vanishing)),
            number[self.initial],
            *self.arcs.drained(self.expander.first_moves[-1] + 1, number),
            {move: number[np.concatenate(parts)] for move, parts in self.dormant.items()},
            np.concatenate(self.step_probabilities),
        )


def initial_keys(process: Process, packing: Packing) -> Array:
    states = [state for state, probability in process.initial if probability > 0]
    values = np.array(states, dtype=float).reshape(len(states), len(process.variables)).T
    for field, column in zip(packing.fields.values(), values, strict=True):
        outside = column[(column < field.low) | (column > field.high)]
        if len(outside):
            raise RelangError("states.initial", variable=field.variable.name, value=outside[0])
    return packing.pack(values)
