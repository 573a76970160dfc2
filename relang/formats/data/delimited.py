"""The cells of a text file whose fields are parted by commas, semicolons, tabs, bars or spaces."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from typing import Any

from relang.errors import RelangError
from relang.formats.data.numbers import is_number
from relang.formats.data.sheet import Options, Sheet
from relang.work import check_items, checkpoint

_NO_SEPARATOR = "\x1f"
_NOT_DATA = re.compile(r"^(```.*|[ |:]*---[- |:]*)$", re.MULTILINE)
_SPACE_AFTER_QUOTE = '(?<=[^"{0}\n]") +(?=[{0}\n])'


def delimited_sheet(text: str, file: str, options: Options) -> Sheet:
    text = _NOT_DATA.sub("", text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"))
    if re.match(r"\s*(<[?!a-zA-Z]|[{\[]\s*[\"{\[]|%PDF)", text):
        raise RelangError("reading.not_a_table", file=file)
    separator = options.separator
    if stated := re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE):
        text, separator = text[stated.end() :], separator or stated[1]
    separator = separator or _separator_of(text, file, options)
    if separator != " " and '" ' in text:
        text = re.sub(_SPACE_AFTER_QUOTE.format(re.escape(separator)), "", text)
    if separator == " ":
        text = re.sub(r"(?m) +$", "", text)
    check_items(text.count(separator) + text.count("\n"), file)
    sheet = Sheet(file, [], [], separator)
    reader, line = _reader(text, separator, strict=True), 1
    try:
        for fields in reader:
            if any(cells := tuple(map(str.strip, fields))):
                sheet.rows.append(cells)
                sheet.lines.append(line)
            if reader.line_num > line:
                _check_long_field(cells, separator, f"line {line} of {file}")
            line = reader.line_num + 1
            if line % 65536 == 0:
                checkpoint()
    except csv.Error:
        raise RelangError("reading.quotes", place=f"line {line} of {file}") from None
    return sheet


def _reader(text: str, separator: str, strict: bool) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)


def _check_long_field(cells: tuple[str, ...], separator: str, place: str) -> None:
    """Two stray quotes, such as inch marks, would swallow the rows between them."""
    if any("\n" in cell and cell.count(separator) >= max(len(cells) - 1, 2) for cell in cells):
        lines = [line for cell in cells for line in cell.split("\n")[1:]]
        if any(
            re.search(f"{re.escape(separator)}\\d|\\d{re.escape(separator)}\\S", x) for x in lines
        ):
            raise RelangError("reading.quotes", place=place)


def _separator_of(text: str, file: str, options: Options) -> str:
    lines = [line.strip(" ") for line in text[:60_000].split("\n")[:300] if line.strip()]
    if _is_one_column(lines, file, options):
        return _NO_SEPARATOR
    # On a tie the comma loses, since it also comes in numbers and sentences.
    agreeing = {separator: _rows_agreeing(lines, separator) for separator in "\t;|,"}
    best = max(agreeing, key=lambda separator: agreeing[separator])
    if agreeing[best]:
        return best
    fields = [line.split() for line in lines if not line.startswith("#")]
    is_aligned = len({len(row) for row in fields}) == 1 and any(map(is_number, fields[-1]))
    return " " if is_aligned else _NO_SEPARATOR


def _rows_agreeing(lines: list[str], separator: str) -> int:
    """How many rows `separator` cuts into the usual number of fields."""
    widths = [len(row) for row in _reader("\n".join(lines), separator, strict=False)]
    cut = Counter(width for width in widths if width > 1)
    if not cut or cut.total() < (len(widths) - widths.index(next(iter(cut)))) / 2:
        return 0
    return max(cut.values()) + cut.total()


def _is_one_column(lines: list[str], file: str, options: Options) -> bool:
    """Whether each line is one number, although it may hold a comma."""
    first = next((k for k, line in enumerate(lines) if is_number(line)), len(lines))
    body = lines[first:]
    if not body or (first and re.search("[,;\t|]", lines[first - 1])):
        return False
    if any(re.search("[,;\t|]", line) and not is_number(line) for line in body):
        return False
    if first and " " in lines[first - 1] and all(" " in line for line in body):
        return False
    if not first and options.decimal is None and all("," in line for line in body):
        raise RelangError("reading.one_or_two", file=file, cell=body[0])
    return True
