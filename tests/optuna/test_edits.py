"""People change the space, a constraint or the sampler, and resume."""

import copy
from functools import cache

import numpy as np
import optuna
import pytest
from optuna.samplers import PartialFixedSampler

from hack_plugins import HackSampler
from hack_plugins.core.options import Method
from hack_plugins.optuna import StopWhenConverged, best_trial
from hack_plugins.optuna.sampler import converter_of
from tests.helpers import bowl, run

N_NEW, LONGEST = 30, 220
# Each edit's lowest loss. Before it, the optimum is at x = 0.3, or beyond the range if that widens.
OPTIMA = {
    "constraint": 0.25,
    "narrowed": 0.25,
    "allowed": 0.25,
    "fixed": 0.25,
    "widened": 0.0,
    "added": 0.05,
    "renamed": 0.0,
}


def set_constraint(trial, name, value):
    if not hasattr(trial, "set_constraint"):
        pytest.skip("Optuna 4 has no set_constraint.")
    trial.set_constraint(name, value)


def loss(trial, edit=None, centre=0.3):
    low, high = {"narrowed": (0.8, 1), "widened": (0, 3)}.get(edit, (0, 1))
    x = trial.suggest_float("width" if edit == "renamed" else "x", low, high)
    value = (x - centre) ** 2 + (trial.suggest_float("y", 0, 1) - 0.6) ** 2
    if edit == "added":
        value += 0.05 + (trial.suggest_float("z", 0, 1) - 0.85) ** 2
    if edit == "constraint":
        set_constraint(trial, "floor", 0.8 - x)
    return value


@cache
def trials_before(centre):
    return run(lambda trial: loss(trial, centre=centre), LONGEST).trials


def resumed(edit, n_before, seed, n_new=N_NEW):
    centre = 2.2 if edit == "widened" else 0.3
    sampler = HackSampler(
        seed=seed, allowed=(lambda p: p["x"] >= 0.8) if edit == "allowed" else None
    )
    sampler = PartialFixedSampler({"x": 0.8}, sampler) if edit == "fixed" else sampler
    study = optuna.create_study(sampler=sampler)
    study.add_trials(copy.deepcopy(trials_before(centre)[:n_before]))
    study.optimize(lambda trial: loss(trial, edit, centre), n_new)
    return study


def regret(trials, edit):
    legal = [t for t in trials if OPTIMA[edit] != 0.25 or t.params["x"] >= 0.8]
    return min(trial.value for trial in legal) - OPTIMA[edit]


@pytest.mark.parametrize("edit", OPTIMA)
@pytest.mark.parametrize("lengths", [(8, 119), (120, LONGEST)], ids=["short", "long"])
def test_an_edited_study_ends_no_worse_than_a_new_one(edit, lengths):
    """In two runs of three. They differ by chance, so a regret below a thousandth is solved."""

    rng = np.random.default_rng(list(OPTIMA).index(edit))

    def is_no_worse(seed):
        n_before = rng.integers(*lengths)
        edited = regret(resumed(edit, n_before, seed).trials[n_before:], edit)
        return edited < 1e-3 or edited <= regret(resumed(edit, 0, seed).trials, edit)

    outcomes = [is_no_worse(0), is_no_worse(1)]
    assert all(outcomes) or (any(outcomes) and is_no_worse(2))


@pytest.mark.parametrize("edit", ["narrowed", "allowed", "fixed"])
def test_the_cheap_strategies_go_on_where_the_old_best_trials_are_ruled_out(edit):
    trials = resumed(edit, LONGEST, 0, 60).trials[LONGEST:]
    assert any(trial.user_attrs["hack:strategy"] == "cma_es" for trial in trials)


@pytest.mark.parametrize("edit", ["constraint", "added", "renamed"])
def test_an_outdated_trial_is_not_recommended_and_does_not_stop_the_study(edit):
    study = resumed(edit, LONGEST, 0, 15)
    assert best_trial(study).number >= LONGEST
    assert not StopWhenConverged(1e-6).verdict(study).stop


def test_a_constraint_that_is_no_longer_set_no_longer_holds_the_search_back():
    study = run(lambda trial: loss(trial, "constraint"), 25)
    study.optimize(loss, 25)
    assert best_trial(study).value < 0.01


def test_a_constraint_of_one_branch_leaves_the_other_branch_feasible():
    def objective(trial):
        if trial.suggest_categorical("device", ["cpu", "gpu"]) == "cpu":
            return bowl(trial)
        set_constraint(trial, "memory", trial.suggest_float("batch", 0, 1) - 0.5)
        return bowl(trial) + 0.5

    assert best_trial(run(objective, 30)).value < 0.01


def test_the_trials_of_a_running_study_share_one_mapping_of_ranges():
    study = run(bowl, 12)
    assert len(converter_of(study.sampler, Method()).table(study.trials).runs()) == 1
