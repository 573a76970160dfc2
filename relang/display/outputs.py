"""The files that `--out` writes: a picture for each plot, and CSV for it and for each table."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from relang.display.structured import table_csv
from relang.formats.files import write_file
from relang.runtime.results import Finding
from relang.values.tables import Table


def write_outputs(
    findings: Iterable[Finding], folder: Path, picture_format: str, inputs: set[Path]
) -> Iterator[Path]:
    """Yields each file once it is written. None of `inputs` is ever overwritten."""
    stems: set[str] = set()
    for finding in (finding for finding in findings if isinstance(finding.shown, Table)):
        stem = re.sub(r"\W+", "_", finding.name).strip("_")[:80] or "table"
        while stem.casefold() in stems:
            stem += "_"
        stems.add(stem.casefold())
        write_file(path := folder / f"{stem}.csv", table_csv(finding.shown), inputs)
        yield path
        if finding.kind == "plot":
            from relang.display.pictures import write_picture

            write_picture(finding.value, path := folder / f"{stem}.{picture_format}", inputs)
            yield path
