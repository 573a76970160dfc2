"""Curves and bars."""

from __future__ import annotations

import textwrap
from typing import Any, Literal

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Ruler
from matplotlib.figure import Figure

from relang.display.pictures.style import COLOURS, FAINT, INK
from relang.runtime.plots.pictures import Axis, Bars, Chart, Panel, Series
from relang.values.dates import DATE
from relang.values.operations import Array

_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
_LONGEST_NAME = 48
_MOST_KEYS_INSIDE = 6
_MOST_POINTS_AS_SHAPES = 3000
_SHARES = (0.5, 0.1, 0.9, 0.01, 0.99, *(10.0**-k for k in range(3, 10)), 0.999, 0.9999)
_FINER_SHARES = (0.05, 0.2, 0.3, 0.7, 0.02, 0.005, 0.002, 0.95, 0.8)
_PAPER_ENDS = np.array([1e-9, 1 - 1e-6])


def chart_figure(chart: Chart) -> Figure:
    count = len(chart.panels)
    figure = Figure(figsize=(7, 4.2 if count == 1 else 0.8 + 2.3 * count), layout="constrained")
    stack = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for axes, panel in zip(stack, chart.panels, strict=True):
        _draw_panel(axes, panel, chart.axis)
    stack[0].set_title(textwrap.fill(chart.title, 70))
    stack[-1].set_xlabel(chart.axis.label)
    figure.align_ylabels()
    _add_note(figure, chart.note)
    return figure


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…"


def _add_note(figure: Figure, note: str) -> None:
    if note:
        figure.text(1, 0, note, ha="right", va="top", size=8.5, color=FAINT)


def _draw_panel(axes: Axes, panel: Panel, across: Axis) -> None:
    up = panel.axis
    axes.set(xscale="log" if across.scale == "log" else "linear")
    axes.set(yscale="log" if up.scale == "log" else "linear")
    keys = [(_draw(axes, series, across, up), _shortened(series.name)) for series in panel.series]
    if up.is_paper or not any(series.style in ("points", "marked") for series in panel.series):
        axes.margins(x=0.01 * up.is_paper)
    low, high = axes.get_xlim()
    if across.scale == "linear" and across.unit != DATE and 0 < low < 0.03 * high:
        axes.update_datalim([(0, 1)], updatey=False)
        axes.autoscale(axis="x")
    axes.set_ylabel(textwrap.fill(up.label, 46))
    _mark_numbers(axes.xaxis, across)
    if up.is_paper:
        _mark_paper(axes, panel)
    else:
        _mark_numbers(axes.yaxis, up)
    if all((series.style == "marked" and not (series.x % 1).any()) for series in panel.series):
        _mark_whole_numbers(axes, across)
    keys = [key for key in keys if key[1]]
    if len(keys) > 1:
        beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "ncols": -(-len(keys) // 20)}
        axes.legend(*zip(*keys, strict=True), **beside if len(keys) > _MOST_KEYS_INSIDE else {})


def _draw(axes: Axes, series: Series, across: Axis, up: Axis) -> Any:
    colour = INK if series.colour < 0 else COLOURS[series.colour % len(COLOURS)]
    x, y = _drawable(across, series.x), _drawable(up, series.y)
    if series.band:
        lower, upper = (_drawable(up, end) for end in series.band)
        step: Literal["post"] | None = "post" if series.style == "steps" else None
        axes.fill_between(x, lower, upper, step=step, color=colour, alpha=0.16, linewidth=0)
    if series.style == "points":
        look: dict[str, Any] = {"markersize": 4.5 if len(x) < 200 else 2.5, "markeredgewidth": 0}
        look |= {"alpha": 0.8, "zorder": 3, "rasterized": len(x) > _MOST_POINTS_AS_SHAPES}
        return axes.plot(x, y, "o", color=colour, **look)[0]
    return axes.plot(
        x,
        y,
        color=colour,
        linestyle=_DASHES[max(series.colour, 0) // len(COLOURS) % len(_DASHES)],
        linewidth=1.3 if series.style == "steps" else 1.9,
        drawstyle="steps-post" if series.style == "steps" else "default",
        marker="o" if series.style == "marked" else "",
        markersize=5,
    )[0]


def _drawable(axis: Axis, magnitudes: Array) -> Array:
    """What is infinite, or has no place on the scale, leaves a gap."""
    placed = axis.placed(magnitudes)
    numbers = placed if axis.is_paper else axis.shown(magnitudes)
    return np.where(np.isfinite(placed), numbers, np.nan)


def _mark_numbers(ruler: Ruler, axis: Axis) -> None:
    if axis.unit == DATE:  # shown in days since 1970, as matplotlib counts them
        ruler.set_major_locator(locator := dates.AutoDateLocator())
        ruler.set_major_formatter(dates.ConciseDateFormatter(locator))
        return
    if axis.scale == "linear":
        ruler.set_major_locator(ticker.MaxNLocator("auto", steps=(1, 2, 5, 10)))
    ruler.set_major_formatter(ticker.FuncFormatter(lambda x, _: _tick_text(x, ruler)))
    ruler.set_minor_formatter(ticker.NullFormatter())
    low, high = ruler.get_view_interval()
    if axis.scale == "log" and high < 500 * low:
        subs = (1, 2, 5) if high > 8 * low else None
        ruler.set_major_locator(ticker.LogLocator(subs=subs) if subs else ticker.AutoLocator())


def _tick_text(number: float, ruler: Ruler) -> str:
    """The ticks of a linear scale all have as many decimals as their step needs."""
    ticks = ruler.get_majorticklocs()
    if ruler.get_scale() == "log" or len(ticks) < 2:
        return _number_text(number, 12, abs(number))
    step, size = float(f"{ticks[1] - ticks[0]:.2g}"), max(map(abs, ruler.get_view_interval()))
    decimals = len(np.format_float_positional(step).partition(".")[2])
    number = round(number, decimals) + 0.0
    if 1e-3 <= size < 1e7:
        return f"{number:,.{decimals}f}".replace("-", "−")
    return _number_text(number, 12, size)


def _number_text(number: float, digits: int, size: float) -> str:
    """In full or with an exponent, as suits numbers of this `size`."""
    if not number or 1e-3 <= size < 1e7:
        return f"{float(f'{number:.{digits}g}') + 0.0:,.14g}".replace("-", "−")
    text = np.format_float_scientific(number, digits - 1, trim="-", exp_digits=1)
    return text.replace("+", "").replace("-", "−").replace(".e", "e")


def _mark_whole_numbers(axes: Axes, across: Axis) -> None:
    if across.scale == "linear" and across.unit != DATE and across.unit.size == 1:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=(1, 2, 5, 10)))


def _mark_paper(axes: Axes, panel: Panel) -> None:
    """The paper reaches a little past the data, and is marked in per cent."""
    up = panel.axis
    data = [series for series in panel.series if series.style == "points"] or panel.series
    heights = up.placed(np.concatenate([series.y for series in data]))
    heights = np.append(heights[np.isfinite(heights)], up.placed(np.array([0.1, 0.5])))
    low, high = np.clip((heights.min() - 0.7, heights.max() + 0.45), *up.placed(_PAPER_ENDS))
    marks: dict[float, str] = {}
    shares = np.array([*_SHARES, *_FINER_SHARES])
    for share, height in zip(shares, up.placed(shares), strict=True):
        if low <= height <= high and all(abs(height - h) > (high - low) / 22 for h in marks):
            marks[height] = np.format_float_positional(round(100 * share, 9), trim="-") + "%"
    axes.set_yticks(list(marks), list(marks.values()))
    axes.set_ylim(low, high)
    axes.grid(True, which="minor", axis="x", alpha=0.5)


def bars_figure(bars: Bars) -> Figure:
    count, rows = len(bars.measures), np.arange(len(bars.labels))
    figure = Figure(figsize=(max(7, 1.4 + 1.9 * count), 1 + 0.3 * len(rows)), layout="constrained")
    row = figure.subplots(1, count, sharey=True, squeeze=False)[0]
    for axes, (axis, magnitudes) in zip(row, bars.measures, strict=True):
        _draw_bars(axes, axis, magnitudes)
        if count > 2 and axis.scale == "linear":
            axes.xaxis.set_major_locator(ticker.MaxNLocator(3, steps=(1, 2, 5, 10)))
    row[0].set_yticks(rows, [*map(_shortened, bars.labels)])
    row[0].tick_params(axis="y", labelcolor=INK, labelsize=9.5)
    row[0].set_ylim(len(rows) - 0.4, -0.6)
    if bars.title:
        figure.suptitle(bars.title, x=0.005, ha="left", size=11.5, weight="bold")
    _add_note(figure, bars.note)
    return figure


def _draw_bars(axes: Axes, axis: Axis, magnitudes: Array) -> None:
    lengths, numbers = _drawable(axis, magnitudes), axis.shown(magnitudes)
    axes.set(xscale=axis.scale, xlabel=axis.label)
    colours = [COLOURS[1] if length < 0 else COLOURS[0] for length in lengths]
    drawn = axes.barh(np.arange(len(lengths)), np.nan_to_num(lengths), 0.66, color=colours)
    texts = [
        _number_text(x, 3, abs(x)) if np.isfinite(x) else "undefined" if np.isnan(x) else "infinite"
        for x in numbers
    ]
    axes.bar_label(drawn, texts, padding=3, size=8.5, color=FAINT)
    inches = axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi
    axes.margins(x=min(0.7, 0.9 / inches))
    if axis.scale == "linear":
        axes.axvline(0, color=FAINT, linewidth=0.9)
    axes.grid(False, axis="y")
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    _mark_numbers(axes.xaxis, axis)
