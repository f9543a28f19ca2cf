"""A parameter that is named like a random seed is noise."""

import logging
from unittest import mock

import pytest

from hack_plugins.optuna import predict
from tests.helpers import bowl, column, run


@pytest.mark.parametrize("name", ["seed", "random_state", "model__random_seed"])
def test_a_seed_is_drawn_at_random_and_kept_out_of_the_model(name, caplog):
    logger = logging.getLogger("optuna.hack_plugins")
    with (
        caplog.at_level(logging.INFO, logger.name),
        mock.patch.object(logger, "parent", logging.root),
    ):
        study = run(lambda trial: bowl(trial) + trial.suggest_int(name, 0, 999) / 1e4, 30)
    assert column(study, name)[10:].std() > 150
    low, high = predict(study, [{"x": 0.3, "y": 0.6, name: seed} for seed in (0, 999)]).mean
    assert low == pytest.approx(high)
    assert [name in record.message for record in caplog.records] == [True]


def test_a_quantity_with_a_like_name_is_tuned():
    def objective(trial):
        return (
            bowl(trial)
            + trial.suggest_int("seed_count", 0, 99) / 50
            + trial.suggest_float("seed", 0, 1)
        )

    best = run(objective, 25).best_params
    assert best["seed_count"] < 5 and best["seed"] < 0.1


def test_a_rule_on_a_seed_holds_and_a_small_grid_is_used_up():
    def objective(trial):
        return trial.suggest_int("n", 0, 2) + trial.suggest_int("seed", 0, 3) / 10

    study = run(objective, 9, allowed=lambda p: p["seed"] != 2)
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 9
    assert 2 not in column(study, "seed")
