"""Fault trees, in the usual symbols. All lengths are in points, and the top event is at 0."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, PathPatch, Polygon, Rectangle
from matplotlib.path import Path

from relang.display.pictures.style import FAINT, INK, canvas, text_size
from relang.runtime.plots.pictures import Branch, Tree

_FONT, _GAP, _SYMBOL = 8.5, 10, 26
_EVENT: dict[str, Any] = {"facecolor": "white", "edgecolor": INK, "linewidth": 0.8, "zorder": 2}
_GATE: dict[str, Any] = {"facecolor": "#e4f0f8", "edgecolor": "#0072b2", "linewidth": 1.1}
_PART: dict[str, Any] = {"facecolor": "#e0f3ec", "edgecolor": "#007a59", "linewidth": 1.1}
_REPEATED: dict[str, Any] = {"facecolor": "#fdeecb", "edgecolor": "#b07800", "linewidth": 1.1}

# From the top of the symbol, by quadratic curves: each is a control point and an end.
_AND = [(0, 0), (14, 0), (14, -14), (14, -20), (14, -26), (0, -26), (-14, -26), (-14, -20)]
_AND += [(-14, -14), (-14, 0), (0, 0)]
_OR = [(0, 0), (15, -8), (15, -28), (0, -18), (-15, -28), (-15, -8), (0, 0)]


def tree_figure(tree: Tree) -> Figure:
    branches = list(_with_levels(tree.top, 0))
    box = max(text_size(_label(branch), _FONT)[1] for branch, _ in branches) + 9
    drawer = _Drawer(box)
    depth = max(level for _, level in branches) * drawer.pitch + box + _SYMBOL + 22
    notes = [f"{tree.note}."] * bool(tree.note)
    notes += ["Amber marks what occurs more than once."] * any(b.is_repeated for b, _ in branches)
    low, high = np.array([-2, -depth]), np.array([_width(tree.top) + 2, 2])
    figure, axes = canvas(low, high, tree.title, " ".join(notes))
    drawer.draw(axes, tree.top, 0, 0)
    return figure


def _with_levels(branch: Branch, level: int) -> Iterator[tuple[Branch, int]]:
    yield branch, level
    for each in branch.inputs:
        yield from _with_levels(each, level + 1)


def _label(branch: Branch) -> str:
    return textwrap.fill(branch.label, 16, max_lines=3, placeholder="…")


def _box_width(branch: Branch) -> float:
    return max(40, text_size(_label(branch), _FONT)[0] + 12)


def _width(branch: Branch) -> float:
    return max(_box_width(branch) + _GAP, sum(map(_width, branch.inputs)))


class _Drawer:
    """`box` is the height of an event's box."""

    def __init__(self, box: float) -> None:
        self._box, self.pitch = box, box + _SYMBOL + 32

    def draw(self, axes: Axes, branch: Branch, left: float, top: float) -> float:
        """Draw a branch and all below it, and return where its stem is."""
        widths, below = [*map(_width, branch.inputs)], top - self.pitch
        edges = left + (_width(branch) - sum(widths)) / 2 + np.cumsum([0, *widths])
        pairs = zip(branch.inputs, edges, strict=False)
        stems = [self.draw(axes, each, edge, below) for each, edge in pairs]
        half = _box_width(branch) / 2
        x = (stems[0] + stems[-1]) / 2 if stems else left + _width(branch) / 2
        x = float(np.clip(x, left + half, left + _width(branch) - half))
        symbol = top - self._box - 7
        _line(axes, (x, x), (top, below + 12 if stems else symbol))
        if stems:
            _line(axes, (min(x, *stems), max(x, *stems)), (below + 12, below + 12))
        for stem in stems:
            _line(axes, (stem, stem), (below + 12, below))
        if branch.label:
            axes.add_patch(Rectangle((x - half, top - self._box), 2 * half, self._box, **_EVENT))
            axes.text(x, top - self._box / 2, _label(branch), ha="center", va="center", size=_FONT)
        _draw_symbol(axes, branch, x, symbol)
        return x


def _line(axes: Axes, x: tuple[float, float], y: tuple[float, float]) -> None:
    axes.plot(x, y, color=FAINT, linewidth=1.0, zorder=1)


def _draw_symbol(axes: Axes, branch: Branch, x: float, top: float) -> None:
    own = _PART if branch.kind == "part" else _GATE
    look = {"zorder": 2, **(_REPEATED if branch.is_repeated else own)}
    if branch.kind == "part":
        axes.add_patch(Circle((x, top - 11), 11, **look))
        axes.text(x, top - 26, branch.detail, ha="center", va="top", size=7.5, color=FAINT)
    elif branch.kind == "transfer":
        axes.add_patch(Polygon([(x, top), (x + 13, top - 22), (x - 13, top - 22)], **look))
    else:
        outline = np.add(_AND if branch.kind in ("and", "not") else _OR, (x, top))
        codes = [Path.MOVETO, *[Path.CURVE3] * (len(outline) - 1)]
        axes.add_patch(PathPatch(Path(outline, codes), **look))
        word = branch.detail or branch.kind.upper()
        axes.text(x, top - 15.5, word, ha="center", va="center", size=7, weight="bold")
