"""The cells of a data file before they have a meaning, and the user's word on how to read them."""

from __future__ import annotations

from dataclasses import dataclass

from relang.errors import RelangError

Cell = str | float
"""A workbook's numbers are floats. Everything else is text, with no space at its ends."""
Row = tuple[Cell, ...]


@dataclass(frozen=True)
class Options:
    """Each settles what the file itself may leave in doubt. `header` is a line, or 0 for none."""

    sheet: str | None = None
    separator: str | None = None
    decimal: str | None = None
    dates: str | None = None
    header: int | None = None
    encoding: str | None = None
    text: tuple[str, ...] = ()
    empty: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise RelangError("reading.separator")


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows that are not blank, with their line numbers. A workbook has no `separator`."""

    file: str
    rows: list[Row]
    lines: list[int]
    separator: str | None = None

    def place(self, row: int) -> str:
        return f"line {self.lines[row]} of {self.file}"

    def keeping(self, rows: list[int]) -> Sheet:
        kept, lines = [self.rows[row] for row in rows], [self.lines[row] for row in rows]
        return Sheet(self.file, kept, lines, self.separator)


class Unreadable(Exception):
    """`cell` stops a column from being numbers or dates, for the reason that `code` words."""

    def __init__(self, code: str, cell: Cell, **facts: str) -> None:
        self.code, self.cell, self.facts = code, cell, facts


_NO_VALUE = {"", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}


def is_gap(cell: Cell) -> bool:
    """Whether a cell among numbers or dates says that there is none."""
    return isinstance(cell, str) and cell.lower() in _NO_VALUE


def cell_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
