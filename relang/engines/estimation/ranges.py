"""The range of an unknown, from the range that a term in it must keep to."""

from __future__ import annotations

import math
from dataclasses import replace

from relang.engines.estimation.objective import Unknown
from relang.engines.estimation.slopes import slope
from relang.values.terms import ZERO, Term, substitute, subterms

Unknowns = tuple[Unknown, ...]

_POSITIVE = Unknown("", low=0)


def confined(unknowns: Unknowns, term: Term, wanted: Unknown) -> Unknowns:
    """The unknowns, narrowed so that `term` keeps to the range of `wanted`, where that is plain."""
    for position, unknown in enumerate(unknowns):
        if term.inputs == {unknown.name} and (own := _solved(term, unknown.name, wanted)):
            return (*unknowns[:position], unknown.narrowed(own), *unknowns[position + 1 :])
    if wanted.low == 0 and term.op in ("*", "/"):
        doubtful = [factor for factor in term.args if not _is_positive(unknowns, factor)]
        if len(doubtful) == 1:
            return confined(unknowns, doubtful[0], _POSITIVE)
    return unknowns


def where_defined(unknowns: Unknowns, term: Term) -> Unknowns:
    """The unknowns, narrowed so that the logs, roots and powers in `term` have values."""
    for part in subterms([term]):
        if part.op in ("log", "sqrt") or (part.op == "^" and not part.args[1].is_constant):
            unknowns = confined(unknowns, part.args[0], _POSITIVE)
        elif part.op == "log1p":
            unknowns = confined(unknowns, part.args[0], Unknown("", low=-1, closed_low=True))
    return unknowns


def _solved(term: Term, name: str, wanted: Unknown) -> Unknown | None:
    """The range of the input, if the term is linear in it."""
    gradient = slope(term, name)
    if not gradient.is_constant or gradient is ZERO:
        return None
    offset, factor = substitute(term, {name: 0.0}), float(gradient)
    if not offset.is_constant:
        return None
    low, high = (float(end - offset.data) / factor + 0.0 for end in (wanted.low, wanted.high))
    if factor < 0:
        return Unknown(name, high, low, wanted.closed_high, wanted.closed_low)
    if factor != 1:  # rounding must not carry a closed end outside
        low, high = (_nudged(end, side) for end, side in ((low, 1), (high, -1)))
    return replace(wanted, name=name, low=low, high=high)


def _nudged(end: float, side: int) -> float:
    return end + 4 * side * math.ulp(end) if end and math.isfinite(end) else end


def _is_positive(unknowns: Unknowns, term: Term) -> bool:
    if term.op in ("*", "/", "+"):
        return all(_is_positive(unknowns, arg) for arg in term.args)
    if term.op == "^":
        return not term.args[1].is_constant or _is_positive(unknowns, term.args[0])
    if term.op == "input":
        return any(unknown.name == term.data and unknown.low >= 0 for unknown in unknowns)
    return term.op in ("exp", "sqrt") or (term.is_constant and term.data > 0)
