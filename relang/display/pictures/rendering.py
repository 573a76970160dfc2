"""From a picture to the bytes of a file, leaving the host's own matplotlib settings as they were."""

from __future__ import annotations

import io
import threading
import warnings
from collections.abc import Callable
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
_settings_lock = threading.Lock()  # matplotlib has one set of settings for all threads


def image(picture: Picture, format_name: str) -> bytes:
    content = io.BytesIO()
    with (
        _settings_lock,
        matplotlib.style.context(["default", SETTINGS]),
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
    ):
        figure = _FIGURES[type(picture)](picture)
        figure.savefig(content, format=format_name, metadata=_METADATA[format_name])
    return content.getvalue()
