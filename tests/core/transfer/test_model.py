import numpy as np
import pytest

from hack_plugins.core.space import Domain, Parameter, Range
from hack_plugins.core.space import Test as Clause
from hack_plugins.core.transfer import ModelFacts, built_in_prior
from tests.helpers import differences

ROUNDS, RATE = Range.integers(10, 1000, 1, "log"), Range(1e-3, 1.0, scale="log")


def domain_of(ranges, **arguments):
    return Domain({name: Parameter.of(name, one) for name, one in ranges.items()}, **arguments)


def mean_at(domain, points):
    model = built_in_prior(domain, "auto").model
    return model.tasks(domain.space.features(np.array(points, float))) @ model.weights


def test_fewer_rounds_call_for_a_higher_learning_rate():
    domain, rates = domain_of({"learning_rate": RATE, "n_estimators": ROUNDS}), np.logspace(-3, 0)
    best = [rates[mean_at(domain, [[r, n] for r in rates]).argmax()] for n in (20, 1000)]
    assert 0.08 < best[0] < 0.7 and 0.003 < best[1] < best[0] / 4


def test_a_parameter_that_matters_gets_a_short_lengthscale():
    domain = domain_of({"learning_rate": RATE, "reg_alpha": Range(1e-8, 1e-2, scale="log")})
    rate, penalty = built_in_prior(domain, "auto").model.lengthscales
    assert rate > penalty + 2


def test_a_value_far_beyond_what_the_prior_knows_is_expected_to_be_poor():
    domain = domain_of({"svc_c": Range(1e-10, 1e10, scale="log")})
    low, usual, high = mean_at(domain, [[1e-10], [3.0], [1e10]])
    assert usual > max(low, high) + 1


def branched():
    ranges = {"model": Range.among(["svm", "trees"]), "C": RATE, "gamma": RATE, "lr": RATE}
    ranges |= {"max_depth": Range.ranked([2, 4, 8, None]), "subsample": Range(0.01, 1.0)}
    conditions = {j: ((Clause(0, (float(j > 2),)),),) for j in range(1, 6)}
    return domain_of(ranges, optional=frozenset(list(ranges)[1:]), conditions=conditions)


def test_each_branch_has_the_prior_of_its_own_model():
    expected = {"boosting": ["lr", "max_depth", "subsample"], "svm": ["C", "gamma"]}
    assert built_in_prior(branched(), "auto").parameters == expected
    settings = np.random.default_rng(0).uniform(1e-3, 1, (30, 2)) ** 2 + 1e-3
    alone = mean_at(domain_of({"C": RATE, "gamma": RATE}), settings)
    within = mean_at(branched(), [[0, *one, np.nan, np.nan, np.nan] for one in settings])
    assert np.corrcoef(alone, within)[0, 1] > 0.98


def test_the_gradient_agrees_with_differences():
    domain, rng = branched(), np.random.default_rng(0)
    points = domain.region.activate(domain.region.spread(rng.random((6, 6))))
    features, basis = domain.space.features(points), built_in_prior(domain, "auto").model.basis
    features[:, 3] += 0.01  # Off the knot that a numeric choice lies on.
    values, pull_back = basis(features)
    slope, numeric = rng.standard_normal(values.shape), features[:, :5]
    expected = differences(
        lambda x: (basis(np.hstack([x, features[:, 5:]]))[0] * slope).sum(), numeric
    )
    assert pull_back(slope)[:, :5].ravel() == pytest.approx(expected, rel=1e-4, abs=1e-6)


def test_the_gradient_of_the_cost_agrees_with_differences():
    ranges = {"n_estimators": Range(10, 9000, scale="log"), "max_samples": Range(0.2, 1)}
    domain = domain_of(ranges)
    prior, rng = built_in_prior(domain, "forest"), np.random.default_rng(0)
    features = domain.space.features(domain.region.spread(rng.random((6, 2))))
    expected = differences(lambda x: prior.log_cost(x)[0].sum(), features)
    assert prior.log_cost(features)[1].ravel() == pytest.approx(expected, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(
    ("family", "name", "cheap", "dear", "factors"),
    [
        ("boosting", "n_estimators", 1000, 10000, (5, 12)),
        ("boosting", "max_depth", 2, 8, (1.5, 12)),
        ("forest", "n_estimators", 100, 1000, (7, 12)),
        ("network", "batch_size", 256, 16, (4, 16)),
        ("finetune", "num_train_epochs", 1, 4, (3, 5)),
    ],
)
def test_the_cost_grows_with_the_work(family, name, cheap, dear, factors):
    domain = domain_of({name: Range.integers(min(cheap, dear), max(cheap, dear), 1, "log")})
    features = domain.space.features(np.array([[cheap], [dear]], float))
    logs = built_in_prior(domain, family).log_cost(features)[0]
    assert factors[0] < np.exp(logs[1] - logs[0]) < factors[1]


def test_the_best_rate_for_fine_tuning_follows_the_range_and_lora():
    def best_rate(low, high, **others):
        domain = domain_of({"learning_rate": Range(low, high, scale="log"), **others})
        rates = np.geomspace(low, high)
        return rates[mean_at(domain, [[rate, 2] for rate in rates]).argmax()]

    epochs = {"num_train_epochs": Range.integers(1, 8, 1, "linear")}
    narrow, wide = best_rate(1e-6, 1e-4, **epochs), best_rate(1e-5, 1e-2, **epochs)
    assert 1e-5 < narrow < 7e-5 and narrow < wide < 5e-4
    assert 1.5e-4 < best_rate(1e-5, 1e-2, lora_r=Range.ranked([4, 8, 16])) < 2e-3


def told(ranges, n_rows=None, **fixed):
    domain = domain_of(ranges)
    return domain, built_in_prior(domain, ModelFacts("boosting", tuple(fixed.items()), n_rows))


def best_value(name, values, ranges, n_rows=None, **fixed):
    _, prior = told({name: ranges}, n_rows, **fixed)
    return values[prior.mean(values[:, None]).argmax()]


def test_the_best_rate_follows_the_rounds_that_the_prior_is_told():
    rates = np.logspace(-3, 0)
    few, many = (
        best_value("learning_rate", rates, RATE, num_boost_round=n, early_stopping=0)
        for n in (50, 2000)
    )
    assert many < few / 4


def test_more_rows_call_for_more_leaves():
    leaves = np.geomspace(2, 400).round()
    small, large = (
        best_value("num_leaves", leaves, Range.integers(2, 400, 1, "log"), n, n_estimators=100)
        for n in (300, 50_000)
    )
    assert small < large


def test_a_low_rate_costs_more_under_early_stopping():
    def cost_ratio(stops_early):
        domain, prior = told({"learning_rate": RATE}, n_estimators=2000, early_stopping=stops_early)
        low, high = prior.log_cost(domain.space.features(np.array([[0.02], [0.2]])))[0]
        return np.exp(low - high)

    assert 1.5 * cost_ratio(0) < cost_ratio(1) < 10


def test_untuned_rounds_give_tasks_that_want_high_rates_and_others_that_want_low_ones():
    domain, rates = (
        domain_of({"learning_rate": RATE, "max_depth": Range(2, 10)}),
        np.logspace(-3, 0),
    )
    features = domain.space.features(np.array([[rate, 4] for rate in rates]))
    best = rates[built_in_prior(domain, "auto").model.tasks(features).argmax(axis=0)]
    assert np.mean(best < 0.04) > 0.15 and np.mean(best > 0.07) > 0.15


def test_facts_cover_only_the_parameters_with_their_prefix():
    domain = domain_of({"clf__eta": RATE, "tfidf__max_features": Range(0.1, 1)})
    prior = built_in_prior(domain, ModelFacts("boosting", prefix="clf__"))
    assert prior.parameters == {"boosting": ["clf__eta"]}
