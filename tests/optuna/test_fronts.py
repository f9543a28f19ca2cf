"""Studies of several objectives: diverged runs, priors, long studies and the stopping rule."""

import moocore
import numpy as np
import optuna
import pytest

from hack_plugins import HackSampler
from hack_plugins.optuna import StopWhenConverged, kernel_weights, predict


def new_study(directions=("minimize", "minimize"), **options):
    return optuna.create_study(directions=directions, sampler=HackSampler(seed=0, **options))


def curve(trial):
    """Its front is (x², (1 − x)²) for x from 0 to 1, with a hypervolume of 5/6 up to (1, 1)."""
    x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
    return x**2 + (y - 0.3) ** 2, (1 - x) ** 2 + (y - 0.3) ** 2


def missed(study):
    values = [trial.values for trial in study.best_trials]
    return 1 - moocore.hypervolume(values, ref=[1, 1]) / (5 / 6)


def test_diverged_runs_do_not_keep_the_search_from_the_front_and_are_still_predicted():
    def objective(trial):
        first, second = curve(trial)
        return (100 * (1 + first) if trial.params["y"] > 2 / 3 else first), second

    study = new_study()
    study.optimize(objective, 35)
    assert missed(study) < 0.1
    worst = max(study.trials, key=lambda trial: trial.values[0])
    assert predict(study, [worst.params]).mean[0] > 20


@pytest.mark.parametrize("flipped", [False, True])
def test_the_study_finds_out_which_objective_the_prior_and_its_cost_model_predict(flipped):
    def objective(trial):
        rounds = trial.suggest_int("n_estimators", 10, 1000, log=True)
        rate = trial.suggest_float("learning_rate", 1e-3, 0.3, log=True)
        leaves = trial.suggest_int("num_leaves", 4, 128, log=True)
        accuracy = 1 - np.exp(-rate * rounds / 3) - 0.1 / leaves
        return (rounds * leaves, accuracy) if flipped else (accuracy, rounds * leaves)

    study = new_study(["maximize", "minimize"][:: -1 if flipped else 1], prior="boosting")
    study.optimize(objective, 15)
    of_size, of_accuracy = (kernel_weights(study, k) for k in ((0, 1) if flipped else (1, 0)))
    assert study.trials[1].user_attrs["hack:strategy"] == "warm_start"
    assert of_size["prior:boosting:cost"] > 5 * of_size["prior:boosting"]
    assert of_accuracy["prior:boosting"] > 5 * of_accuracy["prior:boosting:cost"]


def test_a_long_study_hands_over_to_the_evolution_and_keeps_its_rules():
    def objective(trial):
        first, second = curve(trial)
        trial.set_constraint("gap", 0.05 - abs(trial.params["x"] - 0.5))
        if trial.suggest_categorical("kind", ["plain", "other"]) == "other":
            return first + 0.1 + trial.suggest_int("extra", 0, 3), second
        return first, second

    study = optuna.create_study(
        directions=["minimize"] * 2, sampler=optuna.samplers.RandomSampler(0)
    )
    study.optimize(objective, 150)
    before = missed(study)
    study.sampler = HackSampler(seed=0, kernels=["matern52"], allowed=lambda p: p["y"] < 0.8)
    study.optimize(objective, 100)
    evolved = [t for t in study.trials if t.user_attrs.get("hack:strategy") == "pareto_evolution"]
    assert len(evolved) > 40
    assert all(trial.params["y"] < 0.8 for trial in evolved)
    assert missed(study) < before / 2


def test_the_stopping_rule_waits_for_the_front_and_then_stops():
    study = new_study(kernels=["matern52"])
    study.optimize(curve, 150, callbacks=[StopWhenConverged(0.03)])
    assert 27 < len(study.trials) < 100
    assert missed(study) < 0.05
    assert "hypervolume has gained less than 3%" in StopWhenConverged(0.03).verdict(study).reason
