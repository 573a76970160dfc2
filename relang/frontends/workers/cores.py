"""Workers on this machine's cores."""

from __future__ import annotations

import pickle
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any

from relang.frontends.workers.parcels import delivery, parcels
from relang.work import warn


class Cores:
    start_up = 1.0

    def __init__(self, count: int) -> None:
        self.count = count

    def deliveries(
        self, function: Callable[..., Any], chunks: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        from joblib import Parallel, delayed

        work, packed_chunks = parcels(function, chunks)
        pool = Parallel(
            self.count, return_as="generator", batch_size=1, initializer=_ignore_interrupts
        )
        try:
            for number, result in enumerate(
                pool(delayed(delivery)(work, c) for c in packed_chunks)
            ):
                if result is not None:
                    yield number, pickle.loads(result)
        except BrokenExecutor:
            warn("workers.lost")

    def close(self) -> None:
        """joblib keeps its idle processes for the next study, and ends them on exit."""


def _ignore_interrupts() -> None:
    # Ctrl-C reaches the whole process group. The parent answers it, and ends its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
