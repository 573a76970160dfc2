"""The engine that answers in closed form."""

from __future__ import annotations

import math
import zlib

from relang.engines.process import Process, Reward, State
from relang.engines.solver import Answer, Solver
from relang.engines.symbolic.chain import Chain
from relang.engines.symbolic.elimination import Visit, reduced
from relang.engines.symbolic.renewal import Runs
from relang.errors import NotApplicable
from relang.values.programs import evaluate
from relang.values.terms import FALSE, ONE, Term, select, total

UNKNOWN = ONE * math.nan
"""What an answer is at parameter values that change the chain's shape, or make no chain."""


class ClosedSolver(Solver):
    name = "closed-form"

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        self._chains: dict[Term, Chain] = {}

    def long_run(self, reward: Reward) -> Answer:
        chain, start, classes = self._reduced(reward, FALSE)
        averages = {state: visit.gain / visit.time for state, visit in classes.items()}
        if len(averages) == 1:
            return _answer(chain, *averages.values())
        return _answer(chain, total(share * averages[s] for s, share in start.onward.items()))

    def accumulated_until(self, reward: Reward, target: Term) -> Answer:
        chain, start, classes = self._reduced(reward, target)
        if not all(chain.holds(target, state) for state in classes):
            raise NotApplicable("formulas.endless")
        return _answer(chain, start.gain)

    def _reduced(self, reward: Reward, stop: Term) -> tuple[Chain, Visit, dict[State, Visit]]:
        if stop not in self._chains:
            self._chains[stop] = Chain(self.process, stop)
        chain, start = self._chains[stop], Visit()
        start.lead(chain.start, ONE)
        runs, visits = Runs(chain, _is_same), {}
        pending = list(start.onward)
        for state in pending:
            if state in visits:
                continue
            if state in chain.rings:
                visits[state] = runs.visit(state, reward)
            else:
                visits[state] = Visit(time=ONE, gain=chain.reward_rate(reward, state))
                visits[state].lead(chain.moves[state], ONE)
            pending += visits[state].onward
        return chain, start, reduced(visits, start)


def _answer(chain: Chain, value: Term) -> Answer:
    return Answer(select(chain.is_valid, value, UNKNOWN), 0.0, "closed form")  # type: ignore[arg-type]


def _is_same(first: Term, second: Term) -> bool:
    """Judged at one arbitrary point, at which different expressions do not meet."""
    point = {name: 0.1 + zlib.crc32(name.encode()) / 2**34 for name in first.inputs | second.inputs}
    return math.isclose(
        float(evaluate(first, point)), float(evaluate(second, point)), rel_tol=1e-12
    )
