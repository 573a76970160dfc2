"""The timing and options of an event or arc."""

from __future__ import annotations

import math
from collections.abc import Sequence

from relang.compiler.scope import Scope
from relang.compiler.systems import effects
from relang.compiler.systems.bodies import restart_of
from relang.compiler.systems.builder import SystemBuilder
from relang.compiler.systems.durations import NamedClock
from relang.compiler.systems.effects import Effect
from relang.engines.process import Calendar, Immediate, PerStep, Timing
from relang.errors import RelangError
from relang.syntax.tree import Node
from relang.values.terms import ONE, TRUE, Term, all_of

_ALWAYS = ("guard", "restarting", "tag")
_OPTIONS = {
    "at_rate": ("speed",),
    "after_law": ("speed", "priority", "interrupted"),
    "every": ("first_at", "priority"),
    "immediately": ("priority", "weight"),
    "with_probability": (),
}


def options_by_kind(timing: Node, options: Sequence[Node]) -> dict[str, Node]:
    """Refuses those that the timing does not take, or takes only once."""
    allowed = _ALWAYS + _OPTIONS[timing.kind]
    found: dict[str, Node] = {}
    for option in options:
        if option.kind not in allowed:
            word = timing.written.split()[0].partition("(")[0]
            raise RelangError("systems.option", option.span, option=option.written, timing=word)
        if option.kind in found and option.kind not in _ALWAYS:
            raise RelangError("systems.option_twice", option.span)
        found[option.kind] = option
    return found


def guard_of(builder: SystemBuilder, options: Sequence[Node], scope: Scope | None = None) -> Term:
    guards = [option.children[0] for option in options if option.kind == "guard"]
    return all_of(builder.condition(guard, "`when`", scope) for guard in guards)


def says_resume(option: Node | None) -> bool:
    return option is not None and option.children[-1].text == "resume"


def option_effects(builder: SystemBuilder, options: Sequence[Node]) -> Effect:
    """What the options count and restart."""
    tags = [effects.count(o.children[0].text) for o in options if o.kind == "tag"]
    return effects.in_order(
        *tags, *(restart_of(o, builder) for o in options if o.kind == "restarting")
    )


def add_event(
    builder: SystemBuilder,
    name: str,
    clause: Sequence[Node],
    effect: Effect,
    place: Node,
    guard: Term = TRUE,
    scope: Scope | None = None,
) -> None:
    """`clause` is the timing and then the options, and `place` is what messages point at."""
    timing, *options = clause
    given: dict[str, Node] = {}
    if options:
        given = options_by_kind(timing, options)
        guard = guard & guard_of(builder, options, scope)
        effect = effects.in_order(option_effects(builder, options), effect)
    priority = 0
    if "priority" in given:
        priority = builder.whole(given["priority"].children[0], "a priority", -math.inf, scope)
    if timing.kind not in ("at_rate", "after_law"):
        untimed = _timing(builder, timing, given, scope)
        builder.add_event(name, untimed, effect, guard, place.span, priority)
        return
    clock, resumes = name, says_resume(given.get("interrupted"))
    if shared := named_clock(builder, timing):
        if "interrupted" in given:
            raise RelangError("systems.clock_option", given["interrupted"].span, name=shared.name)
        clock, resumes = shared.name, shared.resumes
        effect = effects.in_order(effects.count(shared.name), effect)
    speed = (
        builder.number(given["speed"].children[0], "a speed", scope) if "speed" in given else ONE
    )
    duration = builder.duration(timing, guard, scope)
    builder.add_timed(
        name,
        duration,
        effect,
        guard,
        place.span,
        speed=speed,
        clock=clock,
        resumes=resumes,
        priority=priority,
    )


def named_clock(builder: SystemBuilder, timing: Node) -> NamedClock | None:
    node = timing.children[0] if timing.kind == "after_law" else None
    value = builder.names.get(node.text) if node and node.kind == "name" else None
    return value if isinstance(value, NamedClock) else None


def _timing(
    builder: SystemBuilder, timing: Node, given: dict[str, Node], scope: Scope | None
) -> Timing:
    if timing.kind == "immediately":
        weight = given.get("weight")
        return Immediate(builder.number(weight.children[0], "a weight", scope) if weight else ONE)
    if timing.kind == "with_probability":
        return PerStep(step_probability(builder, timing, scope))
    period = fixed_delay(builder, timing.children[0], scope)
    if period == 0:
        raise RelangError("systems.period", timing.span)
    first = (
        fixed_delay(builder, given["first_at"].children[0], scope)
        if "first_at" in given
        else period
    )
    return Calendar(period, first)


def step_probability(builder: SystemBuilder, timing: Node, scope: Scope | None = None) -> Term:
    if not builder.is_discrete:
        raise RelangError("systems.step_in_continuous", timing.span)
    return builder.number(timing.children[0], "a probability", scope)


def fixed_delay(builder: SystemBuilder, node: Node, scope: Scope | None = None) -> float:
    if builder.is_discrete:
        raise RelangError("systems.timed_in_discrete", node.span)
    delay = builder.time.term(builder.value(node, scope), 1, node.span)
    if not delay.is_constant or not 0 <= delay.data < math.inf:
        raise RelangError("systems.period", node.span)
    return delay.data
