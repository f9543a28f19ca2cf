import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.linalg import LinAlgError

import hack_plugins.core.experts.update as advancing
from hack_plugins import HackWarning
from hack_plugins.core.experts import LONG_HISTORY, Snapshot, advance
from hack_plugins.core.experts.schedule import evidence_rows, refit_stride
from hack_plugins.core.experts.update import update_ensemble
from hack_plugins.core.gp import Matern52
from hack_plugins.core.gp.kernels import registry
from hack_plugins.core.history import Optimization
from hack_plugins.core.options import Method
from hack_plugins.core.support import DamagedStateError, NewerFormatError, Notices
from tests.helpers import observations, one_by_one

COVARIANCES = {
    "matern12": lambda r: np.exp(-r / 0.2),
    "se": lambda r: np.exp(-0.5 * (r / 0.12) ** 2),
    "per": lambda r: np.exp(-2 * np.sin(np.pi * r / 0.21) ** 2 / 0.5**2),
}


def wave(n, **kwargs):
    points = np.random.default_rng(0).random((n, 2))
    return observations(points, np.sin(5 * points[:, 0]) + points[:, 1], **kwargs)


def step(snapshot, observed, **options):
    return advance(snapshot, observed, Method(**options), Notices())[0]


@pytest.mark.parametrize("truth", COVARIANCES)
def test_weights_concentrate_on_the_generating_kind_of_kernel(truth):
    shares = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = rng.random((60, 1))
        root = np.linalg.cholesky(COVARIANCES[truth](np.abs(x - x.T)) + 1e-6 * np.eye(60))
        observed = observations(x, root @ rng.standard_normal(60))
        snapshot, _ = one_by_one(observed, kernels=[*COVARIANCES, "lin"])
        weights = snapshot.kernel_weights()
        # With a period longer than the range, PER never repeats: it is then a smooth kernel.
        if np.exp(snapshot.params[2][1]) > 1:
            weights |= {"se": weights["se"] + weights["per"], "per": 0.0}
        shares.append(weights[truth])
    assert np.median(shares) > 0.9


def test_a_row_is_predicted_without_its_own_value(monkeypatch):
    predicts, real = [], advancing.nll_loss
    monkeypatch.setattr(advancing, "nll_loss", lambda *a: predicts.append(a[:2]) or real(*a))
    observed = wave(11, task=Optimization(True))
    snapshot = step(None, observed.take(np.arange(10)))
    for last in (-5.0, 0.7):
        observed.values[-1] = last
        step(snapshot, observed)
    np.testing.assert_allclose(predicts[-1], predicts[-2], atol=1e-9)


def test_late_results_are_scored_once():
    rows = wave(12)
    early = wave(12, awaited=[7, 9]).take(np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 11]))
    first = step(None, early)
    assert (first.n_scored, first.awaited) == (5, {7, 9})
    second = step(first, rows)
    assert (second.n_scored, second.awaited) == (7, set())
    # A worker whose view lags does not put the scored trials back in the queue.
    assert (
        step(step(second, early), rows).to_json()["cumulative_losses"]
        == (second.to_json()["cumulative_losses"])
    )


def test_a_step_without_news_changes_nothing():
    snapshot = step(None, wave(12))
    assert step(snapshot, wave(12)).to_json() == snapshot.to_json()


def test_a_snapshot_survives_json_and_does_not_grow():
    texts = [json.dumps(step(None, wave(n)).to_json(), allow_nan=False) for n in (10, 300)]
    assert len(texts[1]) < 1.15 * len(texts[0])
    assert json.dumps(Snapshot.from_json(json.loads(texts[1])).to_json()) == texts[1]


@pytest.mark.parametrize(
    "damage",
    [
        {"weights": [1.0]},
        {"params": None},
        {"mixability_gap": "x"},
        {"warp_shape": -1},
        {"version": 0},
        {"contest": {"names": ["noisy"], "params": [], "losses": [0, 0], "shares": [1, 0]}},
    ],
)
def test_a_damaged_snapshot_is_recognised(damage):
    with pytest.raises(DamagedStateError):
        Snapshot.from_json(step(None, wave(6)).to_json() | damage)


def test_a_newer_snapshot_is_refused():
    with pytest.raises(NewerFormatError, match="version 99"):
        Snapshot.from_json({"version": 99})


def test_a_long_history_is_bounded_and_keeps_the_best_and_newest_rows():
    observed = wave(5000, task=Optimization(maximize=True))
    kept = observed.subset(1000)
    assert len(kept) == 1000
    assert {*np.argsort(-observed.values)[:500], *range(4900, 5000)} <= set(kept)


def test_only_the_leading_experts_train_on_more_than_500_rows():
    _, mixture = advance(None, wave(1100), Method(kernels=["lin", "se"]), Notices())
    assert [len(expert.noise) for expert in mixture.experts] == [500, 1000]
    assert mixture.predict(np.array([[0.3, 0.5]])).mean[0] == pytest.approx(
        np.sin(1.5) + 0.5, abs=1e-3
    )


class Broken(Matern52):
    def profile(self, s, shape):
        return np.full_like(s, np.nan)


class Fragile(Matern52):
    def gram(self, params, layout, rows):
        if len(rows) == 8:
            raise LinAlgError
        return super().gram(params, layout, rows)


@pytest.mark.parametrize(("kernel", "returns"), [(Broken(), False), (Fragile(), True)])
def test_an_expert_that_cannot_be_fitted_is_left_out_with_one_warning(kernel, returns):
    registry.register("unfit", kernel)
    method, notices, snapshot, used = Method(kernels=["unfit", "se"]), Notices(), None, {}
    with pytest.warns(HackWarning, match="'unfit' expert") as caught:
        for n in range(5, 11):
            snapshot, mixture = advance(snapshot, wave(10).take(np.arange(n)), method, notices)
            used[n] = mixture.names
    assert len(caught) == 1
    assert used[8] == ("se",)
    assert ("unfit" in used[10]) == returns


def test_a_long_history_conditions_only_the_experts_that_are_asked_for():
    points = np.random.default_rng(0).random((LONG_HISTORY + 1, 2))
    observed = observations(points, np.sin(5 * points).sum(axis=1))
    step = update_ensemble(None, observed, Method(kernels=["se", "matern32"]), Notices())
    assert "mixture" not in vars(step)
    alone = step.among(np.array([False, True]))
    assert alone.names == ("matern32",)
    assert alone.target_means(points[:3])[0] == pytest.approx(
        step.mixture.target_means(points[:3])[1]
    )
    assert step.snapshot.weights == pytest.approx(step.mixture.weights)


@pytest.mark.parametrize(("n", "last", "rounds"), [(12, -9, 1), (90, 9, 1), (90, -9, 7)])
def test_a_settled_fit_waits_longer_after_a_poor_result(n, last, rounds):
    observed = wave(n, task=Optimization(maximize=True))
    observed.values[-1] = last
    assert refit_stride(observed) == rounds


def after_poor_results(extra_noise, n_new):
    """How many are scored, when they follow 45 others one by one."""
    observed = wave(45 + n_new, task=Optimization(maximize=True))
    observed.values[45:] = -9
    observed.extra_noise[45:] = extra_noise
    first = snapshot = step(None, observed.take(np.arange(45)))
    for n in range(46, len(observed) + 1):
        snapshot = step(snapshot, observed.take(np.arange(n)))
    return snapshot.n_scored - first.n_scored


def test_a_finished_trial_is_scored_at_once():
    assert after_poor_results(extra_noise=0.0, n_new=1) == 1


@pytest.mark.parametrize(("n_new", "n_scored"), [(3, 0), (4, 4)])
def test_pruned_trials_are_scored_together_and_none_is_lost(n_new, n_scored):
    assert after_poor_results(extra_noise=1.0, n_new=n_new) == n_scored


def test_a_long_history_predicts_a_new_row_from_its_neighbours():
    observed = wave(LONG_HISTORY + 51)
    seen, fresh = observed.take(np.arange(LONG_HISTORY + 50)), observed.take(np.array([-1]))
    nearest = np.argsort(np.linalg.norm(seen.points - fresh.points, axis=1))[:50]
    rows = evidence_rows(seen, fresh, is_lazy=True)
    assert len(rows) == 100
    assert set(nearest) <= set(rows)
    assert len(evidence_rows(seen, fresh, is_lazy=False)) == LONG_HISTORY


class FailsOnEight(Matern52):
    """It can be fitted on its first seven points, and on no more."""

    def gram(self, params, layout, features):
        if len(features) > 7:
            raise LinAlgError
        return super().gram(params, layout, features)


def test_an_expert_that_fails_only_at_conditioning_leaves_the_stored_weights():
    registry.register("unfit", FailsOnEight())
    method = Method(kernels=["unfit", "se"])
    snapshot, _ = advance(None, wave(8).take(np.arange(7)), method, Notices())
    with pytest.warns(HackWarning, match="'unfit' expert"):
        after, mixture = advance(replace(snapshot, last_trial=7), wave(8), method, Notices())
    assert snapshot.weights[0] > 0
    assert (mixture.names, after.weights.tolist()) == (("se",), [0, 1])
