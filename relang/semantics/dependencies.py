"""The graph of which definitions read which."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

from relang.errors import RelangError
from relang.semantics.modules import Definition, Module
from relang.semantics.references import Reference, opening_place, references

_RANDOM_NAMES = frozenset({"sample", "resample"})


def resolved(reference: Reference, module: Module) -> Definition | None:
    name = reference.node.text
    if reference.role == "call":
        return module.function(name) or module.value(name)
    return module.value(name)


def definitions_read(found: Iterable[Reference], module: Module) -> list[Definition]:
    """All that the references may stand for. An argument may be looked up as a call would be."""
    read: dict[Definition | None, None] = {}
    for reference in found:
        if reference.role != "varied":
            with suppress(RelangError):
                read[resolved(reference, module)] = None
                read[module.function(reference.node.text)] = None
    return [definition for definition in read if definition]


def own_references(definition: Definition) -> tuple[Reference, ...]:
    body = definition.body
    return references(body, opening_place(body)) if body else ()


class Dependencies:
    """Plain dictionaries, since importing networkx would double the time of a small run."""

    def __init__(self, module: Module) -> None:
        self._definitions = [d for used in module.with_all_used() for d in used.definitions]
        self._readers: dict[Definition, list[Definition]] | None = None
        self._dependents: dict[Definition, frozenset[Definition]] = {}
        self._random: frozenset[Definition] | None = None

    def dependents(self, definition: Definition) -> frozenset[Definition]:
        """The definition itself, and all that read it, however indirectly."""
        if definition not in self._dependents:
            self._dependents[definition] = self._reaching([definition])
        return self._dependents[definition]

    def is_random(self, definition: Definition) -> bool:
        """Whether its value can change from one replication to the next."""
        if self._random is None:
            self._random = self._reaching([d for d in self._definitions if _draws(d)])
        return definition in self._random

    def _reaching(self, targets: list[Definition]) -> frozenset[Definition]:
        if self._readers is None:
            readers = defaultdict(list)
            for reader in self._definitions:
                with suppress(RelangError):
                    for read in definitions_read(own_references(reader), reader.module):
                        readers[read].append(reader)
            self._readers = readers
        found, stack = set(targets), list(targets)
        while stack:
            fresh = [d for d in self._readers.get(stack.pop(), ()) if d not in found]
            found.update(fresh)
            stack.extend(fresh)
        return frozenset(found)


def _draws(definition: Definition) -> bool:
    for node in definition.body.walk() if definition.body else ():
        name = node.children[-1 if node.kind == "member" else 0] if node.children else node
        if node.kind in ("member", "call") and name.text in _RANDOM_NAMES:
            return True
    return False
