"""A data file as a table: each column is numbers, dates, truths or text."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import chain, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from relang.errors import Diagnostic, RelangError, nearest
from relang.formats.data.dates import dates, is_date, orders_allowed
from relang.formats.data.decoding import decoded
from relang.formats.data.delimited import delimited_sheet
from relang.formats.data.layout import layout_of
from relang.formats.data.numbers import is_number, marks_shown, numbers, plain_numbers, unit_named
from relang.formats.data.sheet import Cell, Options, Row, Sheet, Unreadable, cell_text, is_gap
from relang.formats.files import read_bytes
from relang.values.columns import column_length
from relang.values.objects import Value
from relang.values.tables import Origin, Table
from relang.values.units import PLAIN, Unit, quantity
from relang.values.words import folded, words
from relang.work import check_items, checkpoint

_CELLS_SURVEYED = 300
_MOST_BYTES_A_CELL = 40


def read_table(path: Path, options: Options) -> Table:
    check_items(path.stat().st_size / _MOST_BYTES_A_CELL, path.name)
    return table_of(read_bytes(path), path.name, options)


def table_of(data: bytes, file: str, options: Options) -> Table:
    layout = layout_of(_sheet(data, file, options), options.header)
    body = layout.body
    cells = _columns(body.rows)
    headed = zip_longest(layout.headings, cells, fillvalue=())
    kept = [(text or "", column or ("",) * len(body.rows)) for text, column in headed]
    kept = [(text, column) for text, column in kept if text or any(c != "" for c in column)]
    headings = _headings([str(text) for text, _ in kept])
    reader = _ColumnReader(body, [column for _, column in kept], options)
    exact = _columns_named(options.text, [heading.name for heading in headings])
    columns = {
        heading.name: tuple(map(cell_text, column))
        if heading.name in exact
        else reader.column(heading, column)
        for heading, (_, column) in zip(headings, kept, strict=True)
    }
    return Table(columns, Origin(file, np.array(body.lines, dtype=int)))


def table_of_columns(origin: str, titled: Sequence[tuple[str, Value]]) -> Table:
    """Columns from another program. A list holds cells to be read; all else is read already."""
    lines = list(range(1, 1 + column_length(titled[0][1]))) if titled else []
    unread = [column for _, column in titled if isinstance(column, list)]
    reader = _ColumnReader(Sheet(origin, [], lines, ","), [*unread], Options())
    columns = {}
    for heading, (_, column) in zip(_headings([t for t, _ in titled]), titled, strict=True):
        is_numbers = isinstance(column, np.ndarray) and column.dtype != bool
        if isinstance(column, list) or (heading.is_repeated and is_numbers):
            columns[heading.name] = reader.column(heading, list(column))
        else:
            columns[heading.name] = quantity(column, heading.unit) if is_numbers else column
    return Table(columns, Origin(origin, np.array(lines, dtype=int)))


def _columns(rows: list[Row]) -> list[list[Cell]]:
    width = max(map(len, rows))
    flat = list(chain.from_iterable(row + ("",) * (width - len(row)) for row in rows))
    return [flat[index::width] for index in range(width)]


def _sheet(data: bytes, file: str, options: Options) -> Sheet:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise RelangError("reading.old_workbook", file=file)
    is_workbook = data.startswith(b"PK\x03\x04")
    for name in ("separator", "encoding") if is_workbook else ("sheet",):
        if getattr(options, name) is not None:
            kind = "a workbook" if is_workbook else "text"
            raise RelangError("reading.needless_option", name=name, file=file, kind=kind)
    if is_workbook:
        from relang.formats.data.workbook import workbook_sheet

        return workbook_sheet(data, file, options.sheet)
    return delimited_sheet(decoded(data, file, options.encoding), file, options)


class _Heading(NamedTuple):
    name: str
    unit: Unit
    is_repeated: bool = False


def _name(text: str) -> str:
    return re.sub(r"\W+", "_", unicodedata.normalize("NFKC", text)).strip("_")


def _headings(texts: list[str]) -> list[_Heading]:
    """`Time to failure (h)` is `Time_to_failure`, unless only its brackets tell it from another."""
    parts = [re.fullmatch(r"(?s)(.+?)\s*[(\[]([^()\[\]]*)[)\]]", text) for text in texts]
    short = [_name(part[1] if part else text) for text, part in zip(texts, parts, strict=True)]
    uses = Counter(name.casefold() for name in short)
    names = [a if uses[a.casefold()] == 1 else _name(b) for a, b in zip(short, texts, strict=True)]
    uses, seen, headings = Counter(names), Counter[str](), []
    for position, (name, part) in enumerate(zip(names, parts, strict=True), 1):
        seen[name] += 1
        is_repeated = bool(name) and uses[name] > 1
        name = f"{name}_{position}" if is_repeated and seen[name] > 1 else name
        name = name if name[:1].isalpha() else f"column_{name or position}"
        headings.append(_Heading(name, (part and unit_named(part[2])) or PLAIN, is_repeated))
    return headings


def _columns_named(wanted: Sequence[str], names: list[str]) -> set[str]:
    by_key = {name.casefold(): name for name in names}
    for name in wanted:
        if _name(name).casefold() not in by_key:
            known = ", ".join(names)
            raise RelangError("tables.no_column", name=name, known=known, near=nearest(name, names))
    return {by_key[_name(name).casefold()] for name in wanted}


def _surveyed(cells: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in cells[:: len(cells) // _CELLS_SURVEYED + 1] if not is_gap(cell)]


def _mostly(count: int, cells: list[Cell]) -> bool:
    return 2 * count >= len(cells)


class _ColumnReader:
    """What one column leaves in doubt, another may settle: a file has one way of writing."""

    def __init__(self, body: Sheet, columns: list[Sequence[Cell]], options: Options) -> None:
        self._body, self._options = body, options
        self._gaps = set(map(folded, options.empty))
        samples = [_surveyed(column) for column in columns]
        numeric = [cells for cells in samples if _mostly(sum(map(is_number, cells)), cells)]
        self._marks = marks_shown(cell for cells in numeric for cell in cells)
        self._orders = orders_allowed(cell for cells in samples for cell in cells)

    def column(self, heading: _Heading, cells: Sequence[Cell]) -> Value:
        checkpoint()
        if self._gaps:
            cells = ["" if folded(cell_text(cell)) in self._gaps else cell for cell in cells]
        body, fault = self._body, None
        if heading.is_repeated:
            fault = Diagnostic("reading.repeated", None, {"name": heading.name, "file": body.file})
        else:
            try:
                if (values := self._values(cells, heading.unit)) is not None:
                    return values
            except Unreadable as stop:
                facts = {"name": heading.name, "place": body.place(cells.index(stop.cell))}
                facts |= {"cell": cell_text(stop.cell)[:60], **stop.facts}
                fault = Diagnostic(stop.code, None, facts)
        return words([*map(cell_text, cells)], body.lines, heading.name, body.file, fault)

    def _values(self, cells: Sequence[Cell], unit: Unit) -> Value | None:
        """The column, unless it is text."""
        sample = _surveyed(cells) or [cell for cell in cells if not is_gap(cell)]
        texts = [cell for cell in sample if isinstance(cell, str)]
        if sample and all(str(cell).lower() in ("true", "false") for cell in cells):
            return np.array([str(cell).lower() == "true" for cell in cells])
        if sample and _mostly(sum(map(is_date, texts)), sample):
            own = orders_allowed(cells)
            stated = self._options.dates
            return dates(cells, {stated} if stated else own & self._orders or own)
        if any(re.fullmatch(r"[0-9]{17,}", text) for text in texts):
            return None  # serial numbers, which a float would round
        if not (unit.powers or _mostly(sum(map(is_number, sample)), sample)):
            return None
        mark = self._options.decimal or self._mark(sample)
        if mark == "." and (plain := plain_numbers(cells)) is not None:
            return quantity(plain, unit)
        return numbers(cells, mark or self._mark(list(set(cells))), unit)

    def _mark(self, cells: list[Cell]) -> str | None:
        """The decimal mark that the column shows, or else the file, or else its separator."""
        shown = marks_shown(cells)
        if shown or len(self._marks) == 1:
            return next(iter(shown or self._marks))
        texts = [cell for cell in cells if isinstance(cell, str)]
        if self._marks or self._body.separator == ";" or any("," in text for text in texts):
            return None
        # 1.234 beside 987 may be thousands, but not in a file whose fields are parted by commas.
        has_whole = any(text.isdigit() for text in texts) and any("." in text for text in texts)
        return None if has_whole and self._body.separator != "," else "."
