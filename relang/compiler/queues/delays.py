"""Finds each law of waiting: its mean by Little's law, and the rest by the method that fits."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Literal

from relang.compiler.queues.parts import Part
from relang.compiler.systems.questions import handed_out
from relang.compiler.systems.reading import condition_term, errors_in
from relang.engines.delays import MeanFirst, MixedDelay, NumericalDelay
from relang.engines.process import Reward
from relang.engines.queues.absences import AbsentServer, absent_server
from relang.engines.queues.customers import FirstCome, SimulatedDelay
from relang.engines.queues.description import Queue
from relang.engines.queues.layout import Layout
from relang.engines.queues.lindley import RenewalQueue
from relang.engines.queues.lowering import terms_in, with_terms
from relang.engines.queues.network import NetworkSolver
from relang.engines.queues.pollaczek import PoissonQueue
from relang.engines.queues.single_server import SingleServerSolver
from relang.engines.queues.tagging import Tag
from relang.engines.queues.waiting import Entry, Waiting
from relang.engines.unbounded.drift import is_overloaded, unstable
from relang.engines.unbounded.growth import pace
from relang.errors import NotApplicable, RelangError, Undefined
from relang.laws.law import Law
from relang.laws.mixtures import Mixture
from relang.values.arithmetic import operate
from relang.values.measured import record
from relang.values.objects import Deferred, Value
from relang.values.terms import FALSE, ONE, ZERO, Term, as_number, input_term, substitute, total

if TYPE_CHECKING:
    from relang.compiler.queues.measures import QueueSystem

Stay = Literal["wait", "sojourn"]
_AHEAD = "@ahead"


class Delays:
    def __init__(self, system: QueueSystem, part: Part, options: Mapping[str, Value]) -> None:
        self.system, self.part = system, part
        self.questions = system.questions(options)
        self.method, special = options.get("method"), system.special
        self.special = special if special and self.method in (None, special.name) else None
        self.installation = system.installation
        self.layouts = self.installation.lowering.layouts
        if self.installation.written[0].is_resized:
            raise RelangError("queues.own_moves")

    def wait(self) -> Law:
        return self._stay("wait", self._mean_wait)

    def sojourn(self) -> Law:
        mean = partial(self._by_little, self.part.state("size"))
        return self._stay("sojourn", mean)

    def _stay(self, stay: Stay, mean: Callable[[], float]) -> Law:
        """Several general clocks must be simulated, and customers are quicker at it than events."""
        if len(self.system.assembly.process.clocks) > 1 and self._is_simulated_anyway():
            with suppress(NotApplicable):
                return self._simulated(stay)
        return MeanFirst(mean, partial(self._law, stay))

    def _is_simulated_anyway(self) -> bool:
        if self.system.is_network or self.method or self.questions.sampling.precision:
            return False
        is_general = not self._waiting.can_follow(self._idle_arrivals(0, "wait"))
        return is_general and len(self.layouts[""].groups) > 1

    def offered_wait(self, until: Deferred | None, *, counts_balkers: bool) -> Law:
        if self.system.is_network or len(self._kinds) > 1:
            raise RelangError("queues.offered_wait")
        layout, kind = self.layouts[""], self._kinds[0]
        if not (until or layout.queue.classes[kind].reneging or counts_balkers):
            return self.wait()
        tag = Tag(self._expanded_layout, kind, is_patient=True)
        entries = self._entries(kind, "joined")
        if counts_balkers:
            entries += [replace(entry, added=True) for entry in self._entries(kind, "balked")]
        ends = FALSE if until is None else self._condition(until)
        ignored = self._idle_arrivals(kind, "wait")
        if any(layout.size(each).data in ends.inputs for each in layout.kinds):
            ignored = set()
        target = ~tag.waits | substitute(self.system.assembly.expanded(ends), {_AHEAD: tag.ahead})
        return self._waiting.passage(tag, entries, ignored, target)

    def _condition(self, until: Deferred) -> Term:
        """With `waiting` spelt out, so that a condition on those behind shows the size."""
        reader, line = self.system.reader, self.part.state("waiting")
        names = ChainMap({"ahead": input_term(_AHEAD)}, reader.names)  # type: ignore[arg-type]
        with errors_in(until):
            term = condition_term(until.traced(names, {**reader.sample, _AHEAD: 0.0}), "`until`")
        return substitute(term, {line.data: self.system.assembly.expanded(line)})

    def busy_period(self) -> Law:
        if self.part.station is None or self.part.customers is not None:
            raise RelangError("queues.of_station", measure="busy_period")
        return MeanFirst(self._mean_busy_period, self._busy_law)

    @cached_property
    def _kinds(self) -> list[int]:
        classes = self.layouts[self.part.station or ""].queue.classes
        return [k for k, each in enumerate(classes) if self.part.customers in (None, each.name)]

    def _long_run(self, reward: Reward) -> float:
        return handed_out(self.questions.average(reward, None, None))

    def _joining(self, part: Part) -> float:
        return self._long_run(
            self.system.assembly.reward_on(dict.fromkeys(part.occasions("joined")))
        )

    def _by_little(self, present: Term) -> float:
        count = self._long_run(Reward(self.system.assembly.expanded(present)))
        rate = self._joining(self.part)
        if not rate:
            raise Undefined("queues.nobody_joins")
        return operate("/", count, rate)

    def _mean_wait(self) -> float:
        layouts = [self.layouts[station] for station in self.part.members]
        if isinstance(self.special, SingleServerSolver) and layouts[0].resumes:
            return self._law("wait").mean()
        if not self.system.is_network and _may_wait_again(layouts[0]):
            return self._law("wait").mean()
        if self.system.is_network and any(map(_may_wait_again, layouts)):
            raise RelangError("queues.waits_again")
        if not any(each.resumes or any(p.is_held for p in each.posts) for each in layouts):
            return self._by_little(self.part.state("waiting"))
        return self._by_little(
            total(
                layout.line(kind)
                for layout in layouts
                for kind, customers in enumerate(layout.queue.classes)
                if self.part.customers in (None, customers.name)
            )
        )

    def _law(self, stay: Stay) -> Law:
        if self.system.is_network:
            return self._station_law(stay)
        laws = [self._class_law(kind, stay) for kind in self._kinds]
        if len(laws) == 1:
            return laws[0]
        parts = [replace(self.part, customers=name) for name in self.part.members[""]]
        rates = [float(self._joining(part)) for part in parts]
        weights = tuple(rate / sum(rates) for rate in rates)
        numerical = [law for law in laws if isinstance(law, NumericalDelay)]
        return MixedDelay(weights, numerical) if numerical else Mixture(weights, tuple(laws))

    def _station_law(self, stay: Stay) -> Law:
        if isinstance(self.special, NetworkSolver) and self.part.station is not None:
            with suppress(NotApplicable):
                form = self.special.form
                laws = form.delays(form.traffic.stations.index(self.part.station))
                record({f"product form, by {form.method}": 1e-12})
                return laws[stay == "sojourn"]
        raise RelangError("queues.mean_only")

    def _class_law(self, kind: int, stay: Stay) -> Law:
        """By transforms where phases would be many or are not to be had, and last by simulation."""
        if self.method == "simulation":
            return self._simulated(stay)
        ignored = self._idle_arrivals(kind, stay)
        is_markov = self._waiting.can_follow(ignored)
        if isinstance(self.special, SingleServerSolver):
            self.special.check_stable(kind)
            model = self.special.model
            if not is_markov or len(self.layouts[""].kinds) > 1 or isinstance(model, RenewalQueue):
                return model.wait(kind) if stay == "wait" else model.sojourn(kind)
        if not is_markov and (absent := self._absent_server()):
            return absent.wait() if stay == "wait" else absent.sojourn()
        if not is_markov:
            with suppress(NotApplicable):
                return self._simulated(stay)
        tag = Tag(self._expanded_layout, kind, is_patient=False)
        target = ~tag.waits if stay == "wait" else tag.gone
        return self._waiting.passage(tag, self._entries(kind, "joined"), ignored, target)

    def _absent_server(self) -> AbsentServer | None:
        found = absent_server(self.layouts[""].queue) if self.installation.is_bare else None
        if found and is_overloaded(load := found.plain.load(0)):
            raise unstable("size", load)
        return found

    def _simulated(self, stay: Stay) -> Law:
        if not self.installation.is_bare:
            raise NotApplicable("queues.not_first_come")
        waits, sojourns = FirstCome(self.layouts[""].queue).stays(self.questions.sampling)
        return SimulatedDelay(waits if stay == "wait" else sojourns)

    @cached_property
    def _expanded_layout(self) -> Layout:
        return Layout(with_terms(self.layouts[""].queue, self.system.assembly.expanded))

    @cached_property
    def _waiting(self) -> Waiting:
        moves = self.installation.moves(self.system.assembly)
        return Waiting(self.system.process, self._expanded_layout, moves)

    def _entries(self, kind: int, outcome: str) -> list[Entry]:
        name = self.layouts[""].of_class(kind, outcome)
        return [Entry(impulse) for impulse in self.system.assembly.impulses.get(name, ())]

    def _idle_arrivals(self, kind: int, stay: Stay) -> set[int]:
        """The arrivals that come behind a customer, if nothing that they do can reach it."""
        layout = self.layouts[""]
        if _feels_later_arrivals(self.installation.written[0], kind, stay, self._is_outside_felt):
            return set()
        return self._waiting.arrival_events(layout.kinds[kind:])

    def _is_outside_felt(self) -> bool:
        """Whether the model's own variables depend on the queue."""
        builder, own = self.installation.builder, self.installation.variables
        names = {e.name for station in self.installation.lowering.stations for e in station.events}
        events = [event for event in self.system.process.events if event.name not in names]
        terms = [term for event in events for term in (event.guard, pace(event))]
        outcomes = [outcome for event in events for outcome in event.outcomes]
        terms += [t for each in outcomes for t in (each.chance, *dict(each.updates).values())]
        return bool(builder.reactions) or any(not own.isdisjoint(term.inputs) for term in terms)

    def _mean_busy_period(self) -> float:
        if isinstance(self.special, SingleServerSolver):
            self.special.check_stable(self._kinds[-1])
            with suppress(NotApplicable):
                return self.special.model.mean_busy_period()
        is_busy = self.part.state("size") > 0
        spells = self._long_run(Reward(entering=is_busy))
        if not spells:
            raise Undefined("queues.no_busy_period")
        return operate("/", self._long_run(Reward(as_number(is_busy))), spells)

    def _busy_law(self) -> Law:
        if self.system.is_network:
            raise RelangError("queues.mean_only")
        if isinstance(self.special, SingleServerSolver) and isinstance(
            self.special.model, PoissonQueue
        ):
            self.special.check_stable(self._kinds[-1])
            return self.special.model.busy_period()
        joined = [entry.impulse for kind in self._kinds for entry in self._entries(kind, "joined")]
        return self._waiting.busy_period(joined)


def _may_wait_again(layout: Layout) -> bool:
    """Whether a customer whose service has begun can be back in the line."""
    queue, breakdown = layout.queue, layout.queue.breakdown
    return bool(
        any(chance is not ZERO for c in queue.classes for chance in c.feedback.chances)
        or (breakdown and not breakdown.working and breakdown.interrupted == "restart")
        or queue.preemption == "restart"
        or queue.sets_up_in_service
        or not queue.servers.is_constant
    )


def _feels_later_arrivals(
    queue: Queue, kind: int, stay: Stay, is_outside_felt: Callable[[], bool]
) -> bool:
    later = [replace(c, arrivals=(), balking=ZERO) for c in queue.classes[kind:]]
    acting = replace(queue, classes=(*queue.classes[:kind], *later))
    read = {name for term in terms_in(acting) for name in term.inputs}
    own = {name for name in read if name.startswith("@") or name.rpartition(".")[2] == "size"}
    words = {name.lstrip("@").rpartition(".")[2] for name in own}
    feedback = queue.classes[kind].feedback
    return bool(
        words & {"size", "waiting", "last_reneged", "arrival_phase"}
        or (read - own and is_outside_felt())
        or queue.shared
        or (kind > 0 and queue.capacity < float("inf"))
        or (
            stay == "sojourn"
            and not feedback.at_once
            and any(c is not ZERO for c in feedback.chances)
        )
        or (
            stay == "sojourn"
            and queue.servers is not ONE
            and (
                words
                or queue.preemption
                or not (queue.is_uninterrupted and queue.servers.is_constant)
            )
        )
    )
