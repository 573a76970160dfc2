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
        total, alive = np.zeros(len(owners)), np.arange(len(owners))
        # The censored parts come last and are short. Wild trial points are slow, and fail there.
        for stack in reversed(self._stacks):
            total[alive] += self._sums(
                {stack: program(stack.term)}, 1, values[alive], owners[alive]
            )[0]
            alive = alive[total[alive] > -np.inf]
        return np.where(np.isnan(total), -np.inf, total)

    def value(self, points: Array, owners: Array) -> Array:
        return self.value_at(self.parameters(points, owners)[0], owners)

    def expansion(self, points: Array, owners: Array) -> Expansion:
        values, first, second = self.parameters(points, owners)
        size = len(self.names)
        rows, columns = np.triu_indices(size)
        programs = {stack: expansion_program(stack.term, self.names) for stack in self._stacks}
        sums = self._sums(programs, 1 + size + len(rows), values, owners)
        gradient, hessian = sums[1 : 1 + size].T, np.empty((len(points), size, size))
        hessian[:, rows, columns] = hessian[:, columns, rows] = sums[1 + size :].T
        with np.errstate(all="ignore"):
            hessian = hessian * first[:, :, None] * first[:, None, :]
            hessian[:, range(size), range(size)] += gradient * second
            return Expansion(sums[0], gradient * first, hessian)

    def _sums(
        self, programs: dict[_Stack, Program], outputs: int, values: Array, owners: Array
    ) -> Array:
        inputs = dict(zip(self.names, values.T, strict=True))
        inputs |= {name: constant[owners] for name, constant in self._constants.items()}
        sums = np.zeros((outputs, len(owners)))
        with np.errstate(all="ignore"), impatiently():
            for stack, compiled in programs.items():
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
        if len(self.columns) == 1:
            self._count_equal_rows(np.array([p.weights is None and p.rows > 1 for p in parts]))

    def _count_equal_rows(self, may_count: Array) -> None:
        """The units still running when a test stops share one time, which is computed once."""
        (matrix,) = self.columns.values()
        is_level = may_count & ((matrix == matrix[:, :1]).all(axis=1))
        if is_level.any():
            self.weights = np.ones_like(matrix) if self.weights is None else self.weights
            self.weights[is_level, 0], self.lengths[is_level] = self.lengths[is_level], 1

    def add_to(
        self, sums: Array, compiled: Program, inputs: dict[str, Array], owners: Array
    ) -> None:
        for points, span, lengths in self._tiles(owners):
            checkpoint()
            rows = owners[points] if len(self.lengths) > 1 else slice(None)
            columns = {name: value[points, None] for name, value in inputs.items()}
            columns |= {name: matrix[rows, span] for name, matrix in self.columns.items()}
            # One spare cell, since the end of the last run must be a position too.
            cells = np.empty(len(points) * (span.stop - span.start) + 1)
            grid = cells[:-1].reshape(len(points), -1)
            runs = np.arange(0, grid.size, grid.shape[1]).repeat(2)
            runs[1::2] += lengths
            weights = None if self.weights is None else self.weights[rows, span]
            found = np.empty((len(sums), len(points)))
            for total, result in zip(found, _results(compiled, columns), strict=False):
                grid[...] = result if weights is None else result * weights
                total[:] = np.add.reduceat(cells, runs)[::2]
            sums[:, points] += found

    def _tiles(self, owners: Array) -> Iterator[tuple[Array, slice, Array]]:
        """Some points, a span of their rows, and how many rows each of them has in it."""
        lengths = self.lengths[owners]
        longest_first = np.argsort(-lengths, kind="stable")  # so that little is padding
        for start in range(0, int(lengths.max(initial=0)), _TILE):
            left = longest_first[: np.count_nonzero(lengths > start)]
            while len(left):
                width = min(int(lengths[left[0]]) - start, _TILE)
                # A numerical integral is quickest, and fails only for itself, one point at a time.
                height = 1 if self.term.may_fail else _TILE // width
                points, left = left[:height], left[height:]
                yield (
                    points,
                    slice(start, start + width),
                    np.minimum(lengths[points] - start, width),
                )


def _results(compiled: Program, columns: dict[str, Array]) -> Iterable[Array | float]:
    """A trial point at which the term cannot be computed is one to keep away from."""
    try:
        return compiled(columns)
    except LimitExceeded:
        raise
    except RelangError:
        return repeat(np.nan)


def _padded(rows: list[Array]) -> Array:
    """Each short row is filled up with its first entry."""
    if len(rows) == 1:
        return rows[0][None, :]
    lengths, entries = np.array([len(row) for row in rows]), np.concatenate([*rows, [1.0]])
    places = np.arange(lengths.max())
    return entries[(lengths.cumsum() - lengths)[:, None] + places * (places < lengths[:, None])]
