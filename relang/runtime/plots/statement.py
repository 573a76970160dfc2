"""Which picture a `plot` statement stands for."""

from __future__ import annotations

from dataclasses import replace

from relang.errors import RelangError
from relang.runtime.plots.bars import bars_of
from relang.runtime.plots.curves import PlotSweep, chart_of, with_bounds_apart
from relang.runtime.plots.options import OPTIONS, Options
from relang.runtime.plots.pictures import Picture
from relang.runtime.scope import Scope
from relang.runtime.tabulation import table_over
from relang.semantics.references import table_sweep
from relang.syntax.tree import Node
from relang.values.objects import Value
from relang.values.tables import Table


def plotted(statement: Node, scope: Scope) -> Picture:
    if sweep := table_sweep(statement):
        options = Options(sweep.all("named"), scope)
        table = table_over(statement, PlotSweep(sweep, scope, options))
        picture = table_picture(with_bounds_apart(table), len(sweep.all("binding")), options)
    else:
        # Imported late, since it knows every kind of model and most plots are curves.
        from relang.runtime.plots.subjects import picture_of

        settings = [node for node in statement.all("named") if node.children[0].text in OPTIONS]
        options = Options(settings, scope)
        nodes = [node for node in statement.children if node not in settings]
        picture = picture_of(_subjects(nodes, scope), options)
    picture = replace(picture, title=options.read("title", picture.title))
    options.check_all_read()
    return picture


def table_picture(table: Table, variables: int, options: Options) -> Picture:
    """Bars if what varies is text, and else curves."""
    if not table.rows or not table.columns:
        raise RelangError("plots.empty")
    first = next(iter(table.columns.values()))
    if (
        variables == 1
        and isinstance(first, tuple)
        and all(isinstance(x, str | tuple) for x in first)
    ):
        return bars_of(table, options)
    return chart_of(table, variables, options)


def _subjects(nodes: list[Node], scope: Scope) -> dict[str, Value]:
    subjects = {}
    for node in nodes:
        is_named = node.kind == "named"
        name, body = (node.children[0].text, node.children[1]) if is_named else (node.written, node)
        if name in subjects:
            raise RelangError("names.repeated", node.span, name=name)
        subjects[name] = scope.evaluate(body)
    return subjects
