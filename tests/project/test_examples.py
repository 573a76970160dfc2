"""Every example holds, and every model in the docs runs."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "examples").rglob("*.rel"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```rel\n(.*?)^```\n(?:\n```output\n(.*?)^```)?", re.DOTALL | re.MULTILINE)


def fences(pattern):
    for page in PAGES:
        text = page.read_text("utf-8")
        for match in pattern.finditer(text):
            line = text.count("\n", 0, match.start()) + 1
            yield pytest.param(*match.groups(), id=f"{page.relative_to(ROOT)}:{line}")


@pytest.fixture
def example_data(tmp_path):
    """The docs may read the data files that lie beside the examples."""
    for path in (ROOT / "examples").glob("*.csv"):
        (tmp_path / path.name).write_bytes(path.read_bytes())


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_example(path, relang_command):
    assert re.search(r"^expect ", path.read_text("utf-8"), re.MULTILINE)
    assert relang_command("test", path)[::2] == (0, "")
    if path.parent.name == "examples":
        assert relang_command("run", path, "--format", "json")[::2] == (0, "")


@pytest.mark.parametrize(("model", "output"), list(fences(FENCE)))
def test_model_in_the_docs(model, output, relang_command, example_data):
    Path("model.rel").write_text(model, "utf-8")
    status, printed, errors = relang_command("run", "model.rel")
    assert (status, errors if "error" in errors else "") == (0, "")
    assert output is None or printed == output
    assert relang_command("test", "model.rel")[::2] == (0, "")


@pytest.mark.parametrize(
    "code", list(fences(re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)))
)
def test_python_in_the_docs(code, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert "assert " in code
    exec(code, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", re.sub(r"`[^`]*`", "", page.read_text("utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []
