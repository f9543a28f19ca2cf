"""`HackPruner` on training loops as people write them."""

import numpy as np
import optuna
import pytest
from optuna.samplers import RandomSampler
from optuna.trial import TrialState

from benchmarks.training_time import loops
from hack_plugins import HackPruner, HackSampler
from hack_plugins.optuna import best_trial, report, should_prune

pytestmark = pytest.mark.filterwarnings("ignore:The reported value is ignored")


def run(study, loop, params=None, may_stop=True):
    """Whether the trial finishes. A loop gives its (step, value) pairs and its objective."""
    if params:
        study.enqueue_trial(params)
    trial = study.ask()
    reports, value = loop(trial)
    trial.set_user_attr("value", float(value))
    for step, reported in reports:
        trial.report(float(reported), int(step))
        if may_stop and trial.should_prune():
            study.tell(trial, state=TrialState.PRUNED)
            return False
    study.tell(trial, float(value))
    return True


def new_study(seed=0):
    return optuna.create_study(sampler=RandomSampler(seed), pruner=HackPruner())


def annealed(trial):
    n = trial.suggest_int("size", 4, 64)
    losses = trial.suggest_float("floor", 0, 1) + 0.5 * np.cos(np.linspace(0, np.pi / 2, n)) ** 2
    return enumerate(losses), losses[-1]


def by_global_step(trial):
    epochs = np.arange(1, 7)
    losses = trial.suggest_float("floor", 0, 1) + 0.4 / epochs
    return zip(epochs * 4096 // trial.suggest_int("size", 4, 64), losses, strict=True), losses[-1]


def spiky(trial):
    losses = trial.suggest_float("floor", 0, 1) + 0.8 / np.arange(1, 71)
    losses[trial.suggest_int("size", 4, 64)] += 3
    return enumerate(losses), losses[-1]


@pytest.mark.parametrize(
    ("loop", "usual", "unusual"), [(annealed, 8, 50), (by_global_step, 60, 6), (spiky, 20, 7)]
)
def test_an_unusual_winner_finishes_and_a_usual_loser_does_not(loop, usual, unusual):
    study = new_study()
    for k, floor in enumerate([0.45, 0.35, 0.5, 0.4]):
        run(study, loop, {"floor": floor, "size": usual + k}, may_stop=False)
    assert not run(study, loop, {"floor": 0.95, "size": usual})
    assert run(study, loop, {"floor": 0.25, "size": unusual})


def booster(trial):
    """It stops 15 rounds after its best. A low rate takes longer, and ends better."""
    rate = trial.suggest_float("rate", 0.02, 0.4, log=True)
    work = rate * np.arange(1, 1000)
    floor = 0.3 + 0.05 * rate + 0.03 * trial.suggest_float("x", 0, 1)
    losses = floor + 0.35 * np.exp(-work) + 0.002 * work
    return enumerate(losses[: losses.argmin() + 16]), losses.min()


def test_the_first_slow_booster_finishes():
    study = new_study()
    assert all(run(study, booster, {"rate": rate, "x": 0.5}) for rate in (0.3, 0.04))


def test_no_forecast_is_worse_than_the_best_round_so_far():
    study = new_study()
    for _ in range(30):
        run(study, booster)
    stopped = study.get_trials(states=[TrialState.PRUNED])
    gaps = [
        t.user_attrs["hack:pruned"]["forecast"] - min(t.intermediate_values.values())
        for t in stopped
    ]
    assert len(gaps) > 5 and max(gaps) < 1e-5


def rounds_in_folds(trial):
    rng = np.random.default_rng([trial.number, int(1e6 * (x := trial.suggest_float("x", 0, 1)))])
    folds = [
        0.4 * x + offset + 0.4 * 0.6 ** np.arange(n) + rng.normal(0, 0.002, n)
        for offset, n in zip([0.05, -0.07, 0.03, 0.0], rng.integers(12, 25, 4), strict=True)
    ]
    return [pair for one in folds for pair in enumerate(one)], np.mean([min(one) for one in folds])


def growing_folds(trial):
    size = trial.suggest_float("size", 0, 1)
    errors = 0.4 * (1 - size) ** 2 + 0.2 * trial.suggest_float("x", 0, 1)
    errors += 0.35 * size / np.arange(1, 6) ** 3
    return enumerate(errors), errors.mean()


@pytest.mark.parametrize("loop", [rounds_in_folds, growing_folds])
def test_clear_winners_finish_where_the_first_fold_misleads(loop):
    winners, others = [], []
    for seed in range(25):
        study = new_study(seed)
        run(study, loop)
        for _ in range(12):
            best, finished = study.best_value, run(study, loop)
            (winners if study.trials[-1].user_attrs["value"] < best - 0.03 else others).append(
                finished
            )
    assert np.mean(winners) > 0.65 and np.mean(others) < 0.7


def test_few_winners_are_stopped_on_recorded_runs_that_the_forecast_never_saw():
    tasks = ["one_cycle-churn", "spiky-letter", "early_stopping-503_wind", "trainer-churn"]
    runs = [loops(task, "random/hack", seed, 30) for task in tasks for seed in range(3)]
    n_winners, n_stopped = np.sum([one["audit"] for one in runs], axis=0)
    assert n_stopped < 0.4 * n_winners
    assert np.mean([one["n_begun"] for one in runs]) > 25


def test_one_trial_with_more_folds_leaves_the_others_complete():
    study = optuna.create_study(sampler=HackSampler(seed=0))

    def with_folds(n):
        def loop(trial):
            losses = (trial.suggest_float("x", 0, 1) - 0.2) ** 2 + 0.03 * np.sin(2.4 * np.arange(n))
            return enumerate(losses), losses.mean()

        return loop

    for x, n in [*((k / 10, 5) for k in range(11)), (0.6, 10), (0.9, 5)]:
        run(study, with_folds(n), {"x": x}, may_stop=False)
    assert best_trial(study).params["x"] == 0.2


def test_the_saving_counts_from_each_trials_own_length(tmp_path):
    study = new_study()
    for _ in range(25):
        run(study, annealed)
    done = sum(len(trial.intermediate_values) for trial in study.trials)
    saved = 1 - done / sum(trial.params["size"] for trial in study.trials)
    assert f"saved about {saved:.0%}" in report(study, tmp_path / "report.html").read_text()


def test_should_prune_takes_a_distributed_trial(tmp_path):
    distributed = pytest.importorskip("torch.distributed")
    integration = pytest.importorskip("optuna_integration")

    def objective(plain):
        trial = integration.TorchDistributedTrial(plain, distributed.group.WORLD)
        x = trial.suggest_float("x", 0, 3)
        for epoch in range(1, 9):
            if should_prune(trial, x + 1 / epoch, epoch):
                raise optuna.TrialPruned
        return x + 1 / epoch

    distributed.init_process_group("gloo", f"file://{tmp_path}/group", world_size=1, rank=0)
    try:
        (study := new_study()).optimize(objective, 12)
    finally:
        distributed.destroy_process_group()
    assert study.get_trials(states=[TrialState.PRUNED])
