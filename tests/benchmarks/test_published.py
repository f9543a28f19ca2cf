import numpy as np
import pandas as pd
import pytest
import torch
from botorch import test_functions as oracle

from benchmarks import store
from benchmarks.__main__ import main
from benchmarks.problems.functions import FUNCTIONS
from benchmarks.problems.surfaces import LEVEL_SETS
from benchmarks.report import clock, readme_text, write_pages
from benchmarks.suites import SUITES, is_ours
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
    need_data = {"clock", "recorded", "fronts", "campaigns", "related"}
    assert {suite for suite in SUITES if not counts[suite]} == need_data
    assert printed.count("Set HACK_BENCHMARK_DATA") == len(need_data)
    monkeypatch.setattr("sys.argv", ["", "--quick", "--out", str(tmp_path), "--suites", "paper"])
    main()
    assert len(store.load(tmp_path / "results", "paper")) == counts["paper"]
    assert "GPSampler" in (tmp_path / "appendix" / "results.md").read_text()


def race(method, times, losses):
    names = {"problem": "network/table", "seed": 0, "method": method}
    return names | {"score": losses[-1], "times": times, "losses": losses}


@pytest.mark.parametrize(
    ("ours", "share"),
    [
        (race("hack/hack", [0.9, 1.8], [3.0, 1.0]), "20%"),
        (race("hack/hack", [0.9, 1.8, 3.6], [1.0, 3.0, 1.0]), "40%"),
        (race("hack/hack", [0.9, 1.8], [1.0, 1.5]), "never"),
    ],
    ids=["sooner", "after a relapse", "only for a while"],
)
def test_the_time_runs_until_the_loss_stays_below_that_of_the_peers_best_pruner(ours, share):
    peers = [race("tpe/none", [0.9, 7.2], [2.0, 1.2]), race("tpe/median", [0.9], [1.4])]
    table = clock.parts({"clock": pd.DataFrame([ours, *peers])})["clock"]
    assert table.splitlines()[2].startswith(f"| TPE | {share} |")


def test_a_rerun_discards_our_results_and_keeps_the_peers(tmp_path):
    for method in ("hack/hack", "tpe/median", "no_prior", "mog", "ax"):
        store.append(tmp_path, "suite", {"method": method})
    store.discard(tmp_path, "suite", is_ours)
    assert store.load(tmp_path, "suite")["method"].tolist() == ["tpe/median", "ax"]


@pytest.mark.parametrize("suite", SUITES)
def test_the_committed_results_hold_each_run_of_a_suite_once(suite):
    runs = store.load(ROOT / "benchmarks" / "results", suite)[["problem", "method", "seed"]]
    assert sorted(runs.itertuples(index=False, name=None)) == sorted(SUITES[suite].jobs())


def test_the_pages_are_those_that_the_committed_results_give(tmp_path):
    pages = write_pages(ROOT / "benchmarks" / "results", tmp_path)
    assert tmp_path / "benchmarks.md" in pages
    for page in pages:
        assert page.read_text() == (ROOT / "docs" / page.relative_to(tmp_path)).read_text()
    readme = ROOT / "README.md"
    assert readme_text(ROOT / "benchmarks" / "results", readme) == readme.read_text()
