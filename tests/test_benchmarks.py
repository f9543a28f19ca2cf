import numpy as np
import pytest
import torch
from botorch import test_functions as oracle

from benchmarks import store
from benchmarks.problems.functions import FUNCTIONS
from benchmarks.problems.surfaces import LEVEL_SETS
from benchmarks.report import write_page
from benchmarks.suites import SUITES
from tests.helpers import ROOT, python


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_agrees_with_botorchs(name):
    function, kind = FUNCTIONS[name], getattr(oracle, name.title().replace("_", ""))
    theirs = kind() if len(function.bounds) == 2 else kind(len(function.bounds))
    x = np.random.default_rng(0).uniform(*np.transpose(function.bounds))
    assert function.formula(x) == pytest.approx(
        theirs.evaluate_true(torch.tensor(x)).item(), rel=1e-5
    )
    assert function.formula(np.array(function.minimiser)) == pytest.approx(
        theirs.optimal_value, abs=1e-5
    )


def test_himmelblau_has_the_known_level_set():
    surface = LEVEL_SETS["himmelblau"]
    assert sum(surface.formula(x) >= 0 for x in surface.grid()) == 1064


def test_the_quick_mode_runs_every_suite_and_resumes(tmp_path):
    command = "from benchmarks.__main__ import main; main()"
    python(command, "--quick", "--workers", 1, "--out", tmp_path)
    counts = {suite: len(store.load(tmp_path / "results", suite)) for suite in SUITES}
    assert min(counts.values()) > 0
    python(command, "--quick", "--out", tmp_path, "--suites", "functions")
    assert len(store.load(tmp_path / "results", "functions")) == counts["functions"]
    assert "GPSampler" in (tmp_path / "benchmarks.md").read_text()


def test_the_page_is_the_one_that_the_committed_results_give(tmp_path):
    page = write_page(ROOT / "benchmarks" / "results", tmp_path)
    assert page.read_text() == (ROOT / "docs" / "benchmarks.md").read_text()
