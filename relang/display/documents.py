"""Results as Markdown, LaTeX and workbooks. A user's text stays text in each."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Sequence
from typing import Any

from relang.display.structured import result_rows, table_rows
from relang.display.text import finding_lines, table_texts
from relang.runtime.results import Finding
from relang.values.tables import Table
from relang.work import optional_module

Rows = Sequence[Sequence[str]]

_LATEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$", "|": "$|$"}
_LATEX |= {"[": "{[}", "]": "{]}", "*": "{*}", "\n": " "} | {
    sign: f"\\{sign}" for sign in "&%$#_{}"
}


def _document(findings: Sequence[Finding], written: Callable[[Rows], str]) -> str:
    """One table of the single results, and then each table."""
    singles = [
        (
            f.name,
            "; ".join(finding_lines(f)) if f.status == "ok" else f"{f.status}: {f.reason}",
            f.method,
        )
        for f in findings
        if not isinstance(f.shown, Table)
    ]
    tables = [table_texts(f.shown) for f in findings if isinstance(f.shown, Table)]
    return "\n\n".join(
        map(written, [[("result", "value", "method"), *singles]] * bool(singles) + tables)
    )


def findings_markdown(findings: Sequence[Finding]) -> str:
    def written(rows: Rows) -> str:
        cells = [
            [re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", " ".join(c.split())) for c in row]
            for row in rows
        ]
        return "\n".join(
            f"| {' | '.join(row)} |" for row in [cells[0], ["---:"] * len(cells[0]), *cells[1:]]
        )

    return _document(findings, written)


def findings_latex(findings: Sequence[Finding]) -> str:
    def written(rows: Rows) -> str:
        head, *body = (
            " & ".join(c.translate(str.maketrans(_LATEX)) for c in row) + r" \\" for row in rows
        )
        opening = rf"\begin{{tabular}}{{{'r' * len(rows[0])}}}"
        return "\n".join([opening, head, r"\hline", *body, r"\end{tabular}"])

    return _document(findings, written)


def findings_workbook(findings: Sequence[Finding]) -> bytes:
    """A sheet of the single results, and one for each table."""
    book = optional_module("openpyxl", "excel").Workbook()
    book.active.title = "results"
    _fill(book.active, result_rows(findings))
    for finding in findings:
        if isinstance(finding.shown, Table):
            sheet = book.create_sheet(re.sub(r"\W+", "_", finding.name)[:28])
            _fill(sheet, table_rows(finding.shown))
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _fill(sheet: Any, rows: Sequence[Sequence[Any]]) -> None:
    for row, cells in enumerate(rows, 1):
        for column, data in enumerate(cells, 1):
            if isinstance(data, str | list | dict):
                text = re.sub(r"[\x00-\x08\x0b-\x1f]", " ", str(data))  # which XML cannot hold
                sheet.cell(row, column, text).data_type = "s"  # and so never a formula
            else:
                sheet.cell(row, column, data)
