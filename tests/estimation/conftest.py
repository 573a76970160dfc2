import numpy as np
import pytest

import relang
from relang.engines.estimation import batching


@pytest.fixture
def model_of():
    """A model from text, with a parameter for each keyword. Lists become arrays."""

    def made(text="", **data):
        declared = "".join(f"param {name}\n" for name in data)
        arrays = {k: np.array(v) if isinstance(v, list) else v for k, v in data.items()}
        return relang.loads(declared + text).set(**arrays)

    return made


@pytest.fixture
def batch_sizes(monkeypatch):
    """How many fits were solved together, each time that any were."""
    sizes, solve = [], batching.maximise_all
    monkeypatch.setattr(
        batching, "maximise_all", lambda some: sizes.append(len(some)) or solve(some)
    )
    return sizes
