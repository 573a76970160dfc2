"""Which of many events are enabled in which of many states."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from itertools import chain
from operator import itemgetter

import numpy as np

from relang.engines.state_space.keys import Rows
from relang.values.operations import Array
from relang.values.programs import Program
from relang.values.terms import Term

_FEW = 500


class Guards:
    """Among many events, one that needs a variable to have one value is looked up by that value.

    A long diagram has as many arcs as states, and trying each in each would take quadratic time.
    """

    def __init__(self, guards: Mapping[int, Term], variables: Container[str]) -> None:
        self._guards = guards
        self._by_value: dict[str, dict[float, list[int]]] = defaultdict(dict)
        self._others = []
        for number, guard in guards.items():
            if len(guards) > _FEW and (test := _needed_value(guard, variables)) is not None:
                variable, value = test.args
                self._by_value[variable.data].setdefault(value.data, []).append(number)
            else:
                self._others.append(number)
        self._program = Program([guards[number] for number in self._others])

    def enabled(self, rows: Rows) -> Iterator[tuple[int, Array]]:
        """The number of each event that some rows enable, in order, with those rows."""
        found = self._tried(rows)
        if self._by_value:
            found = iter(sorted(chain(found, self._looked_up(rows)), key=itemgetter(0)))
        return (pair for pair in found if len(pair[1]))

    def _tried(self, rows: Rows) -> Iterator[tuple[int, Array]]:
        for number, holds in zip(self._others, self._program(rows), strict=True):
            yield number, holds.nonzero()[0] if np.ndim(holds) else np.arange(rows.count * holds)

    def _looked_up(self, rows: Rows) -> Iterator[tuple[int, Array]]:
        for variable, events in self._by_value.items():
            order = np.argsort(rows[variable], kind="stable")
            values, firsts = np.unique(rows[variable][order], return_index=True)
            for value, alike in zip(values.tolist(), np.split(order, firsts)[1:], strict=True):
                for number in events.get(value, ()):
                    guard = self._guards[number]
                    is_sure = guard.op == "=="
                    yield number, alike if is_sure else alike[rows.take(alike).evaluate(guard)]


def _needed_value(guard: Term, variables: Container[str]) -> Term | None:
    """A part of the form `variable == constant` without which the guard cannot hold."""
    parts = [guard]
    while parts:
        part = parts.pop()
        kinds = [each.op for each in (part, *part.args)]
        if kinds == ["==", "input", "constant"] and part.args[0].data in variables:
            return part
        parts.extend(part.args if part.op == "and" else ())
    return None
