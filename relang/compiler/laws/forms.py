"""The clauses of a `law` block, traced into terms for some values of its parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, cast

from relang.compiler.laws.arguments import number_of
from relang.compiler.laws.demands import collecting_demands
from relang.compiler.laws.family import Parameters
from relang.compiler.laws.signature import ends_of
from relang.compiler.laws.trust import is_trusted
from relang.compiler.laws.value import LawValue
from relang.compiler.scope import Locals, Scope, errors_at
from relang.errors import LimitExceeded, RelangError, nearest
from relang.laws.defined.definition import WRITTEN_FORMS, Definition, Written
from relang.laws.defined.law import DefinedLaw
from relang.laws.defined.validation import check_agreement, validate
from relang.laws.formula_law import X, known_cuts, known_lumps, settled, within
from relang.laws.law import Form, Law
from relang.syntax.tree import Node
from relang.values.objects import Value
from relang.values.terms import NeedsValue, Term, as_term, input_term, substitute
from relang.values.units import HOUR, PLAIN, UNITS, Unit, magnitude_in, split_unit, with_unit

_POWER_OF_UNIT = {"pdf": -1, "hazard": -1, "quantile": 1}
_USUAL_UNITS = PLAIN, HOUR, UNITS["km"], UNITS["cycles"]


class _Base(LawValue):
    """A law given to a block. The slope of its tails is its density, whatever their formulas."""

    def _formula(self, form: Form, x: Term) -> Term:
        if form == "log_pdf":
            return self.law.formula(form, x)
        tail = Law.formula(self.law, form, x)
        return tail if known_lumps(self.law) else within(self.law.support, form, x, tail)


def _as_base(value: Value) -> Value:
    if type(value) is not LawValue or value.law.is_discrete or not known_cuts(value.law):
        return value
    return _Base(value.law, value.unit).named(value.name, value.arguments)


def _kinks(arguments: Mapping[str, Value]) -> tuple[float, ...]:
    bases = [value.law for value in arguments.values() if isinstance(value, _Base)]
    return tuple(x for law in bases for x in (*law.support, *law.breakpoints(), *dict(law.atoms())))


class Forms:
    def __init__(self, block: Node, scope: Scope, parameters: Parameters) -> None:
        self._name, self._scope, self._parameters = block.children[0].text, scope, parameters
        self._lets, self._support = block.all("let"), block.first("support")
        self._forms, self._is_stdlib = _forms_of(block), block.source.is_stdlib
        names = [parameter.name for parameter in parameters]
        for name in (let.children[0] for let in self._lets):
            if name.text in names:
                raise RelangError("names.repeated", name.span, name=name.text)
            names.append(name.text)
        for extra in block.all("support")[1:]:
            raise RelangError("names.repeated", extra.span, name="support")

    def law_of(self, arguments: Mapping[str, Value]) -> LawValue:
        """The unit of the variable is the one in which the formulas make sense."""
        arguments = {name: _as_base(value) for name, value in arguments.items()}
        numbers = {
            name: magnitude
            for name, value in arguments.items()
            if isinstance(magnitude := split_unit(value)[0], Term)
            or (isinstance(magnitude, float) and math.isfinite(magnitude))
        }
        whole = {parameter.name for parameter in self._parameters if parameter.is_whole}
        terms = {name: value for name, value in numbers.items() if isinstance(value, Term)}
        lifted = {name: value for name, value in numbers.items() if name not in whole}
        faults: list[RelangError] = []
        for unit in _likely_units(arguments):
            try:
                law = self._either(arguments, lifted, terms, unit)
            except RelangError as error:
                if not error.code.startswith("units."):
                    raise
                faults.append(error)
                continue
            if not (law.is_symbolic or is_trusted()):
                self._validate(law, arguments)
            return LawValue(law, unit)
        raise faults[0]

    def _either(
        self,
        arguments: Mapping[str, Value],
        lifted: dict[str, Any],
        terms: dict[str, Any],
        unit: Unit,
    ) -> DefinedLaw:
        """Numbers stay out of the terms if they can: then no rounding is folded into them."""
        try:
            return self._traced(arguments, lifted, unit)
        except LimitExceeded:
            raise
        except (NeedsValue, RelangError):
            if len(lifted) == len(terms):
                raise
        return self._traced(arguments, terms, unit)

    def _traced(
        self, arguments: Mapping[str, Value], lifted: dict[str, Any], unit: Unit
    ) -> DefinedLaw:
        inputs = {name: input_term(f"@{self._name}.{name}") for name in lifted}
        values = {inputs[name].data: value for name, value in lifted.items()}
        held = {n: with_unit(term, split_unit(arguments[n])[1]) for n, term in inputs.items()}
        scope = Locals(self._lets, self._scope.having({**arguments, **held})).scope
        with collecting_demands() as demands:
            support = [settled(substitute(end, values)) for end in self._ends(scope, unit)]
            try:
                written = tuple((name, self._term(name, scope, unit)) for name in self._forms)
            except NeedsValue:
                if lifted:
                    raise
                raise RelangError("laws.not_a_formula", family=self._name) from None
        for term, parameter in demands:
            if f"@{self._name}" not in term.inputs:
                parameter.check(settled(substitute(term, values)), self._name)
        positive = {inputs[p.name] for p in self._parameters if p.name in inputs and p.low >= 0}
        if not any(isinstance(end, Term) for end in support) and not support[0] < support[1]:
            raise RelangError(
                "laws.empty_range", what="the support", low=support[0], high=support[1]
            )
        if not isinstance(support[0], Term) and support[0] >= 0:
            positive.add(X)
        definition = Definition(written, frozenset(positive))
        return DefinedLaw(
            definition, values, (support[0], support[1]), _kinks(arguments)
        ).narrowed()

    def _ends(self, scope: Scope, unit: Unit) -> list[Term]:
        if self._support is None:
            return [as_term(0.0), as_term(math.inf)]
        ends = ends_of(self._support.children[0])
        return [_number_in(scope, end, unit, "an end of the support") for end in ends]

    def _term(self, name: Written, scope: Scope, unit: Unit) -> Term:
        _, parameters, body = self._forms[name].children
        variable = input_term(f"@{self._name}")
        x = variable if name == "quantile" else with_unit(variable, unit)
        inner = scope.having({parameters.children[0].children[0].text: x})
        term = _number_in(inner, body, unit ** _POWER_OF_UNIT.get(name, 0), f"`{name}`")
        return substitute(term, {variable.data: X})

    def _validate(self, law: DefinedLaw, arguments: Mapping[str, Value]) -> None:
        """A law of the stdlib is sound, unless another law that it is given is not fit for it."""
        try:
            if not self._is_stdlib or any(isinstance(v, LawValue) for v in arguments.values()):
                validate(law)
            if not self._is_stdlib:
                check_agreement(law)
        except RelangError as error:
            form = self._forms.get(error.diagnostics[0].facts.get("form", ""))
            error.locate((form or next(iter(self._forms.values()))).children[2].span)
            raise


def _forms_of(block: Node) -> dict[Written, Node]:
    forms: dict[Written, Node] = {}
    for node in block.all("law_form"):
        name, parameters, _ = node.children
        if name.text not in WRITTEN_FORMS:
            near = "survival" if name.text == "reliability" else nearest(name.text, WRITTEN_FORMS)
            raise RelangError("laws.unknown_form", name.span, name=name.text, near=near)
        if name.text in forms:
            raise RelangError("names.repeated", name.span, name=name.text)
        if len(parameters.children) != 1 or parameters.children[0].children[1]:
            raise RelangError("laws.form_variable", parameters.span, name=name.text)
        forms[cast(Written, name.text)] = node
    if not forms.keys() - {"quantile"}:
        raise RelangError("laws.no_form", block.children[0].span, family=block.children[0].text)
    return forms


def _number_in(scope: Scope, node: Node, unit: Unit, what: str) -> Term:
    with errors_at(node):
        return as_term(number_of(magnitude_in(scope.evaluate(node), unit, what), what))


def _likely_units(arguments: Mapping[str, Value]) -> list[Unit]:
    """Those of the arguments, as scales, rates or powers of them, and then the usual ones."""
    given = [v.unit if isinstance(v, LawValue) else split_unit(v)[1] for v in arguments.values()]
    simple = [Unit(((name, 1),)) for unit in given for name, _ in unit.powers]
    own = [unit for unit in given if unit.powers and unit.powers[0][1] == 1]
    candidates = [*own, *simple, *_USUAL_UNITS]
    first = {unit.dimension: unit for unit in reversed(candidates)}
    return [first[key] for key in dict.fromkeys(unit.dimension for unit in candidates)]
