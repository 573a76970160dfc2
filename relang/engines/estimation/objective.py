"""What is maximised, and what is found."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from relang.values.operations import Array
from relang.values.terms import Term


@dataclass(frozen=True)
class Unknown:
    """An input of the objective to be estimated. A closed end is a value that it may take."""

    name: str
    low: float = -math.inf
    high: float = math.inf
    closed_low: bool = False
    closed_high: bool = False
    start: float | None = None

    @property
    def ends(self) -> tuple[bool, bool]:
        """Whether it is bounded below, and above."""
        return self.low > -math.inf, self.high < math.inf

    def admits(self, value: float) -> bool:
        above = value > self.low or (self.closed_low and value == self.low)
        return above and (value < self.high or (self.closed_high and value == self.high))

    def narrowed(self, other: Unknown) -> Unknown:
        """The same unknown, kept within the range of `other` too."""
        low, open_low = max((self.low, not self.closed_low), (other.low, not other.closed_low))
        high, closed_high = min((self.high, self.closed_high), (other.high, other.closed_high))
        return replace(self, low=low, high=high, closed_low=not open_low, closed_high=closed_high)


@dataclass(eq=False, slots=True)
class Part:
    """The sum of `term` over the rows of `columns`, each row counted `weights` times."""

    term: Term
    columns: Mapping[str, Array]
    weights: Array | None = None
    rows: int = field(init=False)

    def __post_init__(self) -> None:
        column = next(iter(self.columns.values()), self.weights)
        self.rows = 1 if column is None else len(column)

    @property
    def weight(self) -> float:
        return self.rows if self.weights is None else float(self.weights.sum())

    def thinned(self, most: int) -> Part:
        """At most `most` rows, spread from the least to the greatest, that stand for them all."""
        if self.rows <= most or not self.columns:
            return self
        middles = (np.arange(most - 2) + 0.5) * (self.rows - 2) / (most - 2) + 1
        ranks = np.array([0, *middles, self.rows - 1], dtype=np.intp)
        first = next(iter(self.columns.values()))
        rows = ranks if (first[1:] >= first[:-1]).all() else np.argsort(first)[ranks]
        weights = np.pad(np.full(most - 2, (self.rows - 2) / (most - 2)), 1, constant_values=1)
        weights *= 1.0 if self.weights is None else self.weights[rows]
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Part(self.term, columns, weights * (self.weight / (weights.sum() or 1.0)))


@dataclass(eq=False, slots=True)
class Objective:
    """A sum of parts on the scale of a log-likelihood, so that a change of 1e-9 is negligible.

    `sizes` are a small, a middling and a large value among the data, from which the search
    starts. `constants` are inputs that are the same in every row.
    """

    unknowns: tuple[Unknown, ...]
    parts: tuple[Part, ...]
    sizes: tuple[float, float, float] = (1.0, 1.0, 1.0)
    constants: Mapping[str, float] = field(default_factory=dict)
    names: tuple[str, ...] = field(init=False)
    rows: int = field(init=False)

    def __post_init__(self) -> None:
        self.names = tuple([unknown.name for unknown in self.unknowns])
        self.rows = sum([part.rows for part in self.parts])

    @property
    def form(self) -> Hashable:
        """What objectives must share to be solved in one batch."""
        return (
            *[(unknown.name, unknown.ends) for unknown in self.unknowns],
            *[(part.term, *part.columns) for part in self.parts],
            tuple(self.constants),
        )

    def fixing(self, values: Mapping[str, float]) -> Objective:
        unknowns = tuple(unknown for unknown in self.unknowns if unknown.name not in values)
        return replace(self, unknowns=unknowns, constants={**self.constants, **values})

    def starting_at(self, values: Mapping[str, float]) -> Objective:
        unknowns = tuple(replace(u, start=values.get(u.name, u.start)) for u in self.unknowns)
        return replace(self, unknowns=unknowns)

    def thinned(self, most: int) -> Objective:
        if self.rows <= most:
            return self
        return replace(self, parts=tuple(part.thinned(most) for part in self.parts))


@dataclass(eq=False, slots=True)
class Maximum:
    """The estimates, in the order of the unknowns, with their absolute numerical errors.

    `information` is minus the Hessian, and `covariance` its inverse. Both are 0 in the rows and
    columns of the unknowns `on_boundary`. `unbounded` names those along which the objective
    grows without limit somewhere else, so that this is the best of its proper maxima.
    `at_corners` are those `on_boundary` that are at a corner, and not at an end of their range.
    """

    estimates: Array
    errors: Array
    value: float
    information: Array
    covariance: Array
    on_boundary: tuple[str, ...] = ()
    unbounded: tuple[str, ...] = ()
    at_corners: tuple[str, ...] = ()

    @property
    def at_ends(self) -> list[str]:
        return [name for name in self.on_boundary if name not in self.at_corners]
