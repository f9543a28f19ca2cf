"""Each kind of statement, where it is true and where it is not."""

import re
from functools import cache

import numpy as np
import optuna
import pytest

from hack_plugins.core.analysis import failure_cluster
from hack_plugins.optuna import best_trial, predict
from hack_plugins.optuna.queries import LoadedStudy
from tests.helpers import CrashError, bowl, report_words, run
from tests.plots.known_truth import NAMES, TRUTHS


def random_study(objective, n_trials, seed):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
    study.optimize(objective, n_trials, catch=CrashError)
    return study


@cache
def words_on(name):
    return report_words(run(TRUTHS[name].objective(1), 40, 1))


def interval_holds(name, seed):
    study = run(TRUTHS[name].objective(seed), 40, seed)
    params = best_trial(study).params
    prediction = predict(study, [params])
    value = TRUTHS[name].truth(np.array([params[k] for k in NAMES]))
    return prediction.lower[0] <= value <= prediction.upper[0]


on_known_truths = pytest.mark.parametrize(
    "name", ["noise alone", "bowl, noise", "bowl", "slope", "slope, noise"]
)


@on_known_truths
def test_the_noise_is_stated_at_about_its_size(name):
    noise, said = TRUTHS[name].noise, words_on(name)
    stated = re.search(r"standard deviation of about (\S+)\. ", said)
    assert 0.5 < float(stated[1]) / noise < 1.5 if noise else "any noise is small" in said


@on_known_truths
def test_only_noise_alone_is_said_to_show_no_effect(name):
    assert ("No parameter has shown" in words_on(name)) == (name == "noise alone")


@on_known_truths
def test_a_bound_is_named_only_if_the_optimum_lies_beyond_it(name):
    truth = TRUTHS[name]
    pressed = set(re.findall(r"press against the \w+ bound of (\w+)", words_on(name)))
    beyond = {truth.bound} - {None}
    # Under noise, a true bound may be missed.
    assert pressed <= beyond if truth.noise else pressed == beyond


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
    assert sum(interval_holds("cusp", seed) for seed in range(3)) >= 2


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
