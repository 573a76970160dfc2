"""The model in a Markdown file."""

from __future__ import annotations

import re
from pathlib import Path

from relang.errors import RelangError, Source

_FENCE = re.compile(r"[ \t]*(`{3,}(?=[^`]*$)|~{3,})\s*(\S*).*")


def is_markdown(path: Path) -> bool:
    return path.suffix.lower() in (".md", ".markdown")


def fenced_model(page: Source) -> Source:
    """Its `rel` code fences together. All other lines are emptied, so that none moves."""
    lines, opening, is_model, has_model = [], "", False, False
    for line in page.lines:
        fence = _FENCE.fullmatch(line)
        if fence and not opening:
            opening, is_model, line = fence[1], fence[2].lower() in ("rel", "relang"), ""
            has_model |= is_model
        elif fence and fence[1].startswith(opening) and not fence[2]:
            opening, is_model = "", False
        lines.append(line if is_model else "")
    if not has_model:
        raise RelangError("session.no_fences", name=page.name)
    return Source(page.name, "\n".join(lines))
