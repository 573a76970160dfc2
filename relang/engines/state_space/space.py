"""The state space as engines see it: only the states in which time passes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from relang.engines.matrix import Matrix, sums_by
from relang.engines.process import TIME, Event, Immediate, Impulse, PerStep, Process, Rate, Reward
from relang.engines.state_space.expansion import first_moves
from relang.engines.state_space.exploration import Skeleton
from relang.engines.state_space.firing import Firing
from relang.engines.state_space.immediates import Bursts, Paths
from relang.engines.state_space.keys import Rows
from relang.engines.state_space.weights import weighted_skeleton
from relang.errors import NotApplicable, RelangError
from relang.values.operations import Array
from relang.values.terms import FALSE, ZERO, Term

_MOST_RESTARTED_CLOCKS = 63


def explore(process: Process, stop: Term = FALSE) -> StateSpace:
    """The reachable states. Those where `stop` holds are kept, and nothing leaves them.

    So `stop` serves both for first passage and for cutting an unbounded variable at a level. An
    event on a clock or a calendar is taken to be possible wherever its guard holds.
    """
    refuse_reading_time(process)
    return StateSpace(process, stop, *weighted_skeleton(process, stop))


def refuse_reading_time(process: Process) -> None:
    for event in process.events:
        if _reads_time(event):
            raise NotApplicable("states.reads_time", event.span, event=event.name)


def _reads_time(event: Event) -> bool:
    terms = [event.guard, event.timing.weight if isinstance(event.timing, Immediate) else ZERO]
    terms += [event.timing.probability] if isinstance(event.timing, PerStep) else []
    for outcome in event.outcomes:
        terms += [outcome.chance, *[term for _, term in outcome.updates]]
    return any(TIME in term.inputs for term in terms)


class StateSpace:
    """States are numbered in the order of their values. Events are given by their numbers.

    The weight of a transition is its rate, for a `Rate` event. For an event on a clock or a
    calendar, and for a rate that varies with time, it is its probability given that the event
    fires. Transitions run on through any immediate events, and may end where they began.
    """

    def __init__(self, process: Process, stop: Term, skeleton: Skeleton, weights: Array) -> None:
        self.process, self.stop = process, stop
        self.size = skeleton.tangible
        self._skeleton = skeleton
        self._first_moves = first_moves(process)
        self._arcs = Matrix(skeleton.rows.count, skeleton.sources, skeleton.targets, weights)
        self._bursts = self._follow_bursts() if self.size < skeleton.rows.count else None

    @cached_property
    def columns(self) -> Rows:
        """A mapping from each variable to its value in every state."""
        rows = self._skeleton.rows
        return rows if self._bursts is None else Rows(rows.packing, rows.packed[:, : self.size])

    def values(self, term: Term) -> Array:
        return self.columns.evaluate(term)

    def describe(self, state: int) -> str:
        return self.process.describe(self._skeleton.rows.state(state))

    @cached_property
    def stopped(self) -> Array:
        return self.values(self.stop)

    @cached_property
    def initial(self) -> Array:
        """The probability of each state, once any immediate events at the start are over."""
        if self._bursts is None:
            return self._start
        arriving = self._bursts.exits.matrix.transposed().times(self._start)
        return (self._start + arriving)[: self.size]

    @cached_property
    def markov_events(self) -> list[int]:
        """The events with a rate that is constant in time, or with a probability per step."""
        return [
            number
            for number, event in enumerate(self.process.events)
            if isinstance(event.timing, PerStep)
            or (isinstance(event.timing, Rate) and TIME not in event.timing.rate.inputs)
        ]

    def rates(self) -> Matrix:
        """The transitions of `markov_events`. In a discrete process, those of one whole step."""
        return self.transitions(self.markov_events)

    def transitions(self, events: Sequence[int]) -> Matrix:
        direct = self._direct(events)
        if self._bursts is None:
            return direct
        paths = Paths(direct, np.zeros(len(direct.sources), dtype=np.int64))
        return self._through_bursts(paths).matrix

    def restarting(self, events: Sequence[int]) -> tuple[Matrix, dict[str, Array]]:
        """The transitions, and for each clock the mask of those that say to restart it."""
        moves = self._moves(events)
        paths = self._through_bursts(Paths(self._of_moves(moves), self._restart_bits(moves)))
        bits = self._clock_bits
        masks = {c.name: paths.restarts & bits.get(c.name, 0) != 0 for c in self.process.clocks}
        return paths.matrix, masks

    def enabled(self, event: int) -> Array:
        """The mask of states in which a timed event of a continuous process can fire."""
        mask = np.zeros(self.size, dtype=bool)
        mask[self._of_moves(self._moves([event])).sources] = True
        return mask

    def gains(self, reward: Reward, events: Sequence[int]) -> Array:
        """In each state, the weighted sum of what the transitions of `events` gain.

        That is the impulses, with those of the immediate events that follow, and `entering`.
        """
        gains = self._impulse_gains(i for i in reward.impulses if i.event in events)
        if self._bursts is not None and reward.impulses:
            gains += self._direct(events).times(self._burst_gains(reward))
        gains = gains[: self.size]
        if reward.entering is not None:
            holds = self.values(reward.entering)
            gains += self.transitions(events).times(holds.astype(float)) * ~holds
        return gains

    def reward_rates(self, reward: Reward) -> Array:
        """What `reward` gathers in each state per unit of time, or step, by `markov_events`."""
        rates = self.values(reward.rate).astype(float)
        if reward.impulses or reward.entering is not None:
            rates += self.gains(reward, self.markov_events)
        if not np.isfinite(rates).all():
            undefined = np.flatnonzero(~np.isfinite(rates) & ~self.stopped)
            if len(undefined):
                raise RelangError("states.reward", state=self.describe(undefined[0]))
        return rates

    def seen_by(
        self, impulses: Sequence[Impulse], occupancy: Iterable[tuple[Sequence[int], Array]]
    ) -> tuple[Rows, Array]:
        """The states just before these outcomes, and the flow of their amounts from each.

        `occupancy` pairs events with what multiplies their weights in each state, such as the
        long-run law for `markov_events`. Immediate outcomes are seen from vanishing states.
        """
        count = self._arcs.size
        flows, entries = np.zeros(count), np.zeros(count)
        for events, shares in occupancy:
            padded = np.concatenate([shares, np.zeros(count - self.size)])
            flows += padded * self._impulse_gains(i for i in impulses if i.event in events)
            if self._bursts is not None:
                entries += self._direct(events).transposed().times(padded)
        if self._bursts is not None:
            immediate = self._impulse_gains(i for i in impulses if i.event in self.immediate_events)
            flows += self._bursts.visits(entries) * immediate
        seen = np.flatnonzero(flows)
        return self._skeleton.rows.take(seen), flows[seen]

    def fires(self, event: int) -> bool:
        """Whether some reachable state lets this event fire."""
        definition, bounds = self.process.events[event], self._skeleton.bounds
        if not isinstance(definition.timing, PerStep):
            return bool(bounds[self._first_moves[event]] < bounds[self._first_moves[event + 1]])
        outcomes = range(len(definition.outcomes))
        return any(len(self._outcome(event, outcome)[0]) for outcome in outcomes)

    def values_taken(self, variable: str) -> set[float]:
        """The values that a variable ever has, even for no time."""
        rows = self._skeleton.rows
        return set(rows.packing.fields[variable].read(rows.packed).tolist())

    @cached_property
    def _start(self) -> Array:
        probabilities = np.array([p for _, p in self.process.initial if p > 0])
        return sums_by(self._skeleton.initial, probabilities, self._arcs.size)

    @cached_property
    def immediate_events(self) -> list[int]:
        return [k for k, e in enumerate(self.process.events) if isinstance(e.timing, Immediate)]

    def _moves(self, events: Sequence[int]) -> list[int]:
        first = self._first_moves
        return [move for event in events for move in range(first[event], first[event + 1])]

    def _direct(self, events: Sequence[int]) -> Matrix:
        """The transitions of timed events, some of which end in vanishing states."""
        if self._bursts is None and len(events) == len(self.process.events):
            return self._arcs
        whole_step = self._first_moves[-1:]
        return self._of_moves(whole_step if self.process.is_discrete else self._moves(events))

    def _of_moves(self, moves: Sequence[int]) -> Matrix:
        arcs, bounds = self._arcs, self._skeleton.bounds
        parts = [slice(bounds[move], bounds[move + 1]) for move in moves] or [slice(0)]
        columns = (arcs.sources, arcs.targets, arcs.weights)
        return Matrix(arcs.size, *(np.concatenate([c[part] for part in parts]) for c in columns))

    def _outcome(self, event: int, outcome: int) -> tuple[Array, Array]:
        """The states in which an outcome can happen, and its weight in each."""
        definition = self.process.events[event]
        if not isinstance(definition.timing, PerStep):
            move = self._first_moves[event] + outcome
            arcs = slice(*self._skeleton.bounds[move : move + 2])
            return self._arcs.sources[arcs], self._arcs.weights[arcs]
        going = np.flatnonzero(~self.stopped)
        enabled = going[self.columns.take(going).evaluate(definition.guard)]
        firing = Firing(self.process, definition, self.columns.take(enabled))
        possible, weights = list(firing.branches())[outcome]
        return enabled[possible], weights

    def _impulse_gains(self, impulses: Iterable[Impulse]) -> Array:
        gains = np.zeros(self._arcs.size)
        for impulse in impulses:
            states, weights = self._outcome(impulse.event, impulse.outcome)
            gains[states] += weights * self._skeleton.rows.take(states).evaluate(impulse.amount)
        return gains

    def _burst_gains(self, reward: Reward) -> Array:
        assert self._bursts is not None
        immediate = (i for i in reward.impulses if i.event in self.immediate_events)
        return self._bursts.totals(self._impulse_gains(immediate))

    @cached_property
    def _clock_bits(self) -> dict[str, int]:
        names = {name for e in self.process.events for o in e.outcomes for name in o.restarts}
        if len(names) > _MOST_RESTARTED_CLOCKS:
            raise NotApplicable("states.restarted_clocks", most=_MOST_RESTARTED_CLOCKS)
        return {name: 1 << place for place, name in enumerate(sorted(names))}

    def _restart_bits(self, moves: Sequence[int]) -> Array:
        outcomes = [outcome for event in self.process.events for outcome in event.outcomes]
        bits = [sum(self._clock_bits[name] for name in set(outcomes[m].restarts)) for m in moves]
        return np.array(bits, dtype=np.int64).repeat(np.diff(self._skeleton.bounds)[list(moves)])

    def _through_bursts(self, paths: Paths) -> Paths:
        if self._bursts is None:
            return paths
        paths = paths.followed_by(self._bursts.exits)
        matrix = paths.matrix
        return Paths(
            Matrix(self.size, matrix.sources, matrix.targets, matrix.weights), paths.restarts
        )

    def _follow_bursts(self) -> Bursts:
        """Turn the weights of immediate events into probabilities, and find where they lead."""
        arcs, moves = self._arcs, self._moves(self.immediate_events)
        is_immediate = arcs.sources >= self.size
        arcs.weights[is_immediate] /= arcs.row_sums()[arcs.sources[is_immediate]]
        immediate = self._of_moves(moves)
        can_end = immediate.transposed().reachable_from(np.arange(arcs.size) < self.size)
        if not can_end.all():
            raise self._endless_loop(immediate, int(np.argmin(can_end)))
        return Bursts(Paths(immediate, self._restart_bits(moves)), self.size)

    def _endless_loop(self, immediate: Matrix, state: int) -> RelangError:
        """The error for a loop that `state`, from which there is no way out, leads into."""
        successor = np.arange(immediate.size)
        successor[immediate.sources] = immediate.targets
        for _ in range(immediate.size.bit_length()):
            successor = successor[successor]
        state = int(successor[state])
        loop = immediate.reachable_from(np.arange(immediate.size) == state)
        events = [
            self.process.events[number]
            for number in self.immediate_events
            if loop[self._of_moves(self._moves([number])).sources].any()
        ]
        names = ", ".join(dict.fromkeys(f"`{event.name}`" for event in events))
        return RelangError(
            "states.endless", events[0].span, events=names, state=self.describe(state)
        )
