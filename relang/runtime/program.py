"""A loaded model: its definitions, evaluated on demand and cached by the parameters they read."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property
from typing import Protocol

from relang.compiler.depth import with_room
from relang.errors import Diagnostic, LimitExceeded, RelangError, Source, nearest
from relang.formats.files import FileAccess
from relang.runtime import expressions
from relang.runtime.blocks import declared_value
from relang.runtime.builtins import Unsolved
from relang.runtime.deferred import CallSite, Expression
from relang.runtime.library import Library
from relang.runtime.parameters import checked_setting
from relang.runtime.scope import Scope, cache_key
from relang.semantics.checks import Checker
from relang.semantics.dependencies import Dependencies
from relang.semantics.modules import VALUE_KINDS, Definition, Module
from relang.semantics.references import references
from relang.syntax.parser import parse_expression
from relang.values.measured import Ledger, record, recording
from relang.values.objects import Value
from relang.work import checkpoint, current_work

# How many values of one definition are kept, besides that at the model's own parameter values.
# Each may hold a solved state space.
_CACHED_VARIANTS = 8


class Watcher(Protocol):
    """Sees, and may replace, what each call returns, for as long as a study needs."""

    def key_for(self, definition: Definition) -> Hashable:
        """What else the definition's value depends on at present, or None."""

    def called(self, call: CallSite, compute: Callable[[], Value]) -> Value: ...


class Program:
    """Not safe to share between threads: a `Model` holds a lock round it.

    `settings` replace the defaults of parameters, and `host` gives names that the model need not
    define. In a program made only to be checked, `is_solving` is false, and whatever would solve
    raises `Unsolved`.
    """

    evaluate = staticmethod(expressions.evaluate)
    deferred = staticmethod(Expression)

    def __init__(
        self,
        module: Module,
        files: FileAccess,
        settings: Mapping[str, Value] | None = None,
        host: Mapping[str, Value] | None = None,
    ) -> None:
        self.module, self.files = module, files
        self.library = Library({} if host is None else host)
        self.dependencies = Dependencies(module)
        self.is_solving = True
        self.calls = 0
        self.watcher: Watcher | None = None
        self._cache: dict[Definition, dict[Hashable, tuple[Value, Ledger]]] = {}
        self._active: dict[tuple[Definition, Hashable], None] = {}
        self._settings: dict[Definition, Value] = {}
        for name, value in (settings or {}).items():
            self.set(name, value)

    def __getstate__(self) -> dict[str, object]:
        """What has been computed stays behind."""
        return vars(self) | {"_cache": {}, "_active": {}, "calls": 0}

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:
        """The errors and warnings that need no evaluation. Read this before evaluating."""
        checker = Checker(self.dependencies, self.library)
        own, *used = [
            m for m in self.module.with_all_used() if m is self.module or not m.source.is_stdlib
        ]
        found = [d for module in used for d in checker.check_module(module)]
        return [d for d in found if d.severity == "error"] + checker.check_module(own)

    def set(self, name: str, value: Value) -> None:
        """Whatever has been computed from the parameter must then be forgotten."""
        parameter = self.parameter(name)
        self._settings[parameter] = self.checked_parameter(parameter, value)

    def revise(self) -> None:
        """Check the module again, after a change to it. What has failed will be tried again."""
        self.dependencies = Dependencies(self.module)
        vars(self).pop("diagnostics", None)
        self.forget(
            definition
            for definition, variants in list(self._cache.items())
            if any(isinstance(value, RelangError) for value, _ in variants.values())
        )

    def forget(self, definitions: Iterable[Definition]) -> None:
        for definition in definitions:
            self._cache.pop(definition, None)

    def is_evaluated(self, definition: Definition) -> bool:
        return () in self._cache.get(definition, ())

    def parameter(self, name: str) -> Definition:
        definition = self.module.value(name)
        if definition and definition.kind == "param":
            return definition
        if definition and definition.kind in VALUE_KINDS:
            raise RelangError("names.fixed", definition.span, name=name, kind=definition.kind)
        known = [d.name for d in self.module.definitions if d.kind == "param"]
        raise RelangError("names.parameter", name=name, near=nearest(name, known))

    def checked_parameter(self, parameter: Definition, value: Value) -> Value:
        return checked_setting(parameter, value, self.constant_default(parameter))

    def constant_default(self, parameter: Definition) -> Value | None:
        """The default, if it names nothing: it shows what kind of value the parameter takes."""
        body = parameter.body
        body = body.children[0] if body and body.kind == "uncertain" else body
        if body is None or references(body):
            return None
        return Scope(self, parameter.module, {}).evaluate(body)

    def is_given(self, parameter: Definition, scope: Scope) -> bool:
        """Whether a setting or an override has replaced its default."""
        return parameter in self._settings or parameter in scope.overrides

    def under_way(self) -> list[Definition]:
        """The definitions being evaluated, the innermost last."""
        return [definition for definition, _ in self._active]

    def expression(self, source: Source) -> Definition:
        """An expression from outside the model, checked as if a `show` of it stood there."""
        node = parse_expression(source)
        definition = Definition(node.written, "show", node, node.span, self.module, node)
        found = Checker(self.dependencies, self.library).check(definition)
        current_work().warnings.extend(d for d in found if d.severity == "warning")
        return definition

    def evaluated(self) -> list[Value]:
        """The values computed so far at the model's own parameter values."""
        return [variants[()][0] for variants in self._cache.values() if () in variants]

    def scope_of(
        self,
        definition: Definition,
        overrides: Mapping[Definition, Value] | None = None,
        stream: tuple[int, ...] = (),
    ) -> Scope:
        """Where a definition is evaluated, by default at the model's own parameter values."""
        if definition.errors:
            raise RelangError.of(definition.errors)
        label = definition.name or definition.statement.written
        site = zlib.crc32("".join(label.split()).encode("utf-8", "replace"))
        return Scope(self, definition.module, overrides or {}, stream, (site, None))

    def value_of(self, definition: Definition, reader: Scope | None = None) -> Value:
        overrides, stream = (reader.overrides, reader.stream) if reader else ({}, ())
        if definition in overrides:
            return overrides[definition]
        if definition in self._settings:
            return self._settings[definition]
        key: Hashable = ()
        if overrides or stream:
            dependents = self.dependencies.dependents
            overrides = {p: value for p, value in overrides.items() if definition in dependents(p)}
            stream = stream if stream and self.dependencies.is_random(definition) else ()
            if overrides or stream:
                key = frozenset((p, cache_key(value)) for p, value in overrides.items()), stream
        if self.watcher and (turn := self.watcher.key_for(definition)):
            key = key, turn
        variants = self._cache.setdefault(definition, {})
        entry = variants.pop(key, None)
        if entry is None:
            scope = self.scope_of(definition, overrides, stream)
            entry = with_room(self._computed, definition, key, scope)
        variants[key] = entry
        if len(variants) > _CACHED_VARIANTS + 1:
            del variants[next(old for old in variants if old != ())]
        value, ledger = entry
        if isinstance(value, Unsolved):
            raise Unsolved
        if isinstance(value, RelangError):
            raise type(value).of(value.diagnostics)
        if ledger:
            record(ledger)
        return value

    def _computed(
        self, definition: Definition, key: Hashable, scope: Scope
    ) -> tuple[Value, Ledger]:
        checkpoint()
        if (definition, key) in self._active:
            loop = list(self._active)[list(self._active).index((definition, key)) :]
            path = " -> ".join([*(active.name for active, _ in loop), definition.name])
            raise RelangError("names.cycle", name=definition.name, path=path)
        # Only a definition that reads itself under ever new parameter values gets this far.
        if key and len(self._active) > len(self._cache) + current_work().limits.recursion:
            limit = current_work().limits.recursion
            raise LimitExceeded("limits.recursion", name=definition.name, limit=limit)
        self._active[definition, key] = None
        try:
            with recording() as ledger:
                return self._fresh_value(definition, scope), ledger
        except RelangError as error:
            error.locate(definition.span)
            if isinstance(error, LimitExceeded):
                raise
            return error.with_traceback(None), {}
        except Unsolved:
            return Unsolved(), {}
        finally:
            del self._active[definition, key]

    def _fresh_value(self, definition: Definition, scope: Scope) -> Value:
        if definition.body is None:
            raise RelangError("names.parameter_unset", name=definition.name)
        if definition.kind not in VALUE_KINDS:
            return declared_value(definition.body, scope)
        value = scope.evaluate(definition.body)
        return checked_setting(definition, value, None) if definition.kind == "param" else value
