"""Names that another tool accepts, made from the names in a model."""

from __future__ import annotations

import re
from collections.abc import Iterable


class Identifiers:
    """Hands out distinct ASCII identifiers, none of which is `reserved`."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self._taken = set(reserved)
        self._last_number: dict[str, int] = {}

    def new(self, name: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
        identifier = stem = stem if stem[:1].isalpha() else f"x{stem}"
        while identifier in self._taken:
            self._last_number[stem] = self._last_number.get(stem, 0) + 1
            identifier = f"{stem}_{self._last_number[stem]}"
        self._taken.add(identifier)
        return identifier
