"""Where an expression is evaluated: its local names, parameter values and random stream."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from relang.semantics.modules import Definition, Module
from relang.syntax.tree import Node
from relang.values.objects import Deferred, Value
from relang.values.units import Quantity

if TYPE_CHECKING:
    from relang.runtime.program import Program

Chain = tuple[Any, "Chain"] | None
"""A linked list, newest first, which grows without being copied."""


def links(chain: Chain) -> Iterator[Any]:
    while chain:
        item, chain = chain
        yield item


class Scope(NamedTuple):
    """`stream` is the seed and number of each replication under way, and `path` the calls and
    loop turns that led here from the start of the definition. Together they pick random numbers.
    """

    program: Program
    module: Module
    overrides: Mapping[Definition, Value]
    stream: tuple[int, ...] = ()
    path: Chain = None
    frames: Chain = None

    def evaluate(self, node: Node) -> Value:
        return self.program.evaluate(node, self)

    def having(self, names: Mapping[str, Value]) -> Scope:
        program, module, overrides, stream, path, frames = self
        return Scope(program, module, overrides, stream, path, (names, frames))

    def deferred(self, node: Node) -> Deferred:
        return self.program.deferred(node, self)

    def turn(self, number: int, names: Mapping[str, Value]) -> Scope:
        """The scope of one turn of a loop, which draws its own random numbers."""
        program, module, overrides, stream, path, frames = self
        return Scope(program, module, overrides, stream, (number, path), (names, frames))

    def overriding(self, values: Mapping[Definition, Value]) -> Scope:
        checked = {p: self.program.checked_parameter(p, value) for p, value in values.items()}
        return self._replace(overrides={**self.overrides, **checked})

    def local(self, name: str) -> Value | None:
        frames = self.frames
        while frames:
            names, frames = frames
            if name in names:
                return names[name]
        return None

    def parameter(self, name: str) -> Definition | None:
        """The `param` that the name means here, if it means one."""
        if any(name in names for names in links(self.frames)):
            return None
        definition = self.module.value(name)
        return definition if definition and definition.kind == "param" else None


class _Identity:
    """A key that keeps its value alive, so that no other value can take its address."""

    def __init__(self, value: Value) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.value is self.value


def cache_key(value: Value) -> Hashable:
    if isinstance(value, float | bool | str):
        return type(value).__name__, value
    if isinstance(value, Quantity):
        return cache_key(value.magnitude), value.unit
    if isinstance(value, np.ndarray) and value.size <= 1000:
        return value.shape, value.dtype, value.tobytes()
    return _Identity(value)
