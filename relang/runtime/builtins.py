"""Python functions and methods as functions of the language."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from types import SimpleNamespace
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


class Unsolved(Exception):
    """Stops the evaluation of a definition where `relang check` would have to solve."""


@dataclass
class Signature:
    """Parameters go by their names in the language, and `python_names` leads back from those."""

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
        is_method = inspect.ismethod(function)
        self.signature = _signature(getattr(function, "__func__", function), is_method)
        self.solves = solves or getattr(function, "solves", False)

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
        leading, named_only = signature.leading, signature.named_only
        extra = positional[len(leading) :] if signature.more_unnamed else ()
        if signature.more_named:
            named_only = [*named_only, *named]
        given = positional[: len(positional) - len(extra)]
        arguments = matched(self, leading, signature.required, given, named, named_only)
        values = {name: self._argument(name, each, call) for name, each in arguments.items()}
        if signature.call:
            values[signature.call] = call
        unnamed = []
        if extra:
            unnamed = [values.pop(name) for name in signature.before_more]
            unnamed += [self._argument(signature.more_unnamed, each, call) for each in extra]
        names = signature.python_names
        return as_value(self.function(*unnamed, **{names.get(n, n): v for n, v in values.items()}))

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
