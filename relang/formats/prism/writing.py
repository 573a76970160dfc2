"""Writes a process event by event or, where PRISM cannot say what an event does, state by state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from relang.engines.markov.finite import finite_space
from relang.engines.process import Event, Process, Rate, Reward, State
from relang.engines.state_space import StateSpace
from relang.errors import RelangError
from relang.formats.chains import markov_process
from relang.formats.identifiers import Identifiers
from relang.formats.prism.expressions import Inexpressible, Writer, number_text
from relang.values.terms import TRUE, ZERO, Term
from relang.work import check_items, checkpoint

_KEYWORDS = """A bool C ceil clock const ctmc ctmdp deadlock double dtmc E endinit endinvariant
    endmodule endobservables endplayer endrewards endsystem F false filter floor formula func G
    global I init int invariant label log LRA ma max mdp min mod module nondeterministic observable
    observables of P player Pmax Pmin pomdp popta pow prob probabilistic pta R rate rewards Rmax
    Rmin round S smg stochastic system T true U W X"""
_ITEMS_PER_ARC = 20

Rewards = Sequence[tuple[float, Reward]]
"""Rewards to be added, each with its factor."""


def prism_text(
    name: str, process: Process, labels: Mapping[str, Term], rewards: Mapping[str, Rewards]
) -> str:
    model = _Model(name, markov_process(process, "PRISM"))
    lines = ["dtmc" if process.is_discrete else "ctmc", "", f"module {model.name}"]
    try:
        module = [*model.declarations(model.written_start()), "", *model.event_commands()]
        gains = {title: list(model.event_gains(parts)) for title, parts in rewards.items()}
    except Inexpressible:
        module = [*model.declarations(model.resolved_start()), "", *model.state_commands()]
        gains = {title: list(model.state_gains(parts)) for title, parts in rewards.items()}
    lines += [*(f"  {line}".rstrip() for line in module), "endmodule", ""]
    lines += [f'label "{title}" = {model.condition(term)};' for title, term in labels.items()]
    for title, items in gains.items():
        lines += [
            "",
            f'rewards "{title}"',
            *(f"  {x}" for x in items or ["true : 0;"]),
            "endrewards",
        ]
    return "\n".join(lines) + "\n"


class _Model:
    def __init__(self, name: str, process: Process) -> None:
        identifiers = Identifiers(_KEYWORDS.split())
        self.process = process
        self.variables = {each.name: identifiers.new(each.name) for each in process.variables}
        self.actions = [identifiers.new(event.name) for event in process.events]
        self.name, self.writer = identifiers.new(name), Writer(self.variables)

    @cached_property
    def space(self) -> StateSpace:
        return finite_space(self.process)

    @cached_property
    def states(self) -> list[State]:
        check_items(_ITEMS_PER_ARC * self.space.size * len(self.variables), "the PRISM text")
        return [self.space.columns.state(number) for number in range(self.space.size)]

    def written_start(self) -> State:
        if len(self.process.initial) > 1:
            raise Inexpressible
        return self.process.initial[0][0]

    def resolved_start(self) -> State:
        starts = np.flatnonzero(self.space.initial)
        if len(starts) > 1:
            raise RelangError("exchange.random_start")
        return self.states[starts[0]]

    def declarations(self, start: State) -> Iterator[str]:
        for variable, value in zip(self.process.variables, start, strict=True):
            high = variable.high
            if high is None:
                high = int(self.space.columns[variable.name].max())
            high = max(high, variable.low + 1)  # PRISM refuses a range of one value
            meanings = ", ".join(f"{n} {label!a}" for n, label in enumerate(variable.labels))
            line = f"{self.variables[variable.name]} : [{variable.low}..{high}] init {value};"
            yield f"{line} // {meanings}" if meanings else line

    def event_commands(self) -> Iterator[str]:
        text, whole_text = self.writer.text, self.writer.whole_text
        for action, event in zip(self.actions, self.process.events, strict=True):
            for outcome in event.outcomes:
                rate = _rate(event) * outcome.chance
                guard = event.guard & (_rate(event) > 0) & (outcome.chance > 0)
                updates = [f"({self.variables[x]}' = {whole_text(v)})" for x, v in outcome.updates]
                yield f"[{action}] {text(guard)} -> {text(rate)} : {' & '.join(updates) or 'true'};"

    def event_gains(self, rewards: Rewards) -> Iterator[str]:
        """An amount paid on an event is written as its expected rate: the totals are the same."""
        for factor, reward in rewards:
            if reward.entering is not None:
                raise Inexpressible
            gains = [(TRUE, reward.rate)]
            for impulse in reward.impulses:
                event = self.process.events[impulse.event]
                rate = _rate(event) * event.outcomes[impulse.outcome].chance
                gains.append((event.guard & (rate > 0), rate * impulse.amount))
            for guard, gain in gains:
                if gain is not ZERO:
                    yield f"{self.writer.text(guard)} : {self.writer.text(factor * gain)};"

    def state_commands(self) -> Iterator[str]:
        arcs = self.space.rates().sparse()
        check_items(_ITEMS_PER_ARC * arcs.nnz * len(self.variables), "the PRISM text")
        for source in range(self.space.size):
            checkpoint()
            row = slice(*arcs.indptr[source : source + 2])
            pairs = zip(arcs.data[row].tolist(), arcs.indices[row].tolist(), strict=True)
            moves = [f"{number_text(rate)} : {self._move(source, end)}" for rate, end in pairs]
            if moves:
                yield f"[] {self._is_state(source)} -> {' + '.join(moves)};"

    def state_gains(self, rewards: Rewards) -> Iterator[str]:
        gains = sum(factor * self.space.reward_rates(reward) for factor, reward in rewards)
        for state in np.flatnonzero(gains).tolist():
            yield f"{self._is_state(state)} : {number_text(np.asarray(gains)[state])};"

    def condition(self, term: Term) -> str:
        try:
            return self.writer.text(term)
        except Inexpressible:
            holding = np.flatnonzero(self.space.values(term)).tolist()
            return " | ".join(map(self._is_state, holding)) or "false"

    def _is_state(self, number: int) -> str:
        pairs = zip(self.variables.values(), self.states[number], strict=True)
        return f"({' & '.join(f'{name} = {value}' for name, value in pairs) or 'true'})"

    def _move(self, source: int, target: int) -> str:
        values = zip(self.variables.values(), self.states[source], self.states[target], strict=True)
        return " & ".join(f"({name}' = {new})" for name, old, new in values if new != old) or "true"


def _rate(event: Event) -> Term:
    if not isinstance(event.timing, Rate):
        raise Inexpressible
    return event.timing.rate
