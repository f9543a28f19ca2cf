"""Ranges that depend on other parameters, and ranges that a user edits."""

import itertools

import numpy as np
import optuna
import pytest

from hack_plugins import HackSampler
from hack_plugins.optuna import plot_slice, predict
from tests.helpers import column, run, suggestions

SHARES = [
    {"a": a, "b": b, "c": c}
    for a, b, c in itertools.product(range(11), repeat=3)
    if a + b + c <= 10
]


def misfit(p):
    return (p["a"] - 2) ** 2 + (p["b"] - 3) ** 2 + (p["c"] - 4) ** 2


def shares(trial):
    a = trial.suggest_int("a", 0, 10)
    trial.suggest_int("c", 0, 10 - a - trial.suggest_int("b", 0, 10 - a))
    return misfit(trial.params)


@pytest.mark.parametrize("pool", [None, SHARES], ids=["box", "pool"])
@pytest.mark.parametrize("seed", range(2))
def test_shares_of_a_total_never_repeat_and_can_be_asked_about(seed, pool):
    study = run(shares, 40, seed, pool=pool)
    assert len({SHARES.index(params) for params in suggestions(study)}) == 40
    assert study.best_value == 0
    truth = np.array(list(map(misfit, SHARES)))
    assert np.mean((predict(study, SHARES).mean - truth) ** 2) < 0.2 * truth.var()
    with pytest.raises(ValueError, match=r"'c', got 5. It must be in \[0, 2\]"):
        predict(study, [{"a": 4, "b": 4, "c": 5}])


def test_a_pools_row_beyond_its_own_range_is_named():
    with pytest.raises(ValueError, match=r"Row 4 .* 'b' is 5"):
        run(shares, 6, pool=[*SHARES[::80], {"a": 10, "b": 5, "c": 0}])


def test_a_range_that_is_no_sum_of_its_parents():
    def objective(trial):
        depth = trial.suggest_int("depth", 1, 4)
        return (depth - 3) ** 2 + (trial.suggest_int("leaves", 1, 2**depth) - 6) ** 2 / 10

    study = run(objective, 26)
    assert len({tuple(params.values()) for params in suggestions(study)}) == 26
    assert predict(study, [{"depth": 3, "leaves": 6}]).mean[0] == pytest.approx(0, abs=0.05)
    assert "leaves = 6" in plot_slice(study, "depth").layout.title.text


@pytest.mark.parametrize("seed", range(10))
def test_a_range_per_kind_does_not_hide_the_wider_kind(seed):
    def objective(trial):
        if trial.suggest_categorical("kind", ["a", "b"]) == "a":
            return 0.3 + (trial.suggest_float("size", 0, 1) - 0.5) ** 2
        return ((trial.suggest_float("size", 0, 100) - 70) / 30) ** 2

    assert run(objective, 25, seed).best_value < 0.01


def test_ranges_of_short_pilots_leave_an_ordinary_parameter():
    def within(high):
        return lambda t: (t.suggest_float("x", 0, high) - 3.3) ** 2 + t.suggest_float("y", 0, 1)

    study = run(within(1), 2)
    study.optimize(within(2), 2)
    study.optimize(within(5), 14)
    assert plot_slice(study, "x").layout.xaxis.title.text == "x"
    first = study.trials[0]
    assert predict(study, [first.params]).mean[0] == pytest.approx(first.value, rel=0.01)
    assert study.best_value < 0.01


@pytest.mark.parametrize("how", ["narrowed", "single", "sampler"])
@pytest.mark.parametrize("seed", range(2))
def test_the_best_that_is_still_allowed_is_improved_on(how, seed):
    def within(low, high):
        def objective(trial):
            rest = sum((trial.suggest_float(name, 0, 1) - 0.6) ** 2 for name in "yz")
            return 10 * ((trial.suggest_float("x", low, high) - 0.3) ** 2 + rest)

        return objective

    study, edge = run(within(0, 1), 30, seed), 0.5 if how == "narrowed" else 0.9
    if how == "sampler":
        study.sampler = optuna.samplers.PartialFixedSampler({"x": edge}, HackSampler(seed=seed))
    study.optimize(
        within(*{"narrowed": (0.5, 1), "single": (0.9, 0.9), "sampler": (0, 1)}[how]), 15
    )
    assert column(study, "x")[30:].min() >= edge
    assert min(trial.value for trial in study.trials[30:]) - 10 * (edge - 0.3) ** 2 < 0.01
