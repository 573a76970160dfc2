"""Work packed to travel, with the data files that it reads, and what a worker does with it."""

from __future__ import annotations

import io
import pickle
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from relang.formats.files import FileAccess, Request, read_bytes
from relang.values.measured import recording
from relang.work import Limits, Work, current_work, working


class _CarriedFiles(FileAccess):
    """A worker reads only what came with the work. A chunk that needs more goes back undone."""

    def __init__(self, carried: dict[Request, tuple[str, bytes]]) -> None:
        super().__init__()
        self.carried = carried
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def path(self, name: str, folder: Path | None) -> Path:
        request = self.request(name, folder)
        file_name, content = self.carried[request]
        self._folder = self._folder or tempfile.TemporaryDirectory(prefix="relang-")
        path = Path(self._folder.name, str(list(self.carried).index(request)), file_name)
        if not path.exists():
            path.parent.mkdir()
            path.write_bytes(content)
        return path


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CarriedFiles):
            return _CarriedFiles, (value.carried,)
        if isinstance(value, FileAccess):
            files = {
                request: (path.name, read_bytes(path)) for request, path in value.granted.items()
            }
            return _CarriedFiles, (files,)
        return super().reducer_override(value)


def packed(value: Any) -> bytes:
    buffer = io.BytesIO()
    _Packer(buffer).dump(value)
    return buffer.getvalue()


def parcels(function: Callable[..., Any], chunks: Sequence[Any]) -> tuple[bytes, list[bytes]]:
    """The work and its chunks. There are none if something in it cannot travel."""
    work = current_work()
    left = work.limits.seconds - (time.monotonic() - work.started)
    try:
        return packed((function, replace(work.limits, seconds=left))), list(map(packed, chunks))
    except (pickle.PicklingError, TypeError, RecursionError):
        return b"", []


@lru_cache(maxsize=1)
def _unpacked(work: bytes, thread: int) -> tuple[Callable[..., Any], Limits]:
    """Kept, so that what the chunks share is computed once. No two threads share a program."""
    return pickle.loads(work)


def delivery(work: bytes, chunk: bytes) -> bytes | None:
    """Runs on a worker. None stands for any failure, which the sender then meets for itself."""
    try:
        function, limits = _unpacked(work, threading.get_ident())
        with working(Work(limits)) as granted, recording() as ledger, np.errstate(all="ignore"):
            values = function(pickle.loads(chunk))
        return packed((values, ledger, granted.warnings))
    except Exception:
        return None
