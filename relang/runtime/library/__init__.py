"""The names that every model has: built-in functions, then the laws of the stdlib."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache
from importlib import import_module
from types import FunctionType

from relang.runtime.builtins import Builtin
from relang.runtime.library.index import BUILTINS
from relang.runtime.loading import PRELUDE, stdlib_module, stdlib_names
from relang.values.objects import Value

_MODULE_OF = {name: module for module, names in BUILTINS.items() for name in names.split()}


@cache
def builtin(name: str) -> Value:
    module = import_module(f"relang.runtime.library.{_MODULE_OF[name]}")
    found = getattr(module, f"{name}_" if hasattr(module, f"{name}_") else name)
    if not isinstance(found, FunctionType):
        return found
    function = Builtin(name, found)
    function.solves = function.solves or function.signature.defers
    return function


class Library:
    def __init__(self, host: Mapping[str, Value]) -> None:
        self.host = host

    def find(self, name: str) -> Value | None:
        """A value, or a `Definition` of the prelude."""
        if name in self.host:
            return self.host[name]
        if name in _MODULE_OF:
            return builtin(name)
        return None if name.startswith("_") else stdlib_module(PRELUDE).value(name)

    def has(self, name: str) -> bool:
        return name in _MODULE_OF or self.find(name) is not None

    def names(self) -> Iterable[str]:
        prelude = [name for name in stdlib_module(PRELUDE).visible_names() if name[0] != "_"]
        return [*self.host, *_MODULE_OF, *prelude]

    def opens_scope(self, name: str) -> bool:
        found = self.find(name)
        return isinstance(found, Builtin) and found.signature.opens_scope

    def module_defining(self, name: str) -> str:
        modules = ((other, stdlib_module(other)) for other in stdlib_names() if name[0] != "_")
        return next((other for other, m in modules if name in m.values or name in m.functions), "")
