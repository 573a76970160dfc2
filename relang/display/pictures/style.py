"""The look that all pictures share, and a canvas for those that are laid out by hand."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from relang.values.operations import Array

INK, FAINT, GRID = "#22272e", "#636c76", "#e3e6ea"
# After Okabe and Ito, so that they can be told apart with any kind of colour vision.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#8c8c8c")
LINE_HEIGHT = 1.25

SETTINGS: dict[str, Any] = {
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11.5,
    "axes.titleweight": "bold",
    "axes.titlepad": 10,
    "grid.color": GRID,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "legend.edgecolor": GRID,
    "legend.framealpha": 0.92,
    "savefig.dpi": 150,
    "savefig.bbox": "tight",
    "savefig.pad_inches": 0.15,
    "svg.fonttype": "none",
    "svg.hashsalt": "relang",
    "pdf.fonttype": 42,
}


def text_size(text: str, font_size: float) -> Array:
    """Its width and height, in points."""
    font, lines = FontProperties(size=font_size), text.split("\n")
    widths = [text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines]
    return np.array([max(widths), LINE_HEIGHT * font_size * len(lines)])


def canvas(low: Array, high: Array, title: str, note: str) -> tuple[Figure, Axes]:
    """Bare axes between two corners, on which one unit is one point."""
    figure = Figure(figsize=tuple((high - low) / 72))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()
    axes.set_title(title)
    axes.text(low[0], low[1] - 8, note, va="top", size=8.5, color=FAINT)
    return figure, axes
