"""Pictures as plain data, which need no library for drawing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from relang.values.dates import DATE
from relang.values.objects import Object, Value
from relang.values.operations import Array
from relang.values.tables import Table
from relang.values.units import PLAIN, Quantity, Unit, with_unit

_LARGEST = 1e300  # beyond which the length of an axis may overflow


@dataclass(frozen=True, eq=False)
class Picture(Object):
    """`numbers` are what JSON and CSV give in its place."""

    described = "a picture"

    title: str
    numbers: Table

    def summary(self) -> Value:
        return self.numbers


@dataclass(frozen=True)
class Axis:
    """`scale` is "linear", "log", or the name of the law that is straight on this paper."""

    name: str
    unit: Unit = PLAIN
    scale: str = "linear"

    @property
    def label(self) -> str:
        has_unit = self.unit.name and self.unit != DATE
        return f"{self.name} ({self.unit.name})".strip() if has_unit else self.name

    def shown(self, magnitudes: Array) -> Array:
        return Quantity(magnitudes, self.unit).shown

    @property
    def is_paper(self) -> bool:
        return self.scale not in ("linear", "log")

    def placed(self, magnitudes: Array) -> Array:
        """How far along the axis each is. What has no place on it is not finite."""
        if not self.is_paper:
            with np.errstate(all="ignore"):
                numbers = self.shown(magnitudes)
                numbers = np.where(np.abs(numbers) < _LARGEST, numbers, np.nan)
                return np.log(numbers) if self.scale == "log" else numbers
        from relang.compiler.estimation.staircases import PAPERS

        heights, inside = np.full(len(magnitudes), np.nan), (magnitudes > 0) & (magnitudes < 1)
        if inside.any():
            heights[inside] = PAPERS[self.scale].up(magnitudes[inside])
        return heights


@dataclass(frozen=True, eq=False)
class Series:
    """In base units, with NaN for a gap. Series of one `colour` belong together; -1 is for data."""

    name: str
    x: Array
    y: Array
    style: Literal["line", "marked", "steps", "points"] = "line"
    colour: int = 0
    band: tuple[Array, Array] | None = None


def numbers_of(series: Sequence[Series], across: Axis, up: Axis) -> Table:
    """One row for each point. A series with no name holds the data of the one before it."""
    names = [each.name or f"{series[k - 1].name} (data)" for k, each in enumerate(series)]
    parts = {"x": [each.x for each in series], "y": [each.y for each in series]}
    if any(each.band for each in series):
        bands = [each.band or np.full((2, len(each.x)), np.nan) for each in series]
        parts |= {"lower": [band[0] for band in bands], "upper": [band[1] for band in bands]}
    columns = {
        name: with_unit(np.concatenate(arrays), across.unit if name == "x" else up.unit)
        for name, arrays in parts.items()
    }
    labels = tuple(name for name, each in zip(names, series, strict=True) for _ in each.x)
    return Table({"series": labels, **columns})


@dataclass(frozen=True, eq=False)
class Panel:
    axis: Axis
    series: tuple[Series, ...]


@dataclass(frozen=True, eq=False)
class Chart(Picture):
    """Panels one above the other, which share their horizontal `axis`."""

    axis: Axis
    panels: tuple[Panel, ...]
    note: str = ""


@dataclass(frozen=True, eq=False)
class Bars(Picture):
    """A bar for each of `labels`, from the top down, in a panel for each of `measures`."""

    labels: tuple[str, ...]
    measures: tuple[tuple[Axis, Array], ...]
    note: str = ""


@dataclass(frozen=True)
class Place:
    """A node of a diagram. Where the diagram is cut short, the last are of the kind "cut"."""

    label: str
    kind: Literal["up", "down", "plain", "cut"]
    is_initial: bool = False


@dataclass(frozen=True, eq=False)
class Diagram(Picture):
    """`arcs` has the label for each pair of positions in `places`."""

    places: tuple[Place, ...]
    arcs: dict[tuple[int, int], str]
    is_directed: bool = True
    note: str = ""


@dataclass(frozen=True)
class Branch:
    """A gate with its inputs, a "part", or a "transfer" to a gate that is not drawn here."""

    label: str
    kind: str
    detail: str = ""
    inputs: tuple[Branch, ...] = ()
    is_repeated: bool = False


@dataclass(frozen=True, eq=False)
class Tree(Picture):
    top: Branch
    note: str = ""
