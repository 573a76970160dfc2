"""From a `queue` or `network` block to its value."""

from __future__ import annotations

from functools import partial

from relang.compiler.queues.clauses import ClauseReader, ranked
from relang.compiler.queues.installation import Installation
from relang.compiler.queues.measures import QueueSystem
from relang.compiler.queues.networks import NetworkClauses
from relang.compiler.queues.parts import Part
from relang.compiler.scope import Scope
from relang.compiler.systems.block import built
from relang.compiler.systems.builder import SystemBuilder
from relang.syntax.tree import Node


class QueueClauses:
    installation: Installation

    def __init__(self, builder: SystemBuilder) -> None:
        self.builder = builder
        names = [clause.children[0] for clause in builder.block.all("customers")]
        for name in names:
            builder.names.declare(name.text, name, partial(self._class, name.text))
        self.classes = ranked(builder.block, [name.text for name in names]) or [""]
        self.whole = Part(builder, {"": self.classes}, "")
        self.whole.prepare()

    def _class(self, name: str) -> Part | None:
        return self.whole.within(name)

    def lower(self) -> None:
        reader = ClauseReader(self.builder, self.builder.block, self.builder.scope)
        self.installation = Installation(self.builder, [reader.queue("", self.classes)])


def compile_queue(block: Node, scope: Scope) -> QueueSystem:
    made: list[QueueClauses | NetworkClauses] = []

    def family(builder: SystemBuilder) -> QueueClauses | NetworkClauses:
        made.append(QueueClauses(builder) if block.kind == "queue" else NetworkClauses(builder))
        return made[0]

    built(block, scope, [family])
    return QueueSystem(made[0].installation, made[0].whole)
