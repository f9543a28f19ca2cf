import numpy as np
import optuna
import pandas as pd
import pytest

from benchmarks import drivers
from benchmarks.problems import recorded
from benchmarks.problems.families import FAMILIES

SPACE = FAMILIES["xgboost"].space
LOW, HIGH = ({name: getattr(d, end) for name, d in SPACE.items()} for end in ("low", "high"))
NEAR_LOW = LOW | {"hp_eta": 0.2}


@pytest.fixture
def problem(tmp_path, monkeypatch):
    """A task of three runs. A better run belongs to another task."""
    monkeypatch.setenv("HACK_BENCHMARK_DATA", str(tmp_path))
    (tmp_path / "xgboost").mkdir()
    runs = pd.DataFrame([LOW, HIGH, NEAR_LOW, LOW])
    runs = runs.assign(metric_error=[0.3, 0.1, 0.2, 0.0], task=list("aaab"))
    runs.to_csv(tmp_path / "xgboost" / "XGBoost.csv.zip")
    yield recorded.recorded_problem("xgboost/0", 0)
    recorded._runs.cache_clear()
    recorded._task.cache_clear()


def test_a_suggestion_moves_to_the_nearest_run_that_is_unused(problem):
    settings = [problem.snap(LOW | {"hp_eta": 0.05}) for _ in range(4)]
    assert settings == [LOW, NEAR_LOW, HIGH, LOW]
    assert list(map(problem.observe, settings)) == [0.3, 0.2, 0.1, 0.3]
    assert [problem.score(one, 0.0) for one in settings[:3]] == np.log([3, 2, 1]).tolist()


def test_the_study_is_told_the_settings_of_the_run(problem):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    for _ in range(3):
        trial = drivers.ask(study, problem)
        study.tell(trial, problem.observe(trial.params))
    assert {t.value: t.params for t in study.trials} == {0.3: LOW, 0.1: HIGH, 0.2: NEAR_LOW}


def test_only_tasks_at_even_positions_are_run():
    assert all(int(name.split("/")[1]) % 2 == 0 for name in recorded.RECORDED)
