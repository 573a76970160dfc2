"""`e over x in …`: an expression as a function of what is varied."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from relang.compiler.scope import errors_at
from relang.engines.spreading import one_by_one, spread
from relang.errors import RelangError
from relang.runtime.deferred import Expression
from relang.runtime.scope import Scope
from relang.semantics.modules import Definition
from relang.semantics.references import names_read
from relang.syntax.tree import Node
from relang.values.lists import Range, items_of, list_of
from relang.values.objects import Value
from relang.work import check_items, checkpoint

Point = tuple[Value, ...]


@dataclass(frozen=True)
class Varied:
    """A parameter, varied for all that depends on it, or else a fresh local name."""

    name: str
    parameter: Definition | None
    domain: Node

    @property
    def is_whole(self) -> bool:
        return self.parameter is not None and self.parameter.declared_type == "int"


class Sweep:
    """Every point sees the same random numbers, so that a study compares like with like."""

    def __init__(self, node: Node, scope: Scope) -> None:
        self.node, self.scope = node, scope
        self.body: Node = node.children[0]
        pairs = [binding.children for binding in node.all("binding")]
        self.variables = [Varied(n.text, scope.parameter(n.text), domain) for n, domain in pairs]

    @classmethod
    def written_in(cls, argument: Expression) -> Sweep | None:
        node = argument.node
        while node.kind == "group":
            node = node.children[0]
        return cls(node, argument.scope) if node.kind == "sweep" else None

    def scope_at(self, point: Sequence[Value]) -> Scope:
        """The scope with the first variables set to the values of `point`."""
        checkpoint()
        pairs = list(zip(self.variables, point, strict=False))
        fresh = {variable.name: value for variable, value in pairs if not variable.parameter}
        overrides = {variable.parameter: value for variable, value in pairs if variable.parameter}
        with errors_at(self.node):
            return self.scope.overriding(overrides).having(fresh)

    def at(self, point: Sequence[Value]) -> Value:
        return self.scope_at(point).evaluate(self.body)

    def domain(self, point: Sequence[Value] = ()) -> Value:
        """The range or list of the next variable, which may depend on those before it."""
        return self.scope_at(point).evaluate(self.variables[len(point)].domain)

    def fixed_domain(self, index: int) -> Value:
        """The range or list of a variable in a search, which varies all of them at once."""
        domain = self.variables[index].domain
        for earlier in self.variables[:index]:
            reads = earlier.parameter and Expression(domain, self.scope).reads(earlier.parameter)
            if reads or earlier.name in names_read(domain):
                raise RelangError("studies.dependent_range", domain.span, name=earlier.name)
        return self.scope.evaluate(domain)

    def listed(self, index: int, domain: Value) -> Sequence[Value]:
        with errors_at(self.variables[index].domain):
            return items_of(domain)

    def steps(self, point: Sequence[Value], grid: int | None = None) -> Sequence[Value]:
        """The values of the next variable. `grid` of them are spread over a continuous range."""
        domain = self.domain(point)
        with errors_at(self.variables[len(point)].domain):
            return items_of(domain.grid(grid) if grid and isinstance(domain, Range) else domain)

    def points(self, grid: int | None = None) -> list[Point]:
        """Every combination, the last variable changing fastest."""
        points: list[Point] = [()]
        for _ in self.variables:
            steps = []
            for point in points:
                steps.append(self.steps(point, grid))
                check_items(len(points) * len(steps[-1]), "this sweep")
            points = [(*p, x) for p, values in zip(points, steps, strict=True) for x in values]
        return points

    def values(self, point: Point = ()) -> Value:
        """A list, with one level for each variable."""
        points = [(*point, value) for value in self.steps(point)]
        inner = self.at if len(point) + 1 == len(self.variables) else self.values
        return list_of(spread(partial(one_by_one, inner), points, "sweep"))
