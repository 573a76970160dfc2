"""The value of each kind of expression."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

from relang.batches import each_result
from relang.compiler.depth import with_room
from relang.compiler.scope import Locals, errors_at
from relang.errors import LimitExceeded, RelangError
from relang.runtime import lookup
from relang.runtime.closures import Closure, closure_of_fn
from relang.runtime.scope import Scope
from relang.runtime.sweeps import Sweep
from relang.syntax.sources import unquoted
from relang.syntax.tree import Node
from relang.values.arithmetic import operate, truth
from relang.values.indexing import indexed
from relang.values.lists import Range, as_value, described, is_list, is_symbolic, items_of, list_of
from relang.values.objects import Record, Value
from relang.values.symbolic import Entering, chosen
from relang.values.terms import NeedsValue, Term
from relang.values.units import (
    PLAIN,
    UNITS,
    Quantity,
    Unit,
    fits_any_unit,
    magnitude_in,
    quantity,
    split_unit,
    with_unit,
)
from relang.work import check_items, checkpoint, current_work

_ASSOCIATIVE = ({"and"}, {"or"}, {"+"})


def evaluate(node: Node, scope: Scope) -> Value:
    try:
        if node.height % 8 == 7:
            return with_room(_RULES[node.kind], node, scope)
        return _RULES[node.kind](node, scope)
    except RelangError as error:
        error.locate(node.span)
        raise


def _number(node: Node, scope: Scope | None = None) -> float:
    number = float(node.text)
    if math.isinf(number) or (number == 0 and node.text.lower().split("e")[0].strip("0._")):
        raise RelangError("values.beyond_range", node.span)
    return number


def _quantity(node: Node, scope: Scope, sign: int = 1) -> Value:
    number, unit = node.children
    return quantity(sign * _number(number), UNITS[unit.text])


def _negative(node: Node, scope: Scope) -> Value:
    operand = node.children[0]
    if operand.kind == "quantity":  # -5 degC is a temperature, not the opposite of one
        return _quantity(operand, scope, -1)
    return operate("negate", evaluate(operand, scope))


def _in_runs(node: Node, run: int = 64) -> tuple[Node, ...]:
    """The parts of a chain, bracketed if it is long and that is harmless.

    Every term lists its inputs, so one long chain would take quadratic room.
    """
    parts, stride = node.children, 2 * run
    if len(parts) < stride or {sign.text for sign in parts[1::2]} not in _ASSOCIATIVE:
        return parts
    grouped: list[Node] = []
    for first in range(0, len(parts), stride):
        inner = parts[first : first + stride - 1]
        grouped.append(Node(node.kind, inner, "", node.source, inner[0].start, inner[-1].end))
        grouped.extend(parts[first + stride - 1 : first + stride])
    return tuple(grouped)


def _chain(node: Node, scope: Scope) -> Value:
    parts = _in_runs(node)
    result = evaluate(parts[0], scope)
    for index in range(1, len(parts), 2):
        op = parts[index].text
        if (op == "and" and result is False) or (op == "or" and result is True):
            continue
        operand = evaluate(parts[index + 1], scope)
        try:
            result = operate(op, result, operand)
        except RelangError as error:
            error.locate(parts[index].span)
            raise
    return result


def _comparison(node: Node, scope: Scope) -> Value:
    values = [evaluate(operand, scope) for operand in node.children[::2]]
    result = None
    for position, sign in enumerate(node.children[1::2]):
        with errors_at(sign):
            holds = operate(sign.text, values[position], values[position + 1])
            result = holds if result is None else operate("and", result, holds)
    return result


def _unit(part: Node) -> Unit:
    name, power = part.children
    return UNITS[name.text] ** _number(power) if power else UNITS[name.text]


def _per(node: Node, scope: Scope) -> Value:
    value = evaluate(node.children[0], scope)
    for part in node.children[1:]:
        count, unit = part.children[0], _unit(part.children[1])
        value = operate("/", value, Quantity((_number(count) if count else 1.0) * unit.size, unit))
    return value


def _measure(node: Node) -> Unit:
    if len(node.children) == 1 and node.children[0].kind == "unit_power":
        return _unit(node.children[0])
    unit, size = PLAIN, 1.0
    for part in node.children:
        if part.kind == "unit_power":
            unit, size = _unit(part), _unit(part).size
        else:
            count, below = part.children[0], _unit(part.children[1])
            unit, size = unit / below, size / below.size / (_number(count) if count else 1.0)
    if math.isclose(size, unit.size) and unit.powers:
        return unit
    return Unit(unit.powers, (node.written, size, 0.0))


def _conversion(node: Node, scope: Scope) -> Value:
    return _converted(evaluate(node.children[0], scope), _measure(node.children[1]))


def _converted(value: Value, unit: Unit) -> Value:
    magnitude, own = split_unit(value.listed() if isinstance(value, Range) else value)
    if isinstance(value, tuple):
        return list_of(_converted(item, unit) for item in value)
    is_numeric = isinstance(magnitude, float | Term) or is_list(magnitude)
    if not is_numeric or (own.dimension != unit.dimension and not fits_any_unit(value)):
        raise RelangError("units.conversion", found=described(value), unit=unit.name)
    return Quantity(magnitude, unit)


def _range(node: Node, scope: Scope) -> Range:
    values = [evaluate(part, scope) for part in node.children if part]
    unit = next((value.unit for value in values if isinstance(value, Quantity)), PLAIN)
    numbers: list[float] = []
    for part, value in zip(node.children, values, strict=False):
        if is_symbolic(value):
            raise NeedsValue
        with errors_at(part):
            if not isinstance(split_unit(value)[0], float):
                raise RelangError("values.range_end", found=described(value))
            number = float(magnitude_in(value, unit, "each part of this range"))
        numbers.append(number - split_unit(value)[1].zero if len(numbers) == 2 else number)
    if any(map(math.isnan, numbers)) or any(x == 0 or math.isinf(x) for x in numbers[2:]):
        raise RelangError("values.bad_step")
    return Range(numbers[0], numbers[1], numbers[2] if numbers[2:] else None, unit)


def _conditional(node: Node, scope: Scope) -> Value:
    test, first, second = node.children
    condition = evaluate(test, scope)
    if isinstance(condition, Term) and condition.is_boolean:
        # Both branches are followed, which a recursion on the state would never finish.
        if scope.program.calls > 40:
            raise NeedsValue
        return chosen(condition, evaluate(first, scope), evaluate(second, scope))
    if is_list(condition):
        return _conditional_by_item(items_of(condition), node, scope)
    with errors_at(test):
        is_first = truth(condition, "`if`")
    return evaluate(first if is_first else second, scope)


def _conditional_by_item(conditions: Value, node: Node, scope: Scope) -> Value:
    branches = [evaluate(branch, scope) for branch in node.children[1:]]
    first, second = (items_of(b) if is_list(b) else [b] * len(conditions) for b in branches)
    for items in (first, second):
        if len(items) != len(conditions):
            raise RelangError("values.lengths", left=len(conditions), right=len(items))
    rows = zip(conditions, first, second, strict=True)
    with errors_at(node.children[0]):
        return list_of([a if truth(condition, "`if`") else b for condition, a, b in rows])


def _comprehension(node: Node, scope: Scope) -> Value:
    items = []
    body, turns = node.children[0], _turns(node.children[1:], scope)
    tasks = (partial(evaluate, body, inner) for inner in turns)
    # A watcher numbers fits as they end, and batching, which goes by the clock, could reorder them.
    for item in (task() for task in tasks) if scope.program.watcher else each_result(tasks):
        items.append(item)
        if len(items) % 4096 == 0:
            check_items(len(items), "this list")
    return list_of(items)


def _turns(clauses: tuple[Node, ...], scope: Scope) -> Iterator[Scope]:
    if not clauses:
        yield scope
        return
    clause, source = clauses[0], clauses[0].children[-1]
    with errors_at(source):
        value = evaluate(source, scope)
        items = items_of(value) if clause.kind == "loop" else truth(value, "`if`") * [None]
    for number, item in enumerate(items):
        checkpoint()
        names = {clause.children[0].text: item} if clause.kind == "loop" else {}
        yield from _turns(clauses[1:], scope.turn(number, names))


def _iteration(node: Node, scope: Scope) -> Record:
    name, start, following, condition = node.children
    values, limit = [evaluate(start, scope)], current_work().limits.steps
    while True:
        inner = scope.turn(len(values), {name.text: values[-1]})
        with errors_at(condition):
            if truth(evaluate(condition, inner), "`until`"):
                break
        if len(values) > limit:
            raise LimitExceeded("limits.steps", condition.span, limit=limit)
        checkpoint()
        values.append(evaluate(following, inner))
    return Record({"value": values[-1], "steps": len(values) - 1.0, "values": list_of(values)})


def _override(node: Node, scope: Scope) -> Value:
    inner = scope
    for name, expression in (setting.children for setting in node.children[1:]):
        parameter = scope.parameter(name.text)
        if parameter is None:
            raise RelangError("names.parameter", name.span, name=name.text)
        with errors_at(expression):
            inner = inner.overriding({parameter: evaluate(expression, scope)})
    return evaluate(node.children[0], inner)


def _uncertain(node: Node, scope: Scope) -> Value:
    """A parameter with a law has the value written, or else the law's mean."""
    written, law = (part and evaluate(part, scope) for part in node.children)
    if not hasattr(law, "law") or not hasattr(law, "mean"):
        raise RelangError("studies.not_law", node.children[1].span, found=described(law))
    with errors_at(node.children[1]):
        return (
            as_value(law.mean())
            if written is None
            else with_unit(magnitude_in(written, law.unit, "its value"), split_unit(written)[1])
        )


def _block(node: Node, scope: Scope) -> Value:
    return Locals(node.children[:-1], scope).scope.evaluate(node.children[-1])


def _lambda(node: Node, scope: Scope) -> Closure:
    names = dict.fromkeys(name.text for name in node.children[:-1])
    return Closure("the function", names, node.children[-1], scope)


def _record(node: Node, scope: Scope) -> Record:
    return Record(
        {field.children[0].text: evaluate(field.children[1], scope) for field in node.children}
    )


def _values(node: Node, scope: Scope) -> list[Value]:
    return [evaluate(child, scope) for child in node.children]


def _index(node: Node, scope: Scope) -> Value:
    target, *keys = _values(node, scope)
    return indexed(target, keys)


_RULES: dict[str, Callable[[Node, Scope], Value]] = {
    "number": _number,
    "quantity": _quantity,
    "text": lambda node, scope: unquoted(node),
    "true": lambda node, scope: True,
    "false": lambda node, scope: False,
    "name": lookup.value_named,
    "call": lookup.call,
    "member": lookup.member,
    "index": _index,
    "group": lambda node, scope: evaluate(node.children[0], scope),
    "list": lambda node, scope: list_of(_values(node, scope)),
    "record": _record,
    "block": _block,
    "uncertain": _uncertain,
    "fn": closure_of_fn,
    "lambda": _lambda,
    "negative": _negative,
    "not": lambda node, scope: operate("not", *_values(node, scope)),
    "power": lambda node, scope: operate("^", *_values(node, scope)),
    **dict.fromkeys(("product", "sum", "conjunction", "disjunction"), _chain),
    "comparison": _comparison,
    "per": _per,
    "conversion": _conversion,
    "range": _range,
    "conditional": _conditional,
    "comprehension": _comprehension,
    "iteration": _iteration,
    "override": _override,
    "sweep": lambda node, scope: Sweep(node, scope).values(),
    "entering": lambda node, scope: Entering(*_values(node, scope)),
}
