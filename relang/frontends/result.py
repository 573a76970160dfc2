"""Results in Python."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from copy import deepcopy
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from relang.display.structured import units_of
from relang.display.text import findings_text
from relang.errors import RelangError
from relang.frontends.conversion import Convertible, python_value
from relang.runtime.plots.pictures import Picture
from relang.runtime.results import Finding, Status, guarded
from relang.values.lists import described
from relang.values.objects import Object, Record, Value
from relang.values.tables import Table
from relang.work import optional_module

if TYPE_CHECKING:
    import networkx
    import pandas
    import scipy.sparse
    from numpy.typing import DTypeLike, NDArray

AtWork = Callable[[], AbstractContextManager[Any]]


class Result(Convertible):
    """An answer, which may be that the value is infinite or undefined. A failure is raised."""

    def __init__(
        self, finding: Finding, at_work: AtWork | None = None, inputs: set[Path] | None = None
    ) -> None:
        self._finding, self._inputs = finding, inputs or set()
        self._at_work = at_work or (lambda: guarded(None))

    @property
    def status(self) -> Status:
        """One of "ok", "infinite" and "undefined"."""
        return self._finding.status

    @property
    def value(self) -> Any:
        """In `unit`: a float, bool, str, array or list, or a dict for a record or a table.

        A system's graph is a networkx graph, a large generator a `scipy.sparse` array, and a
        formula a sympy expression. If the result is undefined, it is None.
        """
        native = self._native()
        return python_value(self._finding.shown) if native is None else native

    @property
    def unit(self) -> Any:
        """The unit's name, or None. For a record or a table, a dict of those of its parts."""
        return units_of(self._finding.shown)

    @property
    def method(self) -> str:
        return self._finding.method

    @property
    def error(self) -> float | None:
        """The estimated error of a number, in `unit`; for anything else, the worst relative one."""
        return self._finding.error

    @property
    def reason(self) -> str:
        """Why the value is infinite or undefined, or is only a bound."""
        return self._finding.reason

    def __float__(self) -> float:
        if not isinstance(value := self._defined(), float | bool):
            finding = self._finding
            found = described(finding.value)
            raise RelangError("results.not_number", name=finding.name, found=found)
        return float(value)

    def __bool__(self) -> bool:
        """That of a condition or a number. Anything else is true, if it is defined."""
        return not isinstance(value := self._defined(), float | bool) or bool(value)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        """Numbers in `unit`. A table has a row for each of its own."""
        value = self._defined()
        if isinstance(self._finding.shown, Table) and isinstance(value, dict):
            value = list(zip(*value.values(), strict=True))
        try:
            array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        except ValueError:
            raise self._refusal("an array of numbers") from None
        if array.dtype.kind not in "fbM":
            raise self._refusal("an array of numbers")
        return np.asarray(array, dtype)

    def to_pandas(self) -> pandas.DataFrame | pandas.Series:
        """A data frame of a table or a matrix, or a series of a record or a list.

        Its `attrs["unit"]` is `unit`.
        """
        library, shown = optional_module("pandas", "notebook"), self._finding.shown
        self._defined()
        value = python_value(shown)
        are_records = isinstance(shown, tuple) and all(isinstance(x, Record) for x in shown)
        if isinstance(shown, Table) or are_records or getattr(value, "ndim", 0) == 2:
            converted = library.DataFrame(value)
        elif isinstance(value, dict | list) or getattr(value, "ndim", 0) == 1:
            converted = library.Series(value, name=self._finding.name)
        else:
            raise self._refusal("a data frame or a series")
        converted.attrs["unit"] = self.unit
        return converted

    def to_networkx(self) -> networkx.MultiGraph:
        """A system's states, a structure's fault tree, or a graph."""
        import networkx

        from relang.compiler.exports import graph_of

        if isinstance(value := self._defined(), networkx.Graph):
            return value
        with self._at_work():
            return graph_of(self._finding.value, "networkx").copy()

    def to_sparse(self) -> scipy.sparse.csr_array:
        """A matrix, such as a system's generator, in `unit`."""
        from scipy.sparse import csr_array

        if getattr(value := self._defined(), "ndim", 0) != 2:
            raise self._refusal("a sparse matrix")
        return csr_array(value)

    def save(self, path: str | PathLike[str]) -> None:
        """Write its picture, as `plot` would draw it, to an .svg, .png or .pdf file."""
        from relang.display.pictures import write_picture
        from relang.runtime.plots.subjects import own_picture

        self._defined()
        with self._at_work():
            picture = own_picture(self._finding.name, self._finding.value)
            write_picture(picture, Path(path), self._inputs)

    def _native(self) -> Any:
        if not isinstance(self._finding.value, Object):
            return None
        with self._at_work():
            return self._finding.value.native()

    def _defined(self) -> Any:
        if self._finding.fault:
            raise type(self._finding.fault).of(self._finding.fault.diagnostics)
        return self.value

    def _refusal(self, wanted: str) -> RelangError:
        name, found = self._finding.name, described(self._finding.value)
        return RelangError("host.conversion", name=name, found=found, wanted=wanted)

    def _language_value(self) -> Value:
        self._defined()
        return self._finding.value

    def __repr__(self) -> str:
        return findings_text([self._finding])

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        from relang.display.notebooks import displays

        with self._at_work():
            return next(displays([self._finding]))

    def __reduce__(self) -> tuple[Any, ...]:
        """A law, a system and the like stay behind with their model, and leave their summary."""
        finding = self._finding
        if not isinstance(finding.value, Picture):
            native = self._native()
            finding = replace(finding, value=finding.shown if native is None else _Kept(native))
        return Result, (finding,)


class _Kept(Object):
    def __init__(self, native: Any) -> None:
        self._native = native

    def native(self) -> Any:
        return deepcopy(self._native)
