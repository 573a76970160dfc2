"""A fitted curve through its data: least squares, and the growth of a count of failures."""

from __future__ import annotations

import numpy as np

from relang.compiler.estimation.curve_fits import CurveEstimates, Growth
from relang.runtime.plots.axes import readable_unit
from relang.runtime.plots.options import Options
from relang.runtime.plots.pictures import Axis, Chart, Panel, Series, numbers_of
from relang.values.units import split_unit, with_unit


def trend_chart(name: str, fit: CurveEstimates, options: Options) -> Chart:
    fit.estimates()  # which reports the method and its error
    (x, y), curve = fit.observed, fit.curve
    names = ("time", "failures so far") if isinstance(fit, Growth) else ("x", "y")
    across = options.axis("x", Axis(names[0], readable_unit(curve.x_unit, x)), x)
    up = options.axis("y", Axis(names[1], curve.y_unit), y)
    if across.scale == "log":
        grid = np.geomspace(x[x > 0].min(), x.max(), options.points())
    else:
        grid = np.linspace(0.0 if isinstance(fit, Growth) else x.min(), x.max(), options.points())
    fitted = split_unit(fit.functions_at(fit.values)["curve"](with_unit(grid, curve.x_unit)))[0]
    series = (Series(name, grid, fitted), Series("data", x, y, "points", -1))
    return Chart("", numbers_of(series, across, up), across, (Panel(up, series),))
