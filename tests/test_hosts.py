"""Both hosts, fed the same trials, give the same answers and the same next point."""

from dataclasses import dataclass, field

import numpy as np
import optuna
import pandas as pd
import pytest
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

from hack_plugins import HackSampler, LevelSet
from hack_plugins import ax as in_ax
from hack_plugins import optuna as in_optuna
from tests import ax_helpers
from tests.helpers import run

SPACE = {
    "kind": CategoricalDistribution(["a", "b", "c"]),
    "n": IntDistribution(1, 9),
    "rate": FloatDistribution(1e-3, 1, log=True),
    "x": FloatDistribution(0, 1),
}
AX_SPACE = [
    ChoiceParameterConfig("kind", ["a", "b", "c"], "str", False, {"b": ["n"]}),
    RangeParameterConfig("n", (1, 9), "int"),
    RangeParameterConfig("rate", (1e-3, 1), "float", scaling="log"),
    RangeParameterConfig("x", (0, 1), "float"),
]


@dataclass
class Outcome:
    state: TrialState
    metrics: dict = field(default_factory=dict)
    curve: list = field(default_factory=list)


def settings(n, seed):
    rng = np.random.default_rng(seed)
    for i in range(n):
        p = {"kind": "abc"[i % 3], "rate": 10 ** rng.uniform(-3, 0), "x": rng.random()}
        yield p | ({"n": (1, 9, 4, 6)[i % 4]} if p["kind"] == "b" else {})


def loss(p):
    return round(
        np.exp(2 * p["x"]) + np.log10(p["rate"] / 0.03) ** 2 + abs(p.get("n", 0) - 4) / 9, 8
    )


def plain(p):
    return Outcome(TrialState.COMPLETE, {"loss": loss(p)})


def stopped(p, above):
    curve = [round(loss(p) + extra, 8) for extra in (2, 1, 0)]
    if loss(p) > above:
        return Outcome(TrialState.PRUNED, curve=curve[: 1 + (loss(p) < 5)])
    return Outcome(TrialState.COMPLETE, {"loss": loss(p)}, curve)


def unless(outcome):
    return lambda p: outcome if p["x"] > 0.75 else plain(p)


CASES = {
    "plain": plain,
    "crashes": unless(Outcome(TrialState.FAIL)),
    "penalties": unless(Outcome(TrialState.COMPLETE, {"loss": 1e9})),
    "running": unless(Outcome(TrialState.RUNNING)),
    "stopped": lambda p: stopped(p, 4),
    "all_stopped": lambda p: stopped(p, 0),
    "constrained": lambda p: Outcome(
        TrialState.COMPLETE, {"loss": loss(p), "gap": round(0.4 - p["x"], 8)}
    ),
    "two_objectives": lambda p: Outcome(
        TrialState.COMPLETE, {"loss": loss(p), "size": round(-p["x"], 8)}
    ),
    "level_set": plain,
}


def fed(case):
    options = {"seed": 0, "kernels": ["matern52", "se"]}
    options |= {"task": LevelSet(4.0)} if case == "level_set" else {}
    objectives = ["loss", "size"] if case == "two_objectives" else ["loss"]
    study = optuna.create_study(
        sampler=HackSampler(**options), directions=["minimize"] * len(objectives)
    )
    client = ax_helpers.new_client(
        AX_SPACE,
        ", ".join(f"-{name}" for name in objectives),
        ["gap <= 0"] if case == "constrained" else None,
        **options,
    )
    for p in settings(24, 0):
        outcome, index = CASES[case](p), client.attach_trial(dict(p))
        metrics = outcome.metrics
        study.add_trial(
            optuna.create_trial(
                state=outcome.state,
                params=p,
                distributions={name: SPACE[name] for name in p},
                values=[metrics[name] for name in objectives] if metrics else None,
                intermediate_values=dict(enumerate(outcome.curve)),
                system_attrs={"constraints": [metrics["gap"]]} if "gap" in metrics else {},
            )
        )
        for step, value in enumerate(outcome.curve):
            client.attach_data(index, {"loss": value}, progression=step)
        if outcome.state == TrialState.COMPLETE:
            client.complete_trial(index, None if outcome.curve else metrics)
        elif outcome.state == TrialState.PRUNED:
            client.mark_trial_early_stopped(index)
        elif outcome.state == TrialState.FAIL:
            client.mark_trial_failed(index)
    return study, client


def ask(study):
    trial = study.ask({name: SPACE[name] for name in ("kind", "rate", "x")})
    if trial.params["kind"] == "b":
        trial.suggest_int("n", 1, 9)
    return trial.params


@pytest.mark.parametrize("case", CASES)
def test_the_same_trials_give_the_same_answers(case):
    study, client = fed(case)
    assert in_ax.kernel_weights(client) == pytest.approx(in_optuna.kernel_weights(study), abs=1e-6)
    points = list(settings(9, 1))
    ours, theirs = in_optuna.predict(study, points), in_ax.predict(client, points)
    for name in ("mean", "variance", "lower", "upper"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-5)
    if case != "all_stopped":  # Without a complete trial, Optuna shows no condition.
        (point,) = client.get_next_trials(1).values()
        asked = ask(study)
        assert asked.pop("kind") == point.pop("kind")
        assert asked == pytest.approx(point, rel=1e-4)
    if case not in ("two_objectives", "all_stopped"):
        assert client.get_best_parameterization()[2] == in_optuna.best_trial(study).number


@pytest.fixture(scope="module", params=["optuna", "ax"])
def predict(request):
    study, client = fed("plain")
    if request.param == "ax":
        return lambda points: in_ax.predict(client, points)
    return lambda points: in_optuna.predict(study, points)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"m": 3}, "'m' is none of the parameters"),
        ({"rate": ..., "rates": 0.1}, "'rates' is none .* Did you mean 'rate'"),
        ({"kind": "b"}, "legal value for 'n', got None"),
        ({"n": 3}, "gives 'n', which does not exist with {'kind': 'a'}"),
        ({"kind": "b", "n": 2.5}, "legal value for 'n', got 2.5"),
        ({"kind": "d"}, "legal value for 'kind', got 'd'"),
        ({"x": 1.5}, "legal value for 'x', got 1.5"),
        ({"x": "high"}, "legal value for 'x', got 'high'"),
        ({"x": np.inf}, "legal value for 'x', got inf"),
        ({"rate": -0.1}, "legal value for 'rate', got -0.1"),
    ],
)
def test_a_point_that_no_trial_could_have_is_refused_by_name(predict, change, message):
    point = {"kind": "a", "rate": 0.1, "x": 0.5} | change
    with pytest.raises(ValueError, match=message):
        predict([{name: value for name, value in point.items() if value is not ...}])


def test_a_dataframe_may_have_gaps_text_and_other_columns(predict):
    points = list(settings(6, 1))
    table = pd.DataFrame(points).astype({"x": str}).assign(note="seen")
    assert (predict(table).mean == predict(points).mean).all()


def branin(a, b):
    return (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2 + 9.6 * np.cos(a) + 10


@pytest.mark.parametrize("host", ["optuna", "ax"])
@pytest.mark.parametrize(
    ("formula", "box"),
    [(lambda a, b: (a - 0.7) ** 2 + (b - 0.7) ** 2, [(-2, 3)] * 2), (branin, [(-5, 10), (0, 15)])],
    ids=["bowl", "branin"],
)
def test_predictions_map_the_whole_box_and_stay_precise_at_the_best(host, formula, box):
    rows = np.random.default_rng(0).uniform(*np.transpose(box), (200, 2))
    points, truth = [{"a": a, "b": b} for a, b in rows.tolist()], formula(*rows.T)
    if host == "ax":
        client = ax_helpers.new_client(
            [RangeParameterConfig(*pair, "float") for pair in zip("ab", box, strict=True)]
        )
        tried = ax_helpers.run(client, lambda p: {"loss": formula(**p)}, 30)
        belief, at_trials = in_ax.predict(client, points), in_ax.predict(client, tried)
        np.testing.assert_allclose(
            [row["loss"][0] for row in client.predict(points)], belief.mean, rtol=1e-6
        )
    else:
        study = run(
            lambda t: formula(t.suggest_float("a", *box[0]), t.suggest_float("b", *box[1])), 30
        )
        tried = [trial.params for trial in study.trials]
        belief, at_trials = in_optuna.predict(study, points), in_optuna.predict(study, tried)
        line = next(t for t in in_optuna.plot_slice(study, "a").data if t.name == "Mixture")
        assert np.abs(line.y - formula(line.x, study.best_params["b"])).mean() < 0.2 * truth.std()
    assert np.mean((belief.mean - truth) ** 2) < 0.2 * truth.var()
    assert ((belief.lower <= truth) & (truth <= belief.upper)).mean() > 0.8
    values = np.array([formula(**p) for p in tried])
    assert np.abs(at_trials.mean - values)[np.argsort(values)[:5]].max() < 1e-4 * truth.std()


def test_a_few_diverged_runs_do_not_blur_predictions_near_the_best():
    rng = np.random.default_rng(0)

    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return 50 + 100 * rng.random() if x > 0.8 else 0.2 + (x - 0.3) ** 2 + 0.002 * rng.normal()

    belief = in_optuna.predict(run(objective, 30), [{"x": 0.3}])
    assert belief.mean[0] == pytest.approx(0.2, abs=0.005)
    assert belief.upper[0] - belief.lower[0] < 0.02
