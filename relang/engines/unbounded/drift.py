"""Whether a variable that is far out tends to come back, judged with it held there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from relang.engines.markov.solver import MarkovSolver
from relang.engines.process import Immediate, Impulse, Process, Reward, State, Variable
from relang.engines.selection import Analysis
from relang.engines.solver import Answer
from relang.engines.state_space import StateSpace, explore
from relang.engines.unbounded.growth import dynamics, pace
from relang.engines.unbounded.variants import held, steps, unbounded_variables
from relang.errors import LimitExceeded, NotApplicable, RelangError, Undefined
from relang.values.programs import evaluate
from relang.values.terms import ZERO, input_term, select

_SPACING = 4
_PROBES = 14
_MOST_STARTS = 24
_BALANCED = 1 - 1e-13
_LARGEST_RATE = 1e100


def is_overloaded(load: float) -> bool:
    return load >= _BALANCED


def unstable(variable: str, load: float) -> Undefined:
    if math.isinf(load):
        return Undefined("unbounded.never_falls", variable=variable)
    return Undefined("unbounded.unstable", variable=variable, load=load)


def far_load(process: Process, level: Variable) -> Answer:
    """The load beyond the last threshold of a level or, if it has a bound, just short of that."""
    height = level.high - 2 if level.high is not None else dynamics(process, level).threshold + 1
    space = explore(process, input_term(level.name) > height)
    if not space.stopped.any():
        raise Undefined("unbounded.finite", variable=level.name)
    (load,) = _loads(process, level, _outermost(process, space, level, height), [height + 1])
    return Answer(load, 1e-12 * load if math.isfinite(load) else 0.0, "drift test")


def _loads(
    process: Process, level: Variable, starts: list[State], heights: Sequence[int]
) -> list[float]:
    position = process.variables.index(level)
    placed = [(*s[:position], height, *s[position + 1 :]) for s in starts for height in heights]
    analysis = Analysis(held(process, level, placed))

    rises, falls = (_flows(analysis, level, steps(process, level, way), heights) for way in (1, -1))
    return [
        up / down if down else math.inf if up else 0.0
        for up, down in zip(rises, falls, strict=True)
    ]


def _flows(
    analysis: Analysis, level: Variable, moves: list[Impulse], heights: Sequence[int]
) -> list[float]:
    """The long-run rate of the moves at each height. A finite chain gives them all at once."""

    def at(height: int) -> float:
        here = input_term(level.name).equals(height)
        reward = Reward(
            impulses=tuple(replace(m, amount=select(here, m.amount, ZERO)) for m in moves)
        )
        return float(analysis.ask_exactly(lambda solver: solver.long_run(reward)).value)

    try:
        chain = analysis.solver(MarkovSolver.name)
        assert isinstance(chain, MarkovSolver)
        law = chain.distribution()
    except NotApplicable:
        return list(map(at, heights))
    flows = law.probabilities * chain.space.reward_rates(Reward(impulses=tuple(moves)))
    return [float(flows[law.columns[level.name] == height].sum()) for height in heights]


def settled_cuts(process: Process, space: StateSpace, cuts: dict[str, int]) -> dict[str, int]:
    """Cuts beyond which every variable drifts back, or else `Undefined`.

    `space` is explored up to `cuts`. A variable is not judged if another grows without bound while
    it is held, since the process does not stay on that face (Malyshev's induced chains).
    """
    levels = [
        v for v in unbounded_variables(process) if (space.columns[v.name] > cuts[v.name]).any()
    ]
    if len(cuts) > 1 and _grows_at_once(process):
        return cuts
    cuts, runaways = dict(cuts), []
    for level in levels:
        starts = _outermost(process, space, level, cuts[level.name])
        heights = _heights(process, level, starts[0], cuts[level.name])
        try:
            found = _loads(process, level, starts, heights)
        except Undefined as runaway:
            runaways.append(runaway)
            continue
        except LimitExceeded:
            raise
        except RelangError:
            continue  # The held process is not the model: only convergence can judge this one.
        if is_overloaded(found[-1]):
            raise unstable(level.name, found[-1])
        rising = [k for k, load in enumerate(found) if is_overloaded(load)]
        cuts[level.name] = heights[rising[-1] + 1 if rising else 0]
    if runaways and len(runaways) == len(levels):
        raise runaways[0]
    return cuts


def _grows_at_once(process: Process) -> bool:
    """Whether an immediate event changes one unbounded variable on the strength of another."""
    names = {variable.name for variable in unbounded_variables(process)}
    return any(
        name in names and len(names & event.guard.inputs | {name}) > 1
        for event in process.events
        if isinstance(event.timing, Immediate)
        for outcome in event.outcomes
        for name, _ in outcome.updates
    )


def _outermost(process: Process, space: StateSpace, level: Variable, cut: int) -> list[State]:
    """Some states beyond the cut, with the other unbounded variables as low as they come."""
    columns = space.columns
    beyond = (columns[level.name] > cut).nonzero()[0]
    others = sum(columns[v.name][beyond] for v in unbounded_variables(process) if v != level)
    beyond = beyond[(others + 0 * beyond) == min(others + 0 * beyond)]
    chosen = beyond[:: math.ceil(len(beyond) / _MOST_STARTS)]
    return [tuple(int(columns[v.name][row]) for v in process.variables) for row in chosen]


def _heights(process: Process, level: Variable, start: State, cut: int) -> list[int]:
    """Levels ever further out, for as long as the rates stay within floating point."""
    state = dict(zip((variable.name for variable in process.variables), start, strict=True))
    paces = [select(event.guard, pace(event), ZERO) for event in process.events]
    paces = [term for term in paces if level.name in term.inputs and term.inputs <= state.keys()]
    heights = [cut]
    while len(heights) < _PROBES:
        columns = {**state, level.name: heights[-1] * _SPACING}
        if not all(abs(evaluate(term, columns)) < _LARGEST_RATE for term in paces):
            break
        heights.append(heights[-1] * _SPACING)
    return heights
