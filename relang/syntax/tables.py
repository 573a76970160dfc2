"""The LALR tables that lark makes from the grammar, cached as plain JSON.

Making them takes seconds, and even importing lark is a good part of a small model's run. Lark's
own cache is a pickle, so relang keeps one that holds data alone, in a folder private to the user.
"""

from __future__ import annotations

import json
import os
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from relang.resources import resource_folder

_LAYOUT = 2

REFUSED = 1 << 29
"""The action where a state has none. Like a shift, it ends a run of reductions."""


class Rule(NamedTuple):
    """`plan` makes a node's children: the position of each symbol kept, or None for a gap.

    `token_kinds` has, for each symbol that is a terminal, the kind of the node that keeps it.
    `makes` is one of these:
    - `same`: nothing, since it only hands on its one symbol;
    - `leaf`: a node with the text of its one token;
    - `children`: more children for its parent;
    - `chain`: a node, or the child itself if there is just one;
    - `node`.
    """

    origin: str
    kind: str
    size: int
    plan: list[int | None]
    token_kinds: list[str]
    makes: str
    symbols: list[str]


class Actions(dict[int, dict[str, int]]):
    """For each state, what each symbol does: n shifts to state n, and ~n reduces by rule n.

    A quoted terminal is keyed by its text, any other as `<NAME>`, and a rule as `@name`.
    """

    def __init__(self, states: list[Any], lookaheads: list[list[str]]) -> None:
        self._states, self._lookaheads = states, lookaheads

    def __missing__(self, state: int) -> dict[str, int]:
        shifts, reductions = self._states[state]
        actions = dict(shifts)
        for rule, lookahead in reductions:
            actions.update(dict.fromkeys(self._lookaheads[lookahead], ~rule))
        self[state] = actions
        return actions


class Climbs(dict[tuple[int, str, str], tuple[int, int]]):
    """After a reduction: the top state and its action, past any rules that hand on a child.

    A key is the state below, the symbol made and the next terminal. An operand climbs a dozen such
    rules, one for each level of precedence.
    """

    def __init__(self, actions: Actions, rules: list[Rule]) -> None:
        self._actions, self._rules = actions, rules

    def __missing__(self, key: tuple[int, str, str]) -> tuple[int, int]:
        below, origin, terminal = key
        while True:
            top = self._actions[below][origin]
            action = self._actions[top].get(terminal, REFUSED)
            if action >= 0 or self._rules[~action].makes != "same":
                return self.setdefault(key, (top, action))
            origin = self._rules[~action].origin


class Tables:
    def __init__(self, data: dict[str, Any]) -> None:
        self.actions = Actions(data["states"], data["lookaheads"])
        self.rules = [Rule(*rule) for rule in data["rules"]]
        self.climbs = Climbs(self.actions, self.rules)
        self.start: int = data["start"]
        self.patterns: dict[str, str] = data["patterns"]
        self.keywords = frozenset(text for text in data["literals"] if text.isidentifier())
        self.signs = frozenset(data["literals"]) - self.keywords


def grammar_text() -> str:
    files = [path.read_text("utf-8") for path in sorted(resource_folder("grammar").glob("*.lark"))]
    # Lark wants a rule defined before it is extended, whatever the order of the files.
    lines = "\n".join(files).split("\n")
    return "\n".join(sorted(lines, key=lambda line: line.startswith("%extend")))


@cache
def tables() -> Tables:
    grammar = grammar_text()
    name = f"grammar-{_LAYOUT}-{zlib.crc32(grammar.encode()):08x}-{len(grammar)}.json"
    with suppress(OSError, RuntimeError, ValueError, KeyError, TypeError):
        return Tables(json.loads((_cache_folder() / name).read_bytes()))
    data = _generate(grammar)
    with suppress(OSError, RuntimeError):
        folder = _cache_folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft = folder / f"{name}.{os.getpid()}"
        draft.write_text(json.dumps(data, separators=(",", ":")))
        draft.replace(folder / name)
    return Tables(data)


def _cache_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return (Path(base) if base else Path.home() / ".cache") / "relang"


def _generate(grammar: str) -> dict[str, Any]:
    from lark import Lark
    from lark.common import ParserConf
    from lark.parsers.lalr_analysis import LALR_Analyzer, Shift

    loaded = Lark(grammar, parser=None, lexer="basic", maybe_placeholders=True)
    analyzer = LALR_Analyzer(ParserConf(loaded.rules, {}, ["start"]), strict=True)
    analyzer.compute_lalr()
    table: Any = analyzer.parse_table

    literals = {t.name: t.pattern.value for t in loaded.terminals if t.pattern.type == "str"}
    origins = {rule.origin.name for rule in loaded.rules}

    def key(symbol: str) -> str:
        return f"@{symbol}" if symbol in origins else literals.get(symbol, f"<{symbol}>")

    numbers = {rule: number for number, rule in enumerate(loaded.rules)}
    lookaheads: dict[tuple[str, ...], int] = {}
    states = []
    for state in range(len(table.states)):
        shifts: dict[str, int] = {}
        reductions: dict[int, list[str]] = {}
        for symbol, (action, target) in table.states[state].items():
            if action is Shift:
                shifts[key(symbol)] = target
            else:
                reductions.setdefault(numbers[target], []).append(key(symbol))
        shared = {
            rule: lookaheads.setdefault(tuple(sorted(symbols)), len(lookaheads))
            for rule, symbols in reductions.items()
        }
        states.append((shifts, list(shared.items())))
    return {
        "states": states,
        "lookaheads": list(lookaheads),
        "rules": [_rule(rule, [key(s.name) for s in rule.expansion]) for rule in loaded.rules],
        "start": table.start_states["start"],
        "literals": list(literals.values()),
        "patterns": {t.name: t.pattern.value for t in loaded.terminals if t.pattern.type == "re"},
    }


def _rule(rule: Any, symbols: list[str]) -> Rule:
    options, origin = rule.options, str(rule.origin.name)
    positions = iter(range(len(symbols)))
    plan: list[int | None] = []
    for is_gap in options.empty_indices or [False] * len(symbols):
        position = None if is_gap else next(positions)
        symbol = None if position is None else rule.expansion[position]
        if options.keep_all_tokens or not getattr(symbol, "filter_out", False):
            plan.append(position)
    words = (symbol[1:-1] for symbol in symbols)
    token_kinds = [word if word.isupper() else "KEYWORD" for word in words]
    kind, makes = str(rule.alias or origin), _what_it_makes(rule, plan)
    return Rule(f"@{origin}", kind, len(symbols), plan, token_kinds, makes, symbols)


def _what_it_makes(rule: Any, plan: list[int | None]) -> str:
    is_inlined = rule.origin.name.startswith("_")
    is_chain = rule.options.expand1 and not rule.alias
    if len(rule.expansion) == 1 and None not in plan:
        if not rule.expansion[0].is_term and (is_inlined or is_chain):
            return "same"
        if rule.expansion[0].is_term and not is_inlined:
            return "leaf"
    return "children" if is_inlined else "chain" if is_chain else "node"
