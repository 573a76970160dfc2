"""Workers of a Dask cluster."""

from __future__ import annotations

import logging
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from relang.errors import RelangError
from relang.frontends.workers.parcels import delivery, parcels
from relang.work import checkpoint, optional_module, warn

_SECONDS_TO_CONNECT = 5
_SECONDS_WITHOUT_WORKERS = 5


class Cluster:
    start_up = 0.0

    def __init__(self, address: str) -> None:
        self._dask = optional_module("distributed", "cluster")
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            self._client = self._dask.Client(
                address, timeout=_SECONDS_TO_CONNECT, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise RelangError("workers.unreachable", address=address, cause=str(error)) from None

    @property
    def count(self) -> int:
        return max(1, self._threads())

    def _threads(self) -> int:
        with suppress(OSError):
            return sum(self._client.nthreads().values()) if self._client.status == "running" else 0
        return 0

    def deliveries(
        self, function: Callable[..., Any], chunks: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        """Dask gives a lost worker's chunks to another. With none left, the rest go undelivered."""
        work, packed_chunks = parcels(function, chunks)
        if not packed_chunks or self._client.status != "running":
            return
        shared = self._client.submit(bytes, work, pure=False)
        futures = self._client.map(
            delivery, [shared] * len(packed_chunks), packed_chunks, pure=False
        )
        pending, last_seen = dict(enumerate(futures)), time.monotonic()
        while pending and time.monotonic() - last_seen < _SECONDS_WITHOUT_WORKERS:
            checkpoint()
            time.sleep(0.02)
            if time.monotonic() - last_seen > _SECONDS_WITHOUT_WORKERS / 5 and self._threads():
                last_seen = time.monotonic()
            for number in [number for number, future in pending.items() if future.done()]:
                yield from self._fetched(number, pending)
        if pending:
            warn("workers.none_left")

    def _fetched(self, number: int, pending: dict[int, Any]) -> Iterator[tuple[int, Any]]:
        try:
            result = pending[number].result(timeout=1)
        except TimeoutError:  # it was lost with its worker, and is being computed again
            return
        except Exception as error:
            warn("workers.failed", cause=f"{type(error).__name__}: {error}"[:200].split("\n")[0])
            result = None
        del pending[number]
        if result is not None:
            yield number, pickle.loads(result)

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=2)
