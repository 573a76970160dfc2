"""State elimination on terms. Like Grassmann, Taksar and Heyman's, it never subtracts."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from relang.engines.process import State
from relang.engines.symbolic.chain import Move
from relang.values.terms import ZERO, Term, total
from relang.work import checkpoint


@dataclass
class Visit:
    """What follows a visit to a state: the weight of each next state, a time and a gain.

    Only their ratios matter: rates go with a time of 1, and probabilities with a mean time.
    """

    onward: dict[State, Term] = field(default_factory=dict)
    time: Term = ZERO
    gain: Term = ZERO

    def lead(self, moves: Iterable[Move], factor: Term) -> None:
        for move in moves:
            self.onward[move.target] = self.onward.get(move.target, ZERO) + factor * move.weight


def reduced(visits: dict[State, Visit], start: Visit) -> dict[State, Visit]:
    """Remove states until one of each closed class is left. `start` then leads only to those."""
    for state, visit in visits.items():
        visit.onward.pop(state, None)
    while movable := [state for state, visit in visits.items() if visit.onward]:
        checkpoint()
        inward = dict.fromkeys(visits, 0)
        for visit in visits.values():
            for target in visit.onward:
                inward[target] += 1
        removed = min(reversed(movable), key=lambda s: inward[s] * len(visits[s].onward))
        gone = visits.pop(removed)
        leaving = total(gone.onward.values())
        for owner, visit in [*visits.items(), (None, start)]:
            if removed in visit.onward:
                share = visit.onward.pop(removed) / leaving
                visit.time += share * gone.time
                visit.gain += share * gone.gain
                for target, weight in gone.onward.items():
                    if target != owner:
                        visit.onward[target] = visit.onward.get(target, ZERO) + share * weight
    return visits
