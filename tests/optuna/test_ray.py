"""Ray Tune's searcher class, driven directly. No cluster is started."""

import numpy as np
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState

from hack_plugins import HackSampler
from hack_plugins.optuna.queries import LoadedStudy

search = pytest.importorskip("ray.tune.search.optuna")
RUNGS, EPOCHS = (3, 9), 27


def test_trials_that_a_scheduler_stopped_are_not_taken_for_final():
    space = {name: FloatDistribution(0, 1) for name in "xy"}
    searcher = search.OptunaSearch(space, "loss", "min", sampler=HackSampler(seed=0))
    seen, stopped, finals = {rung: [] for rung in RUNGS}, [], []
    for name in map(str, range(35)):
        p = searcher.suggest(name)
        finals.append((p["x"] - 0.3) ** 2 + (p["y"] - 0.6) ** 2)
        for epoch in range(1, EPOCHS + 1):
            result = {"loss": finals[-1] + 3 / epoch - 3 / EPOCHS, "training_iteration": epoch}
            searcher.on_trial_result(name, result)
            if epoch in RUNGS:
                seen[epoch].append(result["loss"])
                if result["loss"] > np.quantile(seen[epoch], 1 / 3):
                    break
        stopped.append(epoch < EPOCHS)
        searcher.on_trial_complete(name, result)
    study = searcher._ot_study
    assert {trial.state for trial in study.trials} == {TrialState.COMPLETE}
    assert sum(stopped) >= 5
    # One that was not behind the whole runs is as good as they are, and keeps its value.
    stopped, finals = np.array(stopped), np.array(finals)
    behind = stopped & (finals > np.median(finals[~stopped]))
    assert behind.sum() >= 0.75 * stopped.sum()
    assert LoadedStudy(study).analyzer.history.stopped.tolist() == behind.tolist()
    assert min(finals) < 1e-4
