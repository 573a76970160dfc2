"""Where a term changes from one piece of its formula to another."""

from __future__ import annotations

import math

from relang.values.derivatives import differentiate
from relang.values.operations import COMPARISONS
from relang.values.terms import ZERO, Term, as_term, substitute, subterms

_INFINITIES = as_term(-math.inf), as_term(math.inf)


def switches(term: Term, variable: str) -> list[Term]:
    """The terms whose signs choose the pieces."""
    found = []
    for part in subterms([term]):
        if variable not in part.inputs or any(arg in _INFINITIES for arg in part.args):
            continue
        if part.op in COMPARISONS or part.op in ("min", "max"):
            found.append(part.args[0] - part.args[1])
        elif part.op in ("abs", "sign"):
            found.append(part.args[0])
    return list(dict.fromkeys(found))


def is_linear(term: Term, variable: str) -> bool:
    for part in subterms([term]):
        varies = [variable in arg.inputs for arg in part.args]
        scaled = (part.op == "*" and not all(varies)) or (part.op == "/" and not varies[1])
        if any(varies) and not scaled and part.op not in ("+", "-", "negate"):
            return False
    return True


def joins(term: Term, variable: str) -> list[Term]:
    """The values of `variable` at which pieces meet, as far as they can be solved for."""
    lines = [each for each in switches(term, variable) if is_linear(each, variable)]
    sloped = [(line, differentiate(line, variable)) for line in lines]
    roots = (
        -substitute(line, {variable: 0.0}) / slope for line, slope in sloped if slope is not ZERO
    )
    return list(dict.fromkeys(roots))
