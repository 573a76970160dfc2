"""The values of an unknown at which an objective has a corner or a jump, one for each row.

A change point or the mode of a triangular law makes one as it passes each time in the data. No
climb settles on a corner, and there may be a summit between any two, so each is tried in turn.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from relang.engines.estimation.objective import Objective, Unknown
from relang.engines.estimation.search import batches_of, constant_values, searched
from relang.engines.estimation.slopes import slope
from relang.engines.estimation.summits import slack
from relang.values.operations import COMPARISONS, Array
from relang.values.programs import evaluate
from relang.values.terms import ZERO, Term, substitute, subterms

# On a corner itself a formula may take both branches or neither, so it is tried to each side.
_BESIDE = 1e-13
_CELLS = 1_000_000  # corners times rows, in one scan
_FEWEST, _LEADERS = 24, 3


@lru_cache(maxsize=256)
def switches(term: Term, names: tuple[str, ...]) -> tuple[tuple[str, Term], ...]:
    """Each unknown that switches a branch, with the value that does so, as a term in the rows."""
    found: dict[tuple[str, Term], None] = {}
    for gap in (gap for part in subterms([term]) for gap in _gaps(part)):
        unknown = gap.inputs.intersection(names)
        if len(unknown) == 1 < len(gap.inputs) and not gap.may_fail:
            (name,) = unknown
            if (factor := slope(gap, name)).is_constant and factor is not ZERO:
                found[name, -substitute(gap, {name: 0.0}) / factor] = None
    return tuple(found)


def _gaps(term: Term) -> Iterator[Term]:
    """The terms that are 0 where this one changes its branch."""
    if term.op in ("abs", "sign"):
        yield from _factors(term.args[0])
    elif term.op in COMPARISONS or term.op in ("min", "max"):
        left, right = sorted(term.args, key=lambda side: side.is_constant)
        is_ratio = left.op == "/" and right.is_constant
        yield from _factors(left.args[0] - right * left.args[1] if is_ratio else left - right)


def _factors(term: Term) -> list[Term]:
    return subterms([term], lambda part: part.args if part.op in ("*", "/", "negate") else ())


@dataclass(frozen=True)
class Side:
    """The unknown just below (-1) or just above (1) corner `number`, and the most reached there."""

    number: int
    direction: int
    height: float


@dataclass(frozen=True, eq=False)
class Corners:
    """`places` are the corners within the range of the unknown, in order."""

    objective: Objective
    unknown: Unknown
    places: Array

    def beside(self, number: int, direction: int, share: float = 0.0) -> float:
        """Just off a corner, and further by a `share` of the way to the next."""
        place, gap = self.places[number], abs(self._next(number, direction) - self.places[number])
        size = abs(place) or float(np.abs(self.places).max()) or 1.0
        return float(place + direction * (_BESIDE * size + share * min(gap, size)))

    def held(self, number: int, direction: int, share: float = 0.0) -> Objective:
        return self.objective.fixing({self.unknown.name: self.beside(number, direction, share)})

    def stretch(self, number: int, direction: int) -> tuple[float, float]:
        """From a corner to the next, or to the end of the range."""
        low, high = sorted((float(self.places[number]), self._next(number, direction)))
        return low, high

    def within(self, number: int, direction: int) -> Objective:
        """The objective over one stretch, where it is smooth."""
        kept = Unknown(self.unknown.name, *self.stretch(number, direction))
        unknowns = tuple(kept if u is self.unknown else u for u in self.objective.unknowns)
        return replace(self.objective, unknowns=unknowns)

    def _next(self, number: int, direction: int) -> float:
        if 0 <= number + direction < len(self.places):
            return float(self.places[number + direction])
        return self.unknown.high if direction > 0 else self.unknown.low

    def highest_first(self) -> list[Side]:
        """Of many corners an even share is tried, and then ever more round the best."""
        most = max(_FEWEST, _CELLS // self.objective.rows)
        stride = math.ceil(len(self.places) / most)
        sides = self._tried(range(0, len(self.places), stride))
        while stride > 1:
            sides.sort(key=lambda side: -side.height)
            reach, stride = stride, math.ceil(2 * _LEADERS * stride / most)
            leaders = list(dict.fromkeys(side.number for side in sides))[:_LEADERS]
            near = {k + step for k in leaders for step in range(-reach, reach + 1, stride)}
            near -= {side.number for side in sides}
            sides += self._tried(sorted(k for k in near if 0 <= k < len(self.places)))
        return sorted(sides, key=lambda side: -side.height)

    def _tried(self, numbers: Sequence[int]) -> list[Side]:
        pairs = [(number, direction) for number in numbers for direction in (-1, 1)]
        found = heights([self.held(*pair) for pair in pairs])
        return [Side(*pair, height) for pair, height in zip(pairs, found, strict=True)]

    def is_spike(self, side: Side) -> bool:
        """Whether the height comes only from being so very near the corner."""
        return heights([self.held(side.number, side.direction, 1e-9)])[0] < side.height - 0.1

    def trend(self, side: Side, direction: int) -> int:
        """Whether the height rises (1), falls (-1) or stays, going from the corner that way."""
        for share in (1e-3, 0.5):
            rise = heights([self.held(side.number, direction, share)])[0] - side.height
            if abs(rise) > 1e-3 * slack(side.height):
                return 1 if rise > 0 else -1
        return 0

    def held_at(self, side: Side) -> Objective:
        """On the corner itself, unless the height jumps there."""
        exactly = self.held(side.number, 0)
        is_same = abs(heights([exactly])[0] - side.height) < slack(side.height)
        return exactly if is_same else self.held(side.number, side.direction)


def corners_of(objective: Objective) -> Corners | None:
    """Those of the unknown that has the most."""
    places: dict[str, list[Array]] = {}
    for part in objective.parts:
        for name, place in switches(part.term, objective.names) if part.rows else ():
            if not place.inputs.isdisjoint(part.columns):
                found = evaluate(place, {**objective.constants, **part.columns})
                places.setdefault(name, []).append(found)
    choices = []
    for unknown in (u for u in objective.unknowns if u.name in places):
        found = np.unique(np.concatenate(places[unknown.name]))
        is_new = np.diff(found, prepend=-np.inf) > 100 * _BESIDE * np.abs(found)
        found = found[is_new & (found > unknown.low) & (found < unknown.high)]
        if len(found):
            choices.append(Corners(objective, unknown, found))
    return max(choices, key=lambda corners: len(corners.places), default=None)


def heights(objectives: list[Objective]) -> list[float]:
    """The most that each reaches, at a maximum or on a plateau. They must be of one form."""
    found: list[float] = []
    for batch in batches_of(objectives):
        if batch[0].unknowns:
            level = ([end.value for end in ends if not end.is_steep] for ends in searched(batch))
            found += [max(values, default=-math.inf) for values in level]
        else:
            found += constant_values(batch)
    return found
