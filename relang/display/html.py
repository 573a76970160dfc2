"""Results as HTML, for reports and notebooks. All text passes through `tag`, which escapes it."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from relang.compiler.formulas.equations import Equations
from relang.compiler.formulas.value import Formula
from relang.display.numbers import digits_text
from relang.display.pictures import rendered
from relang.display.text import column_heading, column_texts, finding_lines, value_lines
from relang.runtime.plots.pictures import Picture
from relang.runtime.results import Finding
from relang.values.lists import items_of
from relang.values.objects import Record, Value
from relang.values.tables import Table
from relang.values.units import split_unit

_MOST_ROWS = 200
_LEFT = "text-align: left"


class Html(str):
    """Text that is markup already."""


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def tag(name: str, *children: str, **attributes: str) -> Html:
    written = "".join(f' {k.rstrip("_")}="{escape(v)}"' for k, v in attributes.items() if v)
    opening = f"<{name}{written}>"
    return Html(opening if name in ("img", "meta") else f"{opening}{joined(children)}</{name}>")


def grid(headings: Sequence[str], rows: Iterable[Sequence[str]], texts: Sequence[int] = ()) -> Html:
    """A table. The columns at the positions `texts` are set to the left, and numbers right."""

    def row(name: str, cells: Sequence[str]) -> Html:
        styles = (_LEFT * (k in texts) for k in range(len(cells)))
        return tag("tr", *(tag(name, cell, style=next(styles)) for cell in cells))

    head = [tag("thead", row("th", headings))] * bool(headings)
    return tag("table", *head, tag("tbody", *(row("td", cells) for cells in rows)))


def latex_of(value: Value) -> str:
    return value.latex() if isinstance(value, Formula | Equations) else ""


def is_single(finding: Finding) -> bool:
    """Whether it takes one row, in a table of results."""
    if finding.status != "ok" or latex_of(finding.value):
        return finding.status != "ok"
    return not isinstance(finding.shown, Table | Record) and len(value_lines(finding.shown)) == 1


def singles_html(findings: Sequence[Finding]) -> Html:
    rows = [(f.name, _value_text(f), _method_text(f), _error_text(f)) for f in findings]
    used = [k for k in range(4) if k < 2 or any(row[k] for row in rows)]
    headings = [("result", "value", "method", "error")[k] for k in used]
    return grid(headings, ([row[k] for k in used] for row in rows), range(4))


def _value_text(finding: Finding) -> str:
    return f"failed: {finding.reason}" if finding.status == "failed" else finding_lines(finding)[0]


def _method_text(finding: Finding) -> str:
    return "" if finding.method == "arithmetic" else finding.method


def _error_text(finding: Finding) -> str:
    if not finding.error:
        return ""
    number, unit = split_unit(finding.shown)
    size = digits_text(finding.error, digits=2)
    return f"± {size} {unit.name}".rstrip() if isinstance(number, float) else f"{size} relative"


def provenance(finding: Finding) -> str:
    """The method and error of a result that is more than one number."""
    error = _error_text(finding)
    return "; ".join(filter(None, [_method_text(finding), error and f"error {error}"]))


def value_html(value: Value) -> Html:
    if isinstance(value, Table):
        return _table_html(value)
    if isinstance(value, Record):
        rows = ((name, value_html(field)) for name, field in value.fields.items())
        return grid((), rows, (0, 1))
    magnitude, unit = split_unit(value)
    if isinstance(magnitude, np.ndarray) and magnitude.ndim == 2 and len(magnitude) <= _MOST_ROWS:
        cells = grid((), map(column_texts, items_of(value)))
        return joined([cells, tag("small", f"unit: {unit.name}" * bool(unit.powers))])
    if isinstance(value, tuple) and any(isinstance(item, Record | Table) for item in value):
        return value_html(Record({str(k): item for k, item in enumerate(value, 1)}))
    lines = value_lines(value)
    return joined(lines) if len(lines) == 1 else tag("pre", "\n".join(lines))


def _table_html(table: Table) -> Html:
    columns = table.take(np.arange(min(table.rows, _MOST_ROWS))).columns
    headings = [column_heading(name, column) for name, column in columns.items()]
    texts = [k for k, c in enumerate(columns.values()) if isinstance(c, tuple) and _is_text(c)]
    body = grid(headings, zip(*map(column_texts, columns.values()), strict=True), texts)
    rest = tag("p", f"The first {_MOST_ROWS} of {table.rows:,} rows")
    return joined([body, *[rest] * (table.rows > _MOST_ROWS)])


def _is_text(cells: tuple[Value, ...]) -> bool:
    return all(isinstance(cell, str | tuple) for cell in cells)


def image_html(svg: bytes, description: str) -> Html:
    source = f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
    return tag("img", src=source, alt=description, style="max-width: 100%")


def picture_html(picture: Picture, name: str) -> Html:
    return image_html(rendered(picture, "svg"), picture.title or name)
