import json
import pickle

import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hack_plugins import ActiveLearning, HackSampler, HackWarning
from hack_plugins.core.support import NewerFormatError, Notices
from hack_plugins.optuna import kernel_weights, records, state, weight_history
from tests.helpers import bowl, mixed, open_storage, python, run, suggestions

RESUME = """
import sys, optuna
from hack_plugins import HackSampler
from tests.helpers import mixed, open_storage
from tests.seeds import shift_seeds
shift_seeds()
storage, sampler = open_storage(*sys.argv[1:]), HackSampler(seed=0, mode="cat")
optuna.load_study(study_name="test", storage=storage, sampler=sampler).optimize(mixed, 7)
"""


def last_snapshot(study):
    return state.newest(study.trials, Notices()).snapshots["objective:0"]


def edited(study, edit):
    """A copy of the study, with each of HACK's stored texts passed through `edit`."""
    copy = optuna.create_study(sampler=HackSampler(seed=0))
    for trial in study.trials:
        attrs = {
            k: edit(v) if k.startswith("hack:state") else v for k, v in trial.system_attrs.items()
        }
        trial.system_attrs = attrs
        copy.add_trial(trial)
    return copy


@pytest.mark.parametrize(("kind", "n_before"), [("sqlite", 9), ("journal", 3)])
def test_a_run_resumed_in_a_new_process_equals_an_unbroken_one(kind, n_before, tmp_path):
    storage = open_storage(kind, tmp_path / "study")
    run(mixed, n_before, storage=storage, mode="cat")
    python(RESUME, kind, tmp_path / "study")
    resumed = optuna.load_study(study_name="test", storage=storage)
    unbroken = run(mixed, n_before + 7, mode="cat")
    assert suggestions(resumed) == suggestions(unbroken)
    assert kernel_weights(resumed) == kernel_weights(unbroken)


def test_a_pickled_run_equals_an_unbroken_one_even_without_a_seed():
    study = run(bowl, 8, seed=None)
    copy = pickle.loads(pickle.dumps(study))
    for each in (study, copy):
        each.optimize(bowl, 4)
    assert suggestions(copy) == suggestions(study)


def test_another_samplers_study_is_taken_over():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(bowl, 20)
    study.sampler = HackSampler(seed=0)
    study.optimize(bowl, 5)
    assert study.best_value < 1e-4
    assert last_snapshot(study).n_scored == 24 - 5


def test_asking_for_the_weights_changes_no_later_suggestion():
    study = optuna.create_study(sampler=HackSampler(seed=0))
    study.optimize(bowl, 10, callbacks=[lambda study, _: kernel_weights(study)])
    assert suggestions(study) == suggestions(run(bowl, 10))


@pytest.mark.parametrize("edit", [lambda text: text[:-9], lambda text: "?", lambda text: 7])
def test_a_damaged_snapshot_is_rebuilt_with_one_warning(edit):
    study = edited(run(bowl, 9), edit)
    with pytest.warns(HackWarning, match="damaged") as caught:
        study.optimize(bowl, 3)
    assert len(caught) == 1
    assert last_snapshot(study).n_scored == 11 - 5


def test_a_newer_format_is_refused_and_left_as_it_is():
    study = edited(run(bowl, 7), lambda text: "9" + text[1:])
    before = [trial.system_attrs for trial in study.trials]
    with pytest.raises(NewerFormatError, match="Upgrade hack-plugins"):
        study.optimize(bowl, 1)
    assert [trial.system_attrs for trial in study.trials] == [*before, {}]


@pytest.mark.parametrize("change", [{"kernels": ["se", "matern12"]}, {"task": ActiveLearning()}])
def test_new_kernels_or_a_new_task_replay_the_history(change):
    study = run(bowl, 10)
    bare = optuna.create_study(sampler=HackSampler(seed=0, **change))
    for trial in study.trials:
        bare.add_trial(
            optuna.create_trial(
                params=trial.params, distributions=trial.distributions, value=trial.value
            )
        )
    study.sampler = HackSampler(seed=0, **change)
    for each in (study, bare):
        each.optimize(bowl, 1)
    assert last_snapshot(study).to_json() == last_snapshot(bare).to_json()


@given(st.text(min_size=1, max_size=30), st.integers(1, 900))
def test_a_record_of_any_text_fits_optunas_limit_and_comes_back(text, repeats):
    study = optuna.create_study()
    study.ask()
    records.write(study, study.trials[0], "test", [text] * repeats)
    assert all(len(json.dumps(chunk)) < 2046 for chunk in study.trials[0].system_attrs.values())
    assert records.read(study.trials[0], "test") == [text] * repeats


def without_owner(trial):
    """As format version 1 stored it."""
    if (record := records.read(trial, "state")) is not None:
        del record["trial"]
        scratch = optuna.create_study()
        scratch.ask()
        records.write(scratch, scratch.trials[0], "state", record)
        trial.system_attrs = scratch.trials[0].system_attrs
    return trial


@pytest.mark.parametrize("stored", [lambda trial: trial, without_owner], ids=["now", "v1"])
def test_the_state_on_another_studys_trials_is_not_taken_for_this_ones(stored):
    study = optuna.create_study(sampler=HackSampler(seed=1))
    study.add_trials(map(stored, run(bowl, 25).trials[-8:]))
    study.optimize(bowl, 5)
    table = weight_history(study)
    assert table.index.tolist() == list(range(8, 13))
    assert len(table.drop_duplicates()) == 5


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("stored", [lambda trial: trial, without_owner], ids=["now", "v1"])
def test_the_state_that_a_retry_inherits_does_not_pass_for_the_newest(stored):
    study = run(bowl, 6)
    bowl(stalled := study.ask())
    study.optimize(bowl, 6)
    study.tell(stalled, state=optuna.trial.TrialState.FAIL)
    before = kernel_weights(study)
    optuna.storages.RetryFailedTrialCallback()(study, stored(study.trials[6]))
    assert kernel_weights(study) == before
    study.optimize(bowl, 2)
    assert weight_history(study).index.tolist() == [*range(5, 13), 14]
    assert (last_snapshot(study).n_scored, last_snapshot(study).n_rounds) == (8, 7)


@pytest.mark.skipif(
    int(optuna.__version__.split(".")[0]) < 5, reason="TPE's own table is smaller in Optuna 4."
)
def test_the_state_keeps_an_exported_table_under_five_times_tpes():
    pytest.importorskip("pandas")
    plain = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    plain.optimize(bowl, 40)
    ours, theirs = (len(study.trials_dataframe().to_csv()) for study in (run(bowl, 40), plain))
    assert ours < 5 * theirs
