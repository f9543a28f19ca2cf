import io
import pickle
from unittest import mock

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState

from hack_plugins import HackSampler, HackWarning, LevelSet
from hack_plugins.core.transfer import library
from hack_plugins.optuna import kernel_weights, predict, weight_history
from tests.helpers import CrashError, bowl, mixed, run, suggestions

pd = pytest.importorskip("pandas")


def earlier(objective=bowl, n_trials=40, seed=0, name=None, sampler=None, **arguments):
    sampler = (sampler or optuna.samplers.RandomSampler)(seed=seed)
    study = optuna.create_study(sampler=sampler, study_name=name, **arguments)
    study.optimize(objective, n_trials, catch=CrashError)
    return study


def through_csv(frame, **arguments):
    return pd.read_csv(io.StringIO(frame.to_csv()), **arguments)


def test_a_source_guides_the_very_first_trials_and_is_not_written_to():
    source = earlier()
    before = pickle.dumps(source.trials)
    study = run(bowl, 3, related=[source])
    assert study.trials[0].params == source.best_params
    assert max(trial.value for trial in study.trials) < np.median([t.value for t in source.trials])
    assert pickle.dumps(source.trials) == before


def test_several_sources_open_with_their_own_best_trials():
    sources = [earlier(seed=k) for k in range(3)]
    tried = [trial.params for source in sources for trial in source.trials]
    for trial in run(bowl, 3, related=sources).trials[1:]:
        assert any(trial.params == pytest.approx(params) for params in tried)


def test_only_a_sources_order_counts():
    other = earlier(lambda t: -1e6 * np.exp(9 * bowl(t)), direction="maximize")
    assert suggestions(run(bowl, 9, related=other)) == suggestions(run(bowl, 9, related=earlier()))


def test_good_sources_take_the_weight_from_useless_and_misleading_ones():
    def wave(k):
        return lambda t: np.sin(
            k * t.suggest_float("x", 0, 1) + (9 - k) * t.suggest_float("y", 0, 1)
        )

    sources = [earlier(seed=k, name=f"good{k}") for k in (1, 2)]
    sources += [earlier(wave(k), seed=k) for k in range(2, 9)]
    sources += [earlier(direction="maximize", name="wrong")]
    shares = []
    for seed in range(5):
        study = run(bowl, 25, seed, related=sources)
        weights = kernel_weights(study)
        related = {name: w for name, w in weights.items() if name.startswith("related:")}
        shares.append((related["related:good1"] + related["related:good2"]) / sum(related.values()))
        assert sum(weights.values()) == pytest.approx(1)
        assert related["related:wrong"] < 0.001
    assert np.mean(shares) > 0.7
    assert list(weight_history(study)) == list(weights)


def test_misleading_sources_are_dropped():
    study = run(bowl, 25, related=[earlier(seed=k, direction="maximize") for k in range(3)])
    assert study.best_value < 1e-4
    assert sum(w for k, w in kernel_weights(study).items() if k.startswith("related:")) < 0.05


@pytest.mark.filterwarnings("ignore:.*has no column for 'n'")
def test_a_source_may_have_other_ranges_and_parameters_and_pruned_and_failed_trials():
    def other(trial):
        value = (trial.suggest_float("x", -2, 3) - 0.3) ** 2 + 0.01 * trial.suggest_int("old", 0, 3)
        trial.suggest_categorical("kind", ["b", "gone"])
        trial.suggest_float("rate", -1, 1)
        trial.report(value + 1, 0)
        if value > 4 or trial.number == 3:
            raise optuna.TrialPruned if value > 4 else CrashError
        trial.report(value, 1)
        return value

    source = earlier(other)
    for given in (source, through_csv(source.trials_dataframe())):
        study = run(mixed, 8, related=[given])
        assert abs(study.trials[1].params["x"] - 0.3) < 0.15


@pytest.mark.parametrize(
    "form",
    [
        lambda s: s.trials_dataframe(),
        lambda s: s.trials_dataframe(multi_index=True),
        lambda s: through_csv(s.trials_dataframe()),
        lambda s: through_csv(s.trials_dataframe(), dtype=str).rename(columns=" {}".format),
        lambda s: s.trials_dataframe().rename(columns=str.upper),
        lambda s: pd.DataFrame([t.params | {"value": t.value} for t in s.trials]),
    ],
)
def test_a_table_serves_as_its_study_does(form):
    source = earlier(mixed)
    ours, theirs = (suggestions(run(mixed, 3, related=[x])) for x in (form(source), source))
    pd.testing.assert_frame_equal(pd.DataFrame(ours), pd.DataFrame(theirs), rtol=1e-4)


@pytest.mark.parametrize("sampler", [optuna.samplers.TPESampler, optuna.samplers.RandomSampler])
def test_a_tables_direction_is_found_out(sampler):
    table = earlier(lambda t: -bowl(t), sampler=sampler, direction="maximize").trials_dataframe()
    studies = [run(bowl, 14, seed, related=table) for seed in range(3)]
    assert np.mean([kernel_weights(study)["related:0"] for study in studies]) > 0.4
    assert max(study.best_value for study in studies) < 0.005


def test_each_of_several_objectives_has_its_sources():
    def two(trial):
        return bowl(trial), -trial.params["x"]

    directions = ["minimize"] * 2
    study = run(two, 9, directions=directions, related=[earlier(two, directions=directions)])
    assert min(kernel_weights(study, k)["related:0"] for k in (0, 1)) > 0.5


def test_sources_hints_and_a_rule_work_with_hyperband_costs_and_a_named_metric():
    def objective(trial):
        trial.set_user_attr("hours", 1 + (value := bowl(trial)))
        for step in range(1, 10):
            trial.report(value + 1 / step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    table = earlier().trials_dataframe().rename(columns={"value": "loss"})
    sampler = HackSampler(seed=0, related=table, hints={"x": 0.1}, allowed=left_half, cost="hours")
    study = optuna.create_study(
        sampler=sampler, pruner=optuna.pruners.HyperbandPruner(1, 9), study_name="a"
    )
    study.set_metric_names(["loss"])
    study.optimize(objective, 15)
    assert all(map(left_half, suggestions(study)))
    assert study.best_value < 0.005


def test_a_source_is_fitted_once_and_stays_out_of_the_storage():
    sources = [earlier(n_trials=n) for n in (20, 200)]
    with mock.patch.object(library, "fit_source", side_effect=library.fit_source) as fit:
        sizes = [len(str(run(bowl, 8, related=s).trials[-1].system_attrs)) for s in sources]
    assert fit.call_count == 2
    assert sizes[1] < 1.1 * sizes[0]


def test_a_study_resumes_exactly_and_answers_without_its_sampler():
    given = {"related": [earlier(name="old")], "hints": {"x": 0.4}, "allowed": left_half}
    whole, storage = run(bowl, 10, **given), optuna.storages.InMemoryStorage()
    pickled = pickle.loads(pickle.dumps(run(bowl, 7, storage=storage, **given)))
    bare = optuna.load_study(study_name="test", storage=storage)
    assert kernel_weights(bare)["related:old"] > 0.5
    assert predict(bare, [{"x": 0.3, "y": 0.6}]).mean[0] < 0.1
    sampler = HackSampler(seed=0, **given)
    for study in (pickled, optuna.load_study(study_name="test", storage=storage, sampler=sampler)):
        study.optimize(bowl, 3)
        assert suggestions(study) == suggestions(whole)


def left_half(p):
    return p["x"] < 0.5


def test_a_source_that_shares_no_parameter_is_named_once():
    source = earlier(lambda t: t.suggest_float("z", 0, 1), name="other")
    with pytest.warns(HackWarning, match="'related:other' is ignored.*'z'") as caught:
        study = run(bowl, 8, related=[source])
    assert len(caught) == 1
    assert kernel_weights(study)["related:other"] == 0


def test_a_cell_that_is_no_number_is_named_and_left_out():
    table = earlier().trials_dataframe().astype({"params_x": object})
    table.loc[3, "params_x"] = "0,25"
    with pytest.warns(HackWarning, match="'0,25' for 'x'"):
        assert run(bowl, 3, related=table).best_value < 0.02


@pytest.mark.parametrize(
    ("related", "message"),
    [
        (lambda: optuna.create_study(study_name="empty"), "'related:empty' has no trial"),
        (lambda: pd.DataFrame(), "'related:0' has no trial"),
        (lambda: pd.DataFrame({"x": [1], "value": [np.nan]}), "has no trial"),
        (lambda: pd.DataFrame({"x": [1], "value": ["0,5"]}), "'0,5' in its column 'value'"),
        (lambda: pd.DataFrame({"x": [1], "score": [2]}), "no column of results"),
        (lambda: pd.DataFrame({"x": [1], "values_0": [1], "values_1": [1]}), "2 objectives"),
        (lambda: "results.csv", "list of Optuna studies or DataFrames"),
    ],
)
def test_a_bad_source_is_refused_before_any_objective_runs(related, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(pytest.fail, 1, related=[related()])


def test_a_task_without_good_and_bad_refuses_sources():
    with pytest.raises(ValueError, match="related serves optimisation"):
        HackSampler(related=[earlier()], task=LevelSet(1.0))


def test_failures_in_the_sources_favourite_place_do_not_hold_up_the_start():
    def crashing(trial):
        if (value := bowl(trial)) < 0.04:
            raise CrashError
        return value

    study = run(crashing, 12, related=earlier())
    assert len(study.get_trials(states=[TrialState.COMPLETE])) >= 5


@pytest.mark.parametrize("name", ["noisy", "rugged"])
def test_a_specialist_takes_its_turns_with_the_help_of_a_source(name):
    study = run(bowl, 14, related=[earlier(name="source")], kernels=[name])
    assert kernel_weights(study)["related:source"] > 0.5
    assert study.best_value < 0.05


@pytest.mark.parametrize("place", [0, 2, 3])
def test_the_first_trial_follows_the_sources_that_agree(place):
    def centred(centre):
        study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
        study.optimize(lambda trial: abs(trial.suggest_float("x", 0, 1) - centre), 30)
        return study

    sources = [centred(centre) for centre in (0.2, 0.25, 0.3)]
    sources.insert(place, centred(0.9))
    study = run(lambda trial: trial.suggest_float("x", 0, 1), 1, related=sources)
    assert study.trials[0].params["x"] < 0.4


def test_a_source_with_more_objectives_is_read_by_its_first_with_a_warning():
    source = run(lambda trial: (bowl(trial), trial.params["x"]), 8, directions=["minimize"] * 2)
    with pytest.warns(HackWarning, match="has 2 objectives, and this study has 1") as caught:
        run(bowl, 4, related=[source])
    assert len(caught) == 1
