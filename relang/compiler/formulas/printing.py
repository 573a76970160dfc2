"""sympy expressions as text of the language, and as LaTeX."""

from __future__ import annotations

from typing import Any

from relang.compiler.formulas.algebra import sympy
from relang.work import optional_module

_LatexPrinter = optional_module("sympy.printing.latex", "formula").LatexPrinter
_LATEX_NAMES = {"lam": "lambda"}


class _Text(sympy.StrPrinter):  # type: ignore[misc]
    def _print_Moment(self, moment: Any) -> str:
        law, order, s = map(self._print, moment.args)
        if order == "0":
            return f"{law}.laplace({s})"
        if s == "0":
            return f"{law}.mean" if order == "1" else f"{law}.moment({order})"
        power = "x_" if order == "1" else f"x_^{order}"
        return f"{law}.expectation(x_ => {power} * exp(-({s}) * x_))"

    def _print_Piecewise(self, cases: Any) -> str:
        *earlier, (last, _) = cases.args
        chain = "".join(f"if {self._print(c)} then {self._print(x)} else " for x, c in earlier)
        return f"({chain}{self._print(last)})"

    def _print_And(self, both: Any) -> str:
        return f"({self.stringify(both.args, ' and ')})"

    def _print_Or(self, either: Any) -> str:
        return f"({self.stringify(either.args, ' or ')})"

    def _print_Not(self, opposite: Any) -> str:
        return f"not ({self._print(opposite.args[0])})"

    def _print_Relational(self, relation: Any) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)}"

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_Function(self, call: Any) -> str:
        name = {"gamma": "gamma_function"}.get(call.func.__name__, call.func.__name__.lower())
        return f"{name}({self.stringify(call.args, ', ')})"

    _print_Min = _print_Max = _print_Function


def text_of(expression: Any) -> str:
    above, below = sympy.fraction(expression)
    text = _Text().doprint(above).replace("**", "^")
    if below == 1:
        return text
    under = _Text().doprint(below).replace("**", "^")
    text = f"({text})" if above.is_Add else text
    return f"{text} / ({under})" if below.is_Add or below.is_Mul else f"{text} / {under}"


def _symbol_latex(name: str) -> str:
    head = name.rstrip("0123456789").partition("_")[0]
    tail = name[len(head) :].lstrip("_").replace("_", r"\_")
    head = _LATEX_NAMES.get(head, head)
    shown = sympy.latex(sympy.Symbol(head))
    if len(head) > 1 and not shown.startswith("\\"):
        shown = rf"\mathit{{{head}}}"
    return f"{shown}_{{{tail}}}" if tail else shown


class _Latex(_LatexPrinter):  # type: ignore[misc,valid-type]
    def _print_Symbol(self, symbol: Any, style: str = "plain") -> str:
        return _symbol_latex(symbol.name)

    def _print_Moment(self, moment: Any, exp: str | None = None) -> str:
        law, order, s = map(self._print, moment.args)
        if order == "0":
            text = rf"\widetilde{{{law}}}\left({s}\right)"
        else:
            power = law if order == "1" else f"{{{law}}}^{{{order}}}"
            discount = "" if s == "0" else rf" e^{{-\left({s}\right) {law}}}"
            text = rf"\mathrm{{E}}\left[{power}{discount}\right]"
        return text if exp is None else f"{{{text}}}^{{{exp}}}"


def latex_of(expression: Any) -> str:
    return _Latex().doprint(expression)
