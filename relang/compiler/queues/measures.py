"""A queue or network as a value, and the measures that it shares with its stations and classes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from relang.compiler.laws.value import LawValue
from relang.compiler.queues.delays import Delays
from relang.compiler.queues.installation import Installation
from relang.compiler.queues.loads import load_of
from relang.compiler.queues.parts import Part
from relang.compiler.systems.questions import handed_out
from relang.compiler.systems.system import System
from relang.engines.process import Process, Reward
from relang.engines.queues.analysis import OverloadTest, QueueAnalysis
from relang.engines.queues.network import NetworkSolver
from relang.engines.queues.single_server import SingleServerSolver, single_server_solver
from relang.errors import RelangError
from relang.laws.discrete import Finite
from relang.values.arithmetic import operate
from relang.values.lists import Range, is_list
from relang.values.measured import record
from relang.values.objects import Deferred, Object, Value, member
from relang.values.programs import evaluate
from relang.values.terms import ZERO, Term, apply, select, total
from relang.values.units import with_unit


class Measures(Object):
    """Each is for the long run, or `at` a time, or `during` a window, as a system's are."""

    system: QueueSystem
    part: Part

    def field(self, name: str) -> Value | None:
        inner = self.part.within(name)
        return None if inner is None else PartMeasures(self.system, inner)

    def field_names(self) -> Iterable[str]:
        return self.part.inner_names()

    def summary(self) -> Value:
        shown = {"size": self.size(), "waiting": self.waiting()}
        if self.part.station is not None or not self._is_closed:
            shown |= {"throughput": self.throughput(), "mean_sojourn": self.sojourn().mean()}
        return shown

    @property
    def _is_closed(self) -> bool:
        return any(
            customers.initially and customers.name in self.part.members.get(queue.name, ())
            for queue in self.system.installation.written
            for customers in queue.classes
        )

    def _average(
        self, reward: Reward, at: Value | None, during: Range | None, options: Mapping[str, Value]
    ) -> Value:
        return handed_out(self.system.questions(options).average(reward, at, during))

    def _state(self, name: str) -> Term:
        return self.system.assembly.expanded(self.part.state(name))

    def _check_open(self, measure: str) -> None:
        if self.part.station is None and self._is_closed:
            raise RelangError("queues.closed", measure=measure)

    @member
    def size(
        self, at: Value | None = None, *, during: Range | None = None, **options: Value
    ) -> Value:
        """The mean number present, waiting or in service."""
        return self._average(Reward(self._state("size")), at, during, options)

    @member
    def waiting(
        self, at: Value | None = None, *, during: Range | None = None, **options: Value
    ) -> Value:
        """The mean number present who are not being served."""
        return self._average(Reward(self._state("waiting")), at, during, options)

    @member
    def size_law(self, at: Value | None = None, **options: Value) -> LawValue:
        """The law of the number present."""
        questions = self.system.questions(options)
        if is_list(at):
            raise RelangError("systems.one_time")
        time = None if at is None else float(questions.times(at))
        found = questions.ask(lambda solver: solver.distribution(time))
        record({found.method: found.relative_error})
        sizes = evaluate(self._state("size"), found.columns, len(found.probabilities))
        return LawValue(Finite(np.asarray(sizes, dtype=float), found.probabilities))

    @member
    def throughput(
        self, at: Value | None = None, *, during: Range | None = None, **options: Value
    ) -> Value:
        """The rate at which customers depart, having been served."""
        self._check_open("throughput")
        reward = self.system.assembly.reward_on(dict.fromkeys(self.part.occasions("departed")))
        return with_unit(self._average(reward, at, during, options), self.system.time_unit**-1)

    @member
    def utilisation(
        self, at: Value | None = None, *, during: Range | None = None, **options: Value
    ) -> Value:
        """The mean number of servers at work, over the mean number that there are."""
        if self.part.station is None:
            raise RelangError("queues.of_station", measure="utilisation")
        layout = self.system.installation.lowering.layouts[self.part.station]
        servers = self.system.assembly.expanded(layout.queue.servers)
        busy = self._state("in_service")
        if layout.queue.shared:
            present = total(map(layout.running, layout.posts))
            at_work = apply("min", present, servers)
            busy = (
                at_work if busy is present else select(present > 0, at_work * busy / present, ZERO)
            )
        mean = self._average(Reward(busy), at, during, options)
        if servers.is_constant:
            return operate("/", mean, servers.data)
        return operate("/", mean, self._average(Reward(servers), at, during, options))

    @member
    def load(self) -> Value:
        """The work that is offered over the most that can be done. Of a network, the highest."""
        return load_of(self.system, self.part)

    @member
    def wait(self, **options: Value) -> LawValue:
        """The long-run law of the time from joining until service first starts, or leaving."""
        self._check_open("wait")
        return LawValue(Delays(self.system, self.part, options).wait(), self.system.time_unit)

    @member
    def sojourn(self, **options: Value) -> LawValue:
        """The long-run law of the time from joining until leaving, served or not."""
        self._check_open("sojourn")
        return LawValue(Delays(self.system, self.part, options).sojourn(), self.system.time_unit)

    @member
    def offered_wait(self, *, until: Deferred | None = None, balkers: bool = False) -> LawValue:
        """The law of the wait of a customer who never reneges.

        `until` is a condition that ends it sooner, which may read `ahead`, the number before that
        customer. With `balkers = true`, those who balk count as though they had joined.
        """
        law = Delays(self.system, self.part, {}).offered_wait(until, counts_balkers=balkers)
        return LawValue(law, self.system.time_unit)

    @member
    def busy_period(self, **options: Value) -> LawValue:
        """The long-run law of the time from an arrival at the empty queue until it empties."""
        return LawValue(
            Delays(self.system, self.part, options).busy_period(), self.system.time_unit
        )


class PartMeasures(Measures):
    described = "a station or class"

    def __init__(self, system: QueueSystem, part: Part) -> None:
        self.system, self.part = system, part


class QueueSystem(Measures, System):
    """`stand_in`, if any, says why the process serves only to name what a product form gives."""

    def __init__(self, installation: Installation, whole: Part) -> None:
        installation.check_reactions()
        stand_in = installation.stand_in
        super().__init__(installation.builder)
        self.installation, self.part, self.stand_in = installation, whole, stand_in
        self.is_network = whole.station is None
        self.described = "a network" if self.is_network else "a queue"  # type: ignore[misc]
        process = self.assembly.process
        test = OverloadTest(process, installation.lowering) if installation.is_bare else None
        self.analysis = QueueAnalysis(process, self.special, test, stand_in)

    @property
    def process(self) -> Process:
        if self.stand_in is not None:
            raise RelangError.of(self.stand_in.diagnostics)
        return self.assembly.process

    def audit(self) -> None:
        if self.stand_in is None:
            super().audit()

    @property
    def system(self) -> QueueSystem:  # type: ignore[override]
        return self

    @cached_property
    def special(self) -> SingleServerSolver | NetworkSolver | None:
        """The method for this kind of queue, where it does better than the general engines."""
        lowering = self.installation.lowering
        if not self.installation.is_bare:
            return None
        if self.is_network or self.stand_in:
            return NetworkSolver(self.assembly.process, lowering, self.assembly.impulses)
        return single_server_solver(self.process, lowering.layouts[""])
