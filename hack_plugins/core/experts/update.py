"""The one update that serves both adapters: score what is new, reweight, and refit."""

from dataclasses import replace

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.experts.fitter import EnsembleFitter
from hack_plugins.core.experts.groups import Predictive, Scored, reweighted
from hack_plugins.core.experts.hedge import hedge_update, hedge_weights
from hack_plugins.core.experts.losses import brier_loss, event_levels, nll_loss
from hack_plugins.core.experts.mixture import NEGLIGIBLE_WEIGHT, Mixture, active, contending
from hack_plugins.core.experts.resume import resumed
from hack_plugins.core.experts.schedule import LONG_HISTORY, can_wait, evidence_rows, is_early
from hack_plugins.core.experts.snapshot import Snapshot
from hack_plugins.core.gp import KERNEL, Data
from hack_plugins.core.history import Observations
from hack_plugins.core.options import Method
from hack_plugins.core.support import Array, Mask, Notices, generator, lazy, numerics

# The most observations that experts are conditioned on, so that an update's cost stops growing.
MAX_ROWS = 1000
# Half as many cost an eighth. They serve for experts of tiny weight, and a replay scores as many.
MAX_MINOR_ROWS = 500
# The factor on each variance in the losses of the early trials. Without it, one lucky result hands
# all the weight to `focus`, and the search then stalls there three times as often.
LOSS_VARIANCE_SCALE = 5.0


class EnsembleUpdate:
    """The snapshot after the newest trials. Its experts are conditioned once they are needed."""

    def __init__(self, snapshot: Snapshot, fitter: EnsembleFitter, observed: Observations) -> None:
        self._fitter = fitter
        self._observed = observed
        self.snapshot = fitter.stored_in(snapshot)

    @property
    def is_fitted(self) -> bool:
        return any(params is not None for params in self.snapshot.params)

    @lazy
    def mixture(self) -> Mixture | None:
        """The mixture of all the kernels. None if none can be fitted."""
        return self.among(np.ones(self._fitter.n_kernels, dtype=bool))

    def among(self, wanted: Mask) -> Mixture | None:
        """The mixture of these experts alone. One that fails here also leaves the snapshot."""
        fitter = self._fitter
        observed = self._observed
        state = self.snapshot.hedge_state
        rate = fitter.method.learning_rate
        with numerics():
            warp = fitter.warp(observed)
            major = minor = Data.of(observed.bounded(MAX_ROWS), warp)
            if len(observed) > MAX_MINOR_ROWS:
                minor = Data.of(observed.bounded(MAX_MINOR_ROWS), warp)
            data = [major if counts else minor for counts in active(hedge_weights(rate, state))]
            experts = fitter.kernels([one if wanted[m] else None for m, one in enumerate(data)])
            if len(experts) < wanted.sum():
                self.snapshot = fitter.stored_in(self.snapshot)
            if not experts:
                return None
            weights = hedge_weights(rate, state, among=list(experts))
        names = tuple(fitter.names[m] for m in experts)
        return Mixture(names, tuple(experts.values()), weights, warp, observed)

    def for_acquisition(self, rng: np.random.Generator) -> Mixture:
        """The kernels whose acquisition counts for one trial. Raises `LinAlgError` if none can.

        In a long study, and for one objective of several, the whole mixture would cost too much
        time, and one kernel is drawn by weight. A task that reduces the variance always needs
        their disagreement.
        """
        method = self._fitter.method
        task = self._observed.task
        weights = self.snapshot.weights
        is_costly = len(self._observed) > LONG_HISTORY or task.one_of_several
        if is_costly and not method.is_paper and task.outputs != "scaled":
            wanted = _drawn(weights * active(weights), rng)
        elif method.mode == "cat":
            wanted = _drawn(weights, rng)
        elif method.is_paper:
            wanted = weights > NEGLIGIBLE_WEIGHT
        else:
            wanted = (contending if task.is_sole_objective else active)(weights)
        if (mixture := self.among(wanted) or self.mixture) is None:
            raise LinAlgError("no expert could be conditioned on the results")
        return mixture


def _drawn(weights: Array, rng: np.random.Generator) -> Mask:
    """One expert, drawn by weight."""
    return np.asarray(
        np.arange(len(weights)) == rng.choice(len(weights), p=weights / weights.sum())
    )


def advance(
    snapshot: Snapshot | None, observed: Observations, method: Method, notices: Notices
) -> tuple[Snapshot, Mixture | None]:
    """Update the ensemble, and return its snapshot and its whole mixture."""
    update = update_ensemble(snapshot, observed, method, notices)
    mixture = update.mixture
    return update.snapshot, mixture


def update_ensemble(
    snapshot: Snapshot | None, observed: Observations, method: Method, notices: Notices
) -> EnsembleUpdate:
    """Take in the trials that the snapshot has not seen. This is a pure function.

    Each new observation is scored with the stored hyperparameters and those before it. Without a
    snapshot, or with one from other kernels or another task, the history after the start-up
    trials is replayed, with hyperparameters that have seen all of it.

    There must be at least one observation.
    """
    observed = _with_noise(observed, method)
    with numerics():
        snapshot = resumed(snapshot, observed, method)
        new = snapshot.is_new(observed.trials, observed.arms)
        fitter = EnsembleFitter(snapshot, method, notices)
        rng = generator(0, snapshot.n_rounds, "fit")
        if replay := bool(new.all()):
            new[: method.results_needed] = False
            fitter.fit_afresh(observed, rng)
        elif snapshot.space != observed.space.digest or not _sizes_match(fitter, observed):
            fitter.fit_afresh(observed.take(~new), rng)
        elif not method.is_paper and can_wait(observed, new):
            return EnsembleUpdate(snapshot, fitter, observed)
        scored = None
        if new.any():
            losses, scored = _losses(fitter, snapshot, observed, new, replay)
            snapshot = _with_losses(snapshot, losses, method)
        if (groups := fitter.stored_in(snapshot).groups) is not None:
            groups = reweighted(groups, observed, new, scored, method, notices)
            snapshot = replace(snapshot, groups=groups)
        if new.any() and not replay:
            fitter.refit(observed, int(new.sum()), snapshot, rng)
        return EnsembleUpdate(_accounted(snapshot, observed), fitter, observed)


def condition(
    snapshot: Snapshot, observed: Observations, method: Method, notices: Notices
) -> Mixture | None:
    """The snapshot's experts and weights on other data of its space, as cross-validation needs."""
    with numerics():
        snapshot = replace(snapshot, groups=None)
        fitter = EnsembleFitter(snapshot, method, notices)
        return EnsembleUpdate(snapshot, fitter, _with_noise(observed, method)).mixture


def _with_noise(observed: Observations, method: Method) -> Observations:
    if not method.deterministic_objective:
        return observed
    return replace(observed, noise=np.nan_to_num(observed.noise))


def _sizes_match(fitter: EnsembleFitter, observed: Observations) -> bool:
    """Whether the stored vectors suit the kernels: a name may have been registered anew."""
    layout = observed.space.layout
    point = observed.features[0]
    return all(
        params is None or len(params[KERNEL]) == len(spec.kernel.prior(layout, point).mean)
        for spec, params in zip(fitter.specs, fitter.params, strict=True)
    )


def _losses(
    fitter: EnsembleFitter, snapshot: Snapshot, observed: Observations, new: Mask, replay: bool
) -> tuple[Array, Scored | None]:
    """The kernels' losses (rounds, M) on the new values, each predicted from those before it."""
    method = fitter.method
    seen = observed.take(~new)
    fresh_rows = np.flatnonzero(new)[-MAX_MINOR_ROWS:]
    fresh = observed.take(fresh_rows)
    earlier = np.flatnonzero(~new)[evidence_rows(seen, fresh, not method.is_paper)]
    warp = fitter.warp(observed if replay else seen)
    data = Data.of(observed.take(np.concatenate([earlier, fresh_rows])), warp)
    experts = fitter.kernels([data] * fitter.n_kernels)
    first = len(earlier)
    if not experts:
        return np.zeros((len(fresh), fitter.n_kernels)), None
    means, variances = np.stack([gp.sequential_moments(first) for gp in experts.values()], axis=1)
    targets = data.targets[first:]
    scale = LOSS_VARIANCE_SCALE if is_early(seen) and not method.is_paper else 1.0
    losses = nll_loss(means, scale * variances, targets, method.nll_scale)
    if (levels := event_levels(observed.task, warp, data.targets)) is not None:
        brier = brier_loss(means, scale * variances, targets, levels[first:])
        losses = method.alpha * brier + (1 - method.alpha) * losses
    losses = np.nan_to_num(losses, nan=1.0)
    # An expert that is left out does no better than the worst of the others.
    table = np.tile(losses.max(axis=0), (fitter.n_kernels, 1))
    table[list(experts)] = losses
    weights = hedge_weights(method.learning_rate, snapshot.hedge_state, among=list(experts))
    kernels = Predictive(warp, weights, means, variances)
    return table.T, Scored(observed.take(earlier), fresh, kernels)


def _with_losses(snapshot: Snapshot, losses: Array, method: Method) -> Snapshot:
    state = snapshot.hedge_state
    for round_losses in losses:
        state = hedge_update(method.learning_rate, state, round_losses)
    n_scored = snapshot.n_scored + len(losses)
    n_rounds = snapshot.n_rounds + 1
    return replace(snapshot, hedge_state=state, n_scored=n_scored, n_rounds=n_rounds)


def _accounted(snapshot: Snapshot, observed: Observations) -> Snapshot:
    """The snapshot, for which none of these observations is new any more."""
    last = max(snapshot.last_trial, int(observed.trials.max()))
    # Another worker may have scored a trial that still looks unfinished from here.
    unfinished = np.array(sorted(observed.awaited), dtype=np.intp)
    awaited = unfinished[snapshot.is_new(unfinished) & (unfinished <= last)]
    arms = np.array(sorted(observed.awaited_arms), dtype=np.intp).reshape(-1, 2)
    arms = arms[snapshot.is_new(*arms.T)]
    return replace(
        snapshot,
        space=observed.space.digest,
        last_trial=last,
        awaited=frozenset(awaited.tolist()),
        awaited_arms=frozenset((trial, arm) for trial, arm in arms.tolist()),
    )
