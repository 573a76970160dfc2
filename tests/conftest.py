import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# A run in the background ignores Ctrl-C, and the processes that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def reference():
    """The folder of reference data, which is not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("the reference data are not here")
    return folder


@pytest.fixture(autouse=True)
def _show_internal_faults(monkeypatch):
    """A Python exception must fail a test, not pass for an error of the model."""
    monkeypatch.setenv("RELANG_DEBUG", "1")


@pytest.fixture
def relang_command(capsys, monkeypatch, tmp_path):
    """Runs the command line in a scratch folder, and gives its status, output and errors."""
    from relang.frontends.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
