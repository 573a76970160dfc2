"""Which files a model may read, and writing files so that none is ever left half-written."""

from __future__ import annotations

import os
import stat
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from relang.errors import RelangError, nearest

Request = tuple[str, Path | None]
"""A name, and the folder that it is relative to."""


class HostText(str):
    """Text that the host set. As a path it is relative to `folder`, and may lead anywhere."""

    folder: Path


def host_text(text: str) -> HostText:
    marked = HostText(text)
    marked.folder = Path.cwd()
    return marked


@dataclass
class FileAccess:
    """Reading is free if `is_confined` is false, and else limited to `root`, if there is one."""

    root: Path | None = None
    is_confined: bool = True
    opened: set[Path] = field(default_factory=set)
    granted: dict[Request, Path] = field(default_factory=dict)

    @staticmethod
    def request(name: str, folder: Path | None) -> Request:
        return str(name), name.folder if isinstance(name, HostText) else folder

    def path(self, name: str, folder: Path | None) -> Path:
        """The existing file that `name` means in a model that lies in `folder`."""
        is_free = isinstance(name, HostText) or not self.is_confined
        request = self.request(name, folder)
        folder = request[1]
        if folder is None or not (is_free or self.root):
            raise RelangError("files.no_folder", name=name)
        path = folder / name
        try:
            real = path.resolve()
            if not is_free and self.root and not real.is_relative_to(self.root.resolve()):
                raise RelangError("files.outside", name=name)
            mode = real.stat().st_mode
        except (OSError, ValueError, RuntimeError) as error:
            raise _unreadable(name, path, error) from None
        if not stat.S_ISREG(mode):
            raise RelangError("files.unreadable", name=name, cause="it is not a regular file")
        self.opened.add(real)
        self.granted[request] = real
        with suppress(ValueError, OSError):
            return real.relative_to(Path.cwd())
        return real


def read_bytes(path: Path, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except (OSError, ValueError) as error:
        raise _unreadable(str(path), path, error) from None


def _cause(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()


def _unreadable(name: str, path: Path, error: Exception) -> RelangError:
    near = ""
    if isinstance(error, FileNotFoundError):
        with suppress(OSError):
            near = nearest(path.name, [entry.name for entry in path.parent.iterdir()])
    return RelangError("files.unreadable", name=name, cause=_cause(error), near=near)


def write_file(path: Path, content: str | bytes, inputs: set[Path] | None = None) -> None:
    """Write all of `content` or nothing, and never over one of `inputs`."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}")
    try:
        if inputs and path.resolve() in inputs:
            raise RelangError("files.is_input", name=str(path))
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        with suppress(FileNotFoundError):
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    except OSError as error:
        raise RelangError("files.unwritable", name=str(path), cause=_cause(error)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
