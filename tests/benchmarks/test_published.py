import numpy as np
import pandas as pd
import pytest
import torch
from botorch import test_functions as oracle

from benchmarks import store
from benchmarks.__main__ import main
from benchmarks.problems import recorded
from benchmarks.problems.functions import FUNCTIONS
from benchmarks.problems.surfaces import LEVEL_SETS
from benchmarks.report import overview, readme_text, targets, write_pages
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


def test_the_quick_mode_runs_every_suite_and_resumes(tmp_path, monkeypatch):
    monkeypatch.setenv("HACK_BENCHMARK_DATA", str(tmp_path))
    command = "from benchmarks.__main__ import main; main()"
    printed = python(command, "--quick", "--workers", 1, "--out", tmp_path)
    counts = {suite: len(store.load(tmp_path / "results", suite)) for suite in SUITES}
    on_lcbench = {"pruning", "cost", "dearest", "stopping", "related", "hints", "choices"}
    on_lcbench |= {"budget", "storage"}
    need_data = {
        *recorded.RECORDED_SUITES,
        "recorded_workers",
        "surrogates",
        "surveys",
        "curves",
        "intervals_arlbench",
        "intervals_mlp_times",
        "campaigns",
        "front_models",
        "front_pruning",
        *on_lcbench,
    }
    assert {suite for suite in SUITES if not counts[suite]} == need_data
    assert printed.count("Set HACK_BENCHMARK_DATA") == len(need_data)
    monkeypatch.setattr(
        "sys.argv", ["", "--quick", "--out", str(tmp_path), "--suites", "functions"]
    )
    main()
    assert len(store.load(tmp_path / "results", "functions")) == counts["functions"]
    assert "GPSampler" in (tmp_path / "benchmarks.md").read_text()


def test_a_winner_needs_the_trials_that_reach_the_others_last_score():
    runs = pd.DataFrame(
        {
            "problem": "p",
            "seed": seed,
            "method": method,
            "score": curve[-1] - seed * lead,
            "curve": curve,
        }
        for seed in range(4)
        for method, curve, lead in (("hack", [3, 1, 0, 0], 0.01), ("tpe", [3, 2, 2, 1], 0))
    )
    assert overview.verdict(runs, "tpe") == "**HACK**, in 10 of 20 trials (4)"
    swapped = runs.assign(method=runs["method"].map({"hack": "tpe", "tpe": "hack"}))
    assert overview.verdict(swapped, "tpe") == "**TPE**, in 10 of 20 trials (4)"


def test_the_pages_are_those_that_the_committed_results_give(tmp_path):
    pages = write_pages(ROOT / "benchmarks" / "results", tmp_path)
    assert tmp_path / "benchmarks.md" in pages
    for page in pages:
        assert page.read_text() == (ROOT / "docs" / page.name).read_text()
    readme = ROOT / "README.md"
    assert readme_text(ROOT / "benchmarks" / "results", readme) == readme.read_text()
    assert "| met |" in targets(ROOT / "benchmarks" / "results")
