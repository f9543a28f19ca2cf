import logging
import pickle

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optuna.distributions import FloatDistribution
from optuna.samplers import RandomSampler, TPESampler
from optuna.trial import TrialState

from hack_plugins import HackPruner, HackSampler
from hack_plugins.core.curves import Curve
from hack_plugins.optuna import StopWhenConverged, report
from hack_plugins.optuna.queries import LoadedStudy
from tests.helpers import bowl, open_storage

OFFSETS = np.array([0.3, -0.2, 0.4, -0.35, -0.15])
SPACE = {"x": FloatDistribution(0, 1)}


def folds(loss, rng):
    return dict(enumerate((loss + OFFSETS + rng.normal(0, 0.01, 5)).tolist()))


def shuffled_folds(loss, rng):
    return {int(k): value for k in rng.permutation(5) for value in [folds(loss, rng)[k]]}


def running_mean(loss, rng):
    return dict(enumerate((np.cumsum([*folds(loss, rng).values()]) / np.arange(1, 6)).tolist()))


def curve(loss, rng, steps=range(1, 21)):
    return {step: loss + 1 / step + rng.normal(0, 0.002) for step in steps}


def uneven_curve(loss, rng):
    return curve(loss, rng, [*np.unique(rng.integers(1, 40, 15)).tolist(), 40])


def mean(reports):
    return float(np.mean(list(reports.values())))


def last(reports):
    return reports[max(reports)]


# How a trial reports a loss, the value that it returns, and the words for that in the log.
KINDS = {
    "folds": (folds, mean, "such as folds, where lower"),
    "shuffled folds": (shuffled_folds, mean, "such as folds, where lower"),
    "folds of a score": (
        lambda loss, rng: {k: -value for k, value in folds(loss, rng).items()},
        lambda reports: -mean(reports),
        "such as folds, where higher",
    ),
    # Its first fold is a hard one, so it looks like a curve.
    "running mean": (running_mean, last, "learning curve"),
    "curve": (curve, last, "learning curve, where lower"),
    "best of a curve": (curve, lambda reports: min(reports.values()), "learning curve"),
    "accuracy for a loss": (
        lambda loss, rng: {k: 90 - 20 * value for k, value in curve(loss, rng).items()},
        lambda reports: (90 - last(reports)) / 20,
        "learning curve, where higher",
    ),
    "uneven steps": (uneven_curve, last, "learning curve"),
    "different lengths": (
        lambda loss, rng: curve(loss, rng, range(1, rng.integers(15, 30))),
        last,
        "learning curve",
    ),
    "NaN part-way": (lambda loss, rng: curve(loss, rng) | {2: np.nan}, last, "learning curve"),
}


def objective_of(kind, sign=1):
    reports_of, value_of, _ = KINDS[kind]

    def objective(trial):
        loss = 3 * trial.suggest_float("x", 0, 1)
        reports = reports_of(loss, np.random.default_rng(trial.number))
        trial.set_user_attr("value", value_of(reports))
        trial.set_user_attr("n_steps", len(reports))
        for step, value in reports.items():
            trial.report(value, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return sign * value_of(reports)

    return objective


def pruned_study(objective, n_trials=40, sampler=None, direction="minimize", **options):
    study = optuna.create_study(
        sampler=sampler or RandomSampler(0), pruner=HackPruner(**options), direction=direction
    )
    study.optimize(objective, n_trials)
    return study


def share_trained(study):
    return np.mean([len(t.intermediate_values) / t.user_attrs["n_steps"] for t in study.trials])


@pytest.fixture
def log():
    lines, logger = [], logging.getLogger("optuna.hack_plugins.optuna.pruner")
    handler = logging.Handler()
    handler.emit = lambda record: lines.append(record.getMessage())
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    yield lines
    logger.removeHandler(handler)
    logger.setLevel(logging.NOTSET)


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
@pytest.mark.parametrize("kind", KINDS)
def test_most_training_is_saved_and_one_of_the_best_tenth_finishes(kind, direction, log):
    sign = 1 if direction == "minimize" else -1
    study = pruned_study(objective_of(kind, sign), direction=direction)
    assert share_trained(study) < 0.5
    # How often the very best is stopped is a matter of the risk, which the benchmarks measure.
    assert sign * study.best_value <= sorted(t.user_attrs["value"] for t in study.trials)[3]
    assert len(log) == 1 and KINDS[kind][2] in log[0]


@pytest.mark.parametrize("sampler", [TPESampler(seed=0), HackSampler(seed=0)], ids=["tpe", "hack"])
def test_it_serves_any_sampler(sampler):
    study = pruned_study(objective_of("folds"), sampler=sampler)
    assert study.best_params["x"] < 0.05 and study.get_trials(states=[TrialState.PRUNED])


def test_a_higher_risk_trains_less_and_no_risk_stops_nothing():
    def objective(trial):
        trial.set_user_attr("n_steps", 5)
        reports = folds(0.03 * trial.suggest_float("x", 0, 1), np.random.default_rng(trial.number))
        for step, value in reports.items():
            trial.report(value, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return mean(reports)

    none, low, high = (share_trained(pruned_study(objective, 60, risk=r)) for r in (0, 0.05, 0.5))
    assert none == 1 > low > high


def test_no_trial_is_stopped_during_the_warm_up():
    study = pruned_study(objective_of("curve"), 15, n_warmup_steps=7)
    assert min(trial.last_step for trial in study.trials) == 7


def finished(reports, value, x=0.5, **more):
    return optuna.create_trial(
        params={"x": x}, distributions=SPACE, value=value, intermediate_values=reports, **more
    )


def is_stopped(study, reports):
    trial = study.ask(SPACE)
    for step, value in reports.items():
        trial.report(value, step)
    return trial.should_prune()


@pytest.mark.parametrize("risk", [0.1, 0.25])
def test_a_trial_as_good_as_the_best_is_stopped_no_more_often_than_the_risk(risk):
    stops = []
    for seed in range(40):
        rng, study = np.random.default_rng(seed), optuna.create_study(pruner=HackPruner(risk))
        for loss in np.linspace(0, 0.05, 8):
            study.add_trial(finished(reports := folds(loss, rng), mean(reports)))
        for _ in range(10):
            reports = folds(0, rng)
            stops.append(is_stopped(study, {0: reports[0] - mean(reports) + study.best_value}))
    assert 0 < np.mean(stops) < risk


def test_a_slow_starter_goes_on_once_slow_starters_have_won():
    def slow(rate):
        """The lower the rate, the slower the start and the better the end."""
        return {step: 0.1 * rate + np.exp(-rate * step) for step in range(1, 41)}

    def study_of(reports_of):
        study = optuna.create_study(pruner=HackPruner())
        for rate in (2.0, 1.5, 1.0, 0.6, 0.4):
            study.add_trial(finished(reports := reports_of(rate), last(reports)))
        return study

    start = dict(list(slow(0.25).items())[:4])
    assert not is_stopped(study_of(slow), start)
    assert is_stopped(study_of(lambda r: {k: 0.1 / r + 0.1 / k for k in range(1, 41)}), {4: 2.0})


def test_reports_that_say_nothing_stop_few_trials():
    def objective(trial):
        trial.set_user_attr("n_steps", 10)
        rng = np.random.default_rng(trial.number)
        for step in range(10):
            trial.report(value := rng.normal(), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    assert share_trained(pruned_study(objective, 60, steps="curve")) > 0.6


@pytest.mark.parametrize(("kind", "n_bad"), [("folds", 1), ("curve", 2)])
def test_a_diverged_trial_is_stopped(kind, n_bad):
    study = pruned_study(objective_of(kind), 3)
    assert is_stopped(study, dict.fromkeys(range(1, 1 + n_bad), np.nan))
    assert study.trials[-1].user_attrs["hack:pruned"]["forecast"] is None
    assert kind == "folds" or not is_stopped(study, {1: np.nan})


def test_an_infeasible_trial_is_never_the_one_to_beat():
    rng, study = np.random.default_rng(0), optuna.create_study(pruner=HackPruner())
    for loss, violation in [(0.0, 1.0), (0.1, 1.0), (2.0, -1.0), (3.0, -1.0)]:
        attrs = {"constraints": [violation]}
        study.add_trial(finished(reports := folds(loss, rng), mean(reports), system_attrs=attrs))
        assert is_stopped(study, {0: 9.0}) == (violation < 0)
    assert not is_stopped(study, {0: 1.5 + OFFSETS[0]})
    assert is_stopped(study, {0: 2.5 + OFFSETS[0]})
    assert study.trials[-1].user_attrs["hack:pruned"]["to_beat"] == pytest.approx(2, abs=0.02)


def test_the_sampler_learns_the_forecast_that_a_stopped_trial_records():
    study = pruned_study(objective_of("folds"), 25)
    trial = study.ask(SPACE)
    trial.report(5 + OFFSETS[0], 0)
    assert trial.should_prune()
    why = study.tell(trial, state=TrialState.PRUNED).user_attrs["hack:pruned"]
    assert why["forecast"] == pytest.approx(5, abs=0.05)
    assert why["to_beat"] == pytest.approx(study.best_value, rel=1e-5)
    learnt = LoadedStudy(study).analyzer.history.values_of("objective:0")[-1]
    assert learnt == pytest.approx(why["forecast"], rel=1e-5)


def test_the_sampler_is_told_the_kind_of_steps():
    study = pruned_study(objective_of("curve"), 4, steps="folds")
    assert LoadedStudy(study).analyzer.history.steps("objective:0").kind == "folds"


@pytest.mark.parametrize("how", ["sqlite", "journal", "pickle"])
@pytest.mark.parametrize("kind", ["shuffled folds", "curve"])
def test_a_resumed_study_stops_the_same_trials_at_the_same_steps(how, kind, tmp_path):
    def trained(study):
        return [(t.params, sorted(t.intermediate_values)) for t in study.trials]

    storage = None if how == "pickle" else open_storage(how, tmp_path / "db")
    study = None
    for _ in range(3):
        if storage or study is None:
            parts = {"sampler": HackSampler(seed=0), "pruner": HackPruner()}
            study = optuna.create_study(
                storage=storage, study_name="s", load_if_exists=True, **parts
            )
        study.optimize(objective_of(kind), 4)
        study = study if storage else pickle.loads(pickle.dumps(study))
    assert trained(study) == trained(pruned_study(objective_of(kind), 12, HackSampler(seed=0)))


def test_threads_and_studies_may_share_a_pruner():
    pruner = HackPruner()
    for kind in ("folds", "curve"):
        study = optuna.create_study(pruner=pruner, sampler=RandomSampler(0))
        study.optimize(objective_of(kind), 40, n_jobs=4)
        assert share_trained(study) < 0.7


def test_a_long_curve_is_read_once(monkeypatch):
    study, sizes, of = pruned_study(objective_of("curve"), 3), [], Curve.of
    monkeypatch.setattr(Curve, "of", lambda reports: sizes.append(len(reports)) or of(reports))
    trial = study.ask(SPACE)
    for step in range(1, 500):
        trial.report(-1.0 + 1 / step, step)
        assert not trial.should_prune()
    assert max(sizes) <= 20


def test_more_parameters_than_the_sampler_takes_are_no_obstacle():
    def objective(trial):
        for j in range(501):
            trial.suggest_float(f"p{j}", 0, 1)
        return objective_of("folds")(trial)

    assert share_trained(pruned_study(objective, 8)) < 1


NUMBERS = st.floats(-10, 10) | st.sampled_from([0.0, 1e300, -1e300, np.nan, np.inf, -np.inf])
REPORTS = st.dictionaries(st.integers(0, 6), NUMBERS)


@given(
    st.lists(st.tuples(REPORTS, NUMBERS.filter(lambda x: x == x)), max_size=6),
    REPORTS,
    st.sampled_from(["auto", "folds", "curve"]),
)
def test_any_reports_give_a_decision(earlier, reports, steps):
    study = optuna.create_study(pruner=HackPruner(steps=steps), sampler=RandomSampler(0))
    study.add_trials([finished(own, value) for own, value in earlier])
    assert is_stopped(study, reports) in ((False, True) if earlier and reports else (False,))


def test_the_report_says_how_much_training_was_saved(tmp_path):
    study = pruned_study(objective_of("folds"))
    page = report(study, tmp_path / "report.html").read_text()
    assert f"saved about {1 - share_trained(study):.0%} of the training steps" in page


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"risk": 0.7}, ValueError),
        ({"risk": "high"}, TypeError),
        ({"steps": "epochs"}, ValueError),
        ({"n_warmup_steps": -1}, ValueError),
    ],
)
def test_a_bad_argument_is_named(options, error):
    with pytest.raises(error, match=next(iter(options))):
        HackPruner(**options)


def test_beaten_trials_count_towards_the_stopping_rule():
    study = optuna.create_study(sampler=HackSampler(seed=0), pruner=HackPruner())
    study.optimize(objective_of("curve"), 100, callbacks=[StopWhenConverged(0.05)])
    assert len(study.trials) < 60 and study.best_params["x"] < 0.02


def test_a_long_study_of_mostly_pruned_trials_hands_over_and_improves():
    def objective(trial):
        trial.set_user_attr("loss", loss := 50 * bowl(trial))
        for step, value in (reports := folds(loss, np.random.default_rng(trial.number))).items():
            trial.report(value, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return mean(reports)

    study = pruned_study(objective, 130)
    study.sampler = HackSampler(seed=0)
    study.optimize(objective, 40)
    assert sum(t.user_attrs.get("hack:strategy") == "cma_es" for t in study.trials) > 5
    assert study.best_trial.user_attrs["loss"] < 0.03


def test_the_sampler_learns_from_most_curves_that_are_stopped():
    """A high rate starts fastest and ends badly, so the first steps say little of the end."""

    def objective(trial):
        rate = trial.suggest_float("rate", 0.01, 1, log=True)
        floor = 0.02 * np.log(rate / 0.25) ** 2 + 0.05 * trial.suggest_float("x", 0, 1)
        for step in range(1, 41):
            trial.report(loss := floor + (0.7 - floor) * np.exp(-rate * step), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return loss

    history = LoadedStudy(pruned_study(objective, 40, HackSampler(seed=0))).analyzer.history
    assert history.stopped.sum() > 5
    assert history.has_result[history.stopped].mean() > 0.7
