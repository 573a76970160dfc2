"""State diagrams, and graphs of links."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from relang.compiler.structures.graphs import LinkGraph
from relang.engines.process import Calendar, Delay, Event, Process
from relang.engines.state_space.space import StateSpace, explore
from relang.engines.state_space.views import state_graph
from relang.errors import LimitExceeded, RelangError
from relang.runtime.plots.pictures import Diagram, Place
from relang.values.lists import brief
from relang.values.tables import Table
from relang.values.terms import Term, any_of, input_term
from relang.values.units import Unit, with_unit
from relang.work import current_work, working

MOST_PLACES = 40

_STATES_EXPLORED = 20_000
_LEVELS_DRAWN = 4


def state_diagram(name: str, process: Process, up: Term | None, time: Unit) -> Diagram:
    space = _drawable_space(name, process)
    labels = _state_labels(space)
    kinds = np.full(space.size, "plain") if up is None else np.where(space.values(up), "up", "down")
    places = tuple(
        Place(label, "cut" if is_cut else str(kind), bool(chance))  # type: ignore[arg-type]
        for label, kind, is_cut, chance in zip(
            labels, kinds, space.stopped, space.initial, strict=True
        )
    )
    events, words = {event.name: event for event in process.events}, defaultdict(list)
    for source, target, data in state_graph(space).edges(data=True):
        if source != target:
            words[source, target].append(_arc_label(events.get(data["event"]), data, time))
    arcs = {pair: "\n".join(each) for pair, each in words.items()}
    notes = [f"Rates are {(time**-1).name}."] * bool(time.powers and space.markov_events)
    notes += ["The states go on beyond the dashed ones."] * bool(space.stopped.any())
    return Diagram("", _arcs_table(places, arcs), places, arcs, note=" ".join(notes))


def _drawable_space(name: str, process: Process) -> StateSpace:
    """A variable with no bound is followed for a few levels."""
    starts = np.max([state for state, _ in process.initial], axis=0)
    far = any_of(
        input_term(variable.name) >= float(start + _LEVELS_DRAWN)
        for variable, start in zip(process.variables, starts, strict=True)
        if variable.high is None
    )
    work = current_work()
    limits = replace(work.limits, states=min(work.limits.states, _STATES_EXPLORED))
    try:
        with working(replace(work, limits=limits)):
            space = explore(process, far)
    except LimitExceeded as stop:
        if stop.code == "limits.seconds":
            raise
        raise RelangError("plots.too_large", name=name, most=MOST_PLACES) from None
    if space.size > MOST_PLACES:
        raise RelangError("plots.too_large", name=name, most=MOST_PLACES)
    return space


def _state_labels(space: StateSpace) -> list[str]:
    """Variables that never change are left out and, among several, so are counts of 0."""
    states = np.array([space.columns.state(number) for number in range(space.size)])
    columns = list(zip(space.process.variables, states.T, strict=True))
    columns = [(v, column) for v, column in columns if len(set(column)) > 1] or columns
    return [
        "\n".join(
            f"{variable.name} = {variable.shown(column[number])}".removeprefix("state = ")
            for variable, column in columns
            if column[number] or variable.labels or len(columns) <= 2
        )
        or "all 0"
        for number in range(space.size)
    ]


def _arc_label(event: Event | None, data: dict[str, float], time: Unit) -> str:
    """An arc of a `states` diagram is named after its ends, which the picture shows anyway."""
    if event is None:
        return f"{data['probability']:.3g}"
    name = "" if "->" in event.name else event.name
    if "rate" in data:
        return f"{name}: {data['rate'] * time.size:.3g}".removeprefix(": ")
    if isinstance(event.timing, Calendar):
        name = f"{name} every {brief(with_unit(event.timing.period, time))}".strip()
    elif not name:
        clock = event.timing.clock if isinstance(event.timing, Delay) else ""
        name = f"after {'a delay' if '->' in clock else clock}" if clock else "varying rate"
    return name if data["probability"] > 1 - 1e-12 else f"{name} (p = {data['probability']:.3g})"


def link_diagram(name: str, links: LinkGraph) -> Diagram:
    graph = links.graph
    if len(graph) > MOST_PLACES:
        raise RelangError("plots.too_large", name=name, most=MOST_PLACES)
    number = {node: position for position, node in enumerate(graph)}
    lengths = defaultdict(list)
    for tail, head, length in graph.edges(data="length"):
        if tail != head:
            lengths[number[tail], number[head]].append(brief(with_unit(length, links.unit)))
    has_lengths = any(each != ["1"] for each in lengths.values())
    arcs = {pair: ", ".join(each) if has_lengths else "" for pair, each in lengths.items()}
    places = tuple(Place(label, "plain") for _, label in graph.nodes(data="label"))
    return Diagram("", links.links(), places, arcs, graph.is_directed())


def _arcs_table(places: tuple[Place, ...], arcs: dict[tuple[int, int], str]) -> Table:
    names = [place.label.replace("\n", ", ") for place in places]
    return Table(
        {
            "from": tuple(names[source] for source, _ in arcs),
            "to": tuple(names[target] for _, target in arcs),
            "label": tuple(label.replace("\n", ", ") for label in arcs.values()),
        }
    )
