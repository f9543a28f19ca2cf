import inspect
import logging
import random
import warnings

import numpy as np
import optuna
import pytest
from scipy.stats import qmc
from threadpoolctl import threadpool_info, threadpool_limits

from hack_plugins import ActiveLearning, HackSampler, HackWarning, LevelSet
from hack_plugins.core.gp import Matern52
from hack_plugins.core.gp.kernels import registry
from hack_plugins.core.support import Notices
from hack_plugins.optuna import kernel_weights, state, weight_history
from tests.helpers import bowl, column, mixed, run, suggestions


@pytest.mark.parametrize(
    "options", [{}, {"mode": "cat"}, {"preset": "paper"}, {"deterministic_objective": True}]
)
def test_a_bowl_is_minimised(options):
    assert run(bowl, 22, **options).best_value < 1e-4


def test_maximising_the_negative_makes_the_same_suggestions():
    flipped = run(lambda trial: -mixed(trial), 14, directions=["maximize"])
    assert suggestions(flipped) == suggestions(run(mixed, 14))


def test_the_start_fills_the_space_better_than_chance():
    def discrepancy(**options):
        studies = (run(bowl, 32, seed, n_startup_trials=32, **options) for seed in range(3))
        return np.mean([qmc.discrepancy(np.c_[column(s, "x"), column(s, "y")]) for s in studies])

    assert discrepancy() < discrepancy(preset="paper") / 2


def test_every_argument_of_gp_sampler_is_accepted():
    ours = inspect.signature(HackSampler).parameters
    assert inspect.signature(optuna.samplers.GPSampler).parameters.keys() <= ours.keys()


def test_an_independent_sampler_makes_the_start():
    theirs = optuna.create_study(sampler=optuna.samplers.RandomSampler(3))
    theirs.optimize(bowl, 8)
    ours = run(bowl, 8, n_startup_trials=7, independent_sampler=optuna.samplers.RandomSampler(3))
    assert suggestions(ours)[:7] == suggestions(theirs)[:7]
    assert suggestions(ours)[7] != suggestions(theirs)[7]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernels": ["matern"]}, "'matern52'.*got 'matern'"),
        ({"kernels": [object()]}, "register_kernel"),
        ({"kernels": []}, "at least one"),
        ({"kernels": ["se", "se"]}, "none twice"),
        ({"kernels": "se"}, "a list of names"),
        ({"alpha": 1.5}, r"alpha .* \[0, 1\], got 1.5"),
        ({"alpha": float("nan")}, "alpha"),
        ({"nll_scale": 0}, "nll_scale"),
        ({"learning_rate": -1}, "learning_rate"),
        ({"mode": "MoG"}, "'mog', 'cat'"),
        ({"preset": "fast"}, "'default', 'paper'"),
        ({"task": "lse"}, "LevelSet"),
        ({"task": ActiveLearning}, "ActiveLearning"),
        ({"pool": []}, "at least one row"),
        ({"pool": {"x": [1]}}, "list of dicts"),
        ({"pool": [{"x": float("nan")}]}, "at least one row"),
        ({"seed": -1}, "seed"),
        ({"n_startup_trials": 2.5}, "n_startup_trials"),
        ({"allow_repeats": "yes"}, "True or False"),
        ({"constraints_func": 3}, "callable"),
        ({"independent_sampler": "random"}, "Optuna sampler"),
    ],
)
def test_a_bad_argument_is_refused_at_once(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        HackSampler(**options)


@pytest.mark.parametrize(
    "arguments", [(float("nan"),), ("1",), (0, "ucb"), (0, "ei", -1), (0, "straddle", 0.1)]
)
def test_a_bad_level_set_is_refused_at_once(arguments):
    with pytest.raises((TypeError, ValueError), match="got"):
        LevelSet(*arguments)


def test_a_task_with_several_objectives_is_refused_before_a_trial_runs():
    with pytest.raises(ValueError, match="needs one objective"):
        run(pytest.fail, 1, directions=["minimize"] * 2, task=ActiveLearning())


def test_a_study_goes_on_when_no_expert_can_be_fitted():
    class Broken(Matern52):
        def profile(self, s, shape):
            return s * np.nan

    registry.register("broken", Broken())
    with pytest.warns(HackWarning, match="is left out") as caught:
        study = run(bowl, 9, kernels=["broken"])
    assert len(caught) == 1
    assert len(set(column(study, "x"))) == 9


def test_the_process_is_left_as_it_was():
    def process():
        return (
            random.getstate(),
            np.random.get_state()[1].tolist(),  # noqa: NPY002
            np.geterr(),
            threadpool_info(),
            list(warnings.filters),
            logging.getLogger().level,
        )

    with threadpool_limits(2):
        before = process()
        study = optuna.create_study(sampler=HackSampler())
        study.optimize(bowl, 10, n_jobs=3)
        kernel_weights(study)
        assert process() == before


def test_hyperband_does_not_hide_the_trials():
    def objective(trial):
        trial.report(value := bowl(trial), 1)
        if trial.should_prune():
            raise optuna.TrialPruned
        return value

    pruner = optuna.pruners.HyperbandPruner(1, 9)
    study = optuna.create_study(sampler=HackSampler(seed=0), pruner=pruner, study_name="bands")
    study.optimize(objective, 12)
    # A bracket holds about a third of the trials, and would only now be ending its start-up.
    assert weight_history(study).index.tolist() == list(range(5, 12))
    assert state.newest(study.trials, Notices()).snapshots["objective:0"].n_scored == 11 - 5
