"""The one step that serves both adapters: score what is new, reweight, refit."""

import zlib
from dataclasses import replace

import numpy as np

from hack_plugins.core.experts import Data
from hack_plugins.core.history import LevelSet, Observations, Task
from hack_plugins.core.mixture import hedge
from hack_plugins.core.mixture.contest import RESTING_WEIGHT, Forecasts, advanced, shares
from hack_plugins.core.mixture.losses import brier_loss, event_levels, nll_loss
from hack_plugins.core.mixture.method import Method
from hack_plugins.core.mixture.mixture import Mixture, active
from hack_plugins.core.mixture.panel import LONG, Panel, evidence_rows, is_young
from hack_plugins.core.mixture.snapshot import Contest, Snapshot
from hack_plugins.core.support import Array, Mask, Notices, generator, lazy, numerics

# Experts are conditioned on at most this many rows, so a step's cost stops growing.
MAX_ROWS = 1000
# Half as many cost an eighth. They serve for experts of tiny weight, and a replay scores as many.
MAX_MINOR_ROWS = 500


class Step:
    """The snapshot after the newest trials, and its experts on them.

    An expert is conditioned only once it is needed. A history is `long` where that costs more than
    all the rest.
    """

    def __init__(self, snapshot: Snapshot, panel: Panel, observations: Observations) -> None:
        self._panel, self._observations, self._ledger = panel, observations, snapshot.ledger
        self.long = len(observations) > LONG
        self.snapshot = _closed(snapshot, panel, observations)

    @property
    def is_fitted(self) -> bool:
        return any(params is not None for params in self.snapshot.params)

    @lazy
    def mixture(self) -> Mixture | None:
        """None if no expert can be fitted."""
        return self.among(np.ones(len(self._panel.params), dtype=bool))

    def among(self, wanted: Mask) -> Mixture | None:
        with numerics():
            return _mixture(self._panel, self._ledger, self._observations, wanted)


def advance(
    snapshot: Snapshot | None, observations: Observations, method: Method, notices: Notices
) -> tuple[Snapshot, Mixture | None]:
    """`take_in`, for those who need the whole mixture."""
    step = take_in(snapshot, observations, method, notices)
    return step.snapshot, step.mixture


def take_in(
    snapshot: Snapshot | None, observations: Observations, method: Method, notices: Notices
) -> Step:
    """Take in the trials that the snapshot has not seen. This is a pure function.

    Each new row is scored with the stored hyperparameters and the rows before it. Without a
    snapshot, or with one from other kernels or another task, the history after the start-up
    trials is replayed, with hyperparameters that have seen all of it.

    There must be at least one observation.
    """
    observations = _with_noise(observations, method)
    with numerics():
        snapshot = _resumed(snapshot, method, observations.task)
        new = snapshot.is_new(observations.trials, observations.arms)
        panel = Panel(method, snapshot.params, snapshot.warp_shape, notices)
        rng = generator(0, snapshot.n_rounds, "fit")
        replay = bool(new.all())
        if replay:
            new[: method.results_needed] = False
            panel.fit_afresh(observations, rng)
        elif snapshot.space != observations.space.digest or not _fits(panel, observations):
            panel.fit_afresh(observations.take(~new), rng)
        contest, forecasts = _contest(snapshot, observations, method), None
        if new.any():
            losses, forecasts = _losses(panel, snapshot, observations, new, replay)
            snapshot = _scored(snapshot, losses, method)
            if not replay:
                weights = hedge.weights(method.rule, snapshot.ledger)
                resting = contest is not None and contest.shares[0] < RESTING_WEIGHT
                panel.refit(observations, weights, snapshot.n_rounds, rng, resting)
        if contest is not None and (new.any() or not contest.is_fitted):
            contest = advanced(contest, observations, new, forecasts, snapshot.n_rounds, notices)
            contest = replace(
                contest, shares=shares(contest, method.n_competing_kernels, method.learning_rate)
            )
        return Step(replace(snapshot, contest=contest), panel, observations)


def condition(
    snapshot: Snapshot, observations: Observations, method: Method, notices: Notices
) -> Mixture | None:
    """The snapshot's experts and weights on other rows of its space, as cross-validation needs."""
    with numerics():
        panel = Panel(method, snapshot.params, snapshot.warp_shape, notices)
        return Step(snapshot, panel, _with_noise(observations, method)).mixture


def _with_noise(observations: Observations, method: Method) -> Observations:
    if not method.deterministic_objective:
        return observations
    return replace(observations, noise=np.nan_to_num(observations.noise))


def _resumed(snapshot: Snapshot | None, method: Method, task: Task) -> Snapshot:
    """A blank one, unless its losses still count. A kernel that it lacks joins as a leader."""
    names, n_added = tuple(method.kernels), len(method.added_kernels)
    scoring = _scoring_digest(names, method, task)
    if snapshot is not None and snapshot.scoring == scoring:
        return snapshot
    earlier = _scoring_digest(names[: len(names) - n_added], method, task)
    if snapshot is None or snapshot.scoring != earlier:
        return _blank(method, scoring)
    losses = snapshot.ledger.cumulative_losses
    return replace(
        snapshot,
        kernels=names,
        scoring=scoring,
        params=snapshot.params + (None,) * n_added,
        ledger=replace(
            snapshot.ledger, cumulative_losses=np.append(losses, [min(losses)] * n_added)
        ),
        weights=np.append(snapshot.weights, np.zeros(n_added)),
    )


def _scoring_digest(kernels: tuple[str, ...], method: Method, task: Task) -> str:
    """Covers all that makes two losses incomparable. The acquisition plays no part."""
    goal = task.threshold if isinstance(task, LevelSet) else sorted(vars(task).items())
    options = (method.preset_name, method.alpha, method.nll_scale, method.learning_rate)
    text = ascii((list(kernels), options, method.warp, goal))
    return f"{zlib.crc32(text.encode()):08x}"


def _blank(method: Method, scoring: str) -> Snapshot:
    n = len(method.kernels)
    return Snapshot(
        kernels=tuple(method.kernels),
        scoring=scoring,
        space="",
        params=(None,) * n,
        warp_shape=np.inf,
        ledger=hedge.Ledger(np.zeros(n)),
        weights=np.full(n, 1 / n),
        n_scored=0,
        n_rounds=0,
        last_trial=-1,
        awaited=frozenset(),
    )


def _contest(snapshot: Snapshot, observations: Observations, method: Method) -> Contest | None:
    """The stored one, without hyperparameters from another space, or a new one."""
    names, contest = method.specialists(observations.task), snapshot.contest
    if not names:
        return None
    if contest is None or contest.names != names:
        n = len(names)
        return Contest(names, (None,) * n, np.zeros(1 + n), np.full(1 + n, 1 / (1 + n)))
    if snapshot.space != observations.space.digest:
        return replace(contest, params=(None,) * len(names))
    return contest


def _fits(panel: Panel, observations: Observations) -> bool:
    """Whether the stored vectors suit the kernels: a name may have been registered anew."""
    layout, anchor = observations.space.layout, observations.features[0]
    return all(
        params is None or len(params) == len(kernel.prior(layout, anchor).mean) + 2
        for kernel, params in zip(panel.kernels, panel.params, strict=True)
    )


def _losses(
    panel: Panel, snapshot: Snapshot, observations: Observations, new: Mask, replay: bool
) -> tuple[Array, Forecasts | None]:
    """The experts' losses (rounds, M) on the new rows, each forecast from the rows before it."""
    method, seen = panel.method, observations.take(~new)
    fresh = np.flatnonzero(new)[-MAX_MINOR_ROWS:]
    evidence = evidence_rows(seen, observations.take(fresh), method.preset.thrifty)
    earlier = np.flatnonzero(~new)[evidence]
    warp = panel.warp(observations if replay else seen)
    data = Data.of(observations.take(np.concatenate([earlier, fresh])), warp)
    experts, first = panel.experts([data] * len(panel.params)), len(earlier)
    if not experts:
        return np.zeros((len(fresh), len(panel.params))), None
    means, variances = np.stack([expert.forecasts(first) for expert in experts.values()], axis=1)
    targets = data.targets[first:]
    judged = variances * (method.preset.leniency if is_young(seen) else 1.0)
    losses = nll_loss(means, judged, targets, method.nll_scale)
    levels = event_levels(observations.task, warp, data.targets)
    if levels is not None:
        brier = brier_loss(means, judged, targets, levels[first:])
        losses = method.alpha * brier + (1 - method.alpha) * losses
    losses = np.nan_to_num(losses, nan=1.0)
    # An expert that sits out does no better than the worst of the others.
    table = np.tile(losses.max(axis=0), (len(panel.params), 1))
    table[list(experts)] = losses
    weights = hedge.weights(method.rule, snapshot.ledger, among=list(experts))
    return table.T, Forecasts(warp, weights, means, variances)


def _scored(snapshot: Snapshot, losses: Array, method: Method) -> Snapshot:
    ledger = snapshot.ledger
    for round_losses in losses:
        ledger = hedge.update(method.rule, ledger, round_losses)
    return replace(
        snapshot,
        ledger=ledger,
        n_scored=snapshot.n_scored + len(losses),
        n_rounds=snapshot.n_rounds + 1,
    )


def _mixture(
    panel: Panel, ledger: hedge.Ledger, observations: Observations, wanted: Mask
) -> Mixture | None:
    warp = panel.warp(observations)
    major = minor = Data.of(observations.bounded(MAX_ROWS), warp)
    if len(observations) > MAX_MINOR_ROWS:
        minor = Data.of(observations.bounded(MAX_MINOR_ROWS), warp)
    standing = hedge.weights(panel.method.rule, ledger)
    data = [major if is_active else minor for is_active in active(standing)]
    experts = panel.experts([rows if wanted[m] else None for m, rows in enumerate(data)])
    if not experts:
        return None
    weights = hedge.weights(panel.method.rule, ledger, among=list(experts))
    names = tuple(panel.names[m] for m in experts)
    return Mixture(names, tuple(experts.values()), weights, warp, observations)


def _closed(snapshot: Snapshot, panel: Panel, observations: Observations) -> Snapshot:
    """The snapshot with this step's fit, and with the observations accounted for."""
    last = max(snapshot.last_trial, int(observations.trials.max()))
    # Another worker may have scored a trial that still looks unfinished from here.
    unfinished = np.array(sorted(observations.awaited), dtype=np.intp)
    awaited = unfinished[snapshot.is_new(unfinished) & (unfinished <= last)]
    arms = np.array(sorted(observations.awaited_arms), dtype=np.intp).reshape(-1, 2)
    arms = arms[snapshot.is_new(*arms.T)]
    if fitted := [m for m, params in enumerate(panel.params) if params is not None]:
        weights = np.zeros(len(panel.params))
        weights[fitted] = hedge.weights(panel.method.rule, snapshot.ledger, among=fitted)
        snapshot = replace(snapshot, weights=weights)
    return replace(
        snapshot,
        space=observations.space.digest,
        params=tuple(panel.params),
        warp_shape=panel.shape,
        last_trial=last,
        awaited=frozenset(awaited.tolist()),
        awaited_arms=frozenset((trial, arm) for trial, arm in arms.tolist()),
    )
