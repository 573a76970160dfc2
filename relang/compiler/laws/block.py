"""`law` blocks: a family from a formula for one of its forms, or from other laws."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product

from relang.compiler.laws.demands import collecting_demands
from relang.compiler.laws.family import Family, Parameters
from relang.compiler.laws.forms import Forms
from relang.compiler.laws.signature import Signature
from relang.compiler.laws.value import LawValue
from relang.compiler.scope import Scope
from relang.errors import LimitExceeded, RelangError
from relang.syntax.tree import Node, doc_comment
from relang.values.lists import described
from relang.values.objects import Value
from relang.values.terms import NeedsValue, input_term
from relang.values.units import PLAIN, Unit, with_unit

_MOST_TO_SEARCH = 6


def compile_law(block: Node, scope: Scope) -> Value:
    """A block with no parameters is a law, and one with them is a family."""
    family = (_Alias if block.kind == "law_alias" else _Written)(block, scope)
    return family if block.children[1] else family()


class _Declared(Family):
    def __init__(self, block: Node, scope: Scope) -> None:
        self.name, self.doc = block.children[0].text, doc_comment(block)
        self.block, self.scope = block, scope
        self.signature = Signature(self.name, block.children[1], scope)
        self.parametrisations = (self.signature.parameters,)
        self._with_powers: dict[Unit, Parameters] = {}

    @abstractmethod
    def law_of(self, arguments: Mapping[str, Value]) -> LawValue: ...

    def build(self, parameters: Parameters, arguments: Mapping[str, Value]) -> LawValue:
        self.signature.check(arguments)
        try:
            return self.law_of(arguments)
        except RecursionError:
            raise LimitExceeded("laws.endless", family=self.name) from None

    def parameters(self, given: Collection[str] = (), unit: Unit = PLAIN) -> Parameters:
        plain = super().parameters(given)
        if not unit.powers:
            return plain
        if unit not in self._with_powers:
            fitting = (each for each in _unit_patterns(plain) if self._gives(each, unit))
            self._with_powers[unit] = next(fitting, plain)
        return self._with_powers[unit]

    def _gives(self, parameters: Parameters, unit: Unit) -> bool:
        """Whether these units on the parameters give a law in `unit`."""
        arguments = {
            p.name: with_unit(input_term(p.name), unit**p.power) if p.default is None else p.default
            for p in parameters
        }
        with suppress(NeedsValue), collecting_demands():
            try:
                return self.build(parameters, arguments).unit.dimension == unit.dimension
            except LimitExceeded:
                raise
            except RelangError:
                pass
        return False


def _unit_patterns(parameters: Parameters) -> Iterator[Parameters]:
    """Each parameter as a plain number, a scale or a rate, with the simplest patterns first."""
    if len(parameters) > _MOST_TO_SEARCH:
        return
    options = [
        (0.0,) if p.is_whole or p.default is not None else (0.0, 1.0, -1.0) for p in parameters
    ]
    for powers in sorted(product(*options), key=lambda powers: -powers.count(0.0))[1:]:
        yield tuple(replace(p, power=power) for p, power in zip(parameters, powers, strict=True))


class _Alias(_Declared):
    def law_of(self, arguments: Mapping[str, Value]) -> LawValue:
        body = self.block.children[2]
        law = self.scope.having(dict(arguments)).evaluate(body)
        if not isinstance(law, LawValue):
            raise RelangError("laws.not_a_law", body.span, found=described(law))
        return law


class _Written(_Declared):
    def __init__(self, block: Node, scope: Scope) -> None:
        super().__init__(block, scope)
        self._forms = Forms(block, scope, self.signature.parameters)

    def law_of(self, arguments: Mapping[str, Value]) -> LawValue:
        return self._forms.law_of(arguments)
