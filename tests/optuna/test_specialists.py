"""The study itself finds out what kind of objective it has."""

import numpy as np
import optuna
import pytest
from scipy.spatial import KDTree

from hack_plugins import ActiveLearning, HackSampler
from hack_plugins.optuna import best_trial, kernel_weights, predict, weight_history
from tests.helpers import bowl, run

KERNELS = ["focus", "per", "rotated"]


def point(trial, d):
    return np.array([trial.suggest_float(f"x{j}", 0, 1) for j in range(d)])


@pytest.mark.parametrize("seed", range(3))
def test_an_exact_objective_is_left_to_the_kernels(seed):
    table = weight_history(run(bowl, 30, seed))
    np.testing.assert_allclose(table.sum(axis=1), 1)
    assert (table["noisy"] + table["rugged"]).iloc[-15:].median() < 0.1


def test_noise_and_diverged_runs_go_to_the_noisy_specialist():
    shares, errors = [], []
    for seed in range(4):
        rng = np.random.default_rng(seed)

        def objective(trial, rng=rng):
            value = (0.05 + np.sum((point(trial, 3) - 0.3) ** 2)) * np.exp(0.2 * rng.normal())
            return 20 * (1 + rng.random()) if rng.random() < 0.1 else value

        study = run(objective, 60, seed)
        shares.append(weight_history(study)["noisy"].iloc[-30:].mean())
        errors.append(sum((x - 0.3) ** 2 for x in best_trial(study).params.values()))
    assert np.mean(shares) > 0.5
    assert max(errors) < 0.02


def on_plateaus(seed):
    """The number of distinct values among 50, and the best one's rank among 1,000."""
    rng = np.random.default_rng(seed)
    centres = rng.random((1000, 5))
    values, tree = (
        np.sum((centres - 0.3) ** 2, axis=1) + 0.1 * rng.normal(size=1000),
        KDTree(centres),
    )
    study = run(lambda trial: values[tree.query(point(trial, 5))[1]], 50, seed)
    return len({t.value for t in study.trials}), np.sum(values < study.best_value)


def test_most_trials_on_a_step_function_find_a_new_step():
    n_distinct, rank = np.median([on_plateaus(seed) for seed in range(5)], axis=0)
    assert n_distinct > 25
    assert rank <= 20


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({}, [*KERNELS, "stretched", "noisy", "rugged"]),
        ({"kernels": KERNELS}, KERNELS),
        ({"kernels": ["se", "rugged"]}, ["se", "rugged"]),
        ({"warp": False}, [*KERNELS, "stretched"]),
        ({"deterministic_objective": True}, [*KERNELS, "stretched", "rugged"]),
        ({"task": ActiveLearning()}, KERNELS),
    ],
)
def test_options_decide_which_experts_take_part(options, names):
    for n_trials in (0, 5):
        weights = kernel_weights(run(bowl, n_trials, **options))
        assert weights == pytest.approx(dict.fromkeys(names, 1 / len(names)))


@pytest.mark.parametrize("name", ["noisy", "rugged"])
def test_a_specialist_can_work_alone(name):
    study = run(bowl, 25, kernels=[name])
    assert kernel_weights(study) == {"matern52": 0, name: 1}
    assert study.best_value < 0.01
    assert predict(study, [{"x": 0.5, "y": 0.5}]).mean[0] == pytest.approx(0.05, abs=0.02)


def test_a_learning_rate_of_zero_keeps_all_experts_equal():
    assert list(kernel_weights(run(bowl, 12, learning_rate=0)).values()) == pytest.approx(
        [1 / 6] * 6
    )


def test_a_polished_basin_is_left_for_a_deeper_one():
    def wells(trial):
        x = np.array([trial.suggest_float(name, 0, 1) for name in "xy"])
        wide, deep = (np.sum((x - centre) ** 2) for centre in (0.25, 0.8))
        return -max(0.8 / (1 + wide / 0.3**2), 1 / (1 + deep / 0.08**2))

    study, rng = (
        optuna.create_study(sampler=optuna.samplers.RandomSampler()),
        np.random.default_rng(0),
    )
    # The deep well has been touched, and looks worse than the slopes of the wide one.
    for x, y in [(0.25, 0.25), (0.9, 0.72), *rng.normal(0.25, 0.03, (110, 2)).tolist()]:
        study.enqueue_trial({"x": x, "y": y})
    study.optimize(wells, 112)
    assert study.best_value == -0.8
    study.sampler = HackSampler(seed=0)
    study.optimize(wells, 600, callbacks=[lambda study, t: t.value < -0.9 and study.stop()])
    assert study.best_value < -0.9
