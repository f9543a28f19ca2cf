import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState

from hack_plugins import HackSampler, HackWarning
from hack_plugins.optuna import StopWhenConverged, best_trial
from tests.helpers import bowl, column, mixed, run, suggestions


def divides(p):
    return p["width"] % p["heads"] == 0


def transformer(trial):
    width, heads = trial.suggest_int("width", 32, 512), trial.suggest_int("heads", 3, 16)
    dropout = trial.suggest_float("dropout", 0, 1)
    return ((width - 300) / 200) ** 2 + ((heads - 7) / 6) ** 2 + (dropout - 0.2) ** 2


@pytest.mark.parametrize("seed", [0, 1])
def test_the_rule_holds_after_the_first_trial_and_the_optimum_is_found(seed):
    study = run(transformer, 40, seed, allowed=divides)
    assert all(map(divides, suggestions(study)[1:]))
    assert best_trial(study).params == {
        "width": 301,
        "heads": 7,
        "dropout": pytest.approx(0.2, abs=0.01),
    }


def test_an_optimum_on_a_curved_edge_is_found():
    study = run(bowl, 30, allowed=lambda p: np.hypot(p["x"], p["y"]) <= 0.5)
    assert best_trial(study).value == pytest.approx((np.hypot(0.3, 0.6) - 0.5) ** 2, rel=0.01)


def test_one_setting_in_a_thousand_is_enough():
    def rare(p):
        return abs(p["x"] - p["y"]) < 5e-4

    study = run(bowl, 20, allowed=rare)
    assert all(map(rare, suggestions(study)[1:]))
    assert best_trial(study).value == pytest.approx(0.045, rel=0.02)


def test_it_holds_in_batches_and_branches_and_gets_the_users_own_values():
    def rule(p):
        assert type(p["kind"]) is str
        return p["kind"] != "c" and (p["kind"] == "a" or (type(p["n"]) is int and p["n"] % 2 == 1))

    study = run(mixed, 1, allowed=rule)
    for _ in range(5):
        for trial, value in [(trial, mixed(trial)) for trial in [study.ask() for _ in range(4)]]:
            study.tell(trial, value)
    assert all(map(rule, suggestions(study)))
    assert len(column(study, "n")) > 5


def test_it_holds_in_a_range_that_depends_on_another_parameter():
    def nested(trial):
        low = trial.suggest_int("low", 0, 50)
        return abs(trial.suggest_int("high", low + 1, 100) - 70) + abs(low - 20)

    study = run(nested, 20, allowed=lambda p: (p["high"] - p["low"]) % 3 == 0)
    assert not ((column(study, "high") - column(study, "low")) % 3).any()


def test_it_thins_a_pool_and_the_study_stops_when_the_rest_is_tried():
    pool = [{"x": i / 3, "y": j / 3} for i in range(4) for j in range(4)]
    study = optuna.create_study(
        sampler=HackSampler(seed=0, pool=pool, allowed=lambda p: p["x"] < p["y"])
    )
    study.optimize(bowl, 20, callbacks=[StopWhenConverged(0.1)])
    assert (column(study, "x") < column(study, "y"))[1:].all()
    assert len(study.trials) in (6, 7)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda p: False, "No setting was found that `allowed` accepts"),
        (lambda p: p["widht"] > 0, "allowed reads 'widht'"),
        (lambda p: 1 / 0, "allowed failed on .*ZeroDivisionError"),
        (lambda p: None, "returned None"),
    ],
)
def test_a_rule_that_cannot_work_gives_a_clear_error_and_leaves_the_study_whole(rule, message):
    study = optuna.create_study(sampler=HackSampler(seed=0, allowed=rule))
    with pytest.raises(ValueError, match=message):
        study.optimize(bowl, 2)
    assert all(trial.state.is_finished() for trial in study.trials)
    study.sampler = HackSampler(seed=0, allowed=lambda p: True)
    study.optimize(bowl, 7)
    assert len(study.get_trials(states=[TrialState.COMPLETE])) >= 7


def test_a_first_trial_that_died_half_way_does_not_block_the_rule():
    study = optuna.create_study(sampler=HackSampler(seed=0, allowed=lambda p: p["x"] < p["y"]))
    study.tell(study.ask({"x": FloatDistribution(0, 1)}), state=TrialState.FAIL)
    study.optimize(bowl, 6)
    assert (column(study, "x")[1:] < column(study, "y")).all()


@pytest.mark.parametrize(
    "rule", [lambda p: (lambda x, y: x < y)(**p), lambda p: p.get("x") < p.get("y")]
)
def test_a_rule_may_need_parameters_that_the_first_trial_has_not_asked_for_yet(rule):
    assert all(map(rule, suggestions(run(bowl, 7, allowed=rule))))


def test_going_on_without_the_rule_warns():
    study = run(bowl, 7, allowed=lambda p: p["x"] < 0.5)
    study.sampler = HackSampler()
    with pytest.warns(HackWarning, match="goes on without it"):
        study.optimize(bowl, 1)


def test_what_cannot_keep_a_rule_is_refused_at_once():
    with pytest.raises(TypeError, match="allowed must be a function"):
        HackSampler(allowed="x < 1")
    with pytest.raises(ValueError, match="independent_sampler would ignore allowed"):
        HackSampler(allowed=divides, independent_sampler=optuna.samplers.RandomSampler())


@pytest.mark.parametrize(
    "rule", [lambda p: sum(p.values()) <= 5, lambda p: sum(p.values()) == 5], ids=["<=", "=="]
)
def test_five_of_forty_features_are_chosen_by_the_rule_and_better_than_by_chance(rule):
    gains = np.random.default_rng(0).exponential(size=40)

    def objective(trial):
        return -gains @ [trial.suggest_categorical(f"f{i}", [True, False]) for i in range(40)]

    study = run(objective, 40, allowed=rule)
    assert all(map(rule, suggestions(study)[1:]))
    assert len({str(params) for params in suggestions(study)}) == 40
    assert -best_trial(study).value > 1.5 * 5 * gains.mean()


def test_an_optimum_on_the_edge_of_a_budget_of_ten_weights_is_found():
    def objective(trial):
        weights = np.array([trial.suggest_float(f"w{i}", 0, 1) for i in range(10)])
        return np.square(weights - 0.2 * (np.arange(10) < 6)).sum()

    study = run(objective, 45, allowed=lambda p: sum(p.values()) <= 1)
    assert max(sum(params.values()) for params in suggestions(study)[1:]) <= 1
    assert study.best_value < 6 * (0.2 / 6) ** 2 + 0.02


@pytest.mark.filterwarnings("ignore:A trial asked for a parameter that was not foreseen")
@pytest.mark.parametrize("seed", range(4))
def test_a_rule_on_conditional_parameters_ends_no_study(seed):
    def objective(trial):
        widths = [trial.suggest_int(f"w{i}", 16, 512) for i in range(trial.suggest_int("n", 1, 4))]
        return 60 / sum(widths) + 0.1 / len(widths)

    def rule(p):
        return sum(value for name, value in p.items() if name != "n") <= 600

    # A depth shows its parameters only when it is first tried.
    assert sum(map(rule, suggestions(run(objective, 25, seed, allowed=rule)))) >= 25 - 3


def test_any_error_on_half_a_setting_is_forgiven():
    def rule(p):
        return max(value for name, value in p.items() if name == "y") < 0.5

    assert all(map(rule, suggestions(run(bowl, 7, allowed=rule))))


def test_a_rule_that_refuses_every_half_setting_survives_a_first_trial_that_died():
    study = optuna.create_study(sampler=HackSampler(seed=0, allowed=lambda p: sum(p.values()) > 1))
    study.tell(study.ask({"x": FloatDistribution(0, 1)}), state=TrialState.FAIL)
    study.optimize(bowl, 6)
    assert (column(study, "x")[2:] + column(study, "y")[1:] > 1).all()


def test_the_rule_and_pool_are_found_inside_a_partial_fixed_sampler():
    pool = [{"x": i / 4, "y": 0.5} for i in range(5)]
    inner = HackSampler(seed=0, pool=pool, allowed=lambda p: p["x"] > 0.4, n_startup_trials=2)
    study = optuna.create_study(sampler=optuna.samplers.PartialFixedSampler({"y": 0.5}, inner))
    study.enqueue_trial({"x": 0.25})
    study.optimize(bowl, 20, callbacks=[StopWhenConverged(0.1)])
    assert sorted(column(study, "x")) == [0.25, 0.5, 0.75, 1]
    assert best_trial(study).params["x"] == 0.5
