"""Installed outside the checkout, relang has its grammar, stdlib, messages and style sheet."""

import os
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MODEL = "use safety\nshow band = sil_low_demand(5e-4), rayleigh(1).mean\nshow oops = 1 h + 1\n"
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def built_wheel(folder):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT], check=True)
    return next(folder.glob("relang-*.whl"))


def git_url(_):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("origin", [built_wheel, git_url])
def test_a_model_that_uses_the_stdlib_runs(origin, tmp_path):
    home = tmp_path / "environment"
    venv.create(home, symlinks=os.name != "nt")
    programs = home / ("Scripts" if os.name == "nt" else "bin")
    # The dependencies are borrowed from this environment, so that nothing need be fetched.
    next(home.glob("**/site-packages")).joinpath("borrowed.pth").write_text(
        "\n".join(site.getsitepackages())
    )
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    install = [*PIP, "--python", home, "install", "--ignore-installed", *OFFLINE, origin(tmp_path)]
    subprocess.run(install, check=True, cwd=tmp_path, env=environment)
    (tmp_path / "model.rel").write_text(MODEL)

    def run(*command):
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    assert str(home) in run(programs / "python", "-c", "import relang; print(relang)").stdout
    done = run(programs / "relang", "run", "model.rel")
    assert done.stdout.split()[:3] == ["band", "=", "3"] and "model.rel:3:" in done.stderr
    assert run(programs / "relang", "report", "model.rel").stdout == "wrote model.html\n"
