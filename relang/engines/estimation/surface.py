"""Objectives of one form, evaluated together at many points, in coordinates without bounds."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Protocol

import numpy as np

from relang.engines.estimation.objective import Objective, Part
from relang.engines.estimation.slopes import expansion_program
from relang.errors import LimitExceeded, RelangError
from relang.laws.row_integrals import impatiently
from relang.values.operations import Array
from relang.values.programs import Program, program
from relang.work import checkpoint

ALONE = np.zeros(1, dtype=np.intp)
"""The `owners` of one point, on a surface of one objective."""

# Values computed at a time: few enough that a program's arrays stay in the cache, and that the
# allocator keeps their memory for the next.
_TILE = 4_000


@dataclass(eq=False)
class Expansion:
    """The value, gradient and Hessian at each of several points."""

    value: Array
    gradient: Array
    hessian: Array

    @property
    def finite(self) -> Array:
        slopes = np.isfinite(self.gradient).all(axis=1) & np.isfinite(self.hessian).all(axis=(1, 2))
        return np.isfinite(self.value) & slopes

    def __getitem__(self, rows: Array) -> Expansion:
        return Expansion(self.value[rows], self.gradient[rows], self.hessian[rows])

    def __setitem__(self, rows: Array, other: Expansion) -> None:
        self.value[rows], self.gradient[rows] = other.value, other.gradient
        self.hessian[rows] = other.hessian


class Terrain(Protocol):
    """What can be climbed. `owners` says, for each point, which objective it belongs to."""

    logarithmic: Array
    weights: Array

    def expansion(self, points: Array, owners: Array) -> Expansion: ...


class Surface:
    """The coordinate of a bounded unknown is the log of its distance from the bound, or a logit.

    No result for one objective depends on which others are beside it.
    """

    def __init__(self, objectives: Sequence[Objective]) -> None:
        first = objectives[0]
        self.objectives, self.names = objectives, first.names
        shape = (len(objectives), len(self.names))
        self.low = np.array([[u.low for u in o.unknowns] for o in objectives]).reshape(shape)
        self.high = np.array([[u.high for u in o.unknowns] for o in objectives]).reshape(shape)
        self._below, self._above = np.isfinite(self.low[0]), np.isfinite(self.high[0])
        self.logarithmic = self._below | self._above
        self.weights = np.array([sum(abs(part.weight) for part in o.parts) for o in objectives])
        self._constants = {
            c: np.array([o.constants[c] for o in objectives]) for c in first.constants
        }
        self._stacks = [_Stack(parts) for parts in zip(*(o.parts for o in objectives), strict=True)]

    def coordinates(self, values: Array, owners: Array) -> Array:
        with np.errstate(all="ignore"):
            from_low = np.where(self._below, np.log(values - self.low[owners]), 0.0)
            from_high = np.where(self._above, np.log(self.high[owners] - values), 0.0)
            return np.where(self.logarithmic, from_low - from_high, values)

    def parameters(self, points: Array, owners: Array) -> tuple[Array, Array, Array]:
        """The unknowns at `points`, and their first and second derivatives in the coordinates."""
        values, first, second = points.copy(), np.ones_like(points), np.zeros_like(points)
        with np.errstate(all="ignore"):
            for k in np.flatnonzero(self.logarithmic).tolist():
                bounds = self.low[owners, k], self.high[owners, k]
                values[:, k], first[:, k], second[:, k] = self._unfolded(k, points[:, k], *bounds)
        return values, first, second

    def _unfolded(self, k: int, u: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
        if not self._above[k]:
            gap = np.exp(u)
            return low + gap, gap, gap
        if not self._below[k]:
            gap = np.exp(-u)
            return high - gap, gap, -gap
        share, rest = 1 / (1 + np.exp(-u)), 1 / (1 + np.exp(u))
        first = (high - low) * share * rest
        return low * rest + high * share, first, first * (rest - share)

    def value_at(self, values: Array, owners: Array) -> Array:
        """The objective at these values of the unknowns: -inf where it is not a number."""
        total = self._sums([program(stack.term) for stack in self._stacks], 1, values, owners)[0]
        return np.where(np.isnan(total), -np.inf, total)

    def value(self, points: Array, owners: Array) -> Array:
        return self.value_at(self.parameters(points, owners)[0], owners)

    def expansion(self, points: Array, owners: Array) -> Expansion:
        values, first, second = self.parameters(points, owners)
        size = len(self.names)
        rows, columns = np.triu_indices(size)
        programs = [expansion_program(stack.term, self.names) for stack in self._stacks]
        sums = self._sums(programs, 1 + size + len(rows), values, owners)
        gradient, hessian = sums[1 : 1 + size].T, np.empty((len(points), size, size))
        hessian[:, rows, columns] = hessian[:, columns, rows] = sums[1 + size :].T
        with np.errstate(all="ignore"):
            hessian = hessian * first[:, :, None] * first[:, None, :]
            hessian[:, range(size), range(size)] += gradient * second
            return Expansion(sums[0], gradient * first, hessian)

    def _sums(self, programs: list[Program], outputs: int, values: Array, owners: Array) -> Array:
        inputs = dict(zip(self.names, values.T, strict=True))
        inputs |= {name: constant[owners] for name, constant in self._constants.items()}
        sums = np.zeros((outputs, len(owners)))
        with np.errstate(all="ignore"), impatiently():
            for stack, compiled in zip(self._stacks, programs, strict=True):
                stack.add_to(sums, compiled, inputs, owners)
        return sums


class _Stack:
    """The same part of every objective: one row of each matrix for each, padded to one width."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.term = parts[0].term
        self.lengths = np.array([part.rows for part in parts])
        self.columns = {c: _padded([p.columns[c] for p in parts]) for c in parts[0].columns}
        self.weights = None
        if any(part.weights is not None for part in parts):
            weights = [np.ones(p.rows) if p.weights is None else p.weights for p in parts]
            self.weights = _padded(weights)

    def add_to(
        self, sums: Array, compiled: Program, inputs: dict[str, Array], owners: Array
    ) -> None:
        for points, span in self._tiles(owners):
            checkpoint()
            rows = owners[points] if len(self.lengths) > 1 else slice(None)
            columns = {name: value[points, None] for name, value in inputs.items()}
            columns |= {name: matrix[rows, span] for name, matrix in self.columns.items()}
            lengths = np.minimum(self.lengths[owners[points]], span.stop) - span.start
            # One spare cell, since the end of the last run must be a position too.
            cells = np.empty(len(points) * (span.stop - span.start) + 1)
            grid = cells[:-1].reshape(len(points), -1)
            starts = np.arange(len(points)) * grid.shape[1]
            runs = np.column_stack([starts, starts + lengths]).ravel()
            weights = None if self.weights is None else self.weights[rows, span]
            for total, result in zip(sums, _results(compiled, columns), strict=False):
                grid[...] = result if weights is None else result * weights
                total[points] += np.add.reduceat(cells, runs)[::2]

    def _tiles(self, owners: Array) -> Iterator[tuple[Array, slice]]:
        lengths = self.lengths[owners]
        width = int(lengths.max(initial=0))
        for start in range(0, width, _TILE):
            span = slice(start, min(start + _TILE, width))
            points = np.flatnonzero(lengths > start)
            # A numerical integral is quickest, and fails only for itself, at one point at a time.
            height = 1 if self.term.may_fail else _TILE // (span.stop - start)
            for first in range(0, len(points), height):
                yield points[first : first + height], span


def _results(compiled: Program, columns: dict[str, Array]) -> Iterable[Array | float]:
    """A trial point at which the term cannot be computed is one to keep away from."""
    try:
        return compiled(columns)
    except LimitExceeded:
        raise
    except RelangError:
        return repeat(np.nan)


def _padded(rows: list[Array]) -> Array:
    if len(rows) == 1:
        return rows[0][None, :]
    lengths = np.array([len(row) for row in rows])
    matrix = np.ones((len(rows), lengths.max()))
    matrix[np.arange(lengths.max()) < lengths[:, None]] = np.concatenate(rows)
    return matrix
