import numpy as np
import pytest

import relang


@pytest.fixture
def model_of():
    """A model from text, with a parameter for each keyword. Lists become arrays."""

    def made(text="", **data):
        declared = "".join(f"param {name}\n" for name in data)
        arrays = {k: np.array(v) if isinstance(v, list) else v for k, v in data.items()}
        return relang.loads(declared + text).set(**arrays)

    return made
