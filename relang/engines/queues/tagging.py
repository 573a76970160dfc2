"""A queue as one marked customer lives through it, from the moment of joining."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from relang.engines.process import Event, Outcome, Process, Variable
from relang.engines.queues.branches import Move
from relang.engines.queues.layout import Layout, Post
from relang.values.terms import FALSE, ONE, ZERO, Term, apply, as_term, input_term, select

PLACE, BEHIND = "@place", "@behind"
Moves = Mapping[tuple[int, int], Move]
"""For an event and one of its outcomes, the move of the marked customer's class."""

_IN_LINE, _GONE = as_term(0), as_term(1)


@dataclass(frozen=True)
class _Case:
    """The chance that the mark moves, or one before or behind it, and the effect on the mark."""

    share: Term
    updates: Mapping[str, Term]
    is_refused: bool = False


class Tag:
    """`behind` counts the customers of the class behind the marked one in the line.

    Where no variable says who is in service, it counts all who came later, and the first so many
    in order are those in service. One that `is_patient` does not renege.
    """

    def __init__(self, layout: Layout, kind: int, *, is_patient: bool) -> None:
        self.layout, self.kind, self.is_patient = layout, kind, is_patient
        self.place, self.behind = input_term(PLACE), input_term(BEHIND)
        self.gone = self.place.equals(_GONE)
        self.line = layout.line(kind)
        self.seated = layout.count(layout.posts[0]) if layout.is_implied else ZERO
        self.rank = self.seated + self.line - 1 - self.behind
        self.is_ranked = self.place.equals(_IN_LINE)
        self.waits = self.is_ranked & (self.rank >= self.seated)

    @property
    def ahead(self) -> Term:
        """How many of the class are before the marked customer, in the line or in service."""
        return select(self.is_ranked, self.layout.size(self.kind) - 1 - self.behind, ZERO)

    def added_to(self, process: Process, moves: Moves, most: int) -> Process:
        """The process with the mark's variables after its own. `most` bounds `behind`."""
        events = [self._followed(number, e, moves) for number, e in enumerate(process.events)]
        marks = (Variable(PLACE, 0, len(self.layout.posts) + 1), Variable(BEHIND, 0, most))
        return replace(process, variables=(*process.variables, *marks), events=tuple(events))

    def _followed(self, number: int, event: Event, moves: Moves) -> Event:
        outcomes = []
        for position, outcome in enumerate(event.outcomes):
            move = moves.get((number, position))
            for case in self._cases(move) if move else [_Case(ONE, {})]:
                if case.share is not ZERO:
                    chance = select(outcome.chance > 0, outcome.chance * case.share, ZERO)
                    updates = (*outcome.updates, *case.updates.items())
                    taken = replace(outcome, updates=updates, chance=chance)
                    outcomes.append(Outcome(chance=chance) if case.is_refused else taken)
        return replace(event, outcomes=tuple(outcomes))

    def _cases(self, move: Move) -> Iterator[_Case]:
        if move.source == "anywhere":
            yield _Case(ONE, {PLACE: _GONE, BEHIND: ZERO})
            return
        own, later, among = self._counts(move)
        rejoins = move.count if move.target == "tail" else ZERO
        leaves = ZERO if self.layout.is_implied and move.target in ("head", "tail") else ONE
        is_refused = (
            self.is_patient and move.target == "outside" and move.source in ("head", "line")
        )
        yield _Case(own / among, self._own_move(move), is_refused)
        yield _Case(later / among, {BEHIND: self.behind - leaves})
        others = {BEHIND: self.behind + select(self.is_ranked, rejoins, ZERO)}
        yield _Case((among - own - later) / among, {} if rejoins is ZERO else others)

    def _counts(self, move: Move) -> tuple[Term, Term, Term]:
        """Of those who may move: whether the mark is one, how many are behind it, and all."""
        source, implied = move.source, self.layout.is_implied
        if isinstance(source, Post) and not implied:
            return _one_if(self.place.equals(self._number(source))), ZERO, self.layout.count(source)
        if isinstance(source, Post):
            later = apply("max", self.seated - 1 - self.rank, 0)
            served = self.is_ranked & ~self.waits
            return _one_if(served), select(self.is_ranked, later, ZERO), self.seated
        if source == "outside":
            return ZERO, ZERO, ONE
        passed = self.is_ranked & ~self.waits if implied else FALSE
        if source == "head":
            return _one_if(self.waits & self.rank.equals(self.seated)), _one_if(passed), ONE
        later = select(self.waits, self.behind, select(passed, self.line, ZERO))
        return _one_if(self.waits), later, self.line

    def _own_move(self, move: Move) -> dict[str, Term]:
        if move.target == "head":
            return {} if self.layout.is_implied else {PLACE: _IN_LINE, BEHIND: self.line}
        if isinstance(move.target, Post):
            return {PLACE: self._number(move.target), BEHIND: ZERO}
        return {PLACE: _IN_LINE if move.target == "tail" else _GONE, BEHIND: ZERO}

    def _number(self, post: Post) -> Term:
        return as_term(self.layout.posts.index(post) + 2)


def _one_if(condition: Term) -> Term:
    return select(condition, ONE, ZERO)
