"""The engine for a plain queue with one server, whose means need no state space."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from relang.engines.process import TIME, Delay, Process, Reward
from relang.engines.queues.description import Duration, Queue, rate_of
from relang.engines.queues.layout import Layout
from relang.engines.queues.lindley import RenewalQueue
from relang.engines.queues.pollaczek import HEAVY_TAIL, PoissonQueue
from relang.engines.queues.streams import Stream
from relang.engines.queues.traffic import is_plain, offered_rate
from relang.engines.solver import Answer, Solver
from relang.engines.state_space import StateSpace, explore
from relang.engines.unbounded.drift import is_overloaded, unstable
from relang.engines.unbounded.growth import growth
from relang.engines.unbounded.variants import terms_of, unbounded_variables
from relang.errors import NotApplicable
from relang.laws.law import Law
from relang.laws.standard import Exponential
from relang.values.measured import error_of
from relang.values.operations import Array
from relang.values.programs import evaluate
from relang.values.terms import ONE, Term, total

_LEVELS_TRIED = 4
_FEW_PHASES = 100
_HIGHEST_DEGREE, _MOST_SIZES = 4, 300
_QUADRATURE, _ACCEPTED = 1e-12, 1e-7


def as_law(duration: Duration) -> Law:
    return duration if isinstance(duration, Law) else Exponential(float(duration))


def classical(queue: Queue) -> PoissonQueue | RenewalQueue | None:
    """The classical model that this queue is, if any."""
    if queue.servers is not ONE or queue.shared or queue.capacity < math.inf:
        return None
    if queue.preemption == "restart" or not all(
        is_plain(queue, customers) and customers.arrivals for customers in queue.classes
    ):
        return None
    if not any(map(offered_rate, queue.classes)):
        return None
    services = [as_law(customers.service.durations[0]) for customers in queue.classes]
    gaps = [arrivals.gap for customers in queue.classes for arrivals in customers.arrivals]
    if all(rate_of(gap) is not None for gap in gaps):
        streams = map(Stream, map(offered_rate, queue.classes), services)
        return PoissonQueue(tuple(streams), queue.preemption is not None)
    return (
        RenewalQueue(gaps[0], services[0]) if len(gaps) == 1 and isinstance(gaps[0], Law) else None
    )


def single_server_solver(process: Process, layout: Layout) -> SingleServerSolver | None:
    """None too where the matrix-geometric method is as quick, and at least as accurate."""
    phases = [clock.law.phase_type() for clock in process.clocks if isinstance(clock.law, Law)]
    count = math.prod(len(each.initial) if each else math.inf for each in phases)
    model = classical(layout.queue) if phases or len(layout.kinds) > 1 else None
    if model is None or (isinstance(model, RenewalQueue) and count <= _FEW_PHASES):
        return None
    return SingleServerSolver(process, layout, model)


class SingleServerSolver(Solver):
    """Answers for rewards that are linear in the state, and for functions of M/G/1's size."""

    name = "single-server"

    def __init__(
        self, process: Process, layout: Layout, model: PoissonQueue | RenewalQueue
    ) -> None:
        super().__init__(process)
        self.layout, self.model = layout, model
        self.rates = [offered_rate(customers) for customers in layout.queue.classes]

    def check_stable(self, kind: int) -> None:
        if is_overloaded(load := self.model.load(kind)):
            raise unstable(self.layout.of_class(kind, "size"), load)

    @cached_property
    def _space(self) -> StateSpace:
        return explore(self.process, self.layout.total_size > 2 * _LEVELS_TRIED)

    def long_run(self, reward: Reward) -> Answer:
        try:
            return self._by_means(reward)
        except NotApplicable:
            if not isinstance(self.model, PoissonQueue) or len(self.rates) > 1:
                raise
        if reward != Reward(reward.rate) or reward.rate.inputs != self.layout.size(0).inputs:
            raise NotApplicable("queues.not_linear")
        return self._of_size(reward.rate, self.model)

    def _of_size(self, term: Term, model: PoissonQueue) -> Answer:
        """The mean of the polynomial that a term ends as, corrected where it is not yet that.

        The k-th factorial moment of the size is that of the arrivals during a sojourn.
        """
        self.check_stable(0)
        (level,), stream = self.process.variables, model.streams[0]
        found = growth([term], level, (level,))
        if found.degree > _HIGHEST_DEGREE or found.threshold > _MOST_SIZES:
            raise NotApplicable("queues.not_linear")
        orders = range(int(found.degree) + 1)
        sizes = np.arange(found.threshold + len(orders))
        values = evaluate(term, {level.name: sizes}, len(sizes)).astype(float)
        falling = np.cumprod([np.ones(len(sizes)), *(sizes - k for k in orders[:-1])], axis=0).T
        weights = np.linalg.solve(falling[found.threshold :], values[found.threshold :])
        sojourn = model.sojourn(0)
        parts = [
            w * (stream.rate**k * sojourn.moment(k) if k else 1) for k, w in enumerate(weights) if w
        ]
        if parts and math.isinf(parts[-1]):
            return Answer(parts[-1], 0.0, model.method, HEAVY_TAIL)
        parts += [*(values - falling @ weights) * stream.size_probabilities(len(sizes))]
        value, error = math.fsum(parts), _QUADRATURE * sum(map(abs, parts))
        if not error <= _ACCEPTED * abs(value):
            raise NotApplicable("queues.not_linear")
        return Answer(value, error, model.method)

    def _by_means(self, reward: Reward) -> Answer:
        weights, kinds = self._weights(reward), len(self.rates)
        value, error = weights[0], 0.0
        for kind, rate in enumerate(self.rates):
            present, served, departing = weights[1 + kind :: kinds]
            if present or served or departing:
                self.check_stable(kind)
            service = as_law(self.layout.queue.classes[kind].service.durations[0]).mean()
            value += rate * ((present + served) * service + departing)
            if present:
                delay = self.model.delay(kind)
                value += present * rate * delay
                error += abs(present) * rate * error_of(delay)
        if not math.isfinite(value):
            return Answer(math.copysign(math.inf, value), 0.0, self.model.method, HEAVY_TAIL)
        return Answer(value, error + 4 * np.spacing(abs(value)), self.model.method)

    def _weights(self, reward: Reward) -> Array:
        """A constant, and the weights of each class's size, service and departures."""
        levels, terms = unbounded_variables(self.process), terms_of(reward)
        found = [growth(terms, level, self.process.variables) for level in levels]
        if reward.entering is not None or any(TIME in term.inputs for term in terms):
            raise NotApplicable("queues.not_linear")
        if any(each.degree > 1 or each.threshold > _LEVELS_TRIED for each in found):
            raise NotApplicable("queues.not_linear")
        space, layout = self._space, self.layout
        served = [
            total(layout.running(p) for p in layout.posts if p.kind == k) for k in layout.kinds
        ]
        basis = [ONE, *map(layout.size, layout.kinds), *served]
        columns = np.column_stack([space.values(term) for term in basis])[~space.stopped]
        values = space.reward_rates(reward)[~space.stopped]
        weights, scale = np.linalg.lstsq(columns, values)[0], np.abs(values).max()
        if np.abs(columns @ weights - values).max() > 1e-13 * scale:
            raise NotApplicable("queues.not_linear")
        rounded = [float(f"{w:.13e}") if abs(w) > 1e-14 * scale else 0.0 for w in weights]
        return np.append(rounded, self._gains_on_clocks(reward))

    def _gains_on_clocks(self, reward: Reward) -> Array:
        """Each clock rings once for each customer of its class."""
        space, layout, gains = self._space, self.layout, np.zeros(len(self.rates))
        for number, event in enumerate(self.process.events):
            if isinstance(event.timing, Delay) and space.enabled(number).any():
                amounts = space.gains(reward, [number])[space.enabled(number)]
                if np.ptp(amounts):
                    raise NotApplicable("queues.not_linear")
                kinds = [post.kind for post in layout.posts if post.name == event.timing.clock]
                gains[kinds[0] if kinds else 0] += amounts[0]
        return gains
