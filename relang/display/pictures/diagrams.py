"""State diagrams, and graphs of links."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Patch, Polygon

from relang.display.pictures.layout import placed_labels, placed_nodes, routed_arcs
from relang.display.pictures.style import FAINT, INK, LINE_HEIGHT, canvas, text_size
from relang.runtime.plots.pictures import Diagram, Place
from relang.values.operations import Array

_NODE_FONT, _ARC_FONT = 9.5, 8.0
_PADDING = np.array([20, 15])
_LOOKS: dict[str, dict[str, Any]] = {
    "up": {"facecolor": "#e0f3ec", "edgecolor": "#007a59", "linewidth": 1.1},
    "down": {"facecolor": "#fadfce", "edgecolor": "#b84a00", "linewidth": 2.0},
    "plain": {"facecolor": "#e4f0f8", "edgecolor": "#0072b2", "linewidth": 1.1},
    "cut": {"facecolor": "white", "edgecolor": FAINT, "linewidth": 1.0, "linestyle": "--"},
}


def diagram_figure(diagram: Diagram) -> Figure:
    places = diagram.places
    sizes = np.array([text_size(place.label, _NODE_FONT) + _PADDING for place in places])
    sizes[:, 0] = np.maximum(sizes[:, 0], 34)
    words = {arc: text_size(label, _ARC_FONT) + 2 for arc, label in diagram.arcs.items() if label}
    starts = [number for number, place in enumerate(places) if place.is_initial]
    links = [*diagram.arcs, *(arc[::-1] for arc in diagram.arcs if not diagram.is_directed)]
    nodes = placed_nodes(sizes, links, starts or [0], np.max([np.zeros(2), *words.values()], 0))
    routes = routed_arcs(nodes, {arc: words.get(arc, np.zeros(2)) for arc in diagram.arcs})
    labels = placed_labels(nodes, routes, words)
    corners = [b.centres + side * b.sizes / 2 for b in (nodes, labels) for side in (-1, 1)]
    reach = np.concatenate([*corners, *routes.values()])
    low, high = reach.min(axis=0) - (26 if starts else 4, 8), reach.max(axis=0) + 6
    figure, axes = canvas(low, high, diagram.title, diagram.note)
    for route in routes.values():
        axes.plot(*route.T, color=FAINT, linewidth=1.0, zorder=1)
        if diagram.is_directed:
            _draw_head(axes, route[-3], route[-1])
    for place, centre, size in zip(places, *nodes, strict=True):
        _draw_place(axes, place, centre, size)
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1.0}
    for arc, centre in zip(words, labels.centres, strict=True):
        _write(axes, centre, diagram.arcs[arc], size=_ARC_FONT, bbox=backing)
    if kinds := [kind for kind in ("up", "down") if any(p.kind == kind for p in places)]:
        keys = [Patch(label=kind, **_LOOKS[kind]) for kind in kinds]
        corner = (low[0] - 6, low[1] - (20 if diagram.note else 2))
        anchor: dict[str, Any] = {"bbox_to_anchor": corner, "bbox_transform": axes.transData}
        axes.legend(handles=keys, loc="upper left", ncols=2, frameon=False, **anchor)
    return figure


def _write(axes: Axes, centre: Array, text: str, **look: Any) -> None:
    x, y = centre
    axes.text(x, y, text, ha="center", va="center", linespacing=LINE_HEIGHT, zorder=4, **look)


def _draw_place(axes: Axes, place: Place, centre: Array, size: Array) -> None:
    corner, shape = tuple(centre - size / 2), "round,pad=0,rounding_size=7"
    axes.add_patch(FancyBboxPatch(corner, size[0], size[1], shape, zorder=2, **_LOOKS[place.kind]))
    _write(axes, centre, place.label, size=_NODE_FONT)
    if place.is_initial:
        line = np.array([(corner[0] - 22, centre[1]), (corner[0] - 1, centre[1])])
        axes.plot(*line.T, color=INK, linewidth=1.0, marker="o", markevery=[0], markersize=4)
        _draw_head(axes, *line)


def _draw_head(axes: Axes, before: Array, tip: Array) -> None:
    along = (tip - before) / np.hypot(*(tip - before))
    side = 2.8 * np.array([-along[1], along[0]])
    corners = [tip + along, tip - 7 * along + side, tip - 7 * along - side]
    axes.add_patch(Polygon(corners, facecolor=INK, linewidth=0, zorder=3))
