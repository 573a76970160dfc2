"""The stochastic layer: expressions as terms in the mission time, and basic events as parts."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial, reduce

from relang.engines.process import TIME, Calendar
from relang.engines.structure.parts import Curve, Fixed, Part, Unrepaired
from relang.engines.structure.solved_parts import ProofTested, Repairable
from relang.errors import RelangError
from relang.formats.open_psa.elements import Element
from relang.formats.open_psa.names import Definition, Namespace, in_order
from relang.laws.standard import Exponential, Weibull
from relang.laws.transformed import Affine
from relang.values.terms import ZERO, Term, apply, as_number, as_term, input_term, select, total
from relang.work import warn

MISSION_TIME = input_term(TIME)
FOLDS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "min": "min", "max": "max"}
PAIRS = {"pow": "^", "eq": "==", "df": "!=", "lt": "<", "gt": ">", "leq": "<=", "geq": ">="}
_SAME_NAME = "abs acos asin atan cos cosh exp log sin sinh tan tanh sqrt ceil floor"
FUNCTIONS = {"neg": "negate", **{name: name for name in _SAME_NAME.split()}}

_UNITS = ("bool", "int", "float", "hours", "hours-1", "demands")
_DECIMAL = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


def _failed_by(hazard: Term) -> Term:
    return -apply("expm1", -hazard)


def _repaired(start: Term, failure: Term, repair: Term, time: Term) -> Term:
    rate = failure + repair
    settled = select(rate > 0, failure / rate, ZERO)
    return settled * _failed_by(rate * time) + start * apply("exp", -rate * time)


def _weibull(scale: Term, shape: Term, shift: Term, time: Term) -> Term:
    return _failed_by((apply("max", time - shift, 0.0) / scale) ** shape)


def _tested(failure: Term, period: Term, first: Term, time: Term) -> Term:
    return _failed_by(failure * select(time < first, time, apply("mod", time - first, period)))


def _remainder(a: Term, b: Term) -> Term:
    return apply("sign", a) * apply("mod", apply("abs", a), apply("abs", b))


# By tag and number of arguments. A deviate stands for its mean.
_FORMULAS: dict[tuple[str, int], Callable[..., Term]] = {
    ("pi", 0): lambda: as_term(math.pi),
    ("system-mission-time", 0): lambda: MISSION_TIME,
    ("log10", 1): lambda x: apply("log", x) / math.log(10),
    ("not", 1): lambda x: x.equals(0.0),
    ("mod", 2): _remainder,
    ("ite", 3): lambda test, chosen, otherwise: select(~test.equals(0.0), chosen, otherwise),
    ("exponential", 2): lambda rate, time: _failed_by(rate * time),
    ("GLM", 4): _repaired,
    ("Weibull", 4): _weibull,
    ("periodic-test", 4): _tested,
    ("uniform-deviate", 2): lambda low, high: (low + high) / 2,
    ("normal-deviate", 2): lambda mean, _sd: mean,
    ("lognormal-deviate", 2): lambda mu, sigma: apply("exp", mu + sigma * sigma / 2),
    ("lognormal-deviate", 3): lambda mean, _error_factor, _level: mean,
    ("gamma-deviate", 2): lambda shape, scale: shape * scale,
    ("beta-deviate", 2): lambda a, b: a / (a + b),
    **{(tag, 1): partial(apply, op) for tag, op in FUNCTIONS.items()},
    **{(tag, 2): partial(apply, op) for tag, op in PAIRS.items()},
}
_OF_MANY: dict[str, Callable[[list[Term]], Term]] = {
    "mean": lambda terms: total(terms) / len(terms),
    "and": lambda terms: total(term.equals(0.0) for term in terms).equals(0.0),
    "or": lambda terms: total(term.equals(0.0) for term in terms) < len(terms),
    **{tag: partial(reduce, partial(apply, op)) for tag, op in FOLDS.items()},
}
_LIFE_MODELS = ("exponential", "GLM", "Weibull", "periodic-test")


class Expressions:
    def __init__(self, parameters: Namespace) -> None:
        self._parameters = parameters
        self._values: dict[Definition, Term] = {}
        self._has_warned = False
        for parameter in in_order(parameters.definitions.values(), self._read_by):
            _check_unit(parameter.element)
            self._values[parameter] = self.term(parameter.element.arguments(1)[0], parameter)

    def part(self, name: str, expression: Element, owner: Definition) -> Part:
        """A built-in at the mission time is a life with a process behind it, and stays one."""
        if expression.tag in _LIFE_MODELS:
            *given, time = (self.term(child, owner) for child in expression.arguments())
            if time is MISSION_TIME and all(term.is_constant for term in given):
                numbers = _checked_numbers(expression, [term.data for term in given])
                if (part := _life(expression.tag, numbers)) is not None:
                    return part
        return part_with(self.term(expression, owner), name, expression)

    def term(self, element: Element, owner: Definition) -> Term:
        tag = element.tag
        _check_unit(element)
        if tag.endswith("-deviate") or tag == "histogram":
            self._warn_of_means(element)
        if tag in ("bool", "int", "float", "parameter"):
            element.arguments(0)
            return (
                self._values[self._named(element, owner)]
                if tag == "parameter"
                else _number(element)
            )
        if tag in ("switch", "histogram"):
            return (self._switch if tag == "switch" else self._histogram)(element, owner)
        if tag in _OF_MANY:
            return as_number(_OF_MANY[tag]([self.term(x, owner) for x in element.arguments()]))
        counts = [count for known, count in _FORMULAS if known == tag]
        if not counts:
            raise element.unsupported()
        if tag == "periodic-test" and len(element.children) in (5, 11):
            construct = f"`<{tag}>` with {len(element.children)} arguments here"
            raise RelangError("exchange.unsupported", element.span, construct=construct)
        terms = [self.term(child, owner) for child in element.arguments(*counts)]
        if tag in _LIFE_MODELS:
            _checked_numbers(element, [term.data for term in terms if term.is_constant])
        return as_number(_FORMULAS[tag, len(terms)](*terms))

    def _pairs(self, elements: list[Element], tag: str, owner: Definition) -> list[list[Term]]:
        for element in elements:
            if element.tag != tag:
                raise element.unsupported()
        return [[self.term(child, owner) for child in pair.arguments(2)] for pair in elements]

    def _switch(self, element: Element, owner: Definition) -> Term:
        *cases, otherwise = element.arguments()
        value = self.term(otherwise, owner)
        for test, chosen in reversed(self._pairs(cases, "case", owner)):
            value = select(test.equals(0.0), value, chosen)
        return value

    def _histogram(self, element: Element, owner: Definition) -> Term:
        first, *bins = element.arguments()
        start = lower = self.term(first, owner)
        area = ZERO
        for upper, value in self._pairs(bins, "bin", owner):
            area, lower = area + (upper - lower) * value, upper
        return area / (lower - start)

    def _named(self, reference: Element, owner: Definition) -> Definition:
        found = self._parameters.find(reference.attribute("name"), owner.containers)
        if found is None:
            raise self._parameters.missing(reference)
        return found

    def _read_by(self, owner: Definition) -> list[Definition]:
        return [self._named(x, owner) for x in owner.element.walk() if x.tag == "parameter"]

    def _warn_of_means(self, deviate: Element) -> None:
        if not self._has_warned:
            warn("exchange.deviate", deviate.span)
        self._has_warned = True


def part_with(probability: Term, name: str, place: Element) -> Part:
    if not probability.is_constant:
        return Curve(name, probability)
    if not 0 <= probability.data <= 1:
        found = f"{probability.data:g}"
        raise RelangError("structures.probability", place.span, part=name, found=found)
    return Fixed(probability.data, 1 - probability.data)


def _life(tag: str, numbers: list[float]) -> Part | None:
    match tag, numbers:
        case "exponential", [rate] if rate > 0:
            return Unrepaired(Exponential(rate))
        case "Weibull", [scale, shape, shift] if scale > 0 and shape > 0:
            return Unrepaired(
                Affine(Weibull(shape, scale), shift) if shift else Weibull(shape, scale)
            )
        case "GLM", [start, failure, repair] if start <= 1 and failure > 0 and repair > 0:
            return Repairable(Exponential(failure), Exponential(repair), start)
        case "periodic-test", [failure, period, first] if failure > 0 and period > 0:
            return ProofTested(failure, Calendar(period, first or period))
        case "periodic-test", [failure, repair, period, first] if min(numbers[:3]) > 0:
            return ProofTested(failure, Calendar(period, first or period), repair)
    return None


def _checked_numbers(element: Element, numbers: list[float]) -> list[float]:
    for number in numbers:
        if not 0 <= number < math.inf:
            raise RelangError("exchange.argument", element.span, tag=element.tag, found=number)
    return numbers


def _number(element: Element) -> Term:
    if element.tag == "bool":
        return as_number(element.truth())
    if not _DECIMAL.fullmatch(element.attribute("value")):
        raise element.wrong_value("value", "a number")
    return as_term(float(element.attribute("value")))


def _check_unit(element: Element) -> None:
    # The format does not say whether a rate per year is to be converted or only labelled.
    if element.attributes.get("unit", "float") not in _UNITS:
        construct = f"the unit `{element.attributes['unit']}`"
        raise RelangError("exchange.unsupported", element.span, construct=construct)
