"""What the evaluator needs to know of values that are more than numbers.

A value of the language is one of: `float`, `bool`, `str`; an `Array` of floats or booleans (a
list or a matrix); a `tuple` (any other list); a `Range`; a `Quantity` around a number, array or
term; a `Term` or `Choice`; a `Function`; an `Object`.

Members and built-in functions are plain Python functions, whose annotations say how arguments
are checked: `float` (a plain number), `int`, `bool`, `str`, `Array` (plain numbers), `tuple` (the
items of any list), `Function`, any class of value, a union of these, or `Value` for no check.
A `Deferred` argument arrives unevaluated, and a `Call` parameter is filled in by the evaluator.
A trailing underscore is dropped from a name, as in `from_`. The docstring is the user's help.
They may return ints, NumPy scalars, lists and dicts, which become values.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias, TypeVar

from relang.errors import Span

if TYPE_CHECKING:
    from numpy.random import Generator

Value: TypeAlias = Any
Method = TypeVar("Method", bound=Callable[..., Any])


def member(method: Method) -> Method:
    """Make a method of an `Object` reachable from the language. Nothing else is."""
    method.__dict__["is_member"] = True
    return method


def solving(function: Method) -> Method:
    """Mark a built-in that `relang check` leaves out. One with a `Deferred` argument always is."""
    function.__dict__["solves"] = True
    return function


class Object:
    """A value with members: a record, table, law, system, fit and so on."""

    described: ClassVar[str] = "a value"
    solves: ClassVar[bool] = True
    """Whether asking for a member is solving, which `relang check` leaves out."""

    def field(self, name: str) -> Value | None:
        """A member whose name depends on the value, such as a column. It hides a method."""
        return None

    def field_names(self) -> Iterable[str]:
        return ()

    def operate(self, op: str, operands: tuple[Value, ...]) -> Value | None:
        """An operator or element-wise function, or `[]`, with this value among its operands."""
        return None

    def summary(self) -> Value:
        """What `show` prints: text, a number, a `Record` or a `Table`."""
        return self.described

    def native(self) -> Any:
        """What Python callers get in place of the summary, if a library has a type for it."""
        return None

    def audit(self) -> None:
        """Raise the errors and warnings that can be found without solving."""


class Record(Object):
    described = "a record"
    solves = False

    def __init__(self, fields: Mapping[str, Value]) -> None:
        self.fields = dict(fields)

    def field(self, name: str) -> Value | None:
        return self.fields.get(name)

    def field_names(self) -> Iterable[str]:
        return self.fields

    def summary(self) -> Value:
        return self


class Function:  # not an `ABC`, for which `isinstance` is five times as slow
    """Anything that can be called: a `fn`, a lambda, a law's family, a system with arguments."""

    name: str
    doc: str = ""

    @property
    def usage(self) -> str:
        """How it is called, as help and messages show it."""
        return f"{self.name}(…)"

    @abstractmethod
    def __call__(self, /, *positional: Value, **named: Value) -> Value: ...


class Deferred(ABC):
    """An argument that has not been evaluated, with the scope in which it was written."""

    @property
    @abstractmethod
    def span(self) -> Span: ...

    @abstractmethod
    def value(self, names: Mapping[str, Value] | None = None) -> Value:
        """Its value with `names` in scope too: a table's columns, or a system's variables."""

    @abstractmethod
    def traced(self, names: Mapping[str, Value], sample: Mapping[str, float]) -> Value:
        """Like `value`, where `names` hold terms, and never raising `NeedsValue`.

        What terms cannot express is evaluated once for each distinct row. `sample` is one valid
        value of each input, from which the kind and unit of such a result are learnt.
        """

    @abstractmethod
    def function(self) -> Value:
        """Its value, with a bare name looked up as a call would: `gamma` past `param gamma`."""


class Call(ABC):
    """The place from which a member or built-in function is called."""

    @property
    @abstractmethod
    def span(self) -> Span: ...

    @abstractmethod
    def random(self, seed: int | None = None) -> Generator:
        """This call's own stream. Without a seed, it is an error outside `replicate`.

        Only something named `sample` or `resample` may draw without a seed: that is how a
        definition is known to change from one replication to the next.
        """

    @abstractmethod
    def identity(self) -> Hashable:
        """Equal for two calls only if they have the same arguments and the same stream."""

    @abstractmethod
    def path(self, name: str) -> Path:
        """The existing file that the model means by `name`, if the host lets it be read."""
