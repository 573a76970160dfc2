"""The balance and Kolmogorov equations of a Markov system."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from relang.compiler.formulas.symbols import Symbol
from relang.engines.process import Process
from relang.engines.symbolic.chain import Chain
from relang.engines.symbolic.elimination import Visit
from relang.errors import NotApplicable
from relang.values.objects import Object, Record, Value, member
from relang.values.tables import Table
from relang.values.terms import FALSE, ONE, total

Side = list[tuple[Any, int]]
"""A sum of coefficients, each times the probability of a state."""


class Equations(Object):
    described = "equations"

    def __init__(self, process: Process, names: Mapping[str, Symbol]) -> None:
        from relang.compiler.formulas.algebra import Algebra

        chain, algebra = Chain(process, FALSE), Algebra(names)
        if chain.rings:
            raise NotApplicable("formulas.not_markov")
        self._is_discrete = process.is_discrete
        states = sorted(chain.moves)
        self._labels = tuple(map(process.describe, states))
        visits = {state: Visit() for state in states}
        for state, visit in visits.items():
            visit.lead(chain.moves[state], ONE)
            if not process.is_discrete:
                visit.onward.pop(state, None)
        self._outflows = [algebra.expression(total(v.onward.values())) for v in visits.values()]
        self._inflows: list[Side] = [
            [
                (algebra.expression(v.onward[state]), k)
                for k, v in enumerate(visits.values())
                if state in v.onward
            ]
            for state in states
        ]

    def summary(self) -> Value:
        return Record(
            {"states": self.states(), "balance": self.balance(), "kolmogorov": self.kolmogorov()}
        )

    @member
    def states(self) -> Table:
        """Which state each probability is that of."""
        return Table(
            {"probability": tuple(f"P{k}" for k in range(len(self._labels))), "state": self._labels}
        )

    @member
    def balance(self) -> str:
        """The equations of the long run, one on each line."""
        from relang.compiler.formulas.printing import text_of

        return "\n".join(map(" = ".join, self._balance(text_of, "P{}", "*")))

    @member
    def kolmogorov(self) -> str:
        """The forward equations, for the probabilities at a time or a step."""
        from relang.compiler.formulas.printing import text_of

        return "\n".join(map(" = ".join, self._forward(text_of, "P{}", "*")))

    @member
    def latex(self) -> str:
        """Both sets, in LaTeX's `aligned` environment."""
        from relang.compiler.formulas.printing import latex_of

        style = (latex_of, "P_{{{}}}", r" \, ")
        lines = map(" &= ".join, self._balance(*style) + self._forward(*style))
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"

    def _balance(self, write: Callable[[Any], str], name: str, times: str) -> list[tuple[str, str]]:
        equations = [
            (
                name.format(k) if self._is_discrete else _sum([(out, k)], write, name, times),
                _sum(inflow, write, name, times),
            )
            for k, (out, inflow) in enumerate(zip(self._outflows, self._inflows, strict=True))
        ]
        return [*equations, (" + ".join(map(name.format, range(len(equations)))), "1")]

    def _forward(self, write: Callable[[Any], str], name: str, times: str) -> list[tuple[str, str]]:
        equations = []
        for k, (out, inflow) in enumerate(zip(self._outflows, self._inflows, strict=True)):
            if self._is_discrete:
                equations.append(
                    (f"{name.format(k)}(n + 1)", _sum(inflow, write, f"{name}(n)", times))
                )
                continue
            gained, lost = (_sum(side, write, f"{name}(t)", times) for side in (inflow, [(out, k)]))
            change = (
                gained if lost == "0" else f"-{lost}" if gained == "0" else f"{gained} - {lost}"
            )
            equations.append((f"{name.format(k)}'(t)", change))
        return equations


def _sum(side: Side, write: Callable[[Any], str], name: str, times: str) -> str:
    def product(coefficient: Any, state: int) -> str:
        factor = f"({write(coefficient)})" if coefficient.is_Add else write(coefficient)
        return name.format(state) if coefficient == 1 else f"{factor}{times}{name.format(state)}"

    return " + ".join(product(*pair) for pair in side if pair[0] != 0) or "0"
