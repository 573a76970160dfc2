"""From a picture to the bytes of a file, leaving the host's matplotlib settings as they were."""

from __future__ import annotations

import io
import re
import threading
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from relang.display.pictures.charts import bars_figure, chart_figure
from relang.display.pictures.diagrams import diagram_figure
from relang.display.pictures.style import SETTINGS
from relang.display.pictures.trees import tree_figure
from relang.runtime.plots.pictures import Bars, Chart, Diagram, Picture, Tree

_FIGURES: dict[type, Callable[[Any], Figure]] = {
    Chart: chart_figure,
    Bars: bars_figure,
    Diagram: diagram_figure,
    Tree: tree_figure,
}
# Without a date, one model always gives the same file.
_METADATA: dict[str, dict[str, None]] = {
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": {"CreationDate": None},
    "png": {},
}
_MOST_LINES, _LONGEST_LINE = 30, 600
_settings_lock = threading.Lock()  # matplotlib has one set of settings for all threads


def image(picture: Picture, format_name: str) -> bytes:
    return _saved(partial(_FIGURES[type(picture)], picture), format_name)


def formula_image(latex: str) -> bytes | None:
    """As SVG, unless it is too long to take in, or uses LaTeX that matplotlib does not know."""
    lines = re.sub(r"\\(begin|end){aligned}|&", "", latex).split("\\\\\n")
    if len(lines) > _MOST_LINES or max(map(len, lines)) > _LONGEST_LINE:
        return None
    try:
        return _saved(partial(_formula_figure, lines), "svg")
    except (ValueError, RecursionError):
        return None


def _formula_figure(lines: list[str]) -> Figure:
    matplotlib.rcParams.update({"svg.fonttype": "path", "savefig.pad_inches": 0.04})
    figure, top = Figure(figsize=(1, 1)), 0.0  # so that places are in inches
    look: dict[str, Any] = {"size": 13, "parse_math": True, "math_fontfamily": "cm", "va": "top"}
    for line in lines:
        latex = line.strip().replace(r"\frac", r"\dfrac")
        text = figure.text(0, top, f"${latex}$", **look)
        top -= text.get_window_extent().height / figure.dpi + 0.08
    return figure


def _saved(drawn: Callable[[], Figure], format_name: str) -> bytes:
    content = io.BytesIO()
    with (
        _settings_lock,
        matplotlib.style.context(["default", SETTINGS]),
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
    ):
        drawn().savefig(content, format=format_name, metadata=_METADATA[format_name])
    return content.getvalue()
