import os
import sys
from pathlib import Path

import pytest


@pytest.fixture
def launch(tmp_path):
    """The command that starts relang in a process of its own, and its environment."""
    own = {"PYTHONPATH": str(Path(__file__).parents[2]), "XDG_STATE_HOME": str(tmp_path / "state")}
    return [sys.executable, "-m", "relang"], {**os.environ, **own, "TERM": "xterm"}
