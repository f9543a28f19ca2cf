import os
import re
import shutil
import subprocess
import sys
from itertools import chain
from unittest import mock

import numpy as np
import pytest

from hack_plugins import ActiveLearning, HackWarning, LevelSet
from hack_plugins.core.experts import models
from hack_plugins.core.search import SearchPlan, Strategy, select
from hack_plugins.optuna import weight_history
from tests.helpers import ROOT, bowl, run


def chosen_by(study):
    return [trial.user_attrs.get("hack:strategy") for trial in study.trials]


def conditional(trial):
    x = trial.suggest_float("x", 0, 1)
    if trial.suggest_categorical("kind", ["plain", "tuned"]) == "plain":
        return abs(x - 0.3)
    return abs(x - 0.3) + 0.02 + 0.01 * np.prod([trial.suggest_float(name, 0, 1) for name in "abc"])


OPTIONS = [{}, {"kernels": ["matern52"]}, {"warp": False}]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_other_branches_get_trials_with_or_without_specialists(options):
    names = (chosen_by(run(conditional, 35, seed, **options)) for seed in range(5))
    assert any("other_branch" in one for one in names)


def test_the_papers_preset_chooses_by_expected_improvement_alone():
    assert set(chosen_by(run(conditional, 25, preset="paper"))[5:]) == {"mixture_ei"}


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"task": LevelSet(1.0)}, {"level_set"}),
        ({"task": ActiveLearning()}, {"active_learning"}),
        ({"kernels": ["noisy"]}, {"noisy_ei"}),
        ({"kernels": ["rugged"]}, {"ucb"}),
    ],
)
def test_each_trial_records_its_strategy_beside_the_weights(options, names):
    study = run(bowl, 8, **options)
    table = weight_history(study, strategies=True)
    assert chosen_by(study)[1:5] == ["space_filling"] * 4
    assert (table.index.tolist(), set(table["strategy"])) == ([5, 6, 7], names)
    assert table.drop(columns="strategy").equals(weight_history(study))


def put_first(monkeypatch, strategy):
    stock = select.tiers
    monkeypatch.setattr(select, "tiers", lambda context: chain([[strategy]], stock(context)))


@pytest.fixture
def documented(monkeypatch, tmp_path):
    """Add the strategy of the architecture's page."""
    page = (ROOT / "docs" / "architecture.md").read_text()
    file = re.search(r"```py\n(.*?)```", page[page.index("## Adding a strategy") :], re.S)[1]
    (tmp_path / "centre.py").write_text(file)
    monkeypatch.syspath_prepend(tmp_path)
    put_first(monkeypatch, __import__("centre").Centre())


def test_a_new_strategy_needs_one_file_and_one_line_in_optuna(documented):
    study = run(bowl, 8)
    assert chosen_by(study).count("centre") == 1
    assert weight_history(study, strategies=True)["strategy"][5] == "centre"
    for name, d in study.trials[5].distributions.items():
        assert study.trials[5].params[name] == pytest.approx((d.low + d.high) / 2, abs=1e-3)


def test_the_same_strategy_serves_ax(documented):
    from hack_plugins import ax
    from tests import ax_helpers

    client = ax_helpers.new_client()
    points = ax_helpers.run(client, ax_helpers.bowl, 7)
    assert ax.weight_history(client, strategies=True)["strategy"].tolist()[0] == "centre"
    assert list(points[5].values()) == pytest.approx([0.5, 0.5], abs=1e-3)


def test_a_tier_that_wants_nothing_changes_no_suggestion(monkeypatch):
    class Idle:
        name, share = "idle", staticmethod(lambda context: 0.0)

    before = [trial.params for trial in run(bowl, 15).trials]
    put_first(monkeypatch, Idle())
    assert [trial.params for trial in run(bowl, 15).trials] == before


def test_a_plans_region_is_searched_first(monkeypatch):
    class Corner:
        name, share = "corner", staticmethod(lambda context: float(context.is_modelled))

        def plan(self, context, rng):
            region = context.region
            return SearchPlan([], region=region.fixed(region.low))

    put_first(monkeypatch, Corner())
    first, second = run(bowl, 7).trials[5:]
    assert first.params == {name: d.low for name, d in first.distributions.items()}
    assert second.params != first.params


def test_asking_for_a_share_fits_nothing_and_draws_nothing(monkeypatch):
    asked = []

    def watched(share):
        def checked(self, context):
            state, n_fits = context.rng.bit_generator.state, fits.call_count
            asked.append(share(self, context))
            assert (context.rng.bit_generator.state, fits.call_count) == (state, n_fits)
            return asked[-1]

        return checked

    monkeypatch.setattr(models, "update_ensemble", fits := mock.Mock(wraps=models.update_ensemble))
    for kind in Strategy.__subclasses__():
        monkeypatch.setattr(kind, "share", watched(kind.share))
    run(conditional, 15)
    assert fits.call_count == 10
    assert any(0 < share < 1 for share in asked)


def test_a_new_specialist_needs_one_entry_in_the_table(tmp_path):
    """That of the architecture's page, in a copy of the package."""
    page = (ROOT / "docs" / "architecture.md").read_text()
    entry = re.search(r"```text\n(.*?)```", page[page.index("## Adding an expert") :], re.S)[1]
    shutil.copytree(ROOT / "hack_plugins", tmp_path / "hack_plugins")
    table = tmp_path / "hack_plugins" / "core" / "gp" / "specialists.py"
    table.write_text(table.read_text().replace("\n}", f"\n{entry}}}"))
    script = """
import optuna
from hack_plugins import HackSampler
from hack_plugins.optuna import kernel_weights, weight_history
for kernels in (None, ["trend"]):
    study = optuna.create_study(sampler=HackSampler(seed=0, kernels=kernels))
    study.optimize(lambda t: sum(t.suggest_float(name, 0, 1) for name in "abcdef"), 12)
    assert kernel_weights(study)["trend"] > 0
assert set(weight_history(study, strategies=True)["strategy"]) == {"trend_ei"}
assert study.best_value < 0.5
"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)


def test_a_strategy_in_numerical_trouble_is_named_and_leaves_its_trial_to_the_next(monkeypatch):
    class Singular:
        name, share = "singular", staticmethod(lambda context: 1.0)

        def plan(self, context, rng):
            raise np.linalg.LinAlgError

    before = [trial.params for trial in run(bowl, 8).trials]
    put_first(monkeypatch, Singular())
    with pytest.warns(HackWarning, match="'singular' met numerical trouble") as caught:
        assert [trial.params for trial in run(bowl, 8).trials] == before
    assert len(caught) == 1
