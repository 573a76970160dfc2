"""How far a state is from a condition, read off the condition's own form."""

from __future__ import annotations

from relang.engines.process import Process, Reward
from relang.values.terms import FALSE, Term, any_of, apply, as_number, select, subterms


def goal_of(process: Process, reward: Reward) -> Term:
    """The condition under which `reward` can gather anything."""
    rate = reward.rate
    earns = condition_of(rate)
    guards = (process.events[impulse.event].guard for impulse in reward.impulses)
    entering = FALSE if reward.entering is None else reward.entering
    return any_of([apply("!=", rate, 0) if earns is None else earns, entering, *guards])


def condition_of(rate: Term) -> Term | None:
    """The condition that a rate counts as 1 or 0, if it is one."""
    return rate.args[0] if rate.op == "number" else rate if rate.is_boolean else None


def gap(condition: Term) -> Term:
    """Zero where `condition` holds, and elsewhere about the number of changes that it needs."""
    if condition.may_fail:
        return as_number(False)
    to_hold: dict[Term, Term] = {}
    to_fail: dict[Term, Term] = {}
    for part in subterms([condition], lambda t: t.args if t.op in ("and", "or", "not") else ()):
        left, right = (part.args[0], part.args[-1]) if part.args else (part, part)
        if part.op == "not":
            gaps = to_fail[left], to_hold[left]
        elif part.op == "and":
            gaps = to_hold[left] + to_hold[right], apply("min", to_fail[left], to_fail[right])
        elif part.op == "or":
            gaps = apply("min", to_hold[left], to_hold[right]), to_fail[left] + to_fail[right]
        else:
            is_measured = part.op in ("<", "<=", ">", ">=", "==", "!=")
            distance = 1 + apply("abs", left - right) if is_measured else 1.0
            gaps = select(part, 0.0, distance), select(part, distance, 0.0)
        to_hold[part], to_fail[part] = gaps
    return to_hold[condition]
