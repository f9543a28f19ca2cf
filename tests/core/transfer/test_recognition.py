import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hack_plugins.core.space import Domain, Parameter, Range
from hack_plugins.core.transfer import built_in_prior, family_names
from hack_plugins.core.transfer.priors.family import DATA, load_family
from hack_plugins.core.transfer.priors.matches import match
from hack_plugins.core.transfer.priors.network import load_network


def log(low, high):
    return Range(low, high, scale="log")


def ints(low, high):
    return Range.integers(low, high, 1, "linear")


RATE, SHARE, PENALTY, DEPTH = log(1e-3, 0.3), Range(0.3, 1.0), log(1e-8, 10), ints(2, 12)


def domain_of(ranges):
    return Domain({name: Parameter.of(name, ranges[name]) for name in sorted(ranges)})


def recognised(ranges, prior="auto"):
    found = built_in_prior(domain_of(ranges), prior)
    return {} if found is None else {k: set(names) for k, names in found.parameters.items()}


@pytest.mark.parametrize(
    ("family", "ranges"),
    [
        ("boosting", {"num_leaves": ints(2, 256)}),
        ("boosting", {"lambda_l1": PENALTY, "feature_fraction": SHARE, "max_depth": ints(-1, 15)}),
        ("boosting", {"eta": RATE, "lambda": PENALTY, "alpha": PENALTY, "max_depth": DEPTH}),
        ("boosting", {"learning_rate": RATE, "depth": DEPTH, "l2_leaf_reg": Range(1.0, 10.0)}),
        ("boosting", {"learning_rate": RATE, "max_iter": ints(9, 99), "max_leaf_nodes": DEPTH}),
        ("boosting", {"model__learning_rate": RATE, "model__n_estimators": ints(50, 5000)}),
        ("boosting", {"xgb_max_depth": DEPTH, "learning_rate": RATE, "xgb_gamma": Range(0, 5)}),
        ("boosting", {"LearningRate": RATE, "MAX_DEPTH": DEPTH, "numLeaves": DEPTH}),
        ("boosting", {"step2.eta": RATE, "step2.colsample_bytree": SHARE}),
        ("boosting", {"log10_lr": Range(-3, 0), "hp_log2_min_child_weight": Range(-8, 6)}),
        ("boosting", {"learning_rate": Range.ranked([0.3, 0.01, 0.1]), "subsample": SHARE}),
        ("forest", {"n_estimators": ints(10, 1000), "max_depth": Range.ranked([None, 3, 5, 9])}),
        ("forest", {"max_features": Range.ranked(["sqrt", None]), "min_samples_leaf": DEPTH}),
        ("forest", {"rf_max_depth": DEPTH}),
        ("forest", {"max_depth_rf": DEPTH}),
        ("forest", {"randomforestclassifier__min_samples_split": Range(0.001, 0.2)}),
        ("svm", {"C": log(1e-3, 1e3), "gamma": log(1e-5, 1)}),
        ("svm", {"svc_c": log(1e-10, 1e10)}),
        ("svm", {"C": log(0.1, 100), "kernel": Range.among(["linear", "rbf", "custom"])}),
        ("network", {"lr": RATE, "batch_size": Range.ranked([16, 32, 64])}),
        ("network", {"n_units_l0": ints(4, 128), "n_units_l1": ints(4, 128), "dropout1": SHARE}),
        ("network", {"optimizer__momentum": Range(0, 0.99), "module__num_units": ints(9, 99)}),
        ("network", {"hidden_layer_sizes": Range.ranked([(50,), (99, 99)]), "alpha": PENALTY}),
    ],
)
def test_a_model_is_recognised_among_other_parameters(family, ranges):
    others, expected = (
        {"scaler": Range.among(["none", "robust"]), "x": SHARE},
        {family: set(ranges)},
    )
    assert recognised(ranges | others, family) == expected
    # "auto" uses no forest prior, and takes a forest for no other model.
    assert recognised(ranges | others) == ({} if family == "forest" else expected)


@pytest.mark.parametrize(
    "ranges",
    [
        {"alpha": PENALTY},
        {"learning_rate": RATE, "x": SHARE},
        dict.fromkeys(["alpha", "beta", "gamma", "lambda", "eta", "epsilon"], SHARE),
        {"depth": ints(1, 9), "width": ints(5, 50), "units": ints(5, 50), "alpha": SHARE},
        dict.fromkeys(["a", "b", "c", "gamma"], Range(-5.0, 5.0)),
        {"C": log(1e-3, 1e3), "l1_ratio": SHARE},
        {"learning_rate": Range.among(["constant", "adaptive"]), "subsample": Range(5.0, 50.0)},
        {"dt_max_depth": DEPTH, "dt_min_samples_leaf": DEPTH},
        {"warmup_epochs": DEPTH, "pipe_width": ints(5, 50), "final_lr": RATE},
    ],
)
def test_shared_names_and_implausible_ranges_are_not_enough(ranges):
    assert recognised(ranges) == {}


def test_a_named_family_needs_one_name_alone():
    assert recognised({"gamma": PENALTY}, "svm") == {"svm": {"gamma"}}
    assert recognised({"gamma": PENALTY}, "boosting") == {"boosting": {"gamma"}}
    assert recognised({"x": SHARE}, "svm") == {}


def test_two_models_in_one_space_keep_their_own_parameters():
    ranges = {"svm_C": log(1, 99), "svm_gamma": RATE, "xgb_gamma": PENALTY, "xgb_max_depth": DEPTH}
    expected = {"svm": {"svm_C", "svm_gamma"}, "boosting": {"xgb_gamma", "xgb_max_depth"}}
    assert recognised(ranges) == expected


@pytest.mark.parametrize(
    ("name", "legal", "encoded"),
    [
        ("eta", Range(0.001, 0.5), 0.1),
        ("log2_eta", Range(-10.0, 0.0), np.log2(0.1)),
        ("lr_log", Range(-7.0, -1.0), np.log(0.1)),
        ("learning_rate", Range.ranked([0.3, "auto", 0.01, 0.1]), 1),
        ("learning_rate", Range.among(["0.1", "0.5"]), 0),
    ],
)
def test_every_way_to_write_a_value_gives_the_same_input(name, legal, encoded):
    family, domain = load_family("boosting"), domain_of({name: legal})
    found = match(family, domain.columns[0])
    unit = domain.space.to_unit(np.array([[encoded]])).item()
    expected = 2 * np.log(0.1 / 3e-4) / np.log(1 / 3e-4) - 1
    assert np.interp(unit, found.knots, found.columns[:, 0]) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", family_names())
def test_a_familys_table_and_arrays_agree(name):
    family, network = load_family(name), load_network(name)
    for setup in family.setups:
        columns = family.encode(setup.values)
        assert set(setup.values) <= set(family.inputs) and len(columns) == len(network.first)
        assert np.abs(columns).max() <= 1 + 1e-9
    assert len(family.by_spelling) == sum(len(one.points) for one in family.inputs.values())
    assert len(network.credit) and network.cost.shape == (len(columns) + 1,) * 2


def test_the_priors_are_small():
    assert sum(path.stat().st_size for path in DATA.iterdir()) < 3e6


SPELLINGS = sorted({s for name in family_names() for s in load_family(name).by_spelling})
CHOICES = st.sampled_from(
    [None, True, "sqrt", "adam", "", -1, 0, 0.5, 3, 1e300, np.nan, (), [2, 4]]
)
RANGES = st.one_of(
    st.builds(lambda a, n: ints(a, a + n), st.integers(-2, 9), st.integers(1, 10**6)),
    st.builds(lambda a, n: log(10.0**a, 10.0 ** (a + n)), st.integers(-30, 3), st.integers(1, 40)),
    st.builds(lambda a, n: Range(a, a + n), st.sampled_from([-9, 0, 0.5]), st.floats(0.01, 1e4)),
    st.lists(CHOICES, min_size=2, max_size=5, unique_by=repr).map(Range.ranked),
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.dictionaries(
        st.builds(
            str.__add__, st.sampled_from(["", "", "log_", "rf_"]), st.sampled_from(SPELLINGS)
        ),
        RANGES,
        min_size=1,
        max_size=6,
    ),
    st.sampled_from(["auto", *family_names()]),
)
def test_any_ranges_under_known_names_give_finite_predictions(ranges, prior):
    domain = domain_of({name: one for name, one in ranges.items() if one.low < one.high})
    if (found := built_in_prior(domain, prior)) is not None:
        points = domain.region.spread(np.random.default_rng(0).random((9, len(domain.space))))
        assert np.isfinite(found.model.tasks(domain.space.features(points))).all()
        assert np.isfinite(found.model.lengthscales).all()


def test_an_exponent_is_of_ten_where_that_is_plausible():
    family, domain = load_family("network"), domain_of({"log_lr": Range(-6.0, -1.0)})
    expected = family.inputs["learning_rate"].encode([0.1])[0]
    assert match(family, domain.columns[0]).columns[-1] == pytest.approx(expected)


def test_shares_beside_a_count_keep_their_values():
    family, domain = load_family("forest"), domain_of({"max_features": Range.ranked([0.5, 1.0, 5])})
    expected = family.inputs["max_features"].encode([0.5, 1.0, np.nan])
    np.testing.assert_allclose(match(family, domain.columns[0]).columns, expected)
