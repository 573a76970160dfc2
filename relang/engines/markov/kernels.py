"""The inner loops for large chains, compiled on first use and cached. Import this module late."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from relang.values.operations import Array

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(function: Kernel) -> Kernel:
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract"},
        "no_cfunc_wrapper": True,
    }
    try:
        return cast(Kernel, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # there is no folder in which a cache may be written
        return cast(Kernel, numba.njit(**options)(function))


def unsigned(indices: Array) -> Array:
    """Indices as the kernels take them. Signed ones would be tested for counting from the end."""
    return np.ascontiguousarray(indices, dtype=np.int32).view(np.uint32)
