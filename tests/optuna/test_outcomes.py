import numpy as np
import optuna
import pytest
from sklearn.datasets import load_digits
from sklearn.linear_model import SGDClassifier

from hack_plugins import HackSampler
from hack_plugins.optuna import best_trial, kernel_weights, predict
from tests.helpers import CrashError, bowl, column, run, stop_below, suggestions

COMPLETE, PRUNED = optuna.trial.TrialState.COMPLETE, optuna.trial.TrialState.PRUNED


@pytest.mark.parametrize("outcome", [CrashError, optuna.TrialPruned, np.nan, np.inf, 1e9])
def test_a_failing_region_is_avoided_and_its_edge_is_found(outcome):
    def objective(trial):
        if (x := trial.suggest_float("x", 0, 1)) <= 0.9:
            return -x
        if isinstance(outcome, type):
            raise outcome
        return outcome

    study = run(objective, 22)
    assert study.best_value < -0.895
    assert (column(study, "x")[11:] > 0.92).sum() <= 1


@pytest.mark.parametrize("seed", range(3))
def test_failures_by_chance_rule_nothing_out(seed):
    rng = np.random.default_rng(seed)

    def objective(trial):
        value = bowl(trial)
        if trial.number == 0 or rng.random() < 0.3:
            raise CrashError
        return value

    study = optuna.create_study(sampler=HackSampler(seed=seed))
    study.enqueue_trial({"x": 0.3, "y": 0.6})  # The first crash is at the optimum itself.
    study.optimize(objective, 200, catch=CrashError, callbacks=[stop_below(1e-3)])
    assert study.best_value < 1e-3


def test_a_branch_that_crashes_before_asking_for_the_rest_is_avoided():
    def objective(trial):
        if trial.suggest_categorical("optimiser", ["good", "broken"]) == "broken":
            trial.suggest_float("momentum", 0, 1)
            raise CrashError
        return bowl(trial)

    studies = [run(objective, 30, seed) for seed in range(4)]
    assert max(study.best_value for study in studies) < 1e-3
    assert np.mean([(column(study, "optimiser")[12:] == "broken").sum() for study in studies]) <= 2


def test_a_constraint_that_has_always_failed_alike_keeps_the_space_filling():
    x = np.sort(column(run(bowl, 32, constraints_func=lambda _: [1.0]), "x"))
    assert np.diff([0, *x, 1]).max() < 0.1


def test_a_study_in_which_everything_fails_keeps_filling_the_space():
    assert len(set(column(run(lambda trial: bowl(trial) * np.nan, 12), "x"))) == 12


def test_pruned_trials_inform_the_model():
    features, target = load_digits(return_X_y=True)

    def objective(trial):
        rate = trial.suggest_float("rate", 1e-7, 1e-1, log=True)
        model = SGDClassifier("log_loss", learning_rate="constant", eta0=rate, random_state=0)
        for epoch in range(4):
            model.partial_fit(features[:300] / 16, target[:300], np.arange(10))
            trial.report(accuracy := model.score(features[300:700] / 16, target[300:700]), epoch)
            if trial.should_prune():
                raise optuna.TrialPruned
        return accuracy

    pruner = optuna.pruners.MedianPruner(n_startup_trials=3)
    study = optuna.create_study(direction="maximize", sampler=HackSampler(seed=0), pruner=pruner)
    for rate in (3e-3, 1e-2, 3e-2, 1e-7, 1e-5):
        study.enqueue_trial({"rate": rate})
    study.optimize(objective, 14)
    assert [trial.state for trial in study.trials[:5]] == [COMPLETE] * 3 + [PRUNED] * 2
    # Only pruned trials have been at the low rates.
    assert predict(study, [{"rate": 1e-7}]).mean[0] < study.trials[0].value
    # The optimum lies on the bound. Later trials have nothing left to do but explore.
    assert np.median(column(study, "rate")[5:8]) > 1e-2


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e150, 0), (1, 1e4)])
def test_suggestions_do_not_depend_on_units_or_offset(scale, offset):
    moved, plain = run(lambda trial: scale * bowl(trial) + offset, 9), run(bowl, 9)
    np.testing.assert_allclose(column(moved, "x"), column(plain, "x"), atol=1e-4)


def test_an_infinitely_good_value_and_huge_ones_do_no_harm():
    odd = {2: -np.inf, 3: 1.7e308, 7: np.inf}
    study = run(lambda trial: odd.get(trial.number, 0) + bowl(trial), 25)
    assert min(trial.value for trial in study.trials[8:]) < 1e-2


def test_a_penalty_on_most_of_the_space_does_not_blind_the_model():
    assert run(lambda trial: value if (value := bowl(trial)) < 0.1 else 1e9, 35).best_value < 1e-4


def test_a_constant_objective_keeps_filling_the_space():
    x = np.sort(column(run(lambda trial: 0 * bowl(trial) + 7, 32), "x"))
    assert np.diff([0, *x, 1]).max() < 0.1


def test_plateaus_are_descended():
    assert run(lambda trial: np.floor(30 * bowl(trial)), 25).best_value == 0


def test_a_hundred_nearly_equal_points():
    study, rng = optuna.create_study(sampler=HackSampler(seed=0)), np.random.default_rng(0)
    for x, y in 0.8 + 1e-10 * rng.standard_normal((100, 2)):
        study.enqueue_trial({"x": x, "y": y})
    study.optimize(bowl, 120)
    assert study.best_value < 1e-2


def errors_after_a_lucky_draw(seed):
    """The true values of the later trials and of the recommended one. The lucky one's is 0.25."""
    rng = np.random.default_rng(seed)
    study = optuna.create_study(sampler=HackSampler(seed=seed))
    study.enqueue_trial({"x": 0.7, "y": 0.3})
    study.optimize(lambda t: bowl(t) + (0.03 * rng.standard_normal() if t.number else -0.4), 45)
    errors = [bowl(optuna.trial.FixedTrial(params)) for params in suggestions(study)]
    return np.median(errors[25:]), errors[best_trial(study).number]


def test_a_lucky_draw_does_not_freeze_the_search():
    later, recommended = np.median([errors_after_a_lucky_draw(seed) for seed in range(5)], axis=0)
    assert later < 0.08
    assert recommended < 0.03


def small_disc(params):
    return (params["x"] - 0.85) ** 2 + (params["y"] - 0.15) ** 2 - 0.05**2


@pytest.mark.parametrize("how", ["set_constraint", "constraints_func", "with_gaps"])
def test_a_constraint_is_met_though_nothing_is_feasible_at_first(how):
    if how != "constraints_func" and not hasattr(optuna.Trial, "set_constraint"):
        pytest.skip("Optuna 4 has no set_constraint.")

    def objective(trial):
        value = bowl(trial)
        if how == "set_constraint" or (how == "with_gaps" and trial.number % 4):
            trial.set_constraint("0", small_disc(trial.params))
        return value

    func = (lambda trial: [small_disc(trial.params)]) if how == "constraints_func" else None
    study = run(objective, 28, constraints_func=func)
    assert min(map(small_disc, suggestions(study)[:5])) > 0
    best = best_trial(study)
    assert small_disc(best.params) < 1e-5
    assert best.value == pytest.approx((np.hypot(0.55, 0.45) - 0.05) ** 2, rel=0.02)
    assert kernel_weights(study, "0") != kernel_weights(study)


@pytest.mark.parametrize("n_objectives", [2, 3, 4])
def test_several_objectives_spread_over_the_front(n_objectives):
    corners = np.array([[0.3, 0.3], [0.7, 0.7], [0.3, 0.7], [0.7, 0.3]])[:n_objectives]

    def objective(trial):
        x = np.array([trial.suggest_float(name, -1, 2) for name in "xy"])
        first, *others = np.square(x - corners).sum(axis=1)
        return [-first, *others]

    study = run(objective, 25, directions=["maximize"] + ["minimize"] * (n_objectives - 1))
    later = column(study, "x")[13:]
    assert (np.abs(later - 0.5) < 0.3).mean() > 0.7
    assert np.ptp(later) > 0.2
    assert kernel_weights(study, 0) != kernel_weights(study, 1)


@pytest.mark.parametrize("seed", range(3))
def test_a_first_success_among_crashes_is_followed_up(seed):
    def objective(trial):
        x = np.array([trial.suggest_float(name, 0, 1) for name in "abcd"])
        if (np.diff(x) <= 0).any():
            raise CrashError
        return np.sum((x - [0.2, 0.4, 0.6, 0.8]) ** 2)

    study = optuna.create_study(sampler=HackSampler(seed=seed))
    study.enqueue_trial({"a": 0.1, "b": 0.35, "c": 0.5, "d": 0.9})
    study.optimize(objective, 70, catch=CrashError)
    # Random points would give three more.
    assert len(study.get_trials(states=[COMPLETE])) >= 25


@pytest.mark.parametrize("seed", range(5))
def test_the_edge_of_a_crash_is_neared_from_the_safe_side(seed):
    def objective(trial):
        if (x := trial.suggest_float("x", 0, 1)) > 0.9:
            raise CrashError
        return -x

    study = run(objective, 30, seed)
    assert sum(trial.state == COMPLETE for trial in study.trials[10:]) >= 10
    assert study.best_value < -0.899


@pytest.mark.parametrize("n_steps", [1, 3])
def test_reports_lead_the_way_while_no_trial_has_finished(n_steps):
    def objective(trial):
        value = sum((trial.suggest_float(name, -1, 1) - 0.3) ** 2 for name in "abcd")
        for step in range(n_steps):
            trial.report(value + n_steps - 1 - step, step)
            if value >= (0.02 if step == n_steps - 1 else 2 - step):
                raise optuna.TrialPruned
        return value

    assert len(run(objective, 40).get_trials(states=[COMPLETE])) >= 5
