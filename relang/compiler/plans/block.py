"""From a `test` block to its value."""

from __future__ import annotations

from dataclasses import dataclass, replace

from relang.compiler.estimation.candidates import (
    Candidate,
    Values,
    candidate_of,
    in_unit,
    magnitudes_of,
)
from relang.compiler.plans.clauses import Clauses, number_in
from relang.compiler.plans.design import Design
from relang.compiler.plans.life_test import LifeTest
from relang.compiler.plans.schedules import Schedules
from relang.compiler.plans.stresses import Stresses, input_of
from relang.compiler.scope import Scope, errors_at
from relang.engines.estimation.objective import Unknown
from relang.engines.estimation.plan import Plan
from relang.errors import RelangError
from relang.syntax.tree import Node
from relang.values.arithmetic import operate
from relang.values.objects import Value
from relang.values.terms import Term
from relang.values.units import PLAIN, Quantity, Unit, magnitude_in


def compile_test(block: Node, scope: Scope) -> LifeTest:
    clauses = Clauses(block, scope)
    stresses, schedules = Stresses(clauses), Schedules(clauses)
    candidate = _candidate(clauses, stresses)
    groups = max(stresses.groups, schedules.groups)
    plan = Plan(
        candidate.life, stresses.steps(groups), stresses.changes(groups, candidate.unit), groups
    )
    sizes, censorings = zip(*schedules.of_groups(groups, candidate.unit), strict=True)
    design = Design(candidate, plan, stresses, sizes, censorings, has_rule=schedules.has_rule)
    return LifeTest(design, _assumed(clauses, candidate))


@dataclass(frozen=True, eq=False)
class _Life:
    """The law at a constant stress."""

    clauses: Clauses
    law: Node
    acceleration: Node | None

    def __call__(self, unknowns: Values, covariates: Values) -> Value:
        scope = self.clauses.scope_having({**unknowns, **covariates})
        with errors_at(self.law):
            law = in_unit(scope.evaluate(self.law), None)
        if self.acceleration is None:
            return law
        with errors_at(self.acceleration):
            factor = magnitude_in(
                scope.evaluate(self.acceleration), PLAIN, "an acceleration factor"
            )
            if not isinstance(factor, Term) and not (isinstance(factor, float) and factor > 0):
                raise RelangError("plans.acceleration")
            return law.scaled(operate("/", 1.0, factor))


def _candidate(clauses: Clauses, stresses: Stresses) -> Candidate:
    block, life, acceleration = clauses.block, clauses.only("life"), clauses.only("acceleration")
    if life is None:
        raise RelangError("plans.no_life", block.children[0].span)
    declarations = [node for clause in block.all("unknowns") for node in clause.children]
    ranges = dict(_range(node, clauses.scope) for node in declarations)
    make = _Life(clauses, life.children[0], acceleration and acceleration.children[0])
    with errors_at(life):
        try:
            candidate = candidate_of("", make, ranges, stresses.as_terms())
        except RelangError as error:
            if error.code == "names.unknown" and error.diagnostics[0].facts["name"] == "stress":
                raise RelangError("plans.no_stress", error.diagnostics[0].span) from None
            raise
    read = candidate.life.log_pdf.inputs
    for node, unknown in zip(declarations, ranges, strict=True):
        if unknown.name not in read:
            raise RelangError("plans.unread", node.span, name=unknown.name)
    for name in stresses.units:
        if stresses.clause and input_of(name) not in read:
            raise RelangError("plans.unread", stresses.clause.span, name=name)
    return replace(candidate, covariates=stresses.as_terms())


def _range(node: Node, scope: Scope) -> tuple[Unknown, Unit]:
    """An unknown has the unit of its bounds, as in `scale > 0 h`."""
    parts = list(node.children)
    bounds = []
    if parts[0].kind != "declared":
        bounds.append((parts[1].text.replace("<", ">"), parts[0]))
        parts = parts[2:]
    bounds += [(sign.text, bound) for sign, bound in zip(parts[1::2], parts[2::2], strict=True)]
    values = [scope.evaluate(bound) for _, bound in bounds]
    unit = next((value.unit for value in values if isinstance(value, Quantity)), PLAIN)
    unknown = Unknown(parts[0].text)
    for (sign, bound), value in zip(bounds, values, strict=True):
        end, is_closed = number_in(value, unit, "this bound", bound), "=" in sign
        above = Unknown("", low=end, closed_low=is_closed)
        unknown = unknown.narrowed(
            above if ">" in sign else Unknown("", high=end, closed_high=is_closed)
        )
    if not unknown.low < unknown.high:
        raise RelangError("plans.empty_range", node.span, name=unknown.name)
    return unknown, unit


def _assumed(clauses: Clauses, candidate: Candidate) -> dict[str, float]:
    assumed: dict[str, float] = {}
    for setting in (node for clause in clauses.block.all("assume") for node in clause.children):
        name, expression = setting.children
        if name.text in assumed:
            raise RelangError("names.repeated", name.span, name=name.text)
        with errors_at(setting):
            value = {name.text: clauses.scope.evaluate(expression)}
            assumed |= magnitudes_of(value, candidate.life.unknowns, candidate.units)
    return assumed
