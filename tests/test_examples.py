"""Every example, and every Python block of the README and the docs, runs."""

import re
import runpy

import pytest

from docs.pictures import run_blocks
from tests.helpers import ROOT, python

# Each example's arguments, the label of a figure that it prints, and the range that is right.
EXAMPLES = {
    "demo.py": (["2", "1"], "held-out error is", 500, 2500),
    "optuna_pruning.py": ([], "Best log loss", 0, 0.1),
    "sklearn_search.py": ([], "Tuned log loss", 0, 0.25),
    "optuna_dask.py": ([], "Best value", 0, 0.1),
    "ax_tuning.py": ([], "Best accuracy", 0.96, 1),
    "ax_level_set.py": ([], "Share classified right", 0.85, 1),
    "ax_active_learning.py": ([], "RMSE", 0, 0.02),
}
# tests/test_frameworks.py runs the one that is left out.
PAGES = sorted({*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")} - {ROOT / "docs/frameworks.md"})


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_an_example_prints_a_good_result(path, tmp_path, monkeypatch, capsys):
    arguments, label, low, high = EXAMPLES[path.name]
    if path.name.startswith("ax_"):  # A new process would spend most of its time on imports.
        monkeypatch.chdir(tmp_path)
        runpy.run_path(str(path), run_name="__main__")
        printed = capsys.readouterr().out
    else:
        printed = python(path, *arguments, cwd=tmp_path)
    assert low <= float(re.search(rf"{label}:? +\$?([\d.]+)", printed)[1]) <= high


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_a_pages_blocks_run_in_order_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    assert all(f"(images/{html.stem}.png)" in text for html in run_blocks(page))
    links = re.findall(r"\]\((?!http)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []
