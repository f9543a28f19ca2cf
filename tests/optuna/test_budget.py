"""A budget, and the costs that a built-in prior predicts."""

import logging
import pickle
from datetime import timedelta
from unittest import mock

import numpy as np
import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hack_plugins import HackSampler
from hack_plugins.core.search import Context
from hack_plugins.core.search.spending import cost_terms
from hack_plugins.core.transfer import BuiltInPrior
from hack_plugins.optuna.queries import LoadedStudy
from tests.helpers import bowl, run, suggestions


def dear_optimum(trial):
    size = trial.suggest_float("size", 0, 1)
    trial.set_user_attr("hours", 100**size)
    return bowl(trial) + 1 - size


def trees(trial):
    n_trees = trial.suggest_int("n_estimators", 100, 5000)
    rate = trial.suggest_float("learning_rate", 0.005, 0.3, log=True)
    trial.suggest_int("num_leaves", 8, 256)
    trial.set_user_attr("hours", n_trees)
    return abs(np.log(n_trees * rate / 20))


def hours(study):
    return np.array([trial.user_attrs["hours"] for trial in study.trials])


def costs_of(study):
    return LoadedStudy(study).analyzer.models.costs


def test_the_prior_opens_with_cheaper_trials_with_or_without_a_named_cost():
    def spent(**options):
        return sum(hours(run(trees, 4, seed, **options)).sum() for seed in range(4))

    with mock.patch.object(BuiltInPrior, "cost_exponent", 0.0):
        regardless = spent()
    assert max(spent(cost="hours"), spent()) < 0.8 * regardless


def test_measured_costs_overrule_the_priors():
    def objective(trial):
        value = trees(trial)
        trial.set_user_attr("hours", 1e6 / trial.params["n_estimators"])
        return value

    study = run(objective, 10, cost="hours")
    few, many = costs_of(study).expected(np.array([[0.05, 200, 50], [0.05, 2000, 50]]))
    assert few > 3 * many


def test_pruned_trials_show_the_cost_of_a_whole_run():
    def objective(trial):
        size = trial.suggest_float("size", 0, 1)
        for step in range(1, 11):
            trial.report(size + 1 / step, step)
            trial.set_user_attr("hours", step * 30**size)
            if step == 4 and size > 0.2:
                raise optuna.TrialPruned
        return size + 0.1

    study = optuna.create_study(sampler=HackSampler(seed=0, cost="hours"))
    for size in (0.0, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0):
        study.enqueue_trial({"size": size})
    study.optimize(objective, 7)
    assert costs_of(study).expected(np.array([[0.9]])) == pytest.approx([10 * 30**0.9], rel=0.3)
    assert costs_of(study).spent == pytest.approx(hours(study).sum())


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(300, 900))
def test_no_trial_starts_that_is_far_from_fitting(seed, budget):
    study = run(dear_optimum, 1, seed, cost="hours", budget=budget)
    while hours(study).sum() < budget - 5:
        study.optimize(dear_optimum, 1)
    assert hours(study).sum() < 1.1 * budget


def test_the_preference_for_cheap_trials_fades_as_the_budget_is_spent():
    trials = run(dear_optimum, 4, cost="hours").trials
    spent = sum(trial.user_attrs["hours"] for trial in trials)

    def exponent(share_spent):
        study = optuna.create_study(sampler=HackSampler(cost="hours", budget=spent / share_spent))
        study.add_trials(trials)
        models = LoadedStudy(study).analyzer.models
        region = models.history.domain.region
        context = Context(models, len(trials), region, region, np.zeros((0, 3)))
        return sum(term.exponent for term in cost_terms(context))

    assert [exponent(share) for share in (1e-9, 0.5, 0.9, 2)] == pytest.approx([3, 1.5, 0.3, 0])


def test_a_spent_budget_ends_nothing_and_is_logged_once(caplog):
    logger = logging.getLogger("optuna.hack_plugins")
    with (
        caplog.at_level(logging.INFO, logger.name),
        mock.patch.object(logger, "parent", logging.root),
    ):
        study = run(dear_optimum, 25, cost="hours", budget=30)
    assert caplog.messages == ["The budget of 30 is spent, so HACK now ignores costs."]
    assert study.best_params["size"] > 0.9


def test_running_and_failed_trials_use_the_budget_too():
    study = run(dear_optimum, 10, cost="hours", budget=1e4)
    before = hours(study).sum()
    failed = study.ask()
    dear_optimum(failed)
    study.tell(failed, state=optuna.trial.TrialState.FAIL)
    costs = costs_of(study)
    assert costs.spent == pytest.approx(before + failed.user_attrs["hours"])
    running = study.trials[-2].params
    point = np.array([[running[name] for name in ("size", "x", "y")]])
    assert 1e4 - costs.spent - costs.left(point) == pytest.approx(100 ** running["size"], rel=0.3)


def test_without_a_cost_the_budget_is_in_seconds():
    trials = run(dear_optimum, 12).get_trials()
    for trial in trials:
        trial.datetime_complete = trial.datetime_start + timedelta(
            seconds=trial.user_attrs["hours"]
        )
    spent = sum(trial.user_attrs["hours"] for trial in trials)
    study = optuna.create_study(sampler=HackSampler(seed=0, budget=spent + 5))
    study.add_trials(trials)
    assert 100 ** study.ask(trials[0].distributions).params["size"] < 8


def test_a_pool_and_allowed_hold_beside_a_budget():
    rows = np.random.default_rng(0).random((200, 3)).tolist()
    pool = [dict(zip(("size", "x", "y"), row, strict=True)) for row in rows]
    options = {"pool": pool, "allowed": lambda p: p.get("x", 0) < 0.5}
    study = run(dear_optimum, 20, cost="hours", budget=200, **options)
    assert all(params in pool and params["x"] < 0.5 for params in suggestions(study)[1:])


def test_a_study_with_a_budget_resumes_exactly():
    options = {"cost": "hours", "budget": 150}
    study = pickle.loads(pickle.dumps(run(dear_optimum, 7, **options)))
    study.optimize(dear_optimum, 6)
    assert suggestions(study) == suggestions(run(dear_optimum, 13, **options))


@pytest.mark.parametrize("budget", [0, -1, np.nan, np.inf, True, "1h", timedelta(hours=1)])
def test_a_bad_budget_is_refused_at_once(budget):
    with pytest.raises((TypeError, ValueError), match="budget must be a positive number"):
        HackSampler(budget=budget)


@pytest.mark.parametrize("is_log", [True, False])
@pytest.mark.parametrize("power", [1, 2])
def test_the_cost_of_a_large_setting_is_foreseen_from_small_ones(is_log, power):
    def objective(trial):
        trial.set_user_attr("hours", trial.suggest_int("width", 1, 300, log=is_log) ** power)
        return bowl(trial)

    study = optuna.create_study(sampler=HackSampler(seed=0, cost="hours"))
    for width in (3, 1, 8, 2, 5, 1):
        study.enqueue_trial({"width": width})
    study.optimize(objective, 6)
    expected = costs_of(study).expected(np.array([[300, 0.5, 0.5]]))
    assert expected == pytest.approx([300**power], rel=0.2)


def test_the_priors_costs_can_be_asked_of_no_points_in_a_conditional_space():
    """A search within a budget does that once it has a verdict on every candidate."""

    def objective(trial):
        trial.set_user_attr("hours", 30)
        has_trees = trial.suggest_categorical("has_trees", [True, False])
        return trees(trial) if has_trees else trial.suggest_float("x", 0, 1)

    study = run(objective, 8, cost="hours", budget=2000)
    assert costs_of(study).expected(np.zeros((0, 5))).shape == (0,)
