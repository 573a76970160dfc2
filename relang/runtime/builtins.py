"""Python functions and methods as functions of the language."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from types import MethodType, SimpleNamespace
from typing import Any, get_type_hints

from relang.compiler.scope import errors_at
from relang.errors import RelangError
from relang.runtime.arguments import matched
from relang.runtime.closures import Closure
from relang.runtime.coercion import alternatives, coerced
from relang.runtime.deferred import CallSite, Expression, Known
from relang.runtime.scope import Scope
from relang.runtime.sweeps import Sweep
from relang.syntax.tree import Node
from relang.values.lists import as_value
from relang.values.objects import Call, Deferred, Function, Value
from relang.values.term_text import number_text

_MOST_REMEMBERED = 100


class Unsolved(Exception):
    """Stops the evaluation of a definition where `relang check` would have to solve."""


@dataclass
class Signature:
    """Parameters go by their names in the language, and `python_names` leads back from those.

    `fitting` has the calls that are known to fit, each as its count of unnamed arguments and names.
    """

    wanted: dict[str, list[Any]] = field(default_factory=dict)
    python_names: dict[str, str] = field(default_factory=dict)
    leading: list[str] = field(default_factory=list)
    named_only: list[str] = field(default_factory=list)
    required: list[str] = field(default_factory=list)
    written: list[str] = field(default_factory=list)
    more_unnamed: str = ""
    more_named: str = ""
    call: str = ""
    before_more: list[str] = field(default_factory=list)
    fitting: set[tuple[int | str, ...]] = field(default_factory=set)

    @property
    def defers(self) -> bool:
        return any(is_deferred(wanted) for wanted in self.wanted.values())

    @property
    def opens_scope(self) -> bool:
        return any(Deferred in wanted for wanted in self.wanted.values())


def is_deferred(wanted: list[Any]) -> bool:
    return any(kind in wanted for kind in (Deferred, Expression, Sweep))


@cache
def _signature(function: Callable[..., Any], is_method: bool) -> Signature:
    parameters = list(inspect.signature(function).parameters.values())[is_method:]
    annotations = {p.name: p.annotation for p in parameters if p.annotation is not p.empty}
    hints = get_type_hints(
        SimpleNamespace(__annotations__=annotations), inspect.unwrap(function).__globals__
    )
    signature = Signature()
    for parameter in parameters:
        name = parameter.name.removesuffix("_")
        wanted = alternatives(hints.get(parameter.name, Any))
        signature.python_names[name] = parameter.name
        if parameter.kind <= parameter.POSITIONAL_OR_KEYWORD:
            signature.before_more.append(name)
        if wanted in ([Call], [CallSite]):
            signature.call = name
            continue
        signature.wanted[name] = wanted
        signature.written.append(_written(name, parameter))
        if parameter.kind is parameter.VAR_POSITIONAL:
            signature.more_unnamed = name
        elif parameter.kind is parameter.VAR_KEYWORD:
            signature.more_named = name
        else:
            is_named_only = parameter.kind is parameter.KEYWORD_ONLY
            (signature.named_only if is_named_only else signature.leading).append(name)
            if parameter.default is parameter.empty:
                signature.required.append(name)
    return signature


def _written(name: str, parameter: inspect.Parameter) -> str:
    default = parameter.default
    if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
        return f"{name}…"
    if isinstance(default, str):
        return f'{name} = "{default}"'
    if isinstance(default, float | int):
        return f"{name} = {number_text(default)}"
    is_plain = default is parameter.empty and parameter.kind is not parameter.KEYWORD_ONLY
    return name if is_plain else f"{name} = …"


class Builtin(Function):
    """`site` is where it was named, which stands in for the call when Python code calls it."""

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        solves: bool = False,
        site: tuple[Node, Scope] | None = None,
    ) -> None:
        self.name, self.function, self.site = name, function, site
        plain = function.__func__ if isinstance(function, MethodType) else function
        self.signature = _signature(plain, plain is not function)
        self.solves = solves or getattr(plain, "solves", False)

    @property
    def doc(self) -> str:  # type: ignore[override]
        return inspect.getdoc(self.function) or ""

    @property
    def usage(self) -> str:
        return f"{self.name}({', '.join(self.signature.written)})"

    def __call__(self, /, *positional: Value, **named: Value) -> Value:
        assert self.site is not None
        node, scope = self.site
        known = [Known(node, scope, as_value(value)) for value in positional]
        known_named = {name: Known(node, scope, as_value(value)) for name, value in named.items()}
        # The frame gives each such call an identity of its own.
        return self.called(known, known_named, CallSite(node, scope.having({"@call": object()})))

    def called(
        self, positional: Sequence[Expression], named: Mapping[str, Expression], call: CallSite
    ) -> Value:
        signature = self.signature
        if self.solves and not call.scope.program.is_solving:
            raise Unsolved
        if (len(positional), *named) not in signature.fitting:
            self._check_fit(positional, named)
        names, values = signature.python_names, {}
        for name, argument in zip(signature.leading, positional, strict=False):
            values[names[name]] = self._argument(name, argument, call)
        for name, argument in named.items():
            values[names.get(name, name)] = self._argument(name, argument, call)
        if signature.call:
            values[names[signature.call]] = call
        unnamed = []
        if len(positional) > len(signature.leading):
            unnamed = [values.pop(names[name]) for name in signature.before_more]
            for argument in positional[len(signature.leading) :]:
                unnamed.append(self._argument(signature.more_unnamed, argument, call))
        return as_value(self.function(*unnamed, **values))

    def _check_fit(self, positional: Sequence[Expression], named: Mapping[str, Expression]) -> None:
        signature = self.signature
        given = positional[: len(signature.leading)] if signature.more_unnamed else positional
        named_only = [*signature.named_only, *(named if signature.more_named else ())]
        matched(self, signature.leading, signature.required, given, named, named_only)
        if len(signature.fitting) < _MOST_REMEMBERED:
            signature.fitting.add((len(positional), *named))

    def _argument(self, name: str, argument: Expression, call: CallSite) -> Any:
        signature = self.signature
        wanted = signature.wanted.get(name) or signature.wanted[signature.more_named]
        if Sweep in wanted and (sweep := Sweep.written_in(argument)):
            return sweep
        if Deferred in wanted or Expression in wanted:
            return argument
        if wanted == [Sweep]:
            raise RelangError("calls.needs_sweep", argument.span, name=self.name)
        value = argument.value()
        if isinstance(value, Closure):
            value = value.lent(call.scope.turn(argument.node.ordinal, {}))
        if wanted == [Any]:
            return value
        with errors_at(argument.node):
            return coerced(value, wanted, self.name, name)
