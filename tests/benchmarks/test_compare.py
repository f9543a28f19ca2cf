import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.compare import command, runner, variants
from benchmarks.compare.statistics import difference
from benchmarks.compare.suites import COMPARED

SMALL = ["--suites", "functions", "--problems", "branin", "--seeds", "4", "--limit", "10"]


def results(scores, seconds=1.0, curves=None):
    """From an array (problems, seeds)."""
    index = pd.MultiIndex.from_product(map(range, np.shape(scores)), names=["problem", "seed"])
    frame = pd.DataFrame({"score": np.ravel(scores), "seconds": seconds}, index)
    return frame if curves is None else frame.assign(curve=curves)


@pytest.mark.parametrize(("n_problems", "unit"), [(3, "runs"), (12, "tasks")])
def test_the_gain_over_its_error_is_the_paired_t_statistic(n_problems, unit):
    a, b = np.random.default_rng(0).normal(size=(2, n_problems, 5))
    found = difference(COMPARED["functions"], results(a), results(b, seconds=0.5))
    pairs = (a.mean(axis=1), b.mean(axis=1)) if unit == "tasks" else (a.ravel(), b.ravel())
    assert found.gain / found.error == pytest.approx(stats.ttest_rel(*pairs).statistic)
    assert (found.unit, found.count, found.time_ratio) == (unit, len(pairs[0]), 0.5)


@pytest.mark.parametrize(
    ("suite", "second", "verdict"),
    [
        ("functions", [0.9, 0.8, 0.9, 0.8], "better"),
        ("level_set", [0.9, 0.8, 0.9, 0.8], "worse"),
        ("functions", [0.9, 1.2, 0.9, 0.8], "within error"),
        ("functions", [1, 1, 1, 1], "identical"),
        ("functions", [0.9, 0.8], "too few runs"),
    ],
)
def test_a_verdict_needs_two_standard_errors(suite, second, verdict):
    assert difference(COMPARED[suite], results([[1] * 4]), results([second])).verdict == verdict


def test_a_number_of_trials_reads_the_curves():
    first = results([[0, 0]], curves=[[9, 8, 7, 6, 0]] * 2)
    second = results([[0, 0]], curves=[[5, 5, 5, 5, 0]] * 2)
    found = [difference(COMPARED["functions"], first, second, n) for n in (10, "mean", 30)]
    assert (found[0].gain, found[1].gain, found[2]) == (3, 0.5, None)


def test_comments_and_docstrings_do_not_change_the_cache_key():
    def key(text):
        return variants.digest({"a.py": text.encode()})

    assert key("x = 1") == key('"""Text."""\nx = 1  # One.') != key("x = 2")


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return str(tmp_path_factory.mktemp("cache"))


def compare(capsys, cache, *arguments):
    command.main([*arguments, *SMALL, "--cache", cache, "--workers", "1"])
    return capsys.readouterr().out.splitlines()[-1].split()


def test_options_constants_and_peers_are_compared_and_each_run_once(capsys, cache, monkeypatch):
    assert compare(capsys, cache, "--set", "mode=mog")[-1] == "identical"
    assert compare(capsys, cache, "--set", "EI_VARIANCE_SCALE=9.0")[-1] != "identical"
    row = compare(capsys, cache, "tpe", ".")
    assert row[:2] + row[4:6] == ["functions", "final", "4", "runs"]
    monkeypatch.setattr(runner, "run_all", lambda calls, *_, **__: calls and pytest.fail("It ran."))
    assert compare(capsys, cache, "tpe", ".") == row


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["no-such-revision"], "must be a git revision"),
        ([".", "tpe", "--set", "warp=False"], "takes no overrides"),
        (["--set", "warp"], "must be name=value"),
        (["--set", "wrap=False"], "no option of HackSampler"),
        (["--set", "WRAP=False"], "must be a constant of exactly one file"),
        (["--trials", "7"], "multiple of 5"),
    ],
)
def test_a_bad_argument_is_explained(arguments, message, capsys, cache):
    with pytest.raises(SystemExit):
        compare(capsys, cache, *arguments)
    assert message in capsys.readouterr().err
