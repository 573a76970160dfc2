"""The names inside a block, each evaluated when it is first read."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

from relang.compiler.depth import with_room
from relang.errors import RelangError
from relang.values.objects import Value


class LazyNames(Mapping[str, Value]):
    """`makers` may be filled in later. `known` has the names that have been read."""

    def __init__(self) -> None:
        self.makers: dict[str, Callable[[], Value]] = {}
        self.known: dict[str, Value] = {}
        self._under_way: dict[str, None] = {}

    def __getitem__(self, name: str) -> Value:
        if name not in self.known:
            if name in self._under_way:
                names = list(self._under_way)
                path = " -> ".join([*names[names.index(name) :], name])
                raise RelangError("names.cycle", name=name, path=path)
            self._under_way[name] = None
            try:
                self.known[name] = with_room(self.makers[name])
            finally:
                del self._under_way[name]
        return self.known[name]

    def __contains__(self, name: object) -> bool:
        return name in self.makers

    def __iter__(self) -> Iterator[str]:
        return iter(self.makers)

    def __len__(self) -> int:
        return len(self.makers)
