"""The engine for rates that vary with time: Kolmogorov's forward equations, integrated."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from relang.engines.asked_passage import AskedPassage
from relang.engines.matrix import Matrix
from relang.engines.process import TIME, Immediate, Process, Rate, Reward
from relang.engines.solver import Answer, Solver, StateDistribution
from relang.engines.state_space import StateSpace, explore
from relang.errors import NotApplicable, RelangError
from relang.laws.law import Law
from relang.values.operations import COMPARISONS, Array
from relang.values.programs import evaluate
from relang.values.terms import FALSE, ONE, Term, apply, subterms
from relang.work import checkpoint

METHOD = "forward equations"
_ROUGH, _FINE, _ACCEPTED = 1e-9, 1e-11, 1e-6
_STIFF = 2e4
_FEWEST_STEPS = 100
_GRID = 1 << 16
_MOST_DOUBLINGS = 60
_MOST_SLOPES = 150_000


class TimeVaryingSolver(Solver):
    name = "time-varying"

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        for event in process.events:
            if not isinstance(event.timing, Rate | Immediate):
                raise NotApplicable("time.not_a_rate", event.span, event=event.name)
        rates = [event.timing.rate for event in process.events if isinstance(event.timing, Rate)]
        if not any(TIME in rate.inputs for rate in rates):
            raise NotApplicable("time.steady")
        if any(variable.high is None for variable in process.variables):
            raise NotApplicable("time.unbounded")
        self._equations: dict[Term, _Equations] = {}

    def _until(self, stop: Term) -> _Equations:
        if stop not in self._equations:
            self._equations[stop] = _Equations(explore(self.process, stop))
        return self._equations[stop]

    def at_times(self, reward: Reward, times: Array) -> Answer:
        equations = self._until(FALSE)
        gains = equations.gains(reward)

        def read(rows: Array) -> Array:
            return np.array([row[:-1] @ gains(t) for t, row in zip(times, rows, strict=True)])

        return equations.checked(reward, times, read)

    def accumulated(self, reward: Reward, times: Array) -> Answer:
        return self._until(FALSE).checked(reward, times, lambda rows: rows[:, -1])

    def reached(self, target: Term, times: Array) -> tuple[Answer, Answer]:
        equations = self._until(target)
        sides = np.array([equations.space.stopped, ~equations.space.stopped])
        found = equations.checked(Reward(), times, lambda rows: sides @ rows[:, :-1].T)
        values, errors = np.asarray(found.value), np.asarray(found.error)
        return Answer(values[0], errors[0], METHOD), Answer(values[1], errors[1], METHOD)

    def accumulated_until(self, reward: Reward, target: Term) -> Answer:
        equations = self._until(target)
        horizon = equations.horizon_of_stopping
        found = equations.checked(reward, np.array([horizon]), lambda rows: rows[:, -1])
        return Answer(float(np.sum(found.value)), float(np.sum(found.error)), METHOD)

    def passage_law(self, target: Term) -> Law:
        """Its quantiles and moments are given only if the passage is all but sure."""
        return AskedPassage(self, target, lambda: 0 * self._until(target).horizon_of_stopping)

    def distribution(self, time: float | None = None) -> StateDistribution:
        if time is None:
            raise self._declined("long-run values")
        equations = self._until(FALSE)
        row = equations.solved(Reward(), np.array([time]), _FINE, _FINE**2)[0, :-1]
        columns = dict(equations.space.columns)
        return StateDistribution(columns, row.clip(min=0), METHOD, _ROUGH)


class _Equations:
    """The probability of each state and, after them, the total of a reward."""

    def __init__(self, space: StateSpace) -> None:
        self.space = space
        self.rates = {
            number: event.timing.rate
            for number, event in enumerate(space.process.events)
            if isinstance(event.timing, Rate) and TIME in event.timing.rate.inputs
        }
        self.steady = _flows(space.rates())
        self.flows = {number: _flows(space.transitions([number])) for number in self.rates}
        self.enabled = {number: space.enabled(number) for number in self.rates}
        self.columns = dict(space.columns)
        self.slopes_taken = 0

    def rate(self, event: int, time: float) -> Array:
        values = evaluate(self.rates[event], {**self.columns, TIME: time})
        values = np.where(self.enabled[event], values, 0.0)
        if not (wrong := ~((values >= 0) & np.isfinite(values))).any():
            return values
        state, found = int(wrong.argmax()), self.space.process.events[event]
        facts = {"event": found.name, "rate": values[state], "state": self.space.describe(state)}
        raise RelangError("time.rate", found.span, time=time, **facts)

    def gains(self, reward: Reward) -> Callable[[float], Array]:
        space, going = self.space, ~self.space.stopped
        steady = space.reward_rates(replace(reward, rate=FALSE))
        by_event = {event: space.gains(reward, [event]) for event in self.rates}
        by_event = {event: gains for event, gains in by_event.items() if gains.any()}

        def at(time: float) -> Array:
            varying = sum(self.rate(event, time) * gains for event, gains in by_event.items())
            rate = evaluate(reward.rate, {**self.columns, TIME: time})
            return np.where(going, steady + varying + rate, 0.0)

        return at

    def checked(self, reward: Reward, times: Array, read: Callable[[Array], Array]) -> Answer:
        """What `read` makes of the solution, to a relative accuracy that two runs confirm."""
        floor = _FINE**2
        for _ in range(4):
            rough = read(self.solved(reward, times, _ROUGH, 100 * floor))
            fine = read(self.solved(reward, times, _FINE, floor))
            if np.all(np.abs(fine - rough) <= _ACCEPTED * np.abs(fine)):
                return Answer(fine, np.abs(fine - rough), METHOD)
            floor *= _FINE**2
        raise NotApplicable("time.unsettled")

    def solved(self, reward: Reward, times: Array, tolerance: float, floor: float) -> Array:
        horizon, gains = float(times.max(initial=0.0)), self.gains(reward)
        breaks = _breaks([*self.rates.values(), reward.rate], horizon)
        rows, row = np.empty((len(times), self.space.size + 1)), np.append(self.space.initial, 0.0)
        rows[times <= 0] = row
        for start, end in pairwise(np.unique([0.0, *breaks, *times])):
            options = {"rtol": tolerance, "atol": floor, "max_step": horizon / _FEWEST_STEPS}
            rows[times == end] = row = self._advanced(row, start, end, gains, options)
        return rows

    def _advanced(
        self, row: Array, start: float, end: float, gains: Callable[[float], Array], options: Any
    ) -> Array:
        from scipy import sparse
        from scipy.integrate import solve_ivp

        def inside(time: float) -> float:
            """A rate may jump, or be infinite, at either end."""
            margin = min(8 * np.spacing(end), (end - start) / 2)
            return min(max(time, start + margin), end - margin)

        def slope(time: float, values: Array) -> Array:
            checkpoint()
            self.slopes_taken += 1
            law, time = values[:-1], inside(time)
            change = self.steady @ law
            for event, flows in self.flows.items():
                change += flows @ (law * self.rate(event, time))
            return np.append(change, law @ gains(time))

        def jacobian(time: float, _values: Array = row) -> Any:
            time = inside(time)
            varying = (flows * self.rate(event, time) for event, flows in self.flows.items())
            matrix = sparse.vstack([sum(varying, self.steady), gains(time)[None, :]])
            return sparse.hstack([matrix, sparse.csc_array((len(row), 1))], format="csc")

        fastest = max(-jacobian(t).diagonal().min() for t in np.linspace(start, end, 4)[1:])
        is_stiff = fastest * options["max_step"] * _FEWEST_STEPS > _STIFF
        method = {"method": "Radau", "jac": jacobian} if is_stiff else {"method": "DOP853"}
        with np.errstate(all="ignore"):
            found = solve_ivp(slope, (start, end), row, t_eval=[end], **method, **options)
        if not found.success:
            raise NotApplicable("time.unsettled")
        return found.y[:, -1]

    @cached_property
    def horizon_of_stopping(self) -> float:
        """A time by which the chain has all but surely stopped."""
        row, gains = np.append(self.space.initial, 0.0), self.gains(Reward(ONE))
        most = self.slopes_taken + _MOST_SLOPES
        for start, end in pairwise([0.0, *2.0 ** np.arange(_MOST_DOUBLINGS)]):
            options = {"rtol": _ACCEPTED, "atol": _FINE**2, "max_step": end / _FEWEST_STEPS}
            row = self._advanced(row, start, end, gains, options)
            if end * abs(row[:-1] @ ~self.space.stopped) <= _ROUGH * row[-1]:
                return end
            if self.slopes_taken > most:
                break
        raise NotApplicable("time.never_stops")


def _flows(transitions: Matrix) -> Any:
    """The matrix that turns a column of probabilities into their rates of change."""
    from scipy import sparse

    matrix = transitions.without_loops()
    return (matrix.sparse().T - sparse.diags_array(matrix.row_sums())).tocsr()


def _piece(part: Term) -> Term | None:
    """A term that changes value wherever `part` jumps or has a kink."""
    if part.op in COMPARISONS or part.op in ("min", "max"):
        return part.args[0] < part.args[1]
    if part.op in ("abs", "sign"):
        return part.args[0] < 0
    if part.op == "mod":
        return apply("floor", part.args[0] / part.args[1])
    return part if part.op in ("floor", "ceil", "round") else None


def _breaks(terms: Iterable[Term], horizon: float) -> list[float]:
    """The times at which a rate jumps or has a kink, which no step should straddle."""
    grid, breaks = np.linspace(0, horizon, _GRID), list[float]()
    for piece in (_piece(part) for part in subterms(terms) if part.inputs == {TIME}):
        if piece is not None:
            values = evaluate(piece, {TIME: grid})
            cells = np.flatnonzero(values[1:] != values[:-1])
            low, high = grid[cells], grid[cells + 1]
            for _ in range(60):
                middle = (low + high) / 2
                is_before = evaluate(piece, {TIME: middle}) == values[cells]
                low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
            breaks += high[high > horizon * 1e-15].tolist()
    return breaks
