"""Results in the forms that Jupyter can display, by their media types."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any

from relang.display.html import (
    is_single,
    latex_of,
    picture_html,
    provenance,
    singles_html,
    tag,
    value_html,
)
from relang.display.pictures import rendered
from relang.display.text import findings_text
from relang.errors import RelangError
from relang.runtime.plots.subjects import illustration
from relang.runtime.results import Finding

Forms = dict[str, Any]

# Or a pair of dollar signs in the user's text would be typeset.
_UNTOUCHED = "tex2jax_ignore mathjax_ignore"


def displays(findings: Sequence[Finding]) -> Iterator[Forms]:
    """Numbers that follow one another share a table."""
    for are_rows, run in groupby(findings, is_single):
        for group in [list(run)] if are_rows else ([finding] for finding in run):
            rich = _as_html(singles_html(group)) if are_rows else _rich_forms(group[0])
            yield {"text/plain": findings_text(group), **rich}


def _as_html(*parts: str) -> Forms:
    return {"text/html": str(tag("div", *parts, class_=_UNTOUCHED))}


def _rich_forms(finding: Finding) -> Forms:
    """Without matplotlib there are no pictures, and a plot is left with its sketch."""
    if latex := latex_of(finding.value):
        return {"text/latex": f"$\\displaystyle {' '.join(latex.split())}$"}
    if finding.kind == "plot":
        with suppress(RelangError):
            svg, png = (rendered(finding.value, name) for name in ("svg", "png"))
            return {"image/svg+xml": svg.decode(), "image/png": png}
        return {}
    parts = [tag("p", tag("b", finding.name), " ", tag("small", provenance(finding)))]
    parts.append(value_html(finding.shown))
    with suppress(RelangError):
        if picture := illustration(finding.name, finding.value):
            parts.append(picture_html(picture, finding.name))
    return _as_html(*parts)
