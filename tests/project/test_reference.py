import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = runpy.run_path(str(ROOT / "docs" / "generate.py"))["PAGES"]


@pytest.mark.parametrize("page", PAGES)
def test_a_generated_page_is_current_and_explains_every_name(page):
    text = PAGES[page]()
    assert [line for line in text.splitlines() if line.endswith("|  |")] == []
    assert (ROOT / "docs" / page).read_text("utf-8") == text, "run `make docs`"


def test_the_table_of_papers_lists_every_model():
    folder = ROOT / "examples" / "papers"
    table = (folder / "README.md").read_text("utf-8")
    assert [path.name for path in folder.glob("*.rel") if f"({path.name})" not in table] == []
