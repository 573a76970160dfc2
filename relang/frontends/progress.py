"""A progress bar for long work, which only a terminal gets."""

from __future__ import annotations

import time
from typing import TextIO

_PATIENCE = 1.0
_REDRAW = 0.1
_WIDTH = 30


class ProgressBar:
    def __init__(self, terminal: TextIO) -> None:
        self._terminal = terminal
        self._next = time.monotonic() + _PATIENCE
        self._drawn = 0
        self._outer: tuple[str, float] | None = None

    def __call__(self, task: str, done: float) -> None:
        now = time.monotonic()
        # A task that reports amid another is a part of it, unless that one has gone quiet.
        if self._outer and task != self._outer[0] and now - self._outer[1] < 3 * _PATIENCE:
            return
        self._outer = task, now
        if now >= self._next:
            filled = round(_WIDTH * min(max(done, 0), 1))
            self._draw(f"{task} [{'#' * filled}{'.' * (_WIDTH - filled)}] {done:4.0%}")
            self._next = now + _REDRAW

    def clear(self) -> None:
        if self._drawn:
            self._draw("")

    def _draw(self, line: str) -> None:
        self._terminal.write(f"\r{line.ljust(self._drawn)}\r")
        self._terminal.flush()
        self._drawn = len(line)
