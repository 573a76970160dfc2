"""The columns of a table as terms, so that a law's parameters can depend on them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from relang.errors import RelangError
from relang.values.columns import cell
from relang.values.lists import Choice
from relang.values.objects import Value
from relang.values.operations import Array
from relang.values.tables import Table
from relang.values.terms import input_term
from relang.values.units import split_unit, with_unit


class Covariates(Mapping[str, Value]):
    """Lends the columns of `table`, and remembers those that are read."""

    def __init__(self, table: Table) -> None:
        self._columns = table.scope()
        self.read: dict[str, Array] = {}
        """By the name of each input."""
        self.examples: dict[str, Value] = {}
        """The first cell of each column that was read, by the name that it was read by."""

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __getitem__(self, name: str) -> Value:
        column, unit = split_unit(self._columns[name])
        term = input_term(f"@column {name}")
        self.examples[name] = cell(self._columns[name], 0)
        if not isinstance(column, tuple):
            self.read[term.data] = column.astype(float, copy=False)
            return term > 0 if column.dtype == bool else with_unit(term, unit)
        if not all(isinstance(item, str) for item in column):
            raise RelangError("fit.not_numbers", name=name)
        labels = tuple(sorted(set(column)))
        self.read[term.data] = np.searchsorted(labels, column).astype(float)
        return Choice(term, labels)
