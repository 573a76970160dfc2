"""From a `system` block to its value."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

from relang.compiler.scope import Scope
from relang.compiler.systems.builder import SystemBuilder
from relang.compiler.systems.diagrams import Diagram
from relang.compiler.systems.kernel import Kernel, up_condition
from relang.compiler.systems.system import System
from relang.syntax.tree import Node


class Clauses(Protocol):
    """A family of clauses. Making it declares their names, and `lower` adds their events."""

    def lower(self) -> None: ...


def compile_system(block: Node, scope: Scope) -> System:
    return System(built(block, scope))


def built(
    block: Node, scope: Scope, more: Sequence[Callable[[SystemBuilder], Clauses]] = ()
) -> SystemBuilder:
    """Lower the clauses of a system, and the `more` families that its kind of block has."""
    builder = SystemBuilder(block, scope, is_discrete=block.kind == "discrete_system")
    if block.first("unit", "crew"):
        from relang.compiler.units.fleet import Fleet

        more = [Fleet, *more]
    families = [family(builder) for family in (Diagram, *more)]
    kernel = Kernel(builder)
    for clauses in (kernel, *families):
        clauses.lower()
    kernel.lower_uses_of_events()
    if block.first("up_when"):
        up_condition(builder)
    return builder
