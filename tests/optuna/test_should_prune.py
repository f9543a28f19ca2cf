import numpy as np
import optuna
import pytest
from optuna.trial import TrialState

from hack_plugins import HackPruner, HackSampler
from hack_plugins.optuna import predict, should_prune

N_STEPS = 8
OFFSETS = np.array([0.2, -0.1, 0.0, 0.3, -0.2, -0.3, 0.15, -0.05])
KINDS = {"curve": lambda step: 0.1 / (1 + step), "folds": lambda step: OFFSETS[step]}


def train(trial, size, excess, kind="curve", reported=lambda loss, size: [loss, size]):
    """The front is where `excess` is 0."""
    losses = [1 - size + excess + KINDS[kind](step) for step in range(N_STEPS)]
    for step, loss in enumerate(losses):
        if should_prune(trial, reported(loss, size), step):
            raise optuna.TrialPruned
    return (np.mean(losses) if kind == "folds" else losses[-1]), size


def objective(trial, **options):
    return train(
        trial, trial.suggest_float("size", 0, 1), trial.suggest_float("excess", 0, 1), **options
    )


def with_a_front(storage=None, sampler=None, **options):
    study = optuna.create_study(
        storage=storage,
        study_name="front",
        directions=["minimize"] * 2,
        sampler=sampler or optuna.samplers.RandomSampler(0),
        pruner=optuna.pruners.NopPruner(),
    )
    for size, excess in [(0.2, 0.0), (0.5, 0.0), (0.9, 0.0), (0.6, 0.3), (0.3, 0.2), (0.8, 0.1)]:
        run(study, size, excess, **options)
    study.pruner = HackPruner()
    return study


def run(study, size, excess, **options):
    study.enqueue_trial({"size": size, "excess": excess})
    study.optimize(lambda trial: objective(trial, **options), 1)
    return study.trials[-1]


@pytest.mark.parametrize("kind", KINDS)
def test_a_trial_stops_only_if_it_would_be_dominated(kind):
    study = with_a_front(kind=kind)
    dominated = run(study, 0.55, 0.5, kind=kind)
    assert dominated.state is TrialState.PRUNED
    assert dominated.user_attrs["hack:pruned"]["forecast"] == pytest.approx([0.95, 0.55], abs=0.1)
    assert run(study, 0.5, 0.4, kind=kind).state is TrialState.PRUNED
    # The smallest model, and one in a gap of the front, are far from the best loss.
    assert run(study, 0.1, 0.5, kind=kind).state is TrialState.COMPLETE
    assert run(study, 0.35, 0.0, kind=kind).state is TrialState.COMPLETE


def test_an_objective_that_is_not_known_yet_may_turn_out_well():
    options = {"reported": lambda loss, size: [loss, None]}
    study = with_a_front(**options)
    assert run(study, 0.9, 0.5, **options).state is TrialState.COMPLETE
    hopeless = run(study, 0.5, 0.95, **options)
    assert hopeless.user_attrs["hack:pruned"]["forecast"][1] is None
    study.sampler = HackSampler(seed=0)
    study.optimize(lambda trial: objective(trial, **options), 3)
    assert predict(study, [hopeless.params]).mean == pytest.approx([1.46], abs=0.15)


@pytest.mark.parametrize("storage", ["sqlite", "journal"])
def test_reports_survive_in_a_storage_and_a_diverged_run_stops(storage, tmp_path):
    journal = optuna.storages.journal.JournalFileBackend(str(tmp_path / "log"))
    storage = (
        f"sqlite:///{tmp_path}/db"
        if storage == "sqlite"
        else optuna.storages.JournalStorage(journal)
    )
    with_a_front(storage)
    study = optuna.load_study(study_name="front", storage=storage, pruner=HackPruner())
    assert run(study, 0.55, 0.5).state is TrialState.PRUNED
    assert (
        run(study, 0.1, 0.0, reported=lambda loss, size: [np.nan, size]).state is TrialState.PRUNED
    )


@pytest.mark.parametrize("name", ["TPESampler", "NSGAIISampler", "hack"])
def test_any_sampler_goes_on_after_pruned_trials(name):
    sampler = HackSampler(seed=0) if name == "hack" else getattr(optuna.samplers, name)(seed=0)
    study = with_a_front(sampler=sampler)
    stopped = [run(study, size, 0.8) for size in (0.4, 0.6, 0.7)]
    study.optimize(objective, 12)
    assert {trial.state for trial in stopped} == {TrialState.PRUNED}
    assert not study.get_trials(states=[TrialState.FAIL])
    assert predict(study, [stopped[0].params]).mean == pytest.approx([1.41], abs=0.15)


# Optuna 4.0, which we support, lacks the callback's successor.
@pytest.mark.filterwarnings("ignore:RetryFailedTrialCallback has been deprecated")
def test_a_retry_does_not_inherit_the_reports_of_the_failed_trial():
    study = with_a_front()
    study.enqueue_trial({"size": 0.55, "excess": 0.5})
    failed = study.ask()
    should_prune(failed, [5.0, 0.55], 0)
    study.tell(failed, state=TrialState.FAIL)
    optuna.storages.RetryFailedTrialCallback()(study, study.trials[-1])
    retry = study.ask()
    assert train(retry, 0.1, 0.0)[1] == 0.1


def test_with_one_objective_it_reports_and_asks_any_pruner():
    study = optuna.create_study(pruner=optuna.pruners.ThresholdPruner(upper=1.0))
    trial = study.ask()
    assert not should_prune(trial, np.float32(0.5), 0)
    assert not should_prune(trial, None, 1)
    assert should_prune(trial, [2.0], 2)
    assert study.trials[0].intermediate_values == {0: 0.5, 2: 2.0}
    assert not should_prune(optuna.trial.FixedTrial({}), [1.0, 2.0], 0)


@pytest.mark.parametrize(
    ("values", "step", "error", "words"),
    [
        ([1.0, 2.0], 0, ValueError, r"MedianPruner cannot prune.*HackPruner\(\)"),
        (1.0, 0, ValueError, "each of the 2 objectives"),
        (["a", 1.0], 0, TypeError, "values must be"),
        ({"loss": 1.0, "size": 2.0}, 0, TypeError, "values must be"),
        ([1.0, 2.0], -1, ValueError, "step must be"),
    ],
)
def test_a_mistake_is_named_at_once(values, step, error, words):
    trial = optuna.create_study(directions=["minimize"] * 2).ask()
    with pytest.raises(error, match=words):
        should_prune(trial, values, step)
