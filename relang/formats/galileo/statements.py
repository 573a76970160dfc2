"""The statements of a Galileo file."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from relang.errors import RelangError, Source, Span, nearest

SPARES = ("csp", "wsp", "hsp", "spare")
STATIC = ("and", "or", "vote")
CONSTRAINTS = ("fdep", "pdep", "seq")
"""These have no output. They act on their inputs."""

_KINDS = {kind: kind for kind in ("and", "or", "pand", "por", "fdep", "seq", *SPARES)}
_KINDS |= {f"{kind}{mark}": kind for kind in ("pand", "por") for mark in ("<=", "-incl")}
_RANGES = {
    "lambda": (0, math.inf),
    "prob": (0, 1),
    "dorm": (0, math.inf),
    "phases": (1, 1000),
    "repair": (0, math.inf),
    "pdep": (0, 1),
}
_NEUTRAL = {"cov": 1, "res": 0, "repl": 1}
_TOKEN = re.compile(
    r"""\s+ | //.* | /\*[\s\S]*?\*/
    | (?P<token> "[^"\n]+" | ; | (?:[^\s";=/]|/(?![/*]))+ (?:(?<=<)=|\s*=\s*[^\s";/]*)? )""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class BasicEvent:
    name: str
    span: Span
    values: dict[str, float]
    children: tuple[str, ...] = ()
    kind: str = "event"


@dataclass(frozen=True)
class Gate:
    """`number` is how many a vote needs, or the probability of a dependency."""

    name: str
    span: Span
    kind: str
    children: tuple[str, ...]
    number: float = 1.0


Element = BasicEvent | Gate


class Description(NamedTuple):
    """`elements` are in an order in which each follows its children."""

    top: str
    elements: dict[str, Element]


def described_tree(source: Source) -> Description:
    top: Span | None = None
    elements: dict[str, Element] = {}
    references: list[Span] = []
    for head, *rest in _statements(source):
        if head.text == "toplevel" and len(rest) == 1 and top is None:
            top = rest[0]
        elif head.text == "param":
            raise RelangError("exchange.unsupported", head, construct="`param`")
        elif head.text == "toplevel" or not rest:
            raise RelangError("exchange.statement", head)
        elif _name(head) in elements:
            raise RelangError("exchange.repeated", head, name=_name(head))
        elif "=" in rest[0].text and not rest[0].text.startswith(("pdep", "pand", "por")):
            elements[_name(head)] = _basic_event(head, rest)
        else:
            elements[_name(head)] = _gate(head, rest[0], rest[1:])
            references += rest[1:]
    if top is None:
        raise RelangError("exchange.no_toplevel", Span(source, 0, 1))
    for reference in (top, *references):
        if (name := _name(reference)) not in elements:
            near = nearest(name, elements)
            raise RelangError("exchange.undefined", reference, name=name, near=near)
    if elements[_name(top)].kind in CONSTRAINTS:
        raise RelangError("exchange.no_output", top, name=_name(top))
    return Description(_name(top), _in_order(elements))


def _statements(source: Source) -> Iterator[list[Span]]:
    position = 0
    tokens: list[Span] = []
    while position < len(source.text):
        found = _TOKEN.match(source.text, position)
        if found is None:
            raise RelangError("exchange.statement", Span(source, position, position + 1))
        if found["token"] == ";":
            yield from [tokens] if tokens else []
            tokens = []
        elif found["token"]:
            tokens.append(Span(source, *found.span()))
        position = found.end()
    if tokens:
        raise RelangError("exchange.semicolon", tokens[-1])


def _name(token: Span) -> str:
    return token.text.strip('"')


def _setting(token: Span) -> tuple[str, float]:
    key, equals, written = (text.strip() for text in token.text.partition("="))
    if not equals:
        raise RelangError("exchange.statement", token)
    try:
        value = float(written)
    except ValueError:
        value = math.nan
    if key not in _RANGES and _NEUTRAL.get(key) != value:
        raise RelangError("exchange.unsupported", token, construct=f"`{key}={written}`")
    low, high = _RANGES.get(key, (value, value))
    if not (low <= value <= high and math.isfinite(value)) or (key == "phases" and value % 1):
        wanted = f"a {'whole ' * (key == 'phases')}number from {low}"
        wanted += f" to {high}" if high < math.inf else " up"
        raise RelangError("exchange.value", token, name=key, wanted=wanted, found=written)
    return key, value


def _basic_event(head: Span, settings: list[Span]) -> BasicEvent:
    values = dict(map(_setting, settings))
    is_timed = "lambda" in values
    needs_rate = not values.keys().isdisjoint({"phases", "repair"})
    is_sound = is_timed != ("prob" in values) and is_timed >= needs_rate and "pdep" not in values
    if len(values) < len(settings) or not is_sound:
        raise RelangError("exchange.basic_event", head, name=_name(head))
    return BasicEvent(_name(head), head, values)


def _gate(head: Span, kind: Span, inputs: list[Span]) -> Gate:
    name, word, children = _name(head), kind.text.lower(), tuple(map(_name, inputs))
    vote = re.fullmatch(r"vot([0-9]{1,9})|([0-9]{1,9})of([0-9]{1,9})", word)
    if not (vote or word in _KINDS or re.match(r"pdep\s*=", word)):
        raise RelangError("exchange.unsupported", kind, construct=f"the gate `{kind.text}`")
    least = int(vote[1] or vote[2]) if vote else 2 if word.startswith(("fdep", "pdep")) else 1
    stated = int(vote[3]) if vote and vote[3] else len(children)
    if not 0 < least <= len(children) == stated or len(set(children)) < len(children):
        raise RelangError("exchange.inputs", kind, kind=kind.text, count=len(children))
    if vote:
        return Gate(name, head, "vote", children, least)
    if word in _KINDS:
        return Gate(name, head, _KINDS[word], children)
    return Gate(name, head, "pdep", children, _setting(kind)[1])


def _in_order(elements: dict[str, Element]) -> dict[str, Element]:
    try:
        order = TopologicalSorter({name: each.children for name, each in elements.items()})
        return {name: elements[name] for name in order.static_order()}
    except CycleError as error:
        cycle = error.args[1][::-1]
        path = " -> ".join(cycle)
        raise RelangError("exchange.cycle", elements[cycle[0]].span, path=path) from None
