"""How terms behave as one variable grows: where they last change form, and their degree after."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from relang.engines.process import TIME, Delay, Event, Immediate, PerStep, Process, Rate, Variable
from relang.errors import LimitExceeded, RelangError
from relang.values.operations import COMPARISONS, CONNECTIVES, Array
from relang.values.programs import evaluate
from relang.values.terms import (
    ONE,
    ZERO,
    Term,
    apply,
    input_term,
    lookup,
    rebuilt,
    select,
    subterms,
)

_MOST_ROWS = 2048
_STEPS = np.unique(np.concatenate([np.arange(8.0), np.round(1.5 ** np.arange(5, 69))]))
_PERIODIC = frozenset({"mod", "sin", "cos", "tan"})


@dataclass(frozen=True)
class Growth:
    """From `threshold` on, no comparison changes and the value is a polynomial of `degree`.

    The degree is infinite if it is no polynomial.
    """

    threshold: int
    degree: float


def growth(terms: Iterable[Term], level: Variable, variables: tuple[Variable, ...]) -> Growth:
    """The growth in `level` of the worst of `terms`, whatever values the other variables have."""
    found = [
        _growth(term, level, tuple(v for v in variables if v.name in term.inputs and v != level))
        for term in terms
        if level.name in term.inputs
    ]
    return Growth(
        max((each.threshold for each in found), default=level.low),
        max((each.degree for each in found), default=0.0),
    )


def pace(event: Event) -> Term:
    """The rate, speed, weight or probability of an event."""
    match event.timing:
        case Rate(term) | Delay(_, term) | Immediate(term) | PerStep(term):
            return term
    return ONE


def dynamics(process: Process, level: Variable) -> Growth:
    """The growth of all that moves the process. With degree 0, its levels repeat."""
    found = _growth_of_events(process.events, level, process.variables)
    position = process.variables.index(level)
    start = max(state[position] for state, _ in process.initial)
    return Growth(max(found.threshold, start), found.degree)


@lru_cache(maxsize=16)
def _growth_of_events(
    events: tuple[Event, ...], level: Variable, variables: tuple[Variable, ...]
) -> Growth:
    terms = []
    for event in events:
        terms.append(select(event.guard, _shape(pace(event)), ZERO))
        for outcome in event.outcomes:
            changes = [
                value - input_term(name) if name == level.name else value
                for name, value in outcome.updates
            ]
            taken = event.guard & (_shape(pace(event)) > 0) & (outcome.chance > 0)
            terms += [select(taken, term, ZERO) for term in (outcome.chance, *changes)]
            terms.append(taken)
    return growth(terms, level, variables)


def _shape(term: Term) -> Term:
    """A rate without its constant factor, so that a sweep of that meets the same term again."""
    if term.op == "*" and term.args[1].is_constant and term.args[1].data > 0:
        return term.args[0]
    return ONE if term.is_constant and term.data > 0 else term


@lru_cache(maxsize=4096)
def _growth(term: Term, level: Variable, others: tuple[Variable, ...]) -> Growth:
    probe = _Probe(level, others)
    degrees: dict[Term, Array] = {}
    for part in subterms([_with_safe_lookups(term)]):
        if level.name not in part.inputs:
            degrees[part] = np.zeros(1)
            continue
        probe.pass_last_change(part)
        degrees[part] = probe.degree(part, [degrees[arg] for arg in part.args])
    return Growth(probe.threshold, float(degrees[part].max()))


def _with_safe_lookups(term: Term) -> Term:
    """Probes visit states that the process never does, so they must not fail."""
    done: dict[Term, Term] = {}
    for part in subterms([term]):
        args = [done[arg] for arg in part.args]
        if part.op == "lookup":
            position = apply("max", apply("min", args[0], len(part.data) - 1), 0)
            done[part] = lookup(part.data, position)
        else:
            done[part] = rebuilt(part, args)
    return done[term]


def _rows(variables: tuple[Variable, ...]) -> dict[str, Array]:
    """Every combination of values or, where they are too many, a sample rich in extremes."""
    lows = np.array([v.low for v in variables], dtype=float)
    sizes = [2 if v.high is None else v.high - v.low + 1 for v in variables]
    if math.prod(sizes) <= _MOST_ROWS:
        offsets = np.indices(sizes).reshape(len(sizes), math.prod(sizes)).T
    else:
        shares = np.random.default_rng(0).uniform(-1, 2, (_MOST_ROWS, len(sizes))).clip(0, 1)
        offsets = np.round(shares * (np.array(sizes) - 1))
    return {v.name: (lows[k] + offsets[:, k])[:, None] for k, v in enumerate(variables)}


class _Probe:
    """Evaluates the parts of a term beyond a threshold, which it pushes past every change."""

    def __init__(self, level: Variable, others: tuple[Variable, ...]) -> None:
        self.level, self.threshold = level.name, level.low
        self.columns = {**_rows(others), TIME: np.zeros((1, 1))}
        self.rows = max(len(column) for column in self.columns.values())

    def values(self, term: Term, levels: Array) -> Array:
        shape = (self.rows, levels.shape[-1])
        try:
            return np.broadcast_to(evaluate(term, {**self.columns, self.level: levels}), shape)
        except LimitExceeded:
            raise
        except RelangError:
            return np.full(shape, np.nan)

    def far(self, term: Term) -> Array:
        return self.values(term, np.array([self.threshold + 1.0]))[:, 0]

    def pass_last_change(self, part: Term) -> None:
        if part.op in COMPARISONS or part.op in ("min", "max"):
            switch = part.args[0] - part.args[1]
        elif part.op in ("abs", "sign"):
            switch = part.args[0]
        else:
            return
        if any(t.op in _PERIODIC and self.level in t.inputs for t in subterms([switch])):
            return
        levels = self.threshold + _STEPS
        signs = self._signs(switch, levels)
        changed = np.flatnonzero((signs != signs[:, -1:]).any(axis=0))
        if changed.size:
            low, high = levels[changed[-1]], levels[changed[-1] + 1]
            while high - low > 1:
                levels = np.round(np.linspace(low, high, 17))
                differs = (self._signs(switch, levels) != signs[:, -1:]).any(axis=0)
                last = np.flatnonzero(differs)[-1]
                low, high = levels[last], levels[last + 1]
            self.threshold = int(high)

    def _signs(self, term: Term, levels: Array) -> Array:
        return np.nan_to_num(np.sign(self.values(term, levels)))

    def degree(self, part: Term, of_args: list[Array]) -> Array:
        """The degree of `part` in each row, from those of its arguments."""
        if part.op == "input":
            return np.ones(1)
        left, right = of_args[0], of_args[-1]
        worst = np.max(np.broadcast_arrays(*of_args), axis=0)
        match part.op:
            case "+" | "-":
                return np.where((worst == 1) & self._is_flat(part), 0, worst)
            case "*":
                return np.where(
                    (np.minimum(left, right) == 0) & self._is_nil(part), 0, left + right
                )
            case "/":
                return np.where(right == 0, left, np.inf)
            case "^" if part.args[1].is_constant and part.args[1].data in range(1, 9):
                return left * part.args[1].data
            case "negate" | "abs" | "number":
                return left
            case "select":
                chosen = np.where(self.far(part.args[0]), of_args[1], right)
                return np.where(left == 0, chosen, np.inf)
            case "min" | "max":
                chosen = np.where(self.far(part) == self.far(part.args[0]), left, right)
                return np.where(np.isfinite(worst), chosen, np.inf)
        if part.op in COMPARISONS or part.op in CONNECTIVES or part.op == "sign":
            return np.where(np.isfinite(worst), 0, np.inf)
        return np.where(worst == 0, 0, np.inf)

    def _is_flat(self, term: Term) -> Array:
        values = self.values(term, self.threshold + np.array([0.0, 1024.0]))
        return values[:, 0] == values[:, 1]

    def _is_nil(self, product: Term) -> Array:
        levels = self.threshold + np.arange(10.0)
        return np.count_nonzero(self.values(product, levels), axis=1) == 0
