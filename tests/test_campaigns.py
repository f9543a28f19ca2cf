"""Descriptors, targets and recommendations under fixed values, in both hosts."""

import pickle

import numpy as np
import optuna
import pandas as pd
import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from optuna.distributions import CategoricalDistribution, FloatDistribution
from scipy import integrate, stats

from hack_plugins import ActiveLearning, HackSampler, HackWarning, LevelSet, Target
from hack_plugins import ax as hack_ax
from hack_plugins import optuna as hack_optuna
from hack_plugins.core.acquisition import expected_distance
from hack_plugins.core.gp import BUILT_IN, Data, ModelSpec, fit_gp
from hack_plugins.core.space import Domain, Embedding, Parameter, Range
from tests import ax_helpers
from tests.plots.test_report import Parsed

LIGANDS = [f"L{k}" for k in range(40)]
TABLE = pd.DataFrame(np.random.default_rng(0).random((40, 3)), LIGANDS, ["size", "idle", "unused"])
DESCRIBED = {"descriptors": {"ligand": TABLE}}
SPACE = [
    ChoiceParameterConfig("ligand", LIGANDS, "str", is_ordered=False),
    RangeParameterConfig("x", (0, 1), "float"),
]


def loss(p):
    return 3 * TABLE.loc[p["ligand"], "size"] + (p["x"] - 0.3) ** 2


def objective(trial):
    trial.suggest_categorical("ligand", LIGANDS)
    trial.suggest_float("x", 0, 1)
    return loss(trial.params)


def wavelength(p):
    return 450 + 200 * p["x"] + 60 * np.sin(3 * p["y"])


class InOptuna:
    """The same few calls on either host. The parameters are x and y, or a ligand and x."""

    api = hack_optuna

    def __init__(self, function, n_trials, **options):
        def ask(trial):
            if function is loss:
                return objective(trial)
            return function({name: trial.suggest_float(name, 0, 1) for name in "xy"})

        self.own = optuna.create_study(sampler=HackSampler(seed=0, **options))
        self.own.optimize(ask, n_trials)
        self.tried = [trial.params for trial in self.own.trials]

    def best(self):
        return hack_optuna.best_trial(self.own).params


class InAx:
    api = hack_ax

    def __init__(self, function, n_trials, **options):
        self.own = ax_helpers.new_client(
            SPACE if function is loss else ax_helpers.SQUARE, **options
        )
        self.tried = ax_helpers.run(self.own, lambda p: {"loss": function(p)}, n_trials)

    def best(self):
        return self.own.get_best_parameterization()[0]


@pytest.fixture(params=[InOptuna, InAx])
def host(request):
    return request.param


def test_descriptors_predict_untried_choices_and_the_report_says_so(host, tmp_path):
    run = host(loss, 20, task=ActiveLearning(), **DESCRIBED)
    tried = {p["ligand"] for p in run.tried}
    points = [{"ligand": name, "x": 0.3} for name in LIGANDS if name not in tried]
    truth = np.array(list(map(loss, points)))
    assert np.abs(run.api.predict(run.own, points).mean - truth).mean() < 0.2 * truth.std()
    words = Parsed(run.api.report(run.own, tmp_path / "report.html")).words
    assert "The descriptors of ligand helped." in words


RETIRED, OFFERED = LIGANDS[:25], LIGANDS[25:]


def with_retired_ligands_in_optuna():
    study = optuna.create_study(sampler=HackSampler(seed=0, **DESCRIBED))
    for name, choices in [*((name, RETIRED) for name in RETIRED), (OFFERED[0], OFFERED)]:
        ranges = {"ligand": CategoricalDistribution(choices), "x": FloatDistribution(0, 1)}
        params = {"ligand": name, "x": 0.3}
        study.add_trial(
            optuna.create_trial(params=params, distributions=ranges, value=loss(params))
        )
    return hack_optuna, study


def client_of_offered_ligands(**options):
    space = [ChoiceParameterConfig("ligand", OFFERED, "str", is_ordered=False), SPACE[1]]
    return ax_helpers.new_client(space, **DESCRIBED, **options)


def with_retired_ligands_in_ax():
    client = client_of_offered_ligands()
    for params in ({"ligand": name, "x": 0.3} for name in [*RETIRED, OFFERED[0]]):
        client.complete_trial(client.attach_trial(params), {"loss": loss(params)})
    return hack_ax, client


@pytest.mark.filterwarnings("ignore:.*not in search space")
@pytest.mark.parametrize("make", [with_retired_ligands_in_optuna, with_retired_ligands_in_ax])
@pytest.mark.filterwarnings("ignore:Parameterization .* is in out-of-design")
def test_retired_choices_inform_the_offered_ones_and_are_not_recommended(make, tmp_path):
    api, own = make()
    points = [{"ligand": name, "x": 0.3} for name in OFFERED]
    assert np.corrcoef(api.predict(own, points).mean, list(map(loss, points)))[0, 1] > 0.9
    assert api.recommend(own).params["ligand"] in OFFERED
    assert f"'{OFFERED[0]}'" in Parsed(api.report(own, tmp_path / "report.html")).words


def test_a_related_table_of_other_choices_counts_through_their_descriptors():
    rows = [{"ligand": name, "x": x} for name in RETIRED for x in (0.1, 0.7)]
    client = client_of_offered_ligands(related=pd.DataFrame([p | {"value": loss(p)} for p in rows]))
    (first,) = client.get_next_trials(1).values()
    assert first["ligand"] in TABLE.loc[OFFERED, "size"].nsmallest(4).index


def test_descriptors_find_one_of_the_best_choices_before_most_are_tried(host):
    assert host(loss, 15, **DESCRIBED).best()["ligand"] in TABLE["size"].nsmallest(4).index


def test_the_report_does_not_credit_descriptors_that_are_useless(tmp_path):
    run = InOptuna(loss, 30, descriptors={"ligand": TABLE[["idle", "unused"]]})
    words = Parsed(hack_optuna.report(run.own, tmp_path / "report.html")).words
    assert "The descriptors of ligand have not" in words


def test_a_choice_without_a_row_warns_once_and_stays_uncertain(host):
    table = TABLE.rename(index={"L7": "L-7"})
    pool = [{"ligand": name, "x": x} for name in LIGANDS if name != "L7" for x in (0.2, 0.8)]
    with pytest.warns(HackWarning, match="'L7' .the nearest spelling is 'L-7'") as caught:
        run = host(loss, 15, descriptors={"ligand": table}, pool=pool, task=LevelSet(1.5))
    assert len([one for one in caught if one.category is HackWarning]) == 1
    found = run.api.predict(run.own, [{"ligand": name, "x": 0.2} for name in LIGANDS])
    assert np.argmax(found.upper - found.lower) == LIGANDS.index("L7")


@pytest.mark.parametrize(
    ("name", "table", "words"),
    [
        ("lignad", TABLE, "none of the parameters.*Did you mean 'ligand'"),
        ("base", {"base": ["a", "b"], "pKa": [1, 2]}, "none of the parameters"),
        ("x", TABLE, "needs a parameter with choices"),
    ],
)
def test_a_table_for_no_categorical_parameter_is_refused(host, name, table, words):
    with pytest.raises(ValueError, match=words):
        host(loss, 8, descriptors={name: table})


def test_a_described_parameter_may_wait_in_a_branch():
    def branched(trial):
        has_ligand = trial.suggest_categorical("route", list("abcdefg")) == "g"
        return objective(trial) if has_ligand else 5 + trial.suggest_float("x", 0, 1)

    study = optuna.create_study(sampler=HackSampler(seed=0, **DESCRIBED))
    for route in "abcdef":
        study.enqueue_trial({"route": route})
    study.optimize(branched, 25)
    assert "ligand" in study.best_params


def test_descriptors_serve_batches_with_a_constraint_and_two_objectives():
    client = ax_helpers.new_client(SPACE, "-loss, gain", ["idle <= 0.6"], **DESCRIBED)

    def results(p):
        return {"loss": loss(p), "gain": p["x"], "idle": TABLE.loc[p["ligand"], "idle"]}

    last = ax_helpers.run(client, results, 30, batch=5)[-10:]
    assert np.mean([results(p)["idle"] <= 0.6 for p in last]) > 0.7
    assert TABLE.loc[[p["ligand"] for p in last], "size"].median() < 0.3


@pytest.mark.parametrize("ordered", [True, False])
def test_numeric_choices_take_descriptors_in_ax(ordered):
    space = [ChoiceParameterConfig("ligand", list(range(2, 82, 2)), "int", is_ordered=ordered)]
    table = TABLE.set_axis(range(2, 82, 2))
    client = ax_helpers.new_client(space, descriptors={"ligand": table}, task=ActiveLearning())
    ax_helpers.run(client, lambda p: {"loss": table.loc[p["ligand"], "size"]}, 15)
    found = hack_ax.predict(client, [{"ligand": k} for k in table.index])
    assert np.corrcoef(found.mean, table["size"])[0, 1] > 0.95


@pytest.mark.parametrize("how", ["json", "pickle"])
def test_a_saved_client_keeps_its_descriptors_and_its_target(how, tmp_path):
    client = InAx(loss, 8, task=Target(1, 1.2), **DESCRIBED).own
    if how == "json":
        client.save_to_json_file(path := str(tmp_path / "client.json"))
        loaded = Client.load_from_json_file(path)
    else:
        loaded = pickle.loads(pickle.dumps(client))
    points = [{"ligand": name, "x": 0.5} for name in LIGANDS[:4]]
    assert loaded.predict(points) == client.predict(points)
    assert loaded.get_next_trials(2) == client.get_next_trials(2)
    assert not ax_helpers.inner_names(client)


def test_a_pickled_study_keeps_its_descriptors_and_one_without_them_warns():
    study = InOptuna(loss, 8, **DESCRIBED).own
    copied = pickle.loads(pickle.dumps(study))
    for one in (study, copied):
        one.optimize(objective, 2)
    assert copied.trials[-1].params == study.trials[-1].params
    assert not ax_helpers.inner_names(study)
    study.sampler = HackSampler()
    with pytest.warns(HackWarning, match="was run with `descriptors`"):
        hack_optuna.predict(study, [{"ligand": "L0", "x": 0.5}])


def test_descriptors_work_beside_a_built_in_prior_hints_and_a_related_study():
    def tuned(trial):
        trial.suggest_float("learning_rate", 1e-3, 1, log=True)
        trial.suggest_int("num_leaves", 4, 256, log=True)
        trial.suggest_float("subsample", 0.5, 1)
        return objective(trial)

    options = {"related": [InOptuna(loss, 12).own], "hints": {"ligand": "L3"}, "prior": "boosting"}
    optuna.create_study(sampler=HackSampler(seed=0, **options)).optimize(tuned, 3)
    study = optuna.create_study(sampler=HackSampler(seed=0, **options, **DESCRIBED))
    study.optimize(tuned, 15)
    assert "prior:boosting" in hack_optuna.kernel_weights(study)
    assert study.best_value < TABLE["size"].quantile(0.25) * 3


@pytest.mark.parametrize("target", [Target(560), Target(550, 570)])
def test_the_best_trial_and_the_recommendation_meet_a_target(host, target):
    run = host(wavelength, 16, task=target)
    assert wavelength(run.best()) == pytest.approx(560, abs=1)
    assert wavelength(run.api.recommend(run.own, {"y": 0.2}).params) == pytest.approx(560, abs=10)


def test_the_stopping_rule_judges_by_the_distance_from_a_target(host):
    run = host(wavelength, 16, task=Target(560))
    verdict = run.api.StopWhenConverged(5).verdict(run.own)
    assert verdict.stop
    assert "within 5 of the target" in verdict.reason


def test_the_report_states_and_draws_a_target(host, tmp_path):
    run = host(wavelength, 16, task=Target(550, 570))
    page = Parsed(run.api.report(run.own, tmp_path / "report.html"))
    assert "The target is 5" in page.words
    assert "the distance from the target" in page.words
    assert any('"name":"Target"' in script for script in page.scripts)


def test_a_target_out_of_reach_ends_at_the_nearest_result():
    def ask(trial):
        return wavelength({name: trial.suggest_float(name, 0, 1) for name in "xy"})

    study = optuna.create_study(sampler=HackSampler(seed=0, task=Target(800)))
    study.optimize(ask, 80, callbacks=[hack_optuna.StopWhenConverged(1)])
    assert 25 < len(study.trials) < 80
    assert hack_optuna.best_trial(study).value == pytest.approx(710, abs=1)


def test_a_target_keeps_to_a_constraint_and_takes_infinity_for_a_failure():
    def ask(trial):
        p = {name: trial.suggest_float(name, 0, 1) for name in "xy"}
        trial.set_constraint("c", p["y"] - 0.1)
        return np.inf if p["x"] > 0.9 else wavelength(p)

    study = optuna.create_study(sampler=HackSampler(seed=0, task=Target(560)))
    study.optimize(ask, 25)
    best = hack_optuna.best_trial(study)
    assert best.params["y"] <= 0.1
    assert best.value == pytest.approx(560, abs=2)


@pytest.mark.parametrize("n_trials", [3, 8])
def test_ax_names_the_nearest_result_without_a_model_too(n_trials):
    run = InAx(wavelength, n_trials, task=Target(560))
    nearest = min(run.tried, key=lambda p: abs(wavelength(p) - 560))
    params, results, _, _ = run.own.get_best_parameterization(use_model_predictions=n_trials < 5)
    assert (params, results["loss"][0]) == (nearest, pytest.approx(wavelength(nearest)))


@pytest.mark.parametrize("arguments", [("560",), (np.nan,), (570, 550), (1, np.inf)])
def test_a_bad_target_is_refused(arguments):
    with pytest.raises((TypeError, ValueError), match="must be"):
        Target(*arguments)


@pytest.mark.parametrize(("low", "high"), [(0.3, 0.3), (-1.0, 0.5), (4.0, 5.0)])
def test_the_expected_distance_agrees_with_quadrature(low, high):
    def integrand(f):
        return Target(low, high).distance(f) * stats.norm.pdf(f, 0.1, 0.7)

    expected = integrate.quad(integrand, -9, 9, points=[low, high])[0]
    assert expected_distance(np.array([0.1]), np.array([0.49]), low, high) == pytest.approx(
        expected
    )


def ridge(p):
    return (p["x"] - p["y"]) ** 2 + p["y"]


def test_the_recommendation_follows_the_fixed_value(host):
    run = host(ridge, 25, task=ActiveLearning())
    for y in (0.3, 0.8):
        found = run.api.recommend(run.own, {"y": y})
        assert found.params == {"x": pytest.approx(y, abs=0.05), "y": y}
        assert found.lower < found.mean < found.upper
        assert found.mean == run.api.predict(run.own, [found.params]).mean[0]
    assert run.api.recommend(run.own).params["y"] < 0.05


def test_the_recommendation_keeps_to_a_pool(host):
    pool = [{"x": x / 4, "y": y / 4} for x in range(5) for y in range(5) if x != y]
    run = host(ridge, 14, pool=pool)
    assert run.api.recommend(run.own, {"y": 0.0}).params == {"x": 0.25, "y": 0.0}


def test_the_recommendation_maximises_within_the_constraints_and_has_each_kind_of_parameter():
    client = ax_helpers.new_client(ax_helpers.MIXED, "gain", ["size_mb <= 0.5"], ["x >= 0.1"])
    ax_helpers.run(client, lambda p: {"gain": p["x"] + p["size"], "size_mb": p["x"]}, 20)
    params = hack_ax.recommend(client, {"kind": "a", "size": 6}).params
    assert 0.35 < params["x"] <= 0.5
    assert (params["kind"], params["fixed"], "depth" in params) == ("a", "only", False)
    client.attach_trial(params)


@pytest.mark.parametrize(
    ("fixed", "error", "words"),
    [
        ({"yy": 0.5}, ValueError, "spelling is 'y'"),
        ({"y": 2}, ValueError, "'y'"),
        (3, TypeError, "dict"),
    ],
)
def test_bad_fixed_values_are_refused(host, fixed, error, words):
    run = host(ridge, 6)
    with pytest.raises(error, match=words):
        run.api.recommend(run.own, fixed)


def test_the_narrow_prior_keeps_the_lengthscales_of_described_choices_together():
    rng = np.random.default_rng(0)
    embedding = Embedding.of(rng.standard_normal((8, 300)), [], np.ones(8, bool))
    ranges = {name: Parameter.of(name, Range.among(list("abcdefgh"))) for name in "uvw"}
    space = Domain(ranges, embeddings=dict.fromkeys(ranges, embedding)).space
    points = rng.integers(8, size=(15, 3)).astype(float)
    targets = rng.standard_normal(8)[points[:, 0].astype(int)]
    data = Data(space.layout, space.features(points), targets, targets * np.nan, np.zeros(15))

    def spread(narrows):
        spec = ModelSpec(BUILT_IN["matern52"], narrows_choices=narrows)
        return np.ptp(fit_gp(spec, data, 20).gp.params[: space.layout.n_lengthscales])

    assert spread(True) < spread(False)
