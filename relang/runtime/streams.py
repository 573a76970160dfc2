"""A stream of random numbers for each sequence of whole numbers."""

from __future__ import annotations

from hashlib import shake_128
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from relang.values.operations import Array


def stream_of(key: tuple[int, ...]) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(_Hashed(key)))  # type: ignore[arg-type]


class _Hashed(ISeedSequence):
    """NumPy's own `SeedSequence` takes four times as long, which a study of small samples feels."""

    def __init__(self, key: tuple[int, ...]) -> None:
        self._key = key

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        word = np.dtype(dtype).newbyteorder("<")
        digest = shake_128(repr(self._key).encode()).digest(n_words * word.itemsize)
        return np.frombuffer(digest, word).astype(dtype)
