"""Each kind of statement, where it is true and where it is not. The benchmarks count many more."""

import re

import numpy as np
import optuna
import pytest

from benchmarks.findings import findings, report_words
from benchmarks.problems.known_truth import TRUTHS
from hack_plugins.core.analysis import failure_cluster
from hack_plugins.optuna import best_trial, predict
from hack_plugins.optuna.queries import LoadedStudy
from tests.helpers import CrashError, bowl, run


def random_study(objective, n_trials, seed):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
    study.optimize(objective, n_trials, catch=CrashError)
    return study


@pytest.mark.parametrize("name", ["noise alone", "bowl, noise", "bowl", "slope", "slope, noise"])
def test_noise_effects_and_bounds_are_stated_where_they_hold(name):
    truth, said = TRUTHS[name], findings(name, "hack", 1, 40)
    assert (said["noisy"], said["slight"]) == (truth.noise > 0, truth.noise == 0)
    assert not truth.noise or 0.5 < said["sd"] / truth.noise < 1.5
    assert said["no_effect"] == (name == "noise alone")
    assert not said["wrong_bound"]
    # How often a bound is found under noise is in the benchmarks.
    assert truth.noise or said["bound"] == (truth.bound is not None)


@pytest.mark.parametrize("lead", [0, 1])
def test_the_best_trial_is_told_apart_only_by_a_real_lead(lead):
    rng = np.random.default_rng(0)

    def objective(trial):
        n = trial.suggest_int("n", 0, 29)
        return rng.normal(0, 0.1) - lead * 1.2 * max(n - 27, 0) ** 2 / 3 + (n < 10)

    study = optuna.create_study()
    for n in [*range(30)] * 2:  # The repeats show the size of the noise.
        study.enqueue_trial({"n": n})
    study.optimize(objective, 60)
    words = report_words(study)
    assert ("ahead of all others" in words) == lead
    assert bool(re.search(r"best \d+ settings cannot be told apart", words)) != lead


def test_intervals_hold_on_noise_alone_and_stay_narrow():
    held, widths = [], []
    for seed in range(20):
        study = random_study(TRUTHS["noise alone"].objective(seed), 30, seed)
        belief = predict(study, [best_trial(study).params])
        held.append(belief.lower[0] <= 0.8 <= belief.upper[0])
        widths.append(belief.upper[0] - belief.lower[0])
    # They hold in about 90% of studies, which gives fewer than 15 of 20 in one case of a hundred.
    assert sum(held) >= 15 and np.median(widths) < 4 * 0.01
    exact = predict(study := run(bowl, 20), [study.best_params])
    assert exact.upper[0] - exact.lower[0] < 1e-3


def test_the_interval_holds_the_exact_value_at_a_cusp():
    assert [findings("cusp", "hack", seed, 40)["score"] for seed in (203, 205, 206)] == [1, 1, 1]


@pytest.mark.parametrize(("region", "expected"), [(0.0, range(3)), (0.9, range(36, 41))])
def test_a_failing_region_is_named_only_if_there_is_one(region, expected):
    def named(seed):
        rng = np.random.default_rng([seed, 1])

        def objective(trial):
            x = [trial.suggest_float(f"x{j}", 0, 1) for j in range(6)]
            if rng.random() < 0.1 + region * (x[3] > 0.6):
                raise CrashError
            return sum(x)

        cluster = failure_cluster(LoadedStudy(random_study(objective, 60, seed)).analyzer.history)
        return cluster is not None and (not region or cluster.name == "x3")

    assert sum(map(named, range(40))) in expected
