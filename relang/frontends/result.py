"""Results in Python."""

from __future__ import annotations

from typing import Any

import numpy as np

from relang.display.structured import units_of
from relang.display.text import findings_text
from relang.errors import RelangError
from relang.runtime.results import Finding, Status
from relang.values.lists import described
from relang.values.objects import Object, Record, Value
from relang.values.tables import Table
from relang.values.units import Quantity


class Result:
    """An answer, which may be that the value is infinite or undefined. A failure is raised."""

    def __init__(self, finding: Finding) -> None:
        self._finding = finding

    @property
    def status(self) -> Status:
        """One of "ok", "infinite" and "undefined"."""
        return self._finding.status

    @property
    def value(self) -> Any:
        """In `unit`: a float, bool, str, array or list, or a dict for a record or a table.

        A system's graph is a networkx graph, and a large generator a `scipy.sparse` array.
        """
        value = self._finding.value
        if isinstance(value, Object) and (native := value.native()) is not None:
            return native
        return _python_value(self._finding.shown)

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
        finding, value = self._finding, self.value
        if finding.fault:
            raise finding.fault
        if not isinstance(value, float | bool):
            raise RelangError(
                "results.not_number", name=finding.name, found=described(finding.value)
            )
        return float(value)

    def __repr__(self) -> str:
        return findings_text([self._finding])


def _python_value(value: Value) -> Any:
    if isinstance(value, Table | Record):
        parts = value.columns if isinstance(value, Table) else value.fields
        return {name: _python_value(part) for name, part in parts.items()}
    if isinstance(value, tuple):
        return [_python_value(item) for item in value]
    value = value.shown if isinstance(value, Quantity) else value
    if isinstance(value, np.ndarray):
        return value.copy()
    return (
        float(value)
        if isinstance(value, float)
        else str(value)
        if isinstance(value, str)
        else value
    )
