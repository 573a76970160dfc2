"""Python's values as those of the language, and back."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from numbers import Number
from os import PathLike, fspath
from typing import Any

import numpy as np

from relang.errors import RelangError
from relang.formats.files import host_text
from relang.values.dates import DATE, hours_of
from relang.values.lists import as_value, list_of
from relang.values.objects import Record, Value
from relang.values.operations import Array
from relang.values.tables import Table
from relang.values.units import HOUR, Quantity, quantity
from relang.work import check_items


class Convertible:
    """A Python object that stands for a value of the language, as a result does."""

    def _language_value(self) -> Value:
        raise NotImplementedError


def language_value(name: str, value: Any) -> Value:
    """A copy, so that a later change in Python changes no model. `name` is for messages."""
    if isinstance(value, Convertible):
        return value._language_value()
    if isinstance(value, str | PathLike):
        return host_text(fspath(value))
    if isinstance(value, date | timedelta | Number | np.bool_):
        return _scalar(name, value)
    if hasattr(value, "columns") and hasattr(value, "index") and not isinstance(value, type):
        return _table(name, value)
    if isinstance(value, Mapping):
        return Record({str(field): language_value(name, part) for field, part in value.items()})
    if isinstance(value, list | tuple | range):
        check_items(len(value), f"`{name}`")
        return list_of(language_value(name, item) for item in value)
    if hasattr(value, "toarray") and hasattr(value, "nnz"):
        check_items(math.prod(value.shape), f"`{name}`")
        value = value.toarray()
    if hasattr(value, "__array__") and not isinstance(value, type):
        return _array(
            name, np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else value
        )
    raise _refusal(name, value)


def _refusal(name: str, value: Any) -> RelangError:
    return RelangError("names.host_value", name=name, kind=type(value).__name__)


def _scalar(name: str, value: Any) -> Value:
    if isinstance(value, np.timedelta64):
        return _array(name, value)
    if isinstance(value, timedelta):
        return Quantity(value / timedelta(hours=1), HOUR)
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        return Quantity(hours_of(moment) if moment == moment else math.nan, DATE)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if np.iscomplexobj(value):
        raise _refusal(name, value)
    return float(value)


def _array(name: str, value: Any) -> Value:
    array = np.array(value)
    if array.dtype.kind == "M":
        return as_value(quantity((array - np.datetime64(0, "s")) / np.timedelta64(1, "D"), DATE))
    if array.dtype.kind == "m":
        return as_value(Quantity(array / np.timedelta64(1, "h"), HOUR))
    if array.dtype.kind in "fiub":
        return as_value(array if array.dtype.kind == "b" else array.astype(float))
    if array.ndim == 0 and array.dtype.kind not in "UO":
        raise _refusal(name, array.item())
    return language_value(name, array.tolist())


def _table(name: str, frame: Any) -> Table:
    """As `read` would give it from a file. An index that has a name is a column too."""
    from relang.formats.data.reader import table_of_columns

    index = [level for level in frame.index.names if level is not None and level not in frame]
    frame = frame.reset_index(index) if index else frame
    columns = [(str(title), _cells(name, series)) for title, series in frame.items()]
    return table_of_columns(f"the data frame `{name}`", columns)


def _cells(name: str, series: Any) -> Value:
    """Numbers, truths, dates and durations as they are, and all else as the cells of a file."""
    kind, gaps = series.dtype.kind, series.isna().to_numpy()
    if kind in "Mm":
        is_zoned = getattr(series.dtype, "tz", None) is not None
        return _array(name, series.dt.tz_convert(None) if is_zoned else series)
    if kind == "b" and not gaps.any():
        return series.to_numpy(dtype=bool, copy=True)
    if kind in "fiub" and not (kind in "iu" and (series.abs() > 2**53).any()):
        return series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    cells = zip(series.tolist(), gaps, strict=True)
    return ["" if is_gap else _cell(cell, gaps.any()) for cell, is_gap in cells]


def _cell(cell: Any, has_gaps: bool) -> str | float:
    if isinstance(cell, float) or (isinstance(cell, bool) and has_gaps):
        return float(cell)
    return str(cell).strip()


def python_value(value: Value) -> Any:
    """A summarised value in the unit that it is shown in. A date is a `numpy.datetime64`."""
    if isinstance(value, Table | Record):
        parts = value.columns if isinstance(value, Table) else value.fields
        return {name: python_value(part) for name, part in parts.items()}
    if isinstance(value, tuple):
        return [python_value(item) for item in value]
    if isinstance(value, Quantity):
        return _moments(value.shown) if value.unit == DATE else python_value(value.shown)
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, float):
        return float(value)
    return str(value) if isinstance(value, str) else value


def _moments(days: Array | float) -> Any:
    with np.errstate(invalid="ignore"):
        return np.datetime64(0, "s") + np.round(np.multiply(days, 86400)).astype("timedelta64[s]")
