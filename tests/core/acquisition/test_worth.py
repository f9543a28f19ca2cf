import numpy as np
import pytest

from hack_plugins import LevelSet
from hack_plugins.core.acquisition import utilities, worth
from tests.helpers import bowl, run


@pytest.fixture
def factors(monkeypatch):
    """By trial, what the variances of the terms that chose it were multiplied by."""

    def study(n_trials, **options):
        calls, by_trial = [], []

        def widened(utility, factor):
            calls.append(factor)
            return utilities.widened(utility, factor)

        def objective(trial):
            value = bowl(trial)
            by_trial.append(calls.copy())
            calls.clear()
            return value

        monkeypatch.setattr(worth, "widened", widened)
        run(objective, n_trials, **options)
        return by_trial

    return study


def test_a_young_study_mixes_greedy_rounds_with_bold_ones(factors):
    by_trial = factors(68, kernels=["matern52", "matern32", "rq"])
    young, older = by_trial[5:65], by_trial[65:]
    assert any(len(own) == 2 for own in young), "no round had a guide"
    assert all(len(set(own)) == 1 for own in young)
    drawn = np.array([own[0] for own in young])
    assert 0.25 <= drawn.min() < 0.5
    assert 8 < drawn.max() <= 16
    assert np.log2(drawn).mean() == pytest.approx(1, abs=0.7)
    assert not any(older)


@pytest.mark.parametrize("options", [{"preset": "paper"}, {"task": LevelSet(0.1)}])
def test_the_paper_and_other_tasks_take_the_variances_as_fitted(factors, options):
    assert {factor for own in factors(8, **options) for factor in own} <= {1.0}
