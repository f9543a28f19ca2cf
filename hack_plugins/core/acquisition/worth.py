"""What each point is worth, from all that is known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.acquisition.hypervolume import front_utility, pareto_front
from hack_plugins.core.acquisition.success import success_term
from hack_plugins.core.acquisition.terms import Acquisition, LogTerm, Term, Weighted
from hack_plugins.core.acquisition.utilities import task_utility
from hack_plugins.core.experts import NOISE_FLOOR
from hack_plugins.core.history import Constraint, Optimization
from hack_plugins.core.mixture import NEGLIGIBLE_WEIGHT, Method, Mixture, active
from hack_plugins.core.support import Array, Mask, Notices, numerics

# Under the default preset this many experts, drawn by weight, guide the search for finalists.
# The whole mixture then picks one.
N_GUIDES = 3
# The search looks closely around this many of the best points.
N_ANCHORS = 5
# The best posterior mean is looked for among this many of the best observations.
N_CONTENDERS = 64
# A denser front changes the acquisition little, and its cost much.
MAX_FRONT = 128
# The newest failures that the experts are conditioned on. The classifier covers the rest.
MAX_FAILED = 150


@dataclass(frozen=True, eq=False)
class Evidence:
    """The mixtures, and the points (·, d) of the trials that they do not hold.

    All objectives have the same rows. With no objective, the next point only fills the space.
    `tried` holds every finished trial, the failed ones too.
    """

    tried: Array
    pending: Array
    failed: Array
    objectives: Sequence[Mixture] = ()
    constraints: Sequence[Mixture] = ()


class Worth:
    """The acquisition of one round. Without an objective it has no terms.

    Attributes:
        guide: A cheaper stand-in for the acquisition.
        anchors: The points around which it is likely to peak.
    """

    def __init__(
        self,
        method: Method,
        evidence: Evidence,
        rng: np.random.Generator,
        notices: Notices,
        gain: LogTerm | None = None,
    ) -> None:
        self.method, self.evidence, self.gain = method, evidence, gain
        self.acquisition = self.guide = Acquisition([])
        self.anchors = evidence.tried[:0]
        if evidence.objectives:
            try:
                with numerics():
                    self._build(rng)
            except LinAlgError:
                notices.warn("The acquisition could not be built, so a trial only fills the space.")

    def _build(self, rng: np.random.Generator) -> None:
        evidence = self.evidence
        objectives = [playing(mixture, self.method, rng) for mixture in evidence.objectives]
        constraints = [playing(mixture, self.method, rng) for mixture in evidence.constraints]
        observed = objectives[0].observations
        terms: list[LogTerm] = [self._term(m, np.zeros(0)) for m in constraints if _varies(m)]
        if len(evidence.failed):
            terms.append(success_term(observed.space, observed.points, evidence.failed))
        gains = [self.gain] if self.gain else self._gains(objectives, constraints, rng)
        self.acquisition = Acquisition([*terms, *gains[:1]])
        self.guide = Acquisition([*terms, *gains[-1:]])
        if self.acquisition.terms and not len(self.anchors):
            recent = observed.bounded(N_CONTENDERS)
            self.anchors = recent.points[np.argsort(-self.acquisition(recent.features))[:N_ANCHORS]]

    def _gains(
        self,
        objectives: Sequence[Mixture],
        constraints: Sequence[Mixture],
        rng: np.random.Generator,
    ) -> list[LogTerm]:
        """The task's own term, perhaps followed by a cheaper guide to it. Also sets the anchors.

        There is none while nothing is feasible, when the constraints' terms alone lead the way,
        or while the objectives are constant, when there is only space to fill.
        """
        first = objectives[0]
        if not any(map(_varies, objectives)):
            return []
        if not isinstance(first.observations.task, Optimization):
            return [self._term(first, first.warp.apply(first.observations.values))]
        points, targets = self._reached(objectives, constraints)
        if not len(points):
            return []
        if len(objectives) > 1:
            # Experts share one front. It is the most hopeful one, so that none sees a sure gain.
            hoped = np.transpose([own.max(axis=0) for own in targets])
            front = rng.permutation(pareto_front(hoped))[:MAX_FRONT]
            self.anchors = points[front]
            return [Term(list(map(self._believing, objectives)), front_utility(hoped[front], rng))]
        self.anchors = points[np.argsort(-first.weights @ targets[0])[:N_ANCHORS]]
        gain = self._term(first, targets[0])
        if len(first.experts) <= N_GUIDES or not self.method.preset.thrifty:
            return [gain]
        guides = rng.choice(len(first.experts), N_GUIDES, replace=False, p=first.weights).tolist()
        return [gain, self._term(first.among(guides), targets[0][guides])]

    def _term(self, mixture: Mixture, reached: Array) -> Term:
        utility = task_utility(mixture.observations.task, mixture.warp, reached)
        return Term.single(self._believing(mixture), utility)

    def _believing(self, mixture: Mixture) -> Weighted:
        """The experts, had the pending trials come out as forecast. So batches spread out.

        Failed trials count too, or their unseen values would stay uncertain and attract for ever.

        Where variance is the prize, all experts take the mixture's forecast, which settles their
        disagreement there too. Otherwise each takes its own, which leaves its mean as it is.
        """
        observed = mixture.observations
        pending = np.vstack([self.evidence.pending, self.evidence.failed[-MAX_FAILED:]])
        if not len(pending):
            return mixture.weights, mixture.experts
        rows = observed.space.features(pending)
        means = mixture.target_means(pending)
        if observed.task.outputs == "scaled":
            means[:] = mixture.weights @ means
        return mixture.weights, [
            expert.extended(rows, mean, NOISE_FLOOR)
            for expert, mean in zip(mixture.experts, means, strict=True)
        ]

    def _reached(
        self, objectives: Sequence[Mixture], constraints: Sequence[Mixture]
    ) -> tuple[Array, list[Array]]:
        """The feasible points, finished or pending, and per objective their targets (M, ·).

        Each expert has its own idea of what is reached. Against a common bar, the most hopeful
        would see a sure gain at a point already taken, and ask for it again and again.
        """
        observed, pending = objectives[0].observations, self.evidence.pending
        rows = np.flatnonzero(feasible(constraints, observed.points, observed.trials))
        seen = np.transpose([m.warp.apply(m.observations.values[rows]) for m in objectives])
        best = pareto_front(seen) if len(objectives) > 1 else np.argsort(-seen[:, 0])[:N_CONTENDERS]
        pending = pending[feasible(constraints, pending, np.full(len(pending), -1))]
        points = np.vstack([observed.points[rows[best]], pending])
        targets = [mixture.target_means(points) for mixture in objectives]
        # Under the default, means stand in for observations: a lucky draw would set a bar that no
        # point is expected to clear.
        if not self.method.preset.denoise:
            for own, values in zip(targets, seen[best].T, strict=True):
                own[:, : len(best)] = values
        return points, targets


def _varies(mixture: Mixture) -> bool:
    """A metric that has had one value so far says nothing of where to go."""
    return bool(np.ptp(mixture.observations.values) > 0)


def playing(mixture: Mixture, method: Method, rng: np.random.Generator) -> Mixture:
    """The experts whose acquisition counts in this round."""
    weights = mixture.weights
    if method.mode == "cat":
        return mixture.among([int(rng.choice(len(weights), p=weights))])
    kept = active(weights) if method.preset.thrifty else weights > NEGLIGIBLE_WEIGHT
    return mixture.among(np.flatnonzero(kept).tolist())


def feasible(constraints: Sequence[Mixture], points: Array, trials: np.ndarray) -> Mask:
    """Whether trials meet every constraint: as observed or, lacking a value, as forecast."""
    met = np.ones(len(points), dtype=bool)
    for mixture in constraints:
        own, task = mixture.observations, mixture.observations.task
        assert isinstance(task, Constraint)
        met &= ~np.isin(trials, own.trials[task.sign * (own.values - task.threshold) < 0])
        if (unknown := ~np.isin(trials, own.trials)).any():
            forecast = mixture.target_mean(points[unknown])
            met[unknown] &= forecast >= mixture.warp.apply(task.threshold)
    return met
