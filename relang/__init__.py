"""A modelling language and interpreter for reliability engineering."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from relang.errors import RelangError
from relang.work import Limits

if TYPE_CHECKING:
    from relang.frontends.model import Model, load, loads
    from relang.frontends.result import Result

__all__ = ["Limits", "Model", "RelangError", "Result", "load", "loads"]
__version__ = "0.1.0"


def load_ipython_extension(shell: Any) -> None:
    """IPython calls this for `%load_ext relang`."""
    from relang.frontends.notebook import register_magics

    register_magics(shell)


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `relang --help` and the editors' tools need no NumPy.
    if name not in __all__:
        raise AttributeError(f"module 'relang' has no attribute {name!r}")
    from relang.frontends import model

    return getattr(model, name)
