"""Networks, repairable units, and fault trees from the files of other tools."""

from __future__ import annotations

import math

from relang.compiler.laws.value import LawValue
from relang.compiler.structures.links import Links, Name
from relang.compiler.structures.networks import network_structure
from relang.compiler.structures.parts import alone
from relang.compiler.structures.value import Structure
from relang.engines.structure.networks import directed_tree
from relang.engines.structure.solved_parts import Repairable
from relang.errors import RelangError
from relang.runtime.loading import read_source
from relang.values.lists import is_list, items_of
from relang.values.objects import Call, Deferred, Function, Value
from relang.values.units import HOUR, PLAIN, Quantity, magnitude_in


def connected(
    links: Value,
    *,
    from_: Value | None = None,
    to: Value | None = None,
    link: Deferred | None = None,
    node: Value = 1.0,
    ends: Deferred | None = None,
    directed: bool = False,
) -> Structure:
    """The structure that works while `from` reaches `to`: a node, a list, or by default all.

    `links` is a table, or a list of `[from, to]` or `[from, to, part]`. `link` is each link as a
    part, and may name the table's columns, as may `ends = [a, b]`. `node` is each node as a part,
    or a function from its name to that.
    """
    listed = Links(links, ends, ["reliability", "availability", "probability"])
    link_values = listed.values(link)
    if link_values is None:
        raise RelangError("graphs.which_part")
    if from_ is None and (directed or to is not None):
        raise RelangError("graphs.needs_from")
    terminals = [] if from_ is None else [listed.node(from_)]
    terminals += listed.nodes if to is None else _nodes(listed, to)
    node_values = [node(name) if isinstance(node, Function) else node for name in listed.nodes]
    source = directed_tree if directed else lambda network: network
    return network_structure(listed, terminals, link_values, node_values, source)


def _nodes(links: Links, names: Value) -> list[Name]:
    return [links.node(name) for name in (items_of(names) if is_list(names) else [names])]


def repairable(life: LawValue, repair: LawValue) -> Structure:
    """A unit that fails after `life`, and is then made as good as new by a repairer of its own."""
    magnitude_in(Quantity(1.0, repair.unit), life.unit, "the time of a repair, like the life,")
    for what, law in (("life", life.law), ("repair", repair.law)):
        if isinstance(law.support[0], float) and law.support[0] < 0:
            raise RelangError("structures.negative_time", what=what)
    return alone("unit", Repairable(life.law, repair.law), life.unit)


def load_open_psa(call: Call, file: str, *more_files: str, top: str | None = None) -> Structure:
    """The fault tree in an Open-PSA file, or in several. `top` picks a gate. Time is in hours."""
    from relang.formats.open_psa.reading import read_open_psa

    name, assembly = read_open_psa([call.path(each) for each in (file, *more_files)], top)
    return Structure(name, assembly, HOUR if assembly.is_timed else None)


def load_galileo(call: Call, file: str, *, time_unit: Quantity | None = None) -> Structure:
    """The static or dynamic fault tree in a Galileo file.

    Its times are plain numbers, unless `time_unit`, such as `1 h`, says what its rates are per.
    """
    from relang.formats.galileo.reading import read_galileo

    if time_unit is not None and not (
        isinstance(time_unit.magnitude, float) and 0 < time_unit.magnitude < math.inf
    ):
        raise RelangError("exchange.time_unit")
    size, unit = (time_unit.magnitude, time_unit.unit) if time_unit else (1.0, PLAIN)
    name, assembly = read_galileo(read_source(call.path(file)), size)
    return Structure(name, assembly, unit if assembly.is_timed else None)
