"""What an event does, composed from steps that run in order.

Every term given to a step reads the state as the steps before have left it. Running an effect
gives the event's outcomes, whose terms read only the state before the event.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from relang.errors import RelangError
from relang.values.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Operand,
    Term,
    as_number,
    as_term,
    input_term,
    select,
    substitute,
)

Item = TypeVar("Item")

_MOST_OUTCOMES = 100_000


@dataclass(slots=True)
class Path:
    """One way through an event. `derived` defines the inputs that are not variables.

    `counts` says how often each named occasion has happened on it.
    """

    derived: Mapping[str, Term]
    chance: Term = ONE
    state: Mapping[str, Term] = field(default_factory=dict)
    assigned: frozenset[str] = frozenset()
    counts: Mapping[str, Term] = field(default_factory=dict)
    restarts: frozenset[str] = frozenset()

    def before(self, term: Operand) -> Term:
        return substitute(as_term(term), self.derived) if self.derived else as_term(term)

    def now(self, term: Operand) -> Term:
        return substitute(self.before(term), self.state) if self.state else self.before(term)

    def with_state(self, state: Mapping[str, Term], assigned: frozenset[str]) -> Path:
        return Path(self.derived, self.chance, state, assigned, self.counts, self.restarts)


Effect = Callable[[Path], list[Path]]


def skip(path: Path) -> list[Path]:
    return [path]


def assign(variable: str, value: Operand) -> Effect:
    def run(path: Path) -> list[Path]:
        state = {**path.state, variable: as_number(path.now(value))}
        return [path.with_state(state, path.assigned | {variable})]

    return run


def increase(variable: str, amount: Operand) -> Effect:
    return together({variable: amount})


def together(increases: Mapping[str, Operand]) -> Effect:
    """Several increases at once, whose amounts all read the state before any of them."""

    def run(path: Path) -> list[Path]:
        moved = {name: path.now(_moved(name, amount)) for name, amount in increases.items()}
        return [path.with_state({**path.state, **moved}, path.assigned)]

    return run


def _moved(variable: str, amount: Operand) -> Term:
    step = as_number(amount)
    is_negative = step.op == "negate" or (step.is_constant and step.data < 0)
    return input_term(variable) - -step if is_negative else input_term(variable) + step


def count(occasion: str, times: Operand = ONE) -> Effect:
    def run(path: Path) -> list[Path]:
        so_far = path.counts.get(occasion, ZERO)
        return [replace(path, counts={**path.counts, occasion: so_far + path.now(times)})]

    return run


def restart(*clocks: str) -> Effect:
    return lambda path: [replace(path, restarts=path.restarts.union(clocks))]


def in_order(*steps: Effect) -> Effect:
    effects = [effect for effect in steps if effect is not skip]
    if len(effects) < 2:
        return effects[0] if effects else skip

    def run(path: Path) -> list[Path]:
        paths = [path]
        for effect in effects:
            if len(paths) == 1:
                paths = effect(paths[0])
            else:
                paths = limited([after for each in paths for after in effect(each)])
        return paths

    return run


def by_chance(branches: Iterable[tuple[Operand, Effect]]) -> Effect:
    branches = list(branches)

    def run(path: Path) -> list[Path]:
        chances = [as_number(path.now(chance)) for chance, _ in branches]
        weighted = zip(chances, branches, strict=True)
        taken = [(c, effect) for c, (_, effect) in weighted if c is not ZERO]
        return limited([p for c, effect in taken for p in effect(_weighted(path, c))])

    return run


def _weighted(path: Path, chance: Term) -> Path:
    # A later chance need not be valid, or even finite, where this path is not taken.
    if path.chance.is_constant or chance.is_constant:
        return replace(path, chance=path.chance * chance)
    return replace(path, chance=select(path.chance.equals(0), ZERO, path.chance * chance))


def when(condition: Operand, effect: Effect, otherwise: Effect = skip) -> Effect:
    return lambda path: split(path, path.now(condition), effect, otherwise)


def first_that_holds(cases: Sequence[tuple[Operand, Effect]], otherwise: Effect = skip) -> Effect:
    def run(path: Path) -> list[Path]:
        paths = otherwise(path)
        for condition, effect in reversed(cases):
            paths = split(path, path.now(condition), effect, lambda _, rest=paths: rest)  # type: ignore[misc]
        return paths

    return run


def split(path: Path, holds: Term, effect: Effect, otherwise: Effect) -> list[Path]:
    """Like `when`, for a condition that is already in terms of the state before the event."""
    if holds is TRUE or holds is FALSE:
        return (effect if holds is TRUE else otherwise)(path)
    taken, passed = effect(path), otherwise(path)
    if len(taken) == len(passed) == 1 and _can_merge(taken[0], passed[0]):
        return [_merged(holds, taken[0], passed[0])]
    return limited(
        [replace(p, chance=select(holds, p.chance, ZERO)) for p in taken]
        + [replace(p, chance=select(holds, ZERO, p.chance)) for p in passed]
    )


def _can_merge(first: Path, second: Path) -> bool:
    return first.restarts == second.restarts and first.chance is second.chance


def _merged(holds: Term, first: Path, second: Path) -> Path:
    state = {
        name: select(holds, *(p.state.get(name, input_term(name)) for p in (first, second)))
        for name in {**first.state, **second.state}
    }
    counts = {
        name: select(holds, first.counts.get(name, ZERO), second.counts.get(name, ZERO))
        for name in {**first.counts, **second.counts}
    }
    return replace(first, state=state, assigned=first.assigned | second.assigned, counts=counts)


def limited(paths: list[Item]) -> list[Item]:
    if len(paths) > _MOST_OUTCOMES:
        raise RelangError("systems.outcomes", limit=_MOST_OUTCOMES)
    return paths


def remainder(chances: Term) -> Term:
    """What the chances leave of 1. A mere rounding error is no chance."""
    left = 1 - chances
    return select((left < 1e-15) & (left > -1e-12), ZERO, left)
