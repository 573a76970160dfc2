"""A logic with its parts. They are combined at each instant, and only then is anything averaged."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from relang.engines.process import Calendar, Reward
from relang.engines.routes import answered
from relang.engines.solver import Answer
from relang.engines.structure.averages import long_run_cycle, time_average
from relang.engines.structure.diagrams import METHOD
from relang.engines.structure.enumeration import by_states
from relang.engines.structure.joint import counted, prefixed, side_by_side
from relang.engines.structure.lives import FailedFromStart, StructureLife
from relang.engines.structure.logic import Logic, logic_of
from relang.engines.structure.modules import series_branches
from relang.engines.structure.parts import Dynamics, Pair, Part, When
from relang.engines.structure.solved_parts import FirstPassage, Repairable, Restored, reported
from relang.engines.structure.trees import FaultTree, Gate, TreeBuilder
from relang.errors import NotApplicable
from relang.laws.law import Law
from relang.values.measured import error_of, measured
from relang.values.operations import Array
from relang.values.terms import ONE, ZERO, Term


class Assembly(Part):
    """An assembly is a part too. A `Part` listed twice stands for two independent copies."""

    def __init__(self, logic: Logic, parts: Sequence[Part], names: Sequence[str]) -> None:
        self.logic, self.parts, self.names = logic, tuple(parts), tuple(names)
        self.is_timed = any(part.is_timed for part in parts)
        self.is_quantified = all(part.is_quantified for part in parts)
        self.is_restored = any(part.is_restored for part in parts)

    @classmethod
    def of_tree(cls, tree: FaultTree, parts: Sequence[Part], names: Sequence[str]) -> Assembly:
        """Without the parts that the top does not read."""
        used = [node for node in tree.nodes if node < tree.parts]
        return cls(logic_of(tree.trimmed()), [parts[n] for n in used], [names[n] for n in used])

    @property
    def calendars(self) -> tuple[Calendar, ...]:
        return tuple(dict.fromkeys(calendar for part in self.parts for calendar in part.calendars))

    @property
    def may_keep_time(self) -> bool:
        return any(part.may_keep_time for part in self.parts)

    @property
    def solved_parts(self) -> int:
        return sum(part.solved_parts for part in self.parts)

    @cached_property
    def recurring_parts(self) -> list[Part]:
        """Two of these are dependent in the long run, since both follow the time."""
        return [part for part in self.parts if part.calendars or part.may_keep_time]

    def flattened(self) -> Assembly:
        """With the gates and parts of each inner assembly in its place."""
        inner = [part.flattened() if isinstance(part, Assembly) else None for part in self.parts]
        if not any(inner):
            return self
        builder = TreeBuilder(sum(len(each.parts) if each else 1 for each in inner))
        parts: list[Part] = []
        names, leaves = [], []
        for part, name, each in zip(self.parts, self.names, inner, strict=True):
            own = range(len(parts), len(parts) + (len(each.parts) if each else 1))
            leaves.append(
                builder.named(builder.copy(each.logic.tree, own), name) if each else own[0]
            )
            parts += each.parts if each else [part]
            names += [f"{name}.{inside}" for inside in each.names] if each else [name]
        return Assembly.of_tree(builder.tree(builder.copy(self.logic.tree, leaves)), parts, names)

    def part_chances(self, when: When) -> Pair:
        """The probabilities of being failed and of working, with a row for each part."""
        return self._stacked(lambda part: part.chances_at(when), when.size)

    def chances_at(self, when: When) -> Pair:
        if when.times is None and len(self.recurring_parts) > 1:
            return self._average_over_cycle()
        chances = self.part_chances(when)

        def by_diagram() -> tuple[Answer, ...]:
            diagram = self.logic.diagram
            return tuple(Answer(x, diagram.rounding * x, METHOD) for x in diagram.chances(*chances))

        checks = {"states": partial(by_states, self.logic.source, *chances)}
        failed, working = answered({METHOD: by_diagram}, lambda _: checks)
        return reported(failed), reported(working)

    def chances(self, times: Array | None) -> Pair:
        return self.chances_at(When(times))

    def flows(self, times: Array | None) -> Pair:
        if times is None and len(self.recurring_parts) > 1:
            return self._joint.flows(None)
        when = When(times)
        fails, restores = self.logic.criticality.chances(*self.part_chances(when))
        failing, restoring = self._stacked(lambda part: part.flows(times), when.size)
        return (
            _total(fails, failing) + _total(restores, restoring),
            _total(fails, restoring) + _total(restores, failing),
        )

    def until_failure(self) -> Part:
        return self._until_failure

    @cached_property
    def _until_failure(self) -> Part:
        tree = self.logic.source
        if not self.is_timed or self._fails_for_good:
            return self
        if isinstance(tree, FaultTree) and tree.top < tree.parts:
            return self.parts[tree.top].until_failure()
        branches = series_branches(self.logic.tree)
        if len(branches) == 1:
            return FirstPassage(self.dynamics(), self._joint.ask)
        # A series fails with the first of its branches, so each is solved alone.
        parts = [Assembly.of_tree(b, self.parts, self.names).until_failure() for b in branches]
        series = FaultTree(len(parts), (Gate("or", tuple(range(len(parts)))),), len(parts))
        return Assembly(logic_of(series), parts, [f"branch{n + 1}" for n in range(len(parts))])

    @property
    def _fails_for_good(self) -> bool:
        if self.is_restored or not self.logic.is_coherent:
            return False
        return all(part.until_failure() is part for part in self.parts)

    @cached_property
    def law(self) -> Law:
        if not self.is_timed or not self.logic.diagram.levels:
            failed, working = self.chances(np.zeros(1))
            return FailedFromStart(float(failed[0]), float(working[0]))
        if self.until_failure() is not self:
            return self.until_failure().law
        return StructureLife(self.logic, [part.law for part in self.parts])

    def mean_life(self) -> float:
        if self.until_failure() is not self:
            return self.until_failure().mean_life()

        def by_diagram() -> Answer:
            mean = self.law.mean()
            return Answer(mean, error_of(mean), METHOD)

        def by_process() -> Answer:
            if any(float(part.law.support[0]) < 0 for part in self.parts):
                raise NotApplicable("structures.starts_early")
            joint = self._joint
            return joint.ask(lambda solver: solver.accumulated_until(Reward(ONE), joint.down))

        answer = answered({METHOD: by_diagram}, lambda _: {"joint process": by_process})
        return measured(answer.value, answer.error, answer.method)

    def dynamics(self) -> Dynamics:
        return self._joint.dynamics()

    @cached_property
    def _joint(self) -> Restored:
        processes = []
        failed: dict[int, Term] = {}
        for group in self._interchangeable():
            part, name = self.parts[group[0]], self.names[group[0]]
            if isinstance(part, Repairable) and part.rates and len(group) > 1:
                process, conditions = counted(f"{name}.alike_down", len(group), *part.rates)
            else:
                process, *conditions = prefixed(part.dynamics(), f"{name}.")
            processes.append(process)
            failed |= dict(zip(group, conditions, strict=True))
        down = self.logic.tree.condition([failed[part] for part in range(len(self.parts))])
        return Restored(Dynamics(side_by_side(processes), down))

    def _interchangeable(self) -> list[list[int]]:
        """Like units under the same gates need only be counted. Every other part stands alone."""
        groups: dict[object, list[int]] = defaultdict(list)
        for number, part in enumerate(self.parts):
            if isinstance(part, Repairable) and part.rates and not part.down_at_start:
                groups[part.rates, tuple(self.logic.tree.parents.get(number, ()))].append(number)
            else:
                groups[number].append(number)
        return list(groups.values())

    def formula(self, time: Term | None) -> tuple[Term, Term]:
        def node(
            tested: tuple[Term, Term], high: tuple[Term, Term], low: tuple[Term, Term]
        ) -> tuple[Term, Term]:
            true, false = tested
            return true * high[0] + false * low[0], true * high[1] + false * low[1]

        parts = [part.formula(time) for part in self.parts]
        return self.logic.diagram.fold([(ZERO, ONE), (ONE, ZERO), *parts], node)

    def _average_over_cycle(self) -> Pair:
        cycle = None if self.may_keep_time else long_run_cycle(self.recurring_parts)
        if cycle is None:
            return self._joint.chances(None)
        return time_average(self, *cycle, When(is_late=True))

    def _stacked(self, ask: Callable[[Part], Pair], columns: int) -> Pair:
        answers = {id(part): ask(part) for part in {id(part): part for part in self.parts}.values()}
        first, second = np.empty((2, len(self.parts), columns))
        for row, part in enumerate(self.parts):
            first[row], second[row] = answers[id(part)]
        return first, second


def _total(chances: Array, rates: Array) -> Array:
    # An infinite rate at the very start, of a part that is not yet critical, gives no number.
    with np.errstate(invalid="ignore"):
        return (chances * rates).sum(axis=0)
