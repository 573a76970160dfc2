"""Curves, and families of them: `plot … over …`, and plots of a table's columns."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relang.compiler.scope import errors_at
from relang.errors import RelangError
from relang.runtime.plots.axes import readable_unit
from relang.runtime.plots.options import Options
from relang.runtime.plots.pictures import Axis, Chart, Panel, Series
from relang.runtime.scope import Scope
from relang.runtime.sweeps import Sweep
from relang.syntax.tree import Node
from relang.values.dates import DATE
from relang.values.lists import Range, brief, described, items_of, list_of
from relang.values.objects import Record, Value
from relang.values.operations import Array
from relang.values.tables import Table
from relang.values.units import Unit, split_unit, with_unit

_FAMILY = 5  # curves for a further range that has no step of its own
_MOST_CURVES = 40
_MOST_MARKED = 30
_BOUNDS = ("estimate", "lower", "upper")


class PlotSweep(Sweep):
    """The first range is continuous, unless it has a step or its parameter is whole."""

    def __init__(self, node: Node, scope: Scope, options: Options) -> None:
        super().__init__(node, scope)
        self._options = options

    def steps(self, point: Sequence[Value], grid: int | None = None) -> Sequence[Value]:
        if point:
            return super().steps(point, _FAMILY)
        variable, domain = self.variables[0], self.domain()
        if not isinstance(domain, Range) or domain.step or variable.is_whole:
            return super().steps(point)
        if variable.domain.kind == "range":  # `0 h .. 5 yr` is read in years
            last = split_unit(self.scope.evaluate(variable.domain.children[1]))[1]
            domain = replace(domain, unit=last if last.powers else domain.unit)
        with errors_at(variable.domain):
            return items_of(self._spread(domain))

    def _spread(self, domain: Range) -> Value:
        low, high, count = domain.low, domain.high, self._options.points()
        if not -math.inf < low < high < math.inf:
            raise RelangError("plots.range")
        if self._options.read("x_scale", "linear") == "linear":
            return replace(domain, step=(high - low) / (count - 1)).listed()
        if low <= 0:
            raise RelangError("plots.log_range")
        return with_unit(np.geomspace(low, high, count), domain.unit)


class _Curve(NamedTuple):
    name: str
    y: Array
    unit: Unit
    band: tuple[Array, Array] | None = None


def numbers_in(name: str, column: Value) -> tuple[Array, Unit]:
    numbers, unit = split_unit(column)
    if isinstance(numbers, np.ndarray) and numbers.ndim == 1:
        return numbers.astype(float), unit
    kinds = " or ".join(list(dict.fromkeys(map(described, items_of(column))))[:3])
    raise RelangError("plots.not_numbers", name=name, found=kinds)


def with_bounds_apart(table: Table) -> Table:
    """An interval's column `a` becomes `a`, `a.lower` and `a.upper`."""
    columns = {}
    for name, cells in table.columns.items():
        if not (isinstance(cells, tuple) and any(map(_is_interval, cells))):
            columns[name] = cells
            continue
        unit = split_unit(next(filter(_is_interval, cells)).fields["estimate"])[1]
        for part in _BOUNDS:
            columns[f"{name}.{part}".removesuffix(".estimate")] = list_of(
                c.fields[part] if _is_interval(c) else with_unit(math.nan, unit) for c in cells
            )
    return Table(columns)


def _is_interval(cell: Value) -> bool:
    return isinstance(cell, Record) and all(part in cell.fields for part in _BOUNDS)


def _curves(columns: dict[str, Value]) -> Iterator[_Curve]:
    found = {name: numbers_in(name, column) for name, column in columns.items()}
    banded = [name for name in found if {f"{name}.lower", f"{name}.upper"} <= found.keys()]
    for name, (y, unit) in found.items():
        if name in banded:
            yield _Curve(name, y, unit, (found[f"{name}.lower"][0], found[f"{name}.upper"][0]))
        elif name.removesuffix(".lower").removesuffix(".upper") not in banded:
            yield _Curve(name, y, unit)


def _families(x: Array, columns: dict[str, Value]) -> dict[str, list[int]]:
    """The rows of each combination of the variables after the first."""
    points: list[tuple[object, ...]] = [(first,) for first in x.tolist()]
    for name, column in columns.items():
        texts = _texts(items_of(column), points)
        points = [(*point, f"{name} = {text}") for point, text in zip(points, texts, strict=True)]
    families: dict[str, list[int]] = {}
    for row, point in enumerate(points):
        families.setdefault(", ".join(map(str, point[1:])), []).append(row)
    return families


def _texts(cells: Sequence[Value], earlier: Sequence[object]) -> list[str]:
    """A number or text as it is written, and anything else, such as a law, by its position."""
    texts, position = [], 0
    for row, cell in enumerate(cells):
        is_same_list = row and earlier[row] == earlier[row - 1]
        position = position + (cell is not cells[row - 1]) if is_same_list else 1
        is_plain = isinstance(split_unit(cell)[0], float | bool | str)
        texts.append(brief(cell) if is_plain else f"item {position}")
    return texts


def chart_of(table: Table, variables: int, options: Options) -> Chart:
    """The first `variables` columns are what varies, and the others are drawn."""
    first, *names = table.columns
    x, unit = numbers_in(first, table.columns[first])
    families = _families(x, {name: table.columns[name] for name in names[: variables - 1]})
    curves = list(_curves({name: table.columns[name] for name in names[variables - 1 :]}))
    if not any(np.isfinite(curve.y).any() for curve in curves):
        raise RelangError("plots.empty")
    if len(families) * len(curves) > _MOST_CURVES:
        raise RelangError("plots.too_many", count=len(families) * len(curves), most=_MOST_CURVES)
    groups: dict[object, list[_Curve]] = {}
    for curve in curves:
        groups.setdefault(curve.name if variables > 1 else curve.unit.dimension, []).append(curve)
    axis = Axis(first, unit if unit == DATE else readable_unit(unit, x))
    panels = tuple(_panel(x, group, families, options) for group in groups.values())
    return Chart("", table, options.axis("x", axis, x), panels)


def _panel(
    x: Array, curves: list[_Curve], families: dict[str, list[int]], options: Options
) -> Panel:
    series: list[Series] = []
    for curve in curves:
        for label, positions in families.items():
            rows = np.array(positions)[np.argsort(x[positions], kind="stable")]
            band = curve.band and (curve.band[0][rows], curve.band[1][rows])
            line = Series(label or curve.name, x[rows], curve.y[rows], "line", len(series), band)
            if len(np.unique(line.x)) < len(rows):
                line = replace(line, style="points")
            elif len(rows) <= _MOST_MARKED:
                line = replace(line, style="marked")
            series.append(line)
    axis = Axis(curves[0].name if len(curves) == 1 else "", curves[0].unit)
    return Panel(options.axis("y", axis, np.concatenate([c.y for c in curves])), tuple(series))
