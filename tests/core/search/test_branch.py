import numpy as np
import optuna
import pytest

from hack_plugins import HackSampler
from hack_plugins.core.experts import Models
from hack_plugins.core.history import Goal, History, Observations, Optimization, Status, Trial
from hack_plugins.core.options import Method
from hack_plugins.core.search import Context, branch_claims
from hack_plugins.core.search.strategies.branch import BranchPenalty, OtherBranch
from hack_plugins.core.space import Dimension, Range, Region, Space
from hack_plugins.core.support import Notices
from hack_plugins.optuna import StopWhenConverged
from tests.helpers import run

SPACE = Space(
    (
        Dimension("a", 0, 1, optional=True),
        Dimension.choice("b", 2, optional=True),
        Dimension.choice("kind", 2),
    )
)
LEADING, OTHER = [np.nan, 1, 1], [0.5, np.nan, 0]


def claim(n_other, leading):
    points = np.array([OTHER] * n_other + [LEADING] * len(leading))
    values, n = np.append(np.zeros(n_other), leading), len(points)
    observed = Observations(
        SPACE, Optimization(True), np.arange(n), points, values, values * np.nan
    )
    return branch_claims(observed, Region.whole(SPACE))[1].max()


def test_the_penalty_counts_the_parameters_that_differ_from_the_branch():
    penalty = BranchPenalty(SPACE, np.array(OTHER))
    assert penalty(SPACE.features(np.array([OTHER, LEADING])), None).tolist() == [0, -100]


def test_a_neglected_branch_has_a_claim_until_it_is_known():
    slow = [0, 0, 0, 0, 0, *np.linspace(1, 1.01, 30)]
    assert claim(1, slow) > 0.2
    assert claim(10, slow) < 0.001


def test_a_branch_that_is_poor_but_for_a_corner_is_found():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        if trial.suggest_categorical("kind", ["plain", "tuned"]) == "plain":
            return 0.5 + 0.05 * (x - 0.3) ** 2
        own = [trial.suggest_float(name, 0, 1) for name in "abc"]
        return 0.8 - 0.8 * np.prod(own) ** 2

    assert sum(run(objective, 35, seed).best_value < 0.4 for seed in range(8)) > 4


def context_after(value_of):
    shared = {"shared": Range(0, 1), "kind": Range.among("ab")}
    other = {"shared": 0.1, "kind": "b", "b": 0.7}, shared | {"b": Range(0, 1)}
    leading = {"shared": 0.9, "kind": "a"}, shared
    trials = [
        Trial(i, Status.COMPLETE, *(leading if i else other), {"y": value_of(i)}) for i in range(36)
    ]
    history = History(trials, Goal({"y": Optimization(True)}))
    region = history.domain.region
    return fitted_context(history, region)


def test_other_branches_wait_while_the_leading_one_gains_fast():
    assert OtherBranch().share(context_after(lambda i: float(i > 5))) > 0.12
    assert OtherBranch().share(context_after(lambda i: 1.5**i)) < 0.03


def test_a_branch_starts_with_the_numeric_values_that_were_best_elsewhere():
    context = context_after(lambda i: float(i > 5))
    starts = OtherBranch().plan(context, np.random.default_rng(0)).starts
    assert starts.tolist() == [[0.7, 1, 0.9], [0.7, 1, 0.1]]


def models(trial):
    """Most settings of the best model are worse than any of the others'."""
    model = trial.suggest_categorical("model", ["svm", "forest", "baseline"])
    if model == "svm":
        cost, width = trial.suggest_float("C", -3, 3), trial.suggest_float("gamma", -5, 0)
        return 0.1 + 0.05 * (cost - 1) ** 2 + 0.08 * (width + 3) ** 2
    return 0.2 + 0.001 * abs(trial.suggest_int("depth", 2, 30) - 12) if model == "forest" else 0.21


@pytest.mark.parametrize("seed", range(4))
def test_the_study_stops_once_it_has_explored_its_branches_and_not_before(seed):
    study = optuna.create_study(sampler=HackSampler(seed=seed))
    study.optimize(models, 120, callbacks=[StopWhenConverged(0.001)])
    assert study.best_value < 0.105
    assert len(study.trials) < 120


def test_the_verdict_names_the_branch_that_is_unexplored():
    study = optuna.create_study(sampler=HackSampler(seed=0))
    study.enqueue_trial({"model": "forest", "depth": 12})
    study.enqueue_trial({"model": "svm", "C": -3, "gamma": 0})
    for depth in [*range(2, 31)] * 2:
        study.enqueue_trial({"model": "forest", "depth": depth})
    study.optimize(models, 60)
    verdict = StopWhenConverged(0.001).verdict(study)
    assert not verdict.stop
    assert verdict.reason.endswith("too few trials have had model='svm'.")


def test_two_bad_results_do_not_count_against_a_branch():
    assert claim(2, [0, 0, 0, 0, *np.linspace(1, 1.01, 36)]) == pytest.approx(1 - 2 / 40)


def test_a_branch_may_differ_in_a_range_alone():
    def objective(trial):
        high = {"a": 1, "b": 100}[trial.suggest_categorical("kind", ["a", "b"])]
        position = trial.suggest_float("size", 0, high) / high
        return 0.5 + (position - 0.1) ** 2 if high == 1 else 30 * (position - 0.85) ** 2

    studies = [run(objective, 35, seed) for seed in range(3)]
    assert sum(study.best_value < 0.4 for study in studies) >= 2
    assert any(
        t.user_attrs.get("hack:strategy") == "other_branch" for s in studies for t in s.trials
    )


def test_a_steep_branch_gets_the_trials_that_a_level_one_cannot_use():
    ranges = {"kind": Range.among("abc")}
    results = [("a", x, 0.4 + 0.01 * abs(x - 0.5)) for x in np.linspace(0, 1, 20)]
    results += [("b", x, 0.45 + 0.01 * abs(x - 0.5)) for x in np.linspace(0, 1, 5)]
    results += [("c", x, 60 * (x - 0.5) ** 2) for x in (0.0, 0.25, 0.7, 1.0)]
    trials = [
        Trial(i, Status.COMPLETE, {"kind": k, k: x}, ranges | {k: Range(0, 1)}, {"y": y})
        for i, (k, x, y) in enumerate(results)
    ]
    history = History(trials, Goal({"y": Optimization(False)}))
    region = history.domain.region
    context = fitted_context(history, region)
    plans = [OtherBranch().plan(context, np.random.default_rng(seed)) for seed in range(20)]
    assert sum(plan.starts[0, 3] == 2 for plan in plans) >= 14


def fitted_context(history, region):
    models = Models(history, Method(), {}, Notices())
    nobody = history.points[:0]
    return Context(models, len(history.trials), region, region, nobody, is_modelled=models.fit())
