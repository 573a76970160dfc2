"""What one event does in many states at once, and the errors that name a state."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from relang.engines.process import TIME, Event, Immediate, Outcome, PerStep, Process, Rate
from relang.engines.state_space.keys import Field, Rows
from relang.errors import RelangError
from relang.values.operations import Array
from relang.values.terms import ONE, Term

ROUNDING = 1e-9
"""How far chances may be from summing to 1, and a new value from a whole number."""


def intensity(event: Event) -> Term:
    """The rate, weight or probability of an event. It is 1 where only time can tell."""
    match event.timing:
        case Rate(rate) if TIME not in rate.inputs:
            return rate
        case Immediate(weight):
            return weight
        case PerStep(probability):
            return probability
    return ONE


@dataclass(frozen=True)
class Firing:
    """An event of a process, in some states where its guard holds."""

    process: Process
    event: Event
    rows: Rows

    def at(self, rows: Array) -> Firing:
        """The same in the rows with these numbers, given in order."""
        if len(rows) == self.rows.count:
            return self
        return Firing(self.process, self.event, self.rows.take(rows))

    def intensities(self) -> Array:
        values = self.rows.evaluate(intensity(self.event))
        if isinstance(self.event.timing, PerStep):
            self._require((values >= 0) & (values <= 1 + ROUNDING), "states.probability", values)
        else:
            what = "weight" if isinstance(self.event.timing, Immediate) else "rate"
            self._require((values >= 0) & (values < math.inf), "states.rate", values, what=what)
        return values

    def chances(self) -> list[Array]:
        chances = [self.rows.evaluate(outcome.chance) for outcome in self.event.outcomes]
        with np.errstate(invalid="ignore", over="ignore"):
            total = np.sum(chances, axis=0)
        self._require(np.abs(total - 1) <= ROUNDING, "states.chance_sum", total)
        for chance in chances:
            self._require(chance >= -ROUNDING, "states.negative_chance", chance)
        return chances

    def branches(self) -> Iterator[tuple[Array, Array]]:
        """For each outcome, the rows in which it can happen, and its chance times the intensity."""
        intensities = self.intensities()
        live = intensities.nonzero()[0]
        if has_sound_constant_chances(self.event):
            chances = [outcome.chance.data for outcome in self.event.outcomes]
        else:
            chances = self.at(live).chances()
        for chance in chances:
            weights = (intensities if len(live) == len(intensities) else intensities[live]) * chance
            possible = weights > 0
            yield (live, weights) if possible.all() else (live[possible], weights[possible])

    def is_sure(self) -> bool:
        """Whether it is plain without looking that every outcome can happen in every row."""
        term = intensity(self.event)
        highest = 1.0 if isinstance(self.event.timing, PerStep) else sys.float_info.max
        return (
            term.is_constant
            and 0 < term.data <= highest
            and has_sound_constant_chances(self.event)
            and all(term.data * outcome.chance.data > 0 for outcome in self.event.outcomes)
        )

    def successors(self, outcome: Outcome) -> Array:
        """The keys of the states that `outcome` leads to."""
        keys = self.rows.packed.copy()
        for name, term in outcome.updates:
            field = self.rows.packing.fields[name]
            change = _constant_change(name, term)
            if change and _has_room(field, self.rows.packed, change):
                keys[field.word] += change << field.shift
            elif term.is_constant and field.low <= term.data <= field.high and term.data % 1 == 0:
                field.write(keys, np.array(term.data))
            else:
                field.write(keys, self.in_range(field, self.rows.evaluate(term)))
        return keys

    def in_range(self, field: Field, values: Array) -> Array:
        """New values of a variable, checked to be whole and within its range."""
        variable = field.variable
        whole = np.rint(values)
        inside = (whole >= field.low) & (whole <= field.high)
        high = "inf" if variable.high is None else variable.high
        facts = {"variable": variable.name, "low": variable.low, "high": high}
        self._require(inside, "states.range", values, **facts)
        self._require(np.abs(values - whole) <= ROUNDING, "states.fraction", values, **facts)
        return whole

    def error(self, code: str, row: int, **facts: Any) -> RelangError:
        state = self.process.describe(self.rows.state(row))
        return RelangError(code, self.event.span, event=self.event.name, state=state, **facts)

    def _require(self, holds: Array, code: str, values: Array, **facts: Any) -> None:
        if not holds.all():
            row = int(np.argmin(holds))
            raise self.error(code, row, value=float(values[row]), **facts)


def has_sound_constant_chances(event: Event) -> bool:
    total = 0.0
    for outcome in event.outcomes:
        if not outcome.chance.is_constant or outcome.chance.data < 0:
            return False
        total += outcome.chance.data
    return abs(total - 1) <= ROUNDING


def _constant_change(name: str, term: Term) -> int:
    """The whole number that `term` adds to the variable `name`, or 0 if it is anything else."""
    if term.op not in ("+", "-"):
        return 0
    left, right = term.args
    if left.op != "input" or left.data != name or not right.is_constant or right.data % 1 != 0:
        return 0
    return int(right.data) if term.op == "+" else -int(right.data)


def _has_room(field: Field, keys: Array, change: int) -> bool:
    excess = field.excess(keys)
    if change < 0:
        return int(excess.min()) + change >= 0
    return int(excess.max()) + change <= field.high - field.low
