"""Common-cause groups, expanded into an event for each set of members that can fail together."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations

from relang.engines.structure.parts import Part
from relang.errors import RelangError
from relang.formats.open_psa.elements import Element
from relang.formats.open_psa.expressions import Expressions, part_with
from relang.formats.open_psa.names import Definition, section
from relang.work import check_items

_MODELS = ("beta-factor", "MGL", "alpha-factor", "phi-factor")
_ITEMS_PER_EVENT = 1000


def group_events(
    group: Definition, members: list[Definition], expressions: Expressions
) -> Iterator[tuple[str, Part, tuple[Definition, ...]]]:
    """The name of each new event, the event, and the members that it fails."""
    element, size = group.element, len(members)
    if element.attribute("model") not in _MODELS:
        raise element.wrong_value("model", ", ".join(_MODELS))
    element.arguments(3)
    whole = expressions.term(section(element, "distribution").arguments(1)[0], group)
    part_with(whole, group.name, element)
    shares = _shares(element, size, _factors(group, size, expressions))
    for order, share in enumerate(shares, 1):
        if share > 0:
            check_items(_ITEMS_PER_EVENT * min(math.comb(size, order), 1e300), "this group")
            for struck in combinations(members, order):
                name = " & ".join(member.name for member in struck)
                yield name, part_with(share * whole, name, element), struck


def _factors(group: Definition, size: int, expressions: Expressions) -> dict[int, float]:
    """By level. Levels that are left out at the top have the factor 0."""
    given = section(group.element, "factors", "factor")
    first = {"beta-factor": size, "MGL": 2}.get(group.element.attribute("model"), 1)
    factors = {}
    for level, factor in enumerate([given] if given.tag == "factor" else given.arguments(), first):
        if factor.tag != "factor":
            raise factor.unsupported()
        stated = factor.whole("level") if "level" in factor.attributes else level
        if stated != level or level > size or size < 2:
            raise RelangError("exchange.level", factor.span, first=max(first, 1), size=size)
        value = expressions.term(factor.arguments(1)[0], group)
        if not value.is_constant or not 0 <= value.data <= 1:
            raise RelangError("exchange.factor", factor.span)
        factors[level] = value.data
    return factors


def _shares(group: Element, size: int, factors: dict[int, float]) -> list[float]:
    """The probability of each event of 1, 2 … members, as a share of a member's total."""
    model, levels = group.attribute("model"), range(1, size + 1)
    if model == "beta-factor":
        return [1 - factors[size], *[0.0] * (size - 2), factors[size]]
    if model == "MGL":
        weights = [
            math.prod(factors.get(lower, 0.0) for lower in range(2, level + 1))
            * (1 - factors.get(level + 1, 0.0))
            for level in levels
        ]
    else:
        weights = [factors.get(level, 0.0) for level in levels]
        if not any(weights):
            raise RelangError("exchange.factor_sum", group.span, total=0)
    if model == "phi-factor":
        if not math.isclose(sum(weights), 1, rel_tol=1e-4):
            raise RelangError("exchange.factor_sum", group.span, total=sum(weights))
        return weights
    if model == "alpha-factor":
        weights = [level * weight for level, weight in enumerate(weights, 1)]
        weights = [weight / sum(weights) for weight in weights]
    return [
        weight and weight / math.comb(size - 1, others) for others, weight in enumerate(weights)
    ]
