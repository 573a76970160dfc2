"""The long-run law of a large chain, by iteration."""

from __future__ import annotations

from relang.engines.markov.solution import Solution
from relang.engines.matrix import Matrix


def iterated_law(chain: Matrix) -> Solution | None:
    return None
