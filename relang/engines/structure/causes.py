"""Common causes: each becomes a part of its own, which fails all the parts that it strikes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from relang.engines.structure.assemblies import Assembly
from relang.engines.structure.lives import hazard_share
from relang.engines.structure.parts import Fixed, Part, Unrepaired
from relang.engines.structure.trees import FaultTree, TreeBuilder
from relang.errors import RelangError


class Cause(NamedTuple):
    """It takes `share` of the failures of each of the like parts numbered `members`."""

    name: str
    share: Any
    members: tuple[int, ...]


def check_members(cause: Cause, parts: Sequence[Part], names: Sequence[str]) -> None:
    first = cause.members[0]
    for member in cause.members:
        if not isinstance(parts[member], Fixed | Unrepaired):
            raise RelangError("structures.cause_of_repaired", part=names[member])
        if parts[member] != parts[first]:
            raise RelangError("structures.cause_of_unlike", part=names[member], other=names[first])


def with_causes(
    tree: FaultTree, parts: Sequence[Part], names: Sequence[str], causes: Sequence[Cause]
) -> Assembly:
    if not causes:
        return Assembly.of_tree(tree, parts, names)
    builder = TreeBuilder(len(parts) + len(causes))
    striking: dict[int, list[int]] = defaultdict(list)
    for number, cause in enumerate(causes):
        for member in cause.members:
            striking[member].append(number)
    leaves, own = list(range(len(parts))), list(parts)
    for member, numbers in striking.items():
        leaves[member] = builder.any_of([member, *(len(parts) + number for number in numbers)])
        rest = 1 - sum(causes[number].share for number in numbers)
        if isinstance(rest, float) and rest < -1e-12:
            raise RelangError("structures.causes_exceed", part=names[member], total=1 - rest)
        own[member] = _share_of(parts[member], rest)
    shocks = [_share_of(parts[cause.members[0]], cause.share) for cause in causes]
    top = builder.copy(tree, leaves)
    return Assembly.of_tree(builder.tree(top), own + shocks, [*names, *(c.name for c in causes)])


def _share_of(part: Part, share: Any) -> Part:
    if isinstance(share, float) and share <= 0:
        return Fixed(0.0, 1.0)
    if isinstance(part, Fixed):
        return Fixed(share * part.failed, part.working + (1 - share) * part.failed)
    return Unrepaired(hazard_share(part.law, share))
