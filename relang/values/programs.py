"""Terms compiled once into functions over NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from relang.errors import RelangError
from relang.values.operations import Array, array_function
from relang.values.terms import NeedsValue, Term, subterms

Columns = Mapping[str, Any]


class Program:
    """Evaluates several terms together, each shared subterm once.

    Inputs are numbers or arrays that broadcast together, and are read as float64. A result has
    the shape of the inputs that it reads, so that of a constant is a scalar. It may be an input
    itself: do not write into it.
    """

    def __init__(self, terms: Sequence[Term]) -> None:
        order = subterms(terms, _evaluated_first)
        slot = {term: index for index, term in enumerate(order)}
        self._constants = [term.data if term.is_constant else None for term in order]
        self._inputs = [(slot[term], term.data) for term in order if term.op == "input"]
        self._results = [slot[term] for term in terms]
        steps = [term for term in order if term.args]
        last_use = {arg: term for term in steps for arg in _evaluated_first(term)}
        kept = set(terms)
        self._steps = []
        for term in steps:
            args = _evaluated_first(term)
            spent = {slot[arg] for arg in args if last_use[arg] is term and arg not in kept}
            self._steps.append((slot[term], _function(term), [slot[arg] for arg in args], spent))

    def __call__(self, columns: Columns) -> list[Any]:
        values = self._constants.copy()
        for index, name in self._inputs:
            try:
                values[index] = np.asarray(columns[name], dtype=float)
            except KeyError:  # such as a parameter that is being traced through a whole system
                raise NeedsValue from None
        with np.errstate(all="ignore"):
            for index, function, args, spent in self._steps:
                values[index] = function(*[values[arg] for arg in args])
                for arg in spent:
                    values[arg] = None
        return [values[index] for index in self._results]


@lru_cache(maxsize=4096)
def program(*terms: Term) -> Program:
    return Program(terms)


def evaluate(term: Term, columns: Columns, rows: int | None = None) -> Array:
    """One term on `columns`. Given `rows`, the result has that length even if it is constant."""
    result = np.asarray(term.data if term.is_constant else program(term)(columns)[0])
    return result if rows is None or result.shape == (rows,) else np.full(rows, result)


def _is_masked(term: Term) -> bool:
    # Arithmetic cannot fail, so most branches are computed on all rows and then chosen between.
    return term.op == "select" and (term.args[1].may_fail or term.args[2].may_fail)


def _branch_inputs(term: Term) -> list[Term]:
    return [part for part in subterms(term.args[1:]) if part.op == "input"]


def _evaluated_first(term: Term) -> Sequence[Term]:
    return [term.args[0], *_branch_inputs(term)] if _is_masked(term) else term.args


def _function(term: Term) -> Callable[..., Any]:
    if _is_masked(term):
        return partial(_masked_select, term, [part.data for part in _branch_inputs(term)])
    if term.op == "select":
        return np.where
    if term.op == "lookup":
        return partial(_look_up, np.array(term.data))
    return term.data.function if term.op == "opaque" else array_function(term.op)


def _masked_select(term: Term, names: list[str], *arrays: Array) -> Array:
    condition, *inputs = np.broadcast_arrays(*arrays)
    result = np.empty(condition.shape, dtype=bool if term.is_boolean else float)
    for rows, branch in ((condition, term.args[1]), (~condition, term.args[2])):
        if rows.any():
            taken = {name: column[rows] for name, column in zip(names, inputs, strict=True)}
            result[rows] = evaluate(branch, taken)
    return result


def _look_up(table: Array, position: Array) -> Array:
    position = np.asarray(position)
    valid = (position >= 0) & (position < len(table)) & (position == np.floor(position))
    if not valid.all():
        raise RelangError("values.index", index=position[~valid].flat[0] + 1, length=len(table))
    return table[position.astype(np.intp)]
