import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hack_plugins.core.experts import HedgeState
from hack_plugins.core.experts.hedge import hedge_update, hedge_weights

ADAHEDGE = None
LOSSES = arrays(float, st.tuples(st.integers(1, 60), st.integers(1, 7)), elements=st.floats(0, 1))


def play(rate, losses):
    state, paid = HedgeState(np.zeros(losses.shape[1])), 0.0
    for row in losses:
        paid += hedge_weights(rate, state) @ row
        state = hedge_update(rate, state, row)
    return state, paid


@given(LOSSES)
def test_adahedge_keeps_its_regret_bound(losses):
    """Theorem 8 of de Rooij et al. (2014), for losses in [0, 1]."""
    (n, m), best = losses.shape, losses.sum(axis=0).min()
    state, paid = play(ADAHEDGE, losses)
    assert (
        paid - best <= 2 * math.sqrt(best * (n - best) / n * math.log(m)) + 16 / 3 * math.log(m) + 2
    )
    assert paid - best <= 2 * state.mixability_gap + 1e-9


def test_adahedge_survives_the_sequence_that_defeats_following_the_leader():
    losses = np.array([[0.5, 0.0]] + [[0.0, 1.0], [1.0, 0.0]] * 500)
    assert play(ADAHEDGE, losses)[1] - 500 < math.sqrt(1001 * math.log(2)) + 3


@given(st.integers(2, 7), st.floats(0.1, 0.9), st.floats(0.01, 0.4), st.integers(0, 99))
def test_weight_concentrates_as_the_papers_lemma_says(m, gap, epsilon, seed):
    log_m, rng = math.log(m), np.random.default_rng(seed)
    odds = math.log((m - 1) * (1 - epsilon) / epsilon)
    n = math.ceil(max(4 * (1 + 2 / 3 * log_m) ** 2 / log_m, odds**2 / (gap**2 * log_m)))
    best = rng.uniform(0, 1 - gap, (n, 1))
    losses = np.hstack([best, rng.uniform(best + gap, 1, (n, m - 1))])
    assert hedge_weights(ADAHEDGE, play(ADAHEDGE, losses)[0])[0] >= 1 - epsilon


@given(LOSSES, st.floats(0, 5))
def test_hedge_weights_are_a_softmax(losses, rate):
    expected = np.exp(-rate * losses.sum(axis=0))
    state, _ = play(rate, losses)
    np.testing.assert_allclose(hedge_weights(rate, state), expected / expected.sum())


def test_ties_keep_the_rate_infinite_and_the_weights_equal():
    state, _ = play(ADAHEDGE, np.full((4, 3), 0.25))
    assert state.mixability_gap == pytest.approx(0, abs=1e-15)
    np.testing.assert_allclose(hedge_weights(ADAHEDGE, state), 1 / 3)
