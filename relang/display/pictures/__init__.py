"""Pictures as SVG, PNG or PDF. Only the modules of this package import matplotlib."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from relang.errors import RelangError
from relang.formats.files import write_file
from relang.work import optional_module

if TYPE_CHECKING:
    from relang.runtime.plots.pictures import Picture

FORMATS = ("svg", "png", "pdf")


def rendered(picture: Picture, format_name: str) -> bytes:
    optional_module("matplotlib", "plot")
    from relang.display.pictures.rendering import image

    return image(picture, format_name)


def write_picture(picture: Picture, path: Path, inputs: set[Path]) -> None:
    """In the format that the file's name ends in."""
    format_name = path.suffix.lower().removeprefix(".")
    if format_name not in FORMATS:
        raise RelangError("plots.format", name=path.name)
    write_file(path, rendered(picture, format_name), inputs)
