"""The picture that a value has by itself: a law, a fit, a system, a structure or a table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from relang.compiler.estimation.curve_fits import CurveEstimates
from relang.compiler.laws.value import LawValue
from relang.compiler.structures.graphs import LinkGraph
from relang.compiler.structures.value import Structure
from relang.compiler.systems.system import System
from relang.compiler.systems.views import StateGraph
from relang.errors import RelangError
from relang.runtime.plots.diagrams import link_diagram, state_diagram
from relang.runtime.plots.lives import is_life, life_chart
from relang.runtime.plots.options import Options
from relang.runtime.plots.pictures import Picture
from relang.runtime.plots.statement import table_picture
from relang.runtime.plots.trees import fault_tree
from relang.runtime.plots.trends import trend_chart
from relang.values.lists import described
from relang.values.objects import Object, Value
from relang.values.tables import Table
from relang.work import current_work, working

_LONGEST_TITLE = 48


def illustration(name: str, value: Value) -> Picture | None:
    """What a report or a notebook shows unasked: a diagram, a fault tree, or a fit and its data."""
    is_estimate = is_life(value) and not isinstance(value, LawValue)
    if is_estimate or isinstance(
        value, System | StateGraph | Structure | LinkGraph | CurveEstimates
    ):
        with working(current_work().without_warnings()):
            return own_picture(name, value)
    return None


def own_picture(name: str, value: Value) -> Picture:
    if isinstance(value, Picture):
        return value
    return replace(picture_of({name: value}, Options()), title=_title(name))


def _title(name: str) -> str:
    return name if len(name) <= _LONGEST_TITLE else ""


def picture_of(subjects: Mapping[str, Value], options: Options) -> Picture:
    subjects = dict(pair for name, value in subjects.items() for pair in _spread(name, value))
    if not subjects:
        raise RelangError("plots.empty")
    if all(map(is_life, subjects.values())):
        return life_chart(subjects, options)
    name, value = next(pair for pair in subjects.items() if not is_life(pair[1]))
    picture = _alone(name, value, options)
    if len(subjects) > 1:
        raise RelangError("plots.not_together", name=name, found=described(value))
    return replace(picture, title=_title(name))


def _spread(name: str, value: Value) -> list[tuple[str, Value]]:
    if isinstance(value, tuple) and value and all(map(is_life, value)):
        return [(f"{name}[{number}]", item) for number, item in enumerate(value, 1)]
    return [(name, value)]


def _alone(name: str, value: Value, options: Options) -> Picture:
    if isinstance(value, System):
        up = value.up if value.has_up else None
        return state_diagram(name, value.process, up, value.time_unit)
    if isinstance(value, StateGraph):
        return state_diagram(name, value.space.process, value.up, value.time)
    if isinstance(value, Structure):
        return fault_tree(name, value.assembly)
    if isinstance(value, LinkGraph):
        return link_diagram(name, value)
    if isinstance(value, CurveEstimates):
        return trend_chart(name, value, options)
    if isinstance(value, Object) and isinstance(table := value.summary(), Table):
        columns = enumerate(table.columns.items())
        drawn = {
            title: cells for k, (title, cells) in columns if not (k and isinstance(cells, tuple))
        }
        return replace(table_picture(Table(drawn), 1, options), numbers=table)
    raise RelangError("plots.no_picture", name=name, found=described(value))
