"""The definitions of a model, and how references find them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from relang.errors import RelangError, nearest
from relang.formats.open_psa.elements import Element
from relang.work import warn

EVENT_KINDS = ("gate", "basic-event", "house-event")
_DATA = {"define-basic-event", "define-house-event", "define-parameter"}
_IN_TREES = {*_DATA, "define-gate", "define-component", "define-CCF-group"}
_CONTENTS = {
    "opsa-mef": {"define-fault-tree", "model-data", "define-CCF-group"},
    "model-data": _DATA,
    "define-fault-tree": _IN_TREES,
    "define-component": _IN_TREES,
}
_ATTRIBUTES = {
    **dict.fromkeys(_IN_TREES, ("name", "role")),
    **dict.fromkeys(("opsa-mef", "define-fault-tree", *EVENT_KINDS), ("name",)),
    **dict.fromkeys(("constant", "bool", "int", "float"), ("value",)),
    "define-parameter": ("name", "role", "unit"),
    "define-CCF-group": ("name", "role", "model"),
    "event": ("name", "type"),
    "parameter": ("name", "unit"),
    "system-mission-time": ("unit",),
    "atleast": ("min",),
    "cardinality": ("min", "max"),
    "factor": ("level",),
}


@dataclass(frozen=True, eq=False)
class Definition:
    """`containers` are the fault tree and the components that it lies in."""

    kind: str
    element: Element
    containers: tuple[str, ...]
    is_public: bool

    @property
    def path(self) -> str:
        return ".".join((*self.containers, self.element.attribute("name")))

    @property
    def name(self) -> str:
        return self.element.attribute("name") if self.is_public else self.path


class Namespace:
    """Events share one of these, and parameters another."""

    def __init__(self) -> None:
        self.definitions: dict[str, Definition] = {}
        self._names_by_path: dict[str, str] = {}

    def add(self, definition: Definition) -> None:
        if definition.name in self.definitions:
            warn("exchange.redefined", definition.element.span, name=definition.name)
        self.definitions[definition.name] = definition
        self._names_by_path[definition.path] = definition.name

    def find(self, name: str, containers: tuple[str, ...]) -> Definition | None:
        """By a path from the innermost container outwards, or else by a public name."""
        for depth in range(len(containers), -1, -1):
            path = ".".join((*containers[:depth], name))
            if path in self._names_by_path:
                return self.definitions[self._names_by_path[path]]
        return self.definitions.get(name)

    def missing(self, reference: Element) -> RelangError:
        name = reference.attribute("name")
        near = nearest(name, self.definitions)
        return RelangError("exchange.undefined", reference.span, name=name, near=near)

    def of_kind(self, kind: str) -> list[Definition]:
        return [each for each in self.definitions.values() if each.kind == kind]


class Model:
    def __init__(self, roots: Iterable[Element]) -> None:
        self.events, self.parameters = Namespace(), Namespace()
        self.groups: list[tuple[Definition, list[Definition]]] = []
        for root in roots:
            if root.tag != "opsa-mef":
                raise RelangError("exchange.not_open_psa", root.span, tag=root.tag)
            self._gather(root, (), True)
            _check_attributes(root)

    def _gather(self, container: Element, path: tuple[str, ...], is_public: bool) -> None:
        for element in container.children:
            if element.tag not in _CONTENTS[container.tag]:
                raise element.unsupported()
            role = element.attributes.get("role", "public" if is_public else "private")
            if role not in ("public", "private"):
                raise element.wrong_value("role", "public or private")
            definition = Definition(element.tag[len("define-") :], element, path, role == "public")
            if element.tag == "model-data":
                self._gather(element, path, True)
            elif element.tag in _CONTENTS:
                self._gather(element, (*path, element.attribute("name")), definition.is_public)
            elif definition.kind == "CCF-group":
                self._add_group(definition)
            else:
                (self.parameters if definition.kind == "parameter" else self.events).add(definition)

    def _add_group(self, group: Definition) -> None:
        members = []
        for element in section(group.element, "members").arguments():
            if element.tag != "basic-event":
                raise element.unsupported()
            members.append(Definition("basic-event", element, group.containers, group.is_public))
        self.groups.append((group, members))


def section(element: Element, *tags: str) -> Element:
    """The one child that has any of these tags."""
    found = [child for child in element.children if child.tag in tags]
    if len(found) != 1:
        raise RelangError("exchange.needs_section", element.span, tag=element.tag, section=tags[0])
    return found[0]


def _check_attributes(root: Element) -> None:
    for element in root.walk():
        for name in element.attributes:
            # A name with a namespace, such as the place of the schema, says nothing of the model.
            if name not in _ATTRIBUTES.get(element.tag, ()) and not name.startswith("{"):
                construct = f"`<{element.tag}>` with the attribute `{name}`"
                raise RelangError("exchange.unsupported", element.span, construct=construct)


def in_order(
    definitions: Iterable[Definition], reads: Callable[[Definition], Iterable[Definition]]
) -> Iterator[Definition]:
    """Each after those that it reads."""
    try:
        yield from TopologicalSorter({each: reads(each) for each in definitions}).static_order()
    except CycleError as error:
        cycle = error.args[1][::-1]
        path = " -> ".join(each.name for each in cycle)
        raise RelangError("exchange.cycle", cycle[0].element.span, path=path) from None
