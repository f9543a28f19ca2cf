import json

import numpy as np
import pytest
from cmaes import CMA
from hypothesis import given
from hypothesis import strategies as st

from hack_plugins.core.long_study.cma import MAX_CORRELATED, Gaussian
from hack_plugins.core.long_study.restarts import first_gaussian, towards


def covariance(gaussian):
    factor = gaussian.sds[:, None] * gaussian.shape
    return factor @ factor.T


def evolved(formula, d, n_generations, seed=0, population=16):
    gaussian, rng = Gaussian.of(np.ones(d), np.eye(d)), np.random.default_rng(seed)
    for _ in range(n_generations):
        z = rng.standard_normal((population, d))
        gaussian = gaussian.updated(z[np.argsort(formula(gaussian.points(z)))])
    return gaussian


@pytest.mark.parametrize(("d", "population"), [(2, 12), (7, 18), (20, 48)])
def test_an_update_is_that_of_the_cmaes_package(d, population):
    z, mean = np.random.default_rng(d).standard_normal((population, d)), np.full(d, 0.5)
    theirs = CMA(mean.copy(), 0.1, population_size=population)
    theirs.tell([(mean + 0.1 * draw, rank) for rank, draw in enumerate(z)])
    ours = Gaussian.of(mean, 0.01 * np.eye(d)).updated(z)
    assert ours.mean == pytest.approx(theirs.mean)
    assert covariance(ours) == pytest.approx(theirs._sigma**2 * theirs._C, abs=1e-7)


def test_the_covariance_approaches_the_inverse_hessian():
    rotation = np.linalg.qr(np.random.default_rng(1).standard_normal((6, 6)))[0]
    hessian = rotation * np.logspace(0, 6, 6) @ rotation.T
    gaussian = evolved(lambda x: np.sum(x @ hessian * x, axis=1), 6, 150)
    spread = np.linalg.eigvals(covariance(gaussian) @ hessian).real
    assert spread.max() / spread.min() < 20 and np.abs(gaussian.mean).max() < 1e-4


@given(st.sampled_from([1, 2, 9, MAX_CORRELATED + 1]), st.integers(0, 30), st.integers(0, 99))
def test_json_holds_it_exactly(d, n_generations, seed):
    gaussian = evolved(lambda x: np.abs(x.cumsum(axis=1)).sum(axis=1), d, n_generations, seed)
    loaded = Gaussian.from_json(json.loads(json.dumps(gaussian.to_json())), d)
    z = np.random.default_rng(seed).standard_normal((16, d))
    assert np.array_equal(loaded.updated(z).points(z), gaussian.updated(z).points(z))
    assert loaded.whitened(loaded.points(z)) == pytest.approx(z, abs=1e-6)


def test_the_first_distribution_is_as_wide_along_each_axis_as_the_best_points():
    signs = np.array([[0, 0], *[[1, 1], [1, -1], [-1, 1], [-1, -1]] * 2])
    gaussian = first_gaussian(0.5 + signs * [0.1, 1e-4])
    assert np.sqrt(np.diag(covariance(gaussian))) == pytest.approx([0.1, 1e-4])


@pytest.mark.parametrize("moved", [[0, 0, 0], [1, 0, 0], [1, 1, 1]])
def test_the_first_distribution_has_full_rank_where_the_best_points_do_not(moved):
    gaussian = first_gaussian(0.5 + np.outer(np.linspace(0, 0.1, 9), moved))
    assert np.isfinite(gaussian.whitened(np.zeros(3))).all()


def test_it_moves_only_to_a_point_out_of_its_reach():
    gaussian = Gaussian.of(np.full(2, 0.5), 1e-6 * np.eye(2))
    assert towards(gaussian, np.array([0.502, 0.5])) is None
    moved = towards(gaussian, np.array([0.9, np.nan]))
    assert moved.mean.tolist() == [0.9, 0.5] and (moved.sds > 0.01).all()
