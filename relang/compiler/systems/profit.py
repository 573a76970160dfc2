"""A system's `earn` and `pay` clauses, as rewards."""

from __future__ import annotations

from collections.abc import Sequence

from relang.compiler.systems.assembly import Assembly
from relang.compiler.systems.builder import Payment
from relang.engines.process import Impulse, Reward
from relang.errors import RelangError
from relang.values.terms import ZERO, Term, total
from relang.values.units import PLAIN, Unit


def profit_unit(payments: Sequence[Payment], time: Unit) -> Unit:
    """The unit of a total. Money is a plain number, but what is earned may be energy, say."""
    first: tuple[Unit, Payment] | None = None
    for payment in payments:
        if payment.amount is ZERO:
            continue
        unit = payment.unit if payment.occasion is not None else payment.unit * time
        is_rate = bool(payment.unit.dimension) and not (payment.unit * time).dimension
        if payment.occasion is None and time.dimension and not payment.unit.dimension:
            raise RelangError("systems.payment_needs_rate", payment.span, unit=time.name)
        if payment.occasion is not None and is_rate:
            raise RelangError("systems.payment_on_occasion", payment.span)
        if not time.dimension and ("time", -1) in payment.unit.dimension:
            raise RelangError("systems.payment_in_plain_time", payment.span)
        if first and unit.dimension != first[0].dimension:
            facts = {
                "found": unit.described,
                "wanted": first[0].described,
                "line": first[1].span.line,
            }
            raise RelangError("systems.mixed_payments", payment.span, **facts)
        first = first or (unit, payment)
    return first[0] if first else PLAIN


def profit_rewards(payments: Sequence[Payment], assembly: Assembly) -> list[tuple[float, Reward]]:
    """Rewards with their factors. Each `entering` needs one of its own, and the rest share one."""
    rate = total(payment.amount for payment in payments if payment.occasion is None)
    impulses: list[Impulse] = []
    entries = []
    for payment in payments:
        if isinstance(payment.occasion, Term):
            if not payment.amount.is_constant:
                raise RelangError("systems.varying_entry_payment", payment.span)
            entries.append((payment.amount.data, assembly.reward_on(payment.occasion)))
        elif payment.occasion is not None:
            impulses.extend(assembly.reward_on(payment.occasion, payment.amount).impulses)
    return [(1.0, Reward(assembly.expanded(rate), tuple(impulses))), *entries]
