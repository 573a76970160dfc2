"""The cells of one sheet of an Excel workbook."""

from __future__ import annotations

import datetime as dt
import io
import warnings
import zipfile
from typing import Any

from relang.errors import RelangError, nearest
from relang.formats.data.decoding import visible
from relang.formats.data.layout import is_value
from relang.formats.data.sheet import Cell, Sheet
from relang.values.words import folded
from relang.work import check_items, checkpoint, optional_module

_LEAST_BYTES_A_CELL = 20


def workbook_sheet(data: bytes, file: str, name: str | None) -> Sheet:
    """The sheet called `name`, or else the only one that holds a table."""
    openpyxl = optional_module("openpyxl", "excel")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_items(
                sum(part.file_size for part in archive.filelist) / _LEAST_BYTES_A_CELL, file
            )
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {page.title: _cells(page, file) for page in _pages(book, file, name)}
    except RelangError:
        raise
    except Exception:  # a damaged file can raise nearly anything in the zip and XML readers
        raise RelangError("reading.damaged_workbook", file=file) from None
    filled = [title for title, sheet in sheets.items() if sheet.rows]
    titles = [title for title in filled if _holds_values(sheets[title])] or filled
    if len(titles) > 1:
        listed = ", ".join(f'"{title}"' for title in titles)
        raise RelangError("reading.which_sheet", file=file, sheets=listed, first=titles[0])
    return sheets[titles[0]] if titles else Sheet(file, [], [])


def _pages(book: Any, file: str, name: str | None) -> list[Any]:
    if name is None:
        return [page for page in book.worksheets if page.sheet_state == "visible"]
    pages = [page for page in book.worksheets if folded(page.title) == folded(name)]
    if not pages:
        known, near = ", ".join(book.sheetnames), nearest(name, book.sheetnames)
        raise RelangError("reading.no_sheet", file=file, name=name, known=known, near=near)
    return pages[:1]


def _cells(page: Any, file: str) -> Sheet:
    page.reset_dimensions()  # some programs write a wrong size, which would cut the data short
    sheet, count = Sheet(file, [], []), 0
    for line, values in enumerate(page.iter_rows(values_only=True), 1):
        count += len(values) + 1
        check_items(count, file)
        checkpoint()
        cells = tuple(map(_cell, values))
        if any(cell != "" for cell in cells):
            sheet.rows.append(cells)
            sheet.lines.append(line)
    return sheet


def _cell(value: Any) -> Cell:
    if isinstance(value, bool | dt.date | dt.time):
        return str(value)
    if isinstance(value, dt.timedelta):
        return f"{value / dt.timedelta(hours=1):.16e} h"
    if isinstance(value, int | float):
        return float(value)
    return "" if value is None else visible(str(value)).strip()


def _holds_values(sheet: Sheet) -> bool:
    return sum(any(map(is_value, row)) for row in sheet.rows[:200]) > 1
