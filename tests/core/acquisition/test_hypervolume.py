import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hack_plugins.core.acquisition import hypervolume as hv
from hack_plugins.core.history import pareto_front
from tests.helpers import differences


def problem(k, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.random((12, k)).round(1)
    beliefs = [
        (np.array([0.7, 0.3]), rng.uniform(0.2, 1, (2, 1)), rng.uniform(0.02, 0.1, (2, 1)))
        for _ in range(k)
    ]
    return values[pareto_front(values)], np.full(k, -0.1), beliefs


def draws(beliefs, n):
    rng, columns = np.random.default_rng(1), []
    for weights, means, variances in beliefs:
        expert = rng.choice(2, n, p=weights)
        columns.append(rng.normal(means[expert, 0], np.sqrt(variances[expert, 0])))
    return np.transpose(columns)


def volume(points, reference):
    return moocore.hypervolume(points, ref=reference, maximise=True)


@given(st.integers(2, 3), st.integers(0, 999))
def test_the_boxes_fill_what_the_front_leaves_open(k, seed):
    front, reference, _ = problem(k, seed)
    lower, upper = hv.open_boxes(front, reference)
    open_volume = (np.minimum(upper, 2) - lower).prod(axis=1).sum()
    assert open_volume + volume(front, reference) == pytest.approx(2.1**k)


@pytest.mark.parametrize("k", [2, 3])
def test_expected_hypervolume_improvement_agrees_with_sampling(k):
    front, reference, beliefs = problem(k)
    gains = [volume(np.vstack([front, y]), reference) for y in draws(beliefs, 8000)]
    value = np.exp(hv.log_hypervolume_improvement(front, reference)(beliefs)[0][0])
    error = np.std(gains) / np.sqrt(len(gains))
    assert value == pytest.approx(np.mean(gains) - volume(front, reference), abs=4 * error)


def test_scalarised_improvement_agrees_with_sampling():
    front, reference, beliefs = problem(4)
    direction = np.array([0.4, 0.5, 0.6, 0.48])
    best = ((front - reference) / direction).min(axis=1).max()
    reached = ((draws(beliefs, 400_000) - reference) / direction).min(axis=1)
    value = np.exp(hv.log_scalarised_improvement(front, reference, direction)(beliefs)[0][0])
    assert value == pytest.approx(np.maximum(reached - best, 0).mean(), rel=0.05)


@pytest.mark.parametrize("k", [2, 3, 4])
def test_derivatives_agree_with_differences(k):
    front, _, ((weights, means, variances), *others) = problem(k)
    utility = hv.front_utility(
        front,
        hv.reference_point(front, np.full(front.shape[1], np.nan), 0.2),
        np.ones(front.shape[1]),
    )
    d_means, d_variances = utility([(weights, means, variances), *others])[1][0]
    by_means = differences(lambda m: utility([(weights, m, variances), *others])[0][0], means)
    by_variances = differences(lambda v: utility([(weights, means, v), *others])[0][0], variances)
    np.testing.assert_allclose(d_means.ravel(), by_means, rtol=1e-5)
    np.testing.assert_allclose(d_variances.ravel(), by_variances, rtol=1e-5)
