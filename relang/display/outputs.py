"""The files that `--out` writes: one for each table, and for a plot its picture too."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from relang.display.documents import findings_latex, findings_markdown, findings_workbook
from relang.display.pictures import write_picture
from relang.display.structured import findings_csv
from relang.display.text import findings_text
from relang.formats.files import write_file
from relang.runtime.results import Finding
from relang.values.tables import Table

# For each format of text, its writer and the extension of a table under `--out`.
WRITERS = {
    "text": (findings_text, "txt"),
    "csv": (findings_csv, "csv"),
    "markdown": (findings_markdown, "md"),
    "latex": (findings_latex, "tex"),
}


@dataclass(frozen=True)
class Folder:
    path: Path
    table_format: str
    picture_format: str

    def write(self, findings: Sequence[Finding], inputs: set[Path]) -> Iterator[Path]:
        """Yields each file once it is written. None of `inputs` is ever overwritten."""
        tables = _by_stem(findings)
        if self.table_format == "xlsx":
            write_file(path := self.path / "results.xlsx", findings_workbook(findings), inputs)
            yield path
        else:
            is_document = self.table_format in ("markdown", "latex")
            write, extension = WRITERS[self.table_format if is_document else "csv"]
            for stem, finding in tables.items():
                content = write([finding]).rstrip("\n") + "\n"
                write_file(path := self.path / f"{stem}.{extension}", content, inputs)
                yield path
        for stem, finding in tables.items():
            if finding.kind == "plot":
                path = self.path / f"{stem}.{self.picture_format}"
                write_picture(finding.value, path, inputs)
                yield path


def _by_stem(findings: Sequence[Finding]) -> dict[str, Finding]:
    """The tables, under names that differ even where letter case does not count."""
    tables: dict[str, Finding] = {}
    for finding in (finding for finding in findings if isinstance(finding.shown, Table)):
        stem = re.sub(r"\W+", "_", finding.name).strip("_")[:80]
        while stem.casefold() in map(str.casefold, tables):
            stem += "_"
        tables[stem] = finding
    return tables
