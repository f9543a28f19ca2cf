import pickle

import numpy as np
import optuna
import pytest
from scipy.spatial.distance import pdist

from hack_plugins import HackSampler
from hack_plugins.optuna import best_trial, plot_slice, predict, report
from tests.helpers import bowl, column, open_storage, run, suggestions

pytestmark = pytest.mark.filterwarnings("ignore:Choices for a categorical distribution")
SIZES = [256, 8, 64, 16, 1024, 32, 512, 128]


def study_of(objective, rows):
    study = optuna.create_study(sampler=HackSampler(seed=0))
    for row in rows:
        study.enqueue_trial(row)
    study.optimize(objective, len(rows))
    return study


@pytest.mark.parametrize("others", [[], [None, "auto"]])
def test_an_untried_number_is_predicted_from_its_neighbours_on_a_log_scale(others):
    def objective(trial):
        size = trial.suggest_categorical("size", [*others, *SIZES])
        return trial.suggest_float("x", 0, 1) + (np.log2(size) if size in SIZES else 4.5)

    sizes = [size for size in [*others, *SIZES] if size != 64] * 3
    xs = np.random.default_rng(0).random(len(sizes))
    study = study_of(objective, [{"size": s, "x": x} for s, x in zip(sizes, xs, strict=True)])
    means = predict(study, [{"size": size, "x": 0.5} for size in [64, *others]]).mean
    np.testing.assert_allclose(means, [6.5, *[5] * len(others)], atol=0.3)


def test_numbers_that_are_labels_keep_their_own_effects():
    rng = np.random.default_rng(0)
    effects = rng.normal(size=12)

    def objective(trial):
        return effects[trial.suggest_categorical("site", range(12))] + 10 * bowl(trial)

    rows = [{"site": i % 12, "x": rng.random(), "y": rng.random()} for i in range(60)]
    points = [{"site": i, "x": 0.3, "y": 0.6} for i in range(12)]
    np.testing.assert_allclose(predict(study_of(objective, rows), points).mean, effects, atol=0.3)


def test_lists_of_numbers_are_searched_as_fast_as_integers():
    def objective(trial):
        return sum((np.log2(trial.suggest_categorical(k, SIZES)) - 6) ** 2 for k in "abcde")

    assert np.median([run(objective, 30, seed).best_value for seed in range(3)]) <= 1


def test_a_numeric_choice_can_be_a_parent_and_is_drawn_by_its_values():
    def objective(trial):
        if trial.suggest_categorical("layers", [3, 1, 2]) != 2:
            return 1 + trial.suggest_float("x", 0, 1)
        return trial.suggest_float("x", 0, 1) + trial.suggest_float("own", 0, 1)

    study = run(objective, 20)
    assert study.best_value < 0.05
    assert plot_slice(study, "layers").layout.xaxis.ticktext == ("1", "2", "3")


@pytest.mark.parametrize("choices", [[32, 64, 64, 128], [1, 2, 1.0, 4], ["a", "b", "a", "c"]])
def test_equal_choices_are_one(choices):
    def objective(trial):
        return choices.index(trial.suggest_categorical("c", choices)) + trial.suggest_int("n", 1, 6)

    assert len({str(params) for params in suggestions(run(objective, 18))}) == 18


@pytest.mark.parametrize("choices", [[(8,), (8, 4), (4, 4)], [[8], [8, 4], [4]], [int, float, str]])
def test_any_choice_can_be_a_hint_or_come_from_a_pickled_source(choices):
    def objective(trial):
        return (trial.suggest_categorical("c", choices) != choices[1]) + bowl(trial)

    for options in ({"hints": {"c": choices[1]}}, {"related": [run(objective, 12)]}):
        sampler = pickle.loads(pickle.dumps(HackSampler(seed=0, **options)))
        study = optuna.create_study(sampler=sampler)
        study.optimize(objective, 7)
        assert suggestions(study) == suggestions(run(objective, 7, **options))
        assert study.trials[0].params["c"] == choices[1]


@pytest.mark.parametrize(
    "before",
    [
        lambda t: bowl(t) + len(t.suggest_categorical("c", ["a", "bb"])),
        lambda t: (t.suggest_float("x", 0.01, 1, log=True) - 0.3) ** 2,
        lambda t: t.suggest_categorical("x", [0.1, 0.9]) + t.suggest_int("c", 0, 3),
    ],
    ids=["fewer choices", "another scale", "another kind"],
)
def test_added_trials_may_have_had_other_distributions(before):
    def objective(trial):
        return bowl(trial) + len(trial.suggest_categorical("c", ["ccc", "a", "bb"]))

    study = optuna.create_study(sampler=HackSampler(seed=0))
    for _ in range(2):
        study.add_trials(run(lambda t: 3 + before(t), 6).trials)
        study.optimize(objective, 12)
    assert study.best_params["c"] == "a"
    assert study.best_value < 1.2


@pytest.mark.parametrize("kind", ["memory", "sqlite"])
def test_names_need_not_be_strings(kind, tmp_path):
    def objective(trial):
        return sum((trial.suggest_float(name, 0, 1) - 0.3) ** 2 for name in (0, 1, "z"))

    storage = open_storage(kind, None if kind == "memory" else tmp_path / "db")
    study = run(objective, 20, storage=storage, hints={0: 0.25}, allowed=lambda p: p[1] > 0.2)
    first = 0 if kind == "memory" else "0"
    assert column(study, first)[0] == 0.25
    assert best_trial(study).value < 0.01
    assert predict(study, [{0: 0.3, 1: 0.3, "z": 0.3}]).mean[0] < 0.02
    assert report(study, tmp_path / "report.html").exists()


@pytest.mark.parametrize("ends", [(0, 2**63 - 1), (-(10**30), 10**30 + 1), (2**60 + 1, 2**61)])
def test_integers_beyond_a_floats_precision_stay_in_range(ends):
    def objective(trial):
        return -trial.suggest_int("n", *ends) / ends[1] + trial.suggest_float("x", 0, 1)

    study = run(objective, 14, allowed=lambda p: type(p["n"]) is int)
    assert all(ends[0] <= params["n"] <= ends[1] for params in suggestions(study)[1:])
    assert study.best_value < -0.99


def test_a_batch_holds_no_near_copies():
    study = run(bowl, 20)
    batch = [study.ask() for _ in range(8)]
    for trial in batch:
        bowl(trial)
    assert pdist([list(trial.params.values()) for trial in batch]).min() > 0.019


def test_one_related_study_gives_first_trials_that_differ():
    study = run(bowl, 4, related=[run(bowl, 25)])
    assert pdist([list(params.values()) for params in suggestions(study)]).min() > 0.2
