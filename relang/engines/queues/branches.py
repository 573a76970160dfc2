"""Outcomes of a queue's events, which also say what they count and which customer moves."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from relang.engines.process import Timing
from relang.engines.queues.layout import Post
from relang.errors import Span
from relang.values.terms import ONE, TRUE, ZERO, Operand, Term, as_term, select, substitute

Place = Post | Literal["outside", "head", "line", "tail", "anywhere"]


@dataclass(frozen=True)
class Move:
    """`count` customers of a class change place. From the `line`, any one is as likely to."""

    kind: int
    source: Place
    target: Place
    count: Term = ONE


@dataclass(frozen=True)
class Branch:
    """`counts` are the amounts of named outcomes, such as `urgent.joined`."""

    chance: Term = ONE
    updates: Mapping[str, Term] = field(default_factory=dict)
    counts: tuple[tuple[str, Term], ...] = ()
    restarts: tuple[str, ...] = ()
    moves: tuple[Move, ...] = ()

    def then(self, following: Branch) -> Branch:
        """This branch, and at once another, whose terms read the state that this one leaves."""

        def later(term: Term) -> Term:
            return substitute(term, self.updates)

        return Branch(
            self.chance * later(following.chance),
            {**self.updates, **{name: later(term) for name, term in following.updates.items()}},
            (*self.counts, *((name, later(amount)) for name, amount in following.counts)),
            (*self.restarts, *following.restarts),
            (*self.moves, *(replace(move, count=later(move.count)) for move in following.moves)),
        )


_NOTHING = Branch()


@dataclass(frozen=True)
class QueueEvent:
    name: str
    timing: Timing
    branches: tuple[Branch, ...]
    guard: Term = TRUE
    priority: int = 0
    span: Span | None = None


def in_turn(*stages: Iterable[Branch]) -> tuple[Branch, ...]:
    """Every way through several sets of branches, but for those that have no chance."""
    ways = [_NOTHING]
    for stage in map(tuple, stages):
        ways = [b if way is _NOTHING else way.then(b) for way in ways for b in stage]
        ways = [way for way in ways if way.chance is not ZERO]
    return tuple(ways)


def with_chance(chance: Operand, branches: Iterable[Branch]) -> tuple[Branch, ...]:
    return in_turn([_NOTHING if chance is ONE else Branch(as_term(chance))], branches)


def complement(chance: Term) -> Term:
    return chance.args[1] if chance.op == "-" and chance.args[0] is ONE else 1 - chance


def either(
    chance: Term, taken: Iterable[Branch], otherwise: Iterable[Branch]
) -> tuple[Branch, ...]:
    return with_chance(chance, taken) + with_chance(complement(chance), otherwise)


def only_if(condition: Term, branches: Iterable[Branch]) -> tuple[Branch, ...]:
    """Branches whose chances need make sense only where `condition` holds."""
    guarded = (replace(each, chance=select(condition, each.chance, ZERO)) for each in branches)
    return tuple(branch for branch in guarded if branch.chance is not ZERO)
