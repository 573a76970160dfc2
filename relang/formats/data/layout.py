"""Where the table is in a sheet: past titles and notes, under its header, above its totals."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from relang.errors import RelangError
from relang.formats.data.dates import is_date
from relang.formats.data.numbers import is_number, numbers, unit_named
from relang.formats.data.sheet import Cell, Row, Sheet, Unreadable, cell_text, is_gap
from relang.values.units import PLAIN, split_unit
from relang.work import warn

_ROWS_SURVEYED = 120
_TOTAL = re.compile(
    r"((grand|sub)[- ]?)?(totals?|sum|summe|gesamt|totale|totaal|somme|mean|average)\W*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """`headings` are as written, with the unit from a row of units added in brackets."""

    headings: list[str]
    body: Sheet


def is_value(cell: Cell) -> bool:
    return is_number(cell) or is_date(cell)


def layout_of(sheet: Sheet, header_line: int | None) -> Layout:
    if not sheet.rows:
        raise RelangError("reading.empty", file=sheet.file)
    top = _Top(sheet)
    header = top.header() if header_line is None else _row_on(sheet, header_line)
    if header is None:
        first = top.start if header_line is None else 0
        headings = [""] * len(sheet.rows[first])
    else:
        first, headings = header + 1, [*map(cell_text, sheet.rows[header])]
        if first < len(top.rows) and top.is_units(first):
            headings = [*map(_with_unit, headings, top.rows[first] + ("",) * len(headings))]
            first += 1
    heading_row = None if header is None else sheet.rows[header]
    rows = enumerate(sheet.rows[first : _end(sheet, first)], first)
    body = sheet.keeping([k for k, row in rows if row != heading_row and not _is_comment(row)])
    if not body.rows:
        raise RelangError("reading.no_rows", file=sheet.file)
    _check_widths(body, len(headings), top.value_columns)
    return Layout(headings, _without_totals(body, top.value_columns))


def _row_on(sheet: Sheet, line: int) -> int | None:
    if line and line not in sheet.lines:
        raise RelangError("reading.no_header_there", file=sheet.file, line=line)
    return sheet.lines.index(line) if line else None


def _with_unit(heading: str, unit: Cell) -> str:
    return heading if is_gap(unit) else f"{heading} ({cell_text(unit).strip('()[]')})"


def _filled(row: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]


def _is_comment(row: Row) -> bool:
    return str(row[0]).startswith("# ") and not any(map(is_value, row[1:]))


class _Top:
    """The first rows of a sheet, padded to one width."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._columns = list(zip_longest(*sheet.rows[:_ROWS_SURVEYED], fillvalue=""))
        self.rows = list(zip(*self._columns, strict=True))
        lower = self.rows[len(self.rows) // 2 :]
        self._width = Counter(len(_filled(row)) for row in lower[::-1]).most_common(1)[0][0]
        self.value_columns = [
            index
            for index, column in enumerate(zip(*lower, strict=True))
            if 2 * sum(map(is_value, column)) >= max(1, sum(not is_gap(cell) for cell in column))
        ]
        data = [*map(self._is_data, self.rows), True]
        runs = [row for row in range(len(self.rows)) if data[row] and data[row + 1]]
        self.start = runs[0] if runs else data.index(True)

    def _values(self, row: Row) -> list[Cell]:
        return [row[index] for index in self.value_columns]

    def _is_data(self, row: Row) -> bool:
        if str(row[0]).endswith(":") or 2 * len(_filled(row)) <= self._width:
            return False
        return 2 * sum(map(is_value, self._values(row))) >= max(1, len(_filled(self._values(row))))

    def is_units(self, row: int) -> bool:
        """Whether a row under the header gives units, or dashes where there are none."""
        cells = [cell_text(cell) for cell in self.rows[row] if not is_gap(cell)]
        if any(map(is_value, cells)) or not self.value_columns:
            return False
        if all(re.fullmatch(r"\(.*\)|\[.*\]", cell) for cell in cells):
            return True
        values = map(cell_text, self._values(self.rows[row]))
        has_unit = any(unit_named(cell.strip("()[]")) for cell in values)
        # A full row under a sparser one is a header with a column called, say, `hours`.
        return has_unit and (len(cells) < self._width or self._names(row) <= self._names(row - 1))

    def _names(self, row: int) -> int:
        """How many columns the row would name."""
        cells = self.rows[row]
        if self._is_data(cells) or (
            str(cells[0]).endswith(":") and not str(cells[-1]).endswith(":")
        ):
            return 0
        return len(set(_filled(cells)))

    def _is_like_a_header(self, row: int) -> bool:
        """As against a first row of data whose numbers are missing or spoilt."""
        cells, values = self.rows[row], [*map(cell_text, self._values(self.rows[row]))]
        if any(is_gap(cell) or re.search(r"^#|(^|[ <>~])\d", cell) for cell in values):
            return False
        pairs = zip(cells, self._columns, strict=True)
        return not any(cell != "" and cell in column[row + 1 : row + 9] for cell, column in pairs)

    def header(self) -> int | None:
        if not self.value_columns:
            counts = [self._names(row) for row in range(len(self.rows))]
            return next(row for row, n in enumerate(counts) if n >= min(self._width, max(counts)))
        best, least = None, max(self._width // 2, min(2, self._width))
        for row in range(self.start):
            is_first = best is None and self._names(row) and len(_filled(self.rows[row])) >= least
            if is_first or (best is not None and self._displaces(row, best)):
                best = row
        if best is None:
            self._check_has_no_header()
        return best

    def _displaces(self, row: int, above: int) -> bool:
        """Whether `above` is only a title, or a row of group names, over `row`."""
        is_next = self._sheet.lines[row] == self._sheet.lines[above] + 1
        is_one_word = self._width == 1 and " " not in str(self.rows[above][0]).split(" (")[0]
        if self._names(row) < self._names(above) or (is_next and is_one_word):
            return False
        if above == row - 1 and self.is_units(row):
            return False
        return self._names(row) > self._names(above) + 1 or self._is_like_a_header(row)

    def _check_has_no_header(self) -> None:
        first = self.rows[min(self.start, len(self.rows) - 1)]
        for cell, column in zip(first, self._columns, strict=True):
            if self.start or (cell != "" and not is_value(cell) and column.count(cell) == 1):
                place = self._sheet.place(min(self.start, len(self.rows) - 1))
                raise RelangError("reading.which_header", place=place)


def _end(sheet: Sheet, first: int) -> int:
    """Where the notes under a table start: lone texts, after a blank line."""
    end = row = len(sheet.rows)
    while row - 1 > first and len(_filled(sheet.rows[first])) > 1:
        row -= 1
        cells = _filled(sheet.rows[row])
        if len(cells) > 1 or is_value(cells[0]):
            break
        if sheet.lines[row] > sheet.lines[row - 1] + 1:
            end = row
    if end < len(sheet.rows):
        warn("reading.notes", place=sheet.place(end))
    return end


def _check_widths(body: Sheet, width: int, value_columns: list[int]) -> None:
    """A field too many or too few moves the rest into the wrong columns."""
    if body.separator is None:
        return
    least = min(width, max(value_columns, default=0) + 1)
    usual = min(map(len, body.rows), default=0)
    for row, cells in enumerate(body.rows):
        if len(cells) < least or (
            len(cells) > width and (any(cells[width:]) or len(cells) > usual)
        ):
            if _TOTAL.fullmatch(str(cells[0])):
                continue
            raise RelangError(
                "reading.fields", place=body.place(row), count=len(cells), width=width
            )


def _without_totals(body: Sheet, value_columns: list[int]) -> Sheet:
    labels = [row[0] or _filled(row)[0] for row in body.rows]
    labels[-1] = next((c for c in body.rows[-1] if _TOTAL.fullmatch(str(c))), labels[-1])
    words = {label for label in set(labels) if isinstance(label, str) and _TOTAL.fullmatch(label)}
    kept: list[int] = []
    since = 0
    for row, label in enumerate(labels):
        if label in words and _is_total(body, row, [kept, kept[since:]], value_columns):
            warn("reading.totals", place=body.place(row), label=label)
            since = len(kept)
        else:
            kept.append(row)
    if len(kept) > 4 and _sums_shown(body, kept[-1], kept[:-1], value_columns) > 1:
        warn("reading.perhaps_totals", place=body.place(kept[-1]))
    return body if len(kept) == len(labels) else body.keeping(kept)


def _is_total(body: Sheet, row: int, parts: list[list[int]], value_columns: list[int]) -> bool:
    """`total` may be a kind of failure too, so the row must add up, or lack what others have."""
    if not parts[0]:
        return False
    cells, above = body.rows[row], body.rows[parts[0][-1]]
    is_sparse = len(_filled(cells)) < len(_filled(above))
    label = next(cell for cell in cells if _TOTAL.fullmatch(str(cell)))
    is_misplaced = cells.index(label) in value_columns
    if any(label in body.rows[other] for other in parts[0][-200:]):
        return False
    if row >= len(body.rows) - 3 and (is_sparse or is_misplaced):
        return True
    if any(len(rows) > 1 and _sums_shown(body, row, rows, value_columns) for rows in parts):
        return True
    if row == len(body.rows) - 1:
        warn("reading.perhaps_totals", place=body.place(row))
    return False


def _sums_shown(body: Sheet, row: int, above: list[int], value_columns: list[int]) -> int:
    """In how many columns `row` holds the sum of the rows `above`."""
    count = 0
    for index in value_columns if len(above) <= 5000 else ():
        cells = [[*body.rows[k], *[""] * (index + 1)][index] for k in (*above, row)]
        for mark in ".,":
            try:
                *parts, whole = split_unit(numbers(cells, mark, PLAIN))[0].tolist()
            except Unreadable:
                continue
            parts = [part for part in parts if math.isfinite(part) and part]
            if len(parts) > 1 and math.isclose(sum(parts), whole, rel_tol=1e-4):
                count += 1
                break
    return count
