"""The options of a `plot`. One that does not apply to the picture is an error."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from relang.compiler.scope import errors_at
from relang.errors import RelangError, nearest
from relang.runtime.coercion import coerced
from relang.runtime.plots.pictures import Axis
from relang.runtime.scope import Scope
from relang.syntax.tree import Node
from relang.values.operations import Array
from relang.work import check_items

_SCALE = Literal["linear", "log"]
_POINTS = 101

OPTIONS: dict[str, Any] = {
    "title": str,
    "x_label": str,
    "y_label": str,
    "x_scale": _SCALE,
    "y_scale": _SCALE,
    "points": int,
    "level": float,
    "kind": Literal["probability", "survival", "cdf", "pdf", "hazard", "cumulative_hazard"],
}


class Options:
    def __init__(self, nodes: Iterable[Node] = (), scope: Scope | None = None) -> None:
        self._values: dict[str, Any] = {}
        self._unread: dict[str, Node] = {}
        for word, body in (node.children for node in nodes):
            name, known = word.text, ", ".join(OPTIONS)
            if name not in OPTIONS:
                near = nearest(name, OPTIONS)
                raise RelangError("plots.option", word.span, name=name, known=known, near=near)
            if name in self._values:
                raise RelangError("names.repeated", word.span, name=name)
            assert scope is not None
            with errors_at(body):
                self._values[name] = coerced(scope.evaluate(body), [OPTIONS[name]], "plot", name)
            self._unread[name] = word

    def read(self, name: str, default: Any) -> Any:
        self._unread.pop(name, None)
        return self._values.get(name, default)

    def points(self) -> int:
        """How many values stand for a continuous range."""
        count = self.read("points", _POINTS)
        if count < 2:
            raise RelangError("plots.points")
        check_items(count, "this plot")
        return count

    def labelled(self, letter: str, axis: Axis) -> Axis:
        return replace(axis, name=self.read(f"{letter}_label", axis.name))

    def axis(self, letter: str, axis: Axis, magnitudes: Array) -> Axis:
        """`axis` with the label and scale that are asked for."""
        scale = self.read(f"{letter}_scale", axis.scale)
        if scale == "log" and not np.any(axis.shown(magnitudes) > 0):
            raise RelangError("plots.log_scale", name=axis.name or letter)
        return replace(self.labelled(letter, axis), scale=scale)

    def check_all_read(self) -> None:
        for name, word in self._unread.items():
            raise RelangError("plots.idle_option", word.span, name=name)
