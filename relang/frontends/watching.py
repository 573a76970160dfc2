"""Running a model again whenever it, or a file that it reads, is saved."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from relang.errors import RelangError
from relang.formats.files import FileAccess

_PAUSE = 0.15
_CLEAR_SCREEN = "\x1b[H\x1b[2J"

Stamp = tuple[int, int] | None


def watch(model: Path, run: Callable[[FileAccess], object]) -> NoReturn:
    """Until it is interrupted. `run` must read its files through what it is given."""
    stamps = {model: _stamp(model)}
    while True:
        print(_CLEAR_SCREEN * sys.stdout.isatty(), end="", flush=True)
        files = _StampingFiles(stamps)
        try:
            run(files)
        except RelangError as error:
            print(error, file=sys.stderr)
        sys.stdout.flush()
        print(f"[{time.strftime('%X')}] waiting for a change; Ctrl-C stops", file=sys.stderr)
        while all(_stamp(path) == stamp for path, stamp in stamps.items()):
            time.sleep(_PAUSE)
        time.sleep(_PAUSE)  # for an editor to finish writing
        stamps = {path: _stamp(path) for path in stamps}


class _StampingFiles(FileAccess):
    """Notes each file as it was before it was read, even one that does not exist yet."""

    def __init__(self, stamps: dict[Path, Stamp]) -> None:
        super().__init__(is_confined=False)
        self._stamps = stamps

    def path(self, name: str, folder: Path | None) -> Path:
        path = (self.request(name, folder)[1] or Path()) / name
        self._stamps.setdefault(path, _stamp(path))
        return super().path(name, folder)


def _stamp(path: Path) -> Stamp:
    with suppress(OSError, ValueError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size
    return None
