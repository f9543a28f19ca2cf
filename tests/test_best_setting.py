"""Which trials may be named as the best. One rule serves every query of both hosts."""

from collections import Counter

import numpy as np
import optuna
import pytest
from ax.analysis.best_trials import BestTrials
from ax.analysis.plotly.surface.utils import get_fixed_values_for_slice_or_contour
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.early_stopping.strategies import ThresholdEarlyStoppingStrategy
from optuna.distributions import FloatDistribution
from optuna.storages import InMemoryStorage
from optuna.trial import TrialState

from hack_plugins import HackSampler, HackWarning, Target
from hack_plugins import ax as hack_ax
from hack_plugins.ax import host, predicates
from hack_plugins.optuna import best_trial, confirm, predict, recommend
from tests import ax_helpers
from tests.helpers import CrashError, bowl, report_words, run

LEVELS = {"a": 1.0, "b": 2.0, "c": 3.0, "d": 4.0, "e": 5.0, "f": 6.0}
LINE = [RangeParameterConfig("x", (0, 1), "float")]


def level(name, number):
    return LEVELS[name] + np.random.default_rng(number).normal(0, 0.02)


def study_of_levels(objective, **options):
    study = optuna.create_study(sampler=HackSampler(seed=0, **options))
    for name in LEVELS:
        study.enqueue_trial({"name": name})
    study.optimize(objective, len(LEVELS))
    return study


def plain(trial):
    return level(trial.suggest_categorical("name", list(LEVELS)), trial.number)


def going_wrong(how, after):
    """The best setting crashes or breaks its constraint, once it has had this many runs."""
    n_runs = Counter()

    def objective(trial):
        value = plain(trial)
        n_runs[trial.params["name"]] += 1
        is_wrong = trial.params["name"] == "a" and n_runs["a"] > after
        trial.set_user_attr("excess", 0.01 if is_wrong else -1.0)
        if is_wrong and how == "crash":
            raise CrashError
        return value

    return objective


@pytest.mark.parametrize("how", ["crash", "constraint"])
@pytest.mark.parametrize("after", [1, 3, 4])
def test_a_leader_that_goes_wrong_in_its_reruns_gives_way_to_the_runner_up(how, after):
    objective = going_wrong(how, after)
    study = study_of_levels(objective, constraints_func=lambda t: [t.user_attrs["excess"]])
    winner = confirm(study, objective, n_runs=12, catch=CrashError)
    assert winner.params == best_trial(study).params == {"name": "b"}
    assert winner.mean == pytest.approx(2, abs=0.1)
    assert "{'name': 'b'}" in report_words(study)


def test_recommend_leaves_out_a_setting_that_usually_crashes():
    objective = going_wrong("crash", 3)
    study = study_of_levels(objective)
    confirm(study, objective, n_runs=12, catch=CrashError)
    assert recommend(study).params != {"name": "a"}


def test_a_winner_that_goes_wrong_once_is_kept_with_a_warning():
    def objective(trial):
        if trial.number == 13:
            raise CrashError
        return plain(trial)

    with pytest.warns(HackWarning, match="1 of the winner's 5 reruns"):
        winner = confirm(study_of_levels(objective), objective, catch=CrashError)
    assert (winner.params, len(winner.values)) == ({"name": "a"}, 4)


def test_a_refuted_rerun_is_none_of_the_winners_values():
    def objective(trial):
        return plain(trial) * (-10 if trial.number == 13 else 1)

    with pytest.warns(HackWarning, match="Trial 13"):
        winner = confirm(study_of_levels(objective), objective)
    assert winner.values == pytest.approx([1.0] * 4, abs=0.1)


@pytest.mark.parametrize("is_grid", [True, False])
def test_confirm_runs_all_its_trials_under_a_sampler_that_stops_the_study(is_grid):
    grid = optuna.samplers.GridSampler({"name": list(LEVELS)})
    study = optuna.create_study(sampler=grid if is_grid else optuna.samplers.BruteForceSampler())
    study.optimize(plain)
    assert len(confirm(study, plain).values) == 5
    assert len(study.trials) == len(LEVELS) + 10


@pytest.mark.parametrize("n_th", [0, 1, 4, 7])
def test_confirm_goes_on_beside_the_rerun_of_a_killed_worker(n_th):
    left = optuna.create_study(sampler=HackSampler(seed=0))

    def objective(trial):
        value = plain(trial)
        if trial.number == len(LEVELS) + n_th:
            left.add_trials(trial.study.trials)
        return value

    confirm(study_of_levels(objective), objective)
    winner = confirm(left, plain)
    assert winner.params == {"name": "a"} and winner.mean == pytest.approx(1, abs=0.1)
    assert len(left.get_trials(states=[TrialState.COMPLETE])) == len(LEVELS) + n_th + 10


def client_of_levels(**options):
    client = ax_helpers.new_client(
        [ChoiceParameterConfig("name", list(LEVELS), "str", False)], **options
    )
    for name in LEVELS:
        index = client.attach_trial({"name": name})
        client.complete_trial(index, {"loss": level(name, index)})
    return client


def test_no_early_stopping_strategy_of_ax_stops_a_rerun():
    client = client_of_levels()
    strategy = ThresholdEarlyStoppingStrategy(metric_threshold=-1, min_progression=0, min_curves=0)
    client.set_early_stopping_strategy(strategy)
    reruns = list(hack_ax.confirm(client).pending)
    ordinary = client.attach_trial({"name": "f"})
    for index in (*reruns, ordinary):
        client.attach_data(index, {"loss": 9.0}, progression=5)
    assert not any(map(client.should_stop_trial_early, reruns))
    assert client.should_stop_trial_early(ordinary)


def test_a_winner_whose_last_batch_fails_in_ax_is_not_confirmed():
    client = client_of_levels()
    while len(pending := hack_ax.confirm(client).pending) < 5:
        for index, p in pending.items():
            client.complete_trial(index, {"loss": level(p["name"], index)})
    for index in pending:
        client.mark_trial_failed(index)
    with pytest.warns(HackWarning, match="now leads, and has no mean yet"):
        winner = hack_ax.confirm(client)
    assert winner.params == client.get_best_parameterization()[0] == {"name": "b"}


def loaded_without_sampler(storage):
    return optuna.load_study(study_name=None, storage=storage)


def test_a_loaded_study_does_not_name_a_trial_that_allowed_forbids():
    storage = InMemoryStorage()
    study = optuna.create_study(storage=storage)
    study.enqueue_trial({"x": 0.3, "y": 0.6})
    study.optimize(bowl, 1)
    study.sampler = HackSampler(seed=0, allowed=lambda p: p["x"] > 0.5)
    study.optimize(bowl, 8)
    assert best_trial(loaded_without_sampler(storage)) == best_trial(study)
    assert best_trial(study).params["x"] > 0.5


@pytest.mark.parametrize(
    "options",
    [{"allowed": lambda p: p["x"] > 0.5}, {"pool": [{"x": k / 9, "y": 0.5} for k in range(10)]}],
)
def test_a_loaded_study_recommends_nothing_that_it_cannot_vouch_for(options):
    run(bowl, 7, storage=(storage := InMemoryStorage()), **options)
    with pytest.raises(ValueError, match=f"run with `{next(iter(options))}`"):
        recommend(loaded_without_sampler(storage))


def batch_for_a_target(storage):
    study = optuna.create_study(storage=storage, sampler=HackSampler(seed=0, task=Target(60)))
    for trial in [study.ask({"x": FloatDistribution(0, 100)}) for _ in range(16)]:
        study.tell(trial, trial.params["x"])
    return study


def test_a_loaded_study_keeps_its_target_from_the_first_batch_on():
    study = batch_for_a_target(storage := InMemoryStorage())
    nearest = min(study.trials, key=lambda trial: abs(trial.value - 60))
    assert best_trial(loaded_without_sampler(storage)) == nearest


def test_a_new_target_holds_before_its_first_trial():
    study = batch_for_a_target(None)
    study.sampler = HackSampler(task=Target(20))
    assert best_trial(study) == min(study.trials, key=lambda trial: abs(trial.value - 20))


def test_going_on_without_the_target_is_warned_of():
    study = batch_for_a_target(None)
    study.sampler = HackSampler()
    with pytest.warns(HackWarning, match="with a Target"):
        study.ask()


def attached(xs, measure, *arguments, **options):
    client = ax_helpers.new_client(LINE, *arguments, **options)
    for x in xs:
        client.complete_trial(client.attach_trial({"x": x}), measure(x))
    return client


def named_in_ax(client):
    """The x of every place in which Ax names a best trial."""
    found = [client.get_best_parameterization(flag)[0]["x"] for flag in (True, False)]
    cards = [BestTrials(use_model_predictions=flag) for flag in (True, False)]
    found += [card.df["x"].item() for card in client.compute_analyses(cards, display=False)]
    return {*found, get_fixed_values_for_slice_or_contour(*host.parts(client))[0]["x"]}


XS = [0.1, 0.4, 0.9, 0.25, 0.6, 0.75, 0.0, 1.0]


@pytest.mark.parametrize("n_trials", [3, 8])
@pytest.mark.parametrize(("objective", "target"), [("y", 4.1), ("-y", 4.1), ("3*y", 12.3)])
def test_ax_names_the_trial_nearest_the_target(objective, target, n_trials):
    client = attached(XS[:n_trials], lambda x: {"y": 10 * x}, objective, task=Target(target))
    assert named_in_ax(client) == {0.4}


@pytest.mark.parametrize("n_trials", [3, 8])
def test_ax_names_no_trial_that_breaks_a_constraint_on_a_sum(n_trials):
    client = attached(XS[:n_trials], lambda x: {"y": x, "a": 0.0, "b": x}, "y", ["a + b <= 0.5"])
    assert named_in_ax(client) == {0.4}


@pytest.mark.parametrize("n_trials", [3, 8])
def test_ax_names_no_attached_trial_that_allowed_forbids(n_trials):
    client = attached(XS[:n_trials], lambda x: {"y": x}, "y", allowed=lambda p: p["x"] < 0.5)
    assert named_in_ax(client) == {0.4}


def test_ax_asks_for_allowed_before_it_names_an_attached_trial(monkeypatch, tmp_path):
    client = attached(XS, lambda x: {"y": x}, "y", allowed=lambda p: p["x"] < 0.5)
    client.save_to_json_file(path := str(tmp_path / "client.json"))
    monkeypatch.setattr(predicates, "_named", {})
    with pytest.raises(ValueError, match="register_allowed"):
        Client.load_from_json_file(path).get_best_parameterization()


@pytest.mark.parametrize("by_model", [True, False])
def test_axs_pareto_frontier_keeps_to_the_same_rule(by_model):
    def measure(x):
        return {"y": x, "z": 1 - x, "a": 0.0, "b": x}

    client = attached(XS, measure, "y, z", ["a + b <= 0.5"], allowed=lambda p: p["x"] > 0.05)
    assert {p["x"] for p, *_ in client.get_pareto_frontier(by_model)} == {0.1, 0.25, 0.4}


def stuck_optimiser(trial):
    x = trial.suggest_float("x", 0, 1)
    return 0.693 if trial.suggest_categorical("optimiser", ["adam", "sgd"]) == "sgd" else 1e-4 * x


@pytest.fixture(scope="module")
def stuck_study():
    study = optuna.create_study(sampler=HackSampler(seed=0))
    for k in range(15):
        study.enqueue_trial({"optimiser": "adam" if k % 3 else "sgd", "x": k / 14})
    study.optimize(stuck_optimiser, 15)
    return study


def test_a_value_that_the_search_sets_aside_is_still_predicted(stuck_study):
    points = [{"optimiser": name, "x": 0.5} for name in ("sgd", "adam")]
    assert predict(stuck_study, points).mean == pytest.approx([0.693, 5e-5], abs=1e-5)


def test_the_report_does_not_call_such_trials_failed(stuck_study):
    words = report_words(stuck_study)
    assert "10 finished, 5 far worse than the rest" in words and "failed" not in words


def test_ax_predicts_a_penalty_too():
    client = attached([*XS, 0.95, 0.85], lambda x: {"y": 1e6 if x > 0.7 else x}, "-y")
    (far, near) = client.predict([{"x": 0.92}, {"x": 0.3}])
    assert (far["y"][0], near["y"][0]) == (1e6, pytest.approx(0.3, abs=0.05))


def test_diverged_runs_do_not_turn_best_trial_away_from_their_neighbours():
    study = optuna.create_study(sampler=HackSampler(seed=0))
    rng = np.random.default_rng(0)
    xs = np.append(rng.random(20), np.linspace(0.28, 0.32, 21))
    for k, x in enumerate(xs.tolist()):
        study.enqueue_trial({"x": x})
        study.ask().suggest_float("x", 0, 1)
        study.tell(k, 20.0 if k in (28, 31, 33) else abs(x - 0.3))
    assert best_trial(study).value < 0.005
