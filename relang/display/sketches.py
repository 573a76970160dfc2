"""Rough pictures in plain characters, for a terminal."""

from __future__ import annotations

from itertools import cycle

import numpy as np

from relang.display.numbers import digits_text
from relang.runtime.plots.pictures import Axis, Bars, Chart, Diagram, Panel, Picture, Series, Tree
from relang.values.dates import DATE, date_text
from relang.values.operations import Array

_COLUMNS, _ROWS, _BAR = 60, 9, 40
_MARKS = "*+x#@%&="
_DATA = "o"


def sketch_lines(picture: Picture) -> list[str]:
    if isinstance(picture, Chart):
        lines = [line for panel in picture.panels for line in _panel(panel, picture.axis)]
    elif isinstance(picture, Bars):
        lines = _bars(picture)
    elif isinstance(picture, Diagram):
        lines = [f"a diagram: {len(picture.places)} nodes, {len(picture.arcs)} arcs"]
    else:
        assert isinstance(picture, Tree)
        lines = [f"a fault tree: {picture.numbers.rows:,} gates"]
    return [picture.title] * bool(picture.title) + lines


def _panel(panel: Panel, across: Axis) -> list[str]:
    tracks = [_track(series, across, panel.axis) for series in panel.series]
    everything = np.concatenate(tracks, axis=1)
    if not everything.size:
        return [f"{panel.axis.label}: no point can be drawn"]
    low, high = everything[:2].min(axis=1), everything[:2].max(axis=1)
    cells, marks, keys = np.full((_ROWS, _COLUMNS), " "), cycle(_MARKS), []
    for series, track in zip(panel.series, tracks, strict=True):
        mark = _DATA if series.style == "points" else next(marks)
        x, y = (track[:2] - low[:, None]) / np.where(high > low, high - low, 1)[:, None]
        columns, rows = np.rint(x * (_COLUMNS - 1)), np.rint((1 - y) * (_ROWS - 1))
        cells[rows.astype(int), columns.astype(int)] = mark
        keys += [f"{mark} {series.name}"] * bool(series.name)
    left, right = (_tick(f(everything[2]), across) for f in (np.min, np.max))
    top, bottom = _end_ticks(everything[3].max(), everything[3].min(), panel.axis)
    ticks, width = [top, *[""] * (_ROWS - 2), bottom], max(len(top), len(bottom))
    middle = across.label.center(_COLUMNS - len(left) - len(right) - 2)
    return [
        "   ".join([panel.axis.label, *keys * (len(keys) > 1)]).strip(),
        *(f"{t:>{width}} |{''.join(row)}".rstrip() for t, row in zip(ticks, cells, strict=True)),
        f"{'':>{width}} +{'-' * _COLUMNS}",
        f"{'':>{width}}  {left} {middle} {right}",
    ]


def _track(series: Series, across: Axis, up: Axis) -> Array:
    """A column for each point that can be drawn: its place on the paper, then its magnitudes."""
    x, y = series.x, series.y
    if series.style == "steps":
        x = np.linspace(x.min(), x.max(), _COLUMNS)
        y = y[np.searchsorted(series.x, x, side="right") - 1]
    track = np.array([across.placed(x), up.placed(y), x, y])
    return track[:, np.isfinite(track).all(axis=0)]


def _tick(magnitude: float, axis: Axis, digits: int = 4) -> str:
    if axis.unit == DATE:
        return date_text(magnitude)
    return digits_text(float(axis.shown(np.array(magnitude))), digits=digits)


def _end_ticks(top: float, bottom: float, axis: Axis) -> tuple[str, str]:
    """With as many digits as it takes to tell them apart."""
    pairs = ((_tick(top, axis, digits), _tick(bottom, axis, digits)) for digits in range(4, 13))
    return next((pair for pair in pairs if pair[0] != pair[1]), (_tick(top, axis),) * 2)


def _bars(bars: Bars) -> list[str]:
    axis, magnitudes = bars.measures[0]
    sizes = np.where(np.isfinite(magnitudes), np.abs(magnitudes), 0)
    lengths = np.rint(_BAR * sizes / (sizes.max() or 1)).astype(int)
    texts = [_tick(magnitude, axis) for magnitude in magnitudes]
    widths = max(map(len, bars.labels)), max(map(len, texts))
    return [axis.label] + [
        f"{label:<{widths[0]}}  {text:>{widths[1]}}  {('-' if x < 0 else '#') * length}".rstrip()
        for label, text, x, length in zip(bars.labels, texts, magnitudes, lengths, strict=True)
    ]
