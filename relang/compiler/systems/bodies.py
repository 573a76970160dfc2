"""The body of an event, as an effect."""

from __future__ import annotations

from collections.abc import Iterator

from relang.compiler.scope import Scope, errors_at
from relang.compiler.systems import effects
from relang.compiler.systems.builder import SystemBuilder
from relang.compiler.systems.effects import Effect
from relang.compiler.systems.reading import condition_term, number_term
from relang.errors import RelangError, nearest
from relang.syntax.tree import Node
from relang.values.comparison import position_among
from relang.values.lists import Choice, described, items_of
from relang.values.objects import Value
from relang.values.terms import NeedsValue, Term, input_term, lookup, select, total

_BRANCHES = ("chance", "otherwise", "if_step", "else_if", "for_step")

Step = tuple[Node, list[Node]]
"""A step and, if it is a branch, the actions and bodies that belong to it."""


def effect_of(body: Node, builder: SystemBuilder, scope: Scope | None = None) -> Effect:
    return _Body(builder, scope or builder.scope).of([body])


def restart_of(node: Node, builder: SystemBuilder) -> Effect:
    """`restarting clock`. That it names one is checked when the effect runs, once all exist."""
    name = node.children[0]

    def run(path: effects.Path) -> list[effects.Path]:
        clocks = [c for c in builder.clocks if c == name.text or c.startswith(f"{name.text}[")]
        if not clocks:
            near = nearest(name.text, builder.clocks)
            raise RelangError("systems.no_clock", name.span, name=name.text, near=near)
        return effects.restart(*clocks)(path)

    return run


def _steps(nodes: list[Node]) -> Iterator[Step]:
    for node in nodes:
        if node.kind != "body":
            yield node, []
            continue
        for line in node.children:
            steps: list[Step] = []
            for step in line.children:
                if step.kind in _BRANCHES:
                    steps.append((step, [step.children[-1]]))
                elif steps and steps[-1][1] and steps[-1][1][0].kind != "body":
                    steps[-1][1].append(step)
                else:
                    steps.append((step, []))
            yield from steps


def _continues(group: list[Step], step: Node) -> bool:
    first, last = group[0][0].kind, group[-1][0].kind
    if last == "otherwise" or first not in ("chance", "if_step"):
        return False
    return step.kind in ("otherwise", "chance" if first == "chance" else "else_if")


class _Body:
    def __init__(self, builder: SystemBuilder, scope: Scope) -> None:
        self.builder, self.scope = builder, scope

    def of(self, nodes: list[Node]) -> Effect:
        groups: list[list[Step]] = []
        for step in _steps(nodes):
            if groups and _continues(groups[-1], step[0]):
                groups[-1].append(step)
            else:
                groups.append([step])
        return effects.in_order(*map(self._group, groups))

    def _group(self, group: list[Step]) -> Effect:
        node, inside = group[0]
        if node.kind == "chance":
            return self._chances(group)
        if node.kind == "if_step":
            return self._cases(group)
        if node.kind in ("otherwise", "else_if"):
            raise RelangError("systems.lone_else", node.span)
        if node.kind == "for_step":
            return effects.in_order(*(turn.of(inside) for turn in self._turns(node.children[0])))
        with errors_at(node):
            return self._action(node)

    def _turns(self, loop: Node | None) -> list[_Body]:
        if loop is None:
            return [self]
        name, domain = loop.children
        with errors_at(domain):
            try:
                items = items_of(self.scope.evaluate(domain))
            except NeedsValue:
                raise RelangError("systems.varying_loop") from None
        return [_Body(self.builder, self.scope.having({name.text: item})) for item in items]

    def _branch(self, step: Step) -> Effect:
        tag = step[0].first("tag")
        effect = self.of(step[1])
        return effects.in_order(effects.count(tag.children[0].text), effect) if tag else effect

    def _chances(self, group: list[Step]) -> Effect:
        branches = [
            (self.builder.number(step[0].children[0], "a chance", turn.scope), turn._branch(step))
            for step in group
            if step[0].kind == "chance"
            for turn in self._turns(step[0].children[1])
        ]
        chances = [chance for chance, _ in branches]
        has_else = group[-1][0].kind == "otherwise"
        check_chances(chances, group[0][0], may_fall_short=has_else)
        if has_else:
            branches.append((effects.remainder(total(chances)), self._branch(group[-1])))
        return effects.by_chance(branches)

    def _cases(self, group: list[Step]) -> Effect:
        cases, otherwise = [], effects.skip
        for step in group:
            if step[0].kind == "otherwise":
                otherwise = self._branch(step)  # type: ignore[assignment]
                break
            condition = self.builder.condition(step[0].children[0], "`if`", self.scope)
            if not condition.is_constant or condition.data:
                cases.append((condition, self._branch(step)))
            if condition.is_constant and condition.data:
                break
        return effects.first_that_holds(cases, otherwise)

    def _action(self, node: Node) -> Effect:
        if node.kind == "skip":
            return effects.skip
        if node.kind == "restarting":
            return restart_of(node, self.builder)
        if node.kind == "assignment":
            return self._assignment(*node.children)
        if node.kind not in self.builder.actions:
            raise RelangError("systems.no_units")
        return self.builder.actions[node.kind](node)

    def _assignment(self, target: Node, sign: Node, expression: Node) -> Effect:
        name, extent = target.children
        held = self.builder.value(name, self.scope) if name.text in self.builder.names else None
        if extent and isinstance(held, tuple):
            index = self.builder.number(extent.children[0], "an index", self.scope)
            position = lookup(range(len(held)), index - 1)
            if not index.is_constant:
                cases = [
                    (position.equals(k), self._set(x, target, sign, expression))
                    for k, x in enumerate(held)
                ]
                return effects.first_that_holds(cases)
            if not position.is_constant:
                raise RelangError("values.index", extent.span, index=index.data, length=len(held))
            held = held[int(position.data)]
        elif extent or isinstance(held, tuple):
            held = None
        return self._set(held, target, sign, expression)

    def _set(self, held: Value, target: Node, sign: Node, expression: Node) -> Effect:
        name = self._variable_behind(held, target)
        with errors_at(expression):
            value = self.builder.value(expression, self.scope)
            if isinstance(held, Term) and not held.is_boolean:
                number = number_term(value, f"the value of `{name}`")
                if sign.text == "=":
                    return effects.assign(name, number)
                return effects.increase(name, number if sign.text == "+=" else -number)
            if sign.text != "=":
                raise RelangError("systems.not_counted", sign.span, name=name, sign=sign.text)
            return effects.assign(name, stored(held, value, name))

    def _variable_behind(self, held: Value, target: Node) -> str:
        term = held.position if isinstance(held, Choice) else held
        names = term.inputs if isinstance(term, Term) else ()
        written = target.children[0].text
        for name in names:
            if name in self.builder.variables and name.partition("[")[0] == written:
                return name
        near = nearest(written, self.builder.variables)
        raise RelangError("systems.not_variable", target.span, name=target.written, near=near)


def stored(held: Choice | Term, value: Value, name: str) -> Term:
    """The number that stands for `value` in a variable of labels, or of true and false."""
    if not isinstance(held, Choice):
        return condition_term(value, f"`{name}`")
    if name == "state" and isinstance(value, Term) and _is_state_test(value):
        return value.args[1]  # a state's name is also the condition of being in it
    if name == "state" and isinstance(value, Term) and value.op == "select":
        return select(value.args[0], *(stored(held, arg, name) for arg in value.args[1:]))
    if not isinstance(value, str | Choice):
        known = ", ".join(held.labels)
        raise RelangError("systems.not_label", name=name, known=known, found=described(value))
    return position_among(held.labels, value)


def _is_state_test(term: Term) -> bool:
    return term.op == "==" and term.args[0] is input_term("state") and term.args[1].is_constant


def check_chances(chances: list[Term], node: Node, *, may_fall_short: bool) -> None:
    """Chances that depend on the state are checked by the engines, which can name it."""
    if not all(chance.is_constant for chance in chances):
        return
    whole = float(total(chances))
    if not (whole <= 1 + 1e-12 and (may_fall_short or whole >= 1 - 1e-12)):
        code = "systems.chances_above" if whole > 1 else "systems.chances_below"
        raise RelangError(code, node.span, total=whole)
    for chance in chances:
        if chance.data < 0:
            raise RelangError("systems.negative_chance", node.span, chance=chance.data)
