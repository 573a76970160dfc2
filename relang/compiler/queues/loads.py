"""The load of a queue, a station or a class."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from relang.compiler.queues.parts import Part
from relang.engines.process import Process
from relang.engines.queues.layout import Layout
from relang.engines.queues.traffic import Traffic
from relang.engines.unbounded.drift import far_load
from relang.errors import RelangError
from relang.values.measured import measured
from relang.values.terms import FALSE, NeedsValue

if TYPE_CHECKING:
    from relang.compiler.queues.measures import QueueSystem


def load_of(system: QueueSystem, part: Part) -> float:
    lowering = system.installation.lowering
    try:
        if not system.installation.is_bare:
            raise NeedsValue
        return _by_traffic(Traffic(lowering), part)
    except NeedsValue:
        layout = lowering.layouts.get("")
    if layout is None or len(layout.kinds) > 1 or layout.queue.classes[0].sources:
        raise RelangError("queues.no_load")
    return _by_drift(system.process, layout)


def _by_traffic(traffic: Traffic, part: Part) -> float:
    """A station has the load that reaches it, and a network the highest that it is offered."""
    rows = [k for k, name in enumerate(traffic.classes) if part.customers in (None, name)]
    if traffic.is_closed[rows].any():
        raise RelangError("queues.closed_load")
    if part.station is None:
        load = traffic.loads(traffic.flows())[rows].sum(axis=0).max()
    else:
        load = traffic.loads(traffic.carried)[rows, traffic.stations.index(part.station)].sum()
    return measured(load, 1e-14 * load if math.isfinite(load) else 0.0, "traffic equations")


def _by_drift(process: Process, layout: Layout) -> float:
    """Impatience and catastrophes clear any line that is long enough, so they are left out."""
    reneging, size = layout.queue.classes[0].reneging, layout.size(0).data
    left_out = ("clearance",) if reneging and reneging.head_only else ("clearance", "impatience")
    events = tuple(replace(e, guard=FALSE) if e.name in left_out else e for e in process.events)
    level = next(variable for variable in process.variables if variable.name == size)
    found = far_load(replace(process, events=events), level)
    return measured(found.value, found.error, found.method)
