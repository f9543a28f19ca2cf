"""What each point is worth, from all that is known."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.acquisition.bar import N_CONTENDERS, reached
from hack_plugins.core.acquisition.branches import Branch, other_branch
from hack_plugins.core.acquisition.budget import cost_terms, survival_terms
from hack_plugins.core.acquisition.elsewhere import Basin, other_basin
from hack_plugins.core.acquisition.foreknown import Lean
from hack_plugins.core.acquisition.hypervolume import front_utility, pareto_front
from hack_plugins.core.acquisition.learning import N_CANDIDATES, learning_terms, reference_rows
from hack_plugins.core.acquisition.start import starting
from hack_plugins.core.acquisition.styles import SCATTER, STYLES, Turn, whose_turn
from hack_plugins.core.acquisition.success import WARY_WINDOW, success_terms
from hack_plugins.core.acquisition.terms import Acquisition, LogTerm, Term
from hack_plugins.core.acquisition.utilities import bounds_utility, task_utility, widened
from hack_plugins.core.experts import NOISE_FLOOR, Expert, Monotone
from hack_plugins.core.history import ActiveLearning, Observations, Optimization, is_sole_objective
from hack_plugins.core.mixture import (
    NEGLIGIBLE_WEIGHT,
    AnyJury,
    ExpertT_co,
    Jury,
    Mixture,
    Models,
    WarpT_co,
    active,
    contending,
    is_young,
)
from hack_plugins.core.space import Region, hinted_point
from hack_plugins.core.support import Array

# Under the default preset this many experts, drawn by weight, guide the search for finalists.
# The whole mixture then picks one.
N_GUIDES = 2
# The search looks closely around this many of the best points.
N_ANCHORS = 5
# A denser front changes the acquisition little, and its cost much.
MAX_FRONT = 128
# The newest failures that the experts are conditioned on. The classifier covers the rest.
MAX_FAILED = 150


class Worth:
    """The acquisition of one round. While it has no terms, the next point only fills the space.

    `pending` holds the points (·, d) whose results are to come, and `allowed` is where the user
    lets the next one lie. `pool` holds the points to choose from, if there is one.

    Attributes:
        guide: A cheaper stand-in for the acquisition.
        anchors: The points around which it is likely to peak.
        scatter: For a specialist, the shortest and longest moves from them. It takes the best of
            such candidates as it is, since a rough model's exact peak is its own artefact.
        max_rows: How many rows of a pool it can afford to score, if not all.
        hint: The hinted coordinates (d,), and NaN for the others.
        n_starts: During the start-up, how many space-filling points it is to choose among.
    """

    def __init__(
        self,
        models: Models,
        pending: Array,
        allowed: Region,
        rng: np.random.Generator,
        pool: Array | None,
    ) -> None:
        self.models, self.history, self.method = models, models.history, models.method
        self.pending, self.allowed, self.rng, self.pool = pending, allowed, rng, pool
        self.max_rows: int | None = None
        self.n_starts = 0
        self.acquisition = self.guide = Acquisition([])
        self.anchors = pending[:0]
        self.scatter: tuple[float, float] | None = None
        self.hint = hinted_point(self.method.hints, self.history.domain, models.notices)
        try:
            self._build()
        except LinAlgError:
            models.notices.warn(
                "The acquisition could not be built, so a trial only fills the space."
            )

    def _build(self) -> None:
        history, goal = self.history, self.history.goal
        worked, failed = history.points[history.answered], history.failures
        objectives = self.models.fitted(goal.objectives if self.models.started else ())
        if not objectives or len(objectives) < len(goal.objectives):
            start = starting(self.models, self.pending, self._leans())
            self.acquisition = self.guide = Acquisition(start.terms)
            self.anchors = self.anchors if start.anchors is None else start.anchors
            self.scatter, self.n_starts, self.max_rows = (
                start.scatter,
                start.n_starts,
                start.max_rows,
            )
            return
        bounded = {key: self._playing(key) for key in self.models.fitted(goal.bounds)}
        terms: list[LogTerm] = [
            Term.single(self._believing(m), bounds_utility(goal.bounds[key], m.warp))
            for key, m in bounded.items()
            if _varies(m.observations)
        ]
        gains = self._gains(objectives, bounded)
        if len(failed) and len(worked):
            recent = history.failed[history.failed | history.answered][-WARY_WINDOW:]
            terms += success_terms(history.domain.space, worked, failed, bool(gains) * recent.sum())
        if gains:
            terms += survival_terms(history) + cost_terms(
                history, self.method.cost, self.models.notices
            )
            terms += [lean.after(history.observations(objectives[0])) for lean in self._leans()]
        self.acquisition = Acquisition([*terms, *gains[:1]])
        self.guide = Acquisition([*terms, *gains[-1:]])
        if self.acquisition.terms and not len(self.anchors) and self.scatter is None:
            best = history.observations(objectives[0]).bounded(N_CONTENDERS)
            self.anchors = best.points[np.argsort(-self.acquisition(best.features))[:N_ANCHORS]]

    def _leans(self) -> list[Lean]:
        return [] if np.isnan(self.hint).all() else [Lean(self.history.domain.space, self.hint)]

    def _informed(self, key: str, mixture: Jury[Expert, Monotone]) -> AnyJury:
        """With the help of earlier studies, as often as their weight says."""
        if self.models.sources and self.rng.random() < self.models.kin(key).weights.sum():
            return self.models.informed(key, mixture)
        return mixture

    def _playing(self, key: str) -> Mixture:
        """The experts whose acquisition counts in this round.

        In a long study that is one, drawn by weight, unless their disagreement is the prize.
        """
        step, thrifty = self.models.step(key), self.method.preset.thrifty
        weights = step.snapshot.weights
        if thrifty and step.long and self.history.goal.task(key).outputs != "scaled":
            kept = active(weights)
            drawn = self.rng.choice(len(weights), p=weights * kept / (weights @ kept))
            if (alone := step.among(np.arange(len(weights)) == drawn)) is not None:
                return alone
        if (mixture := step.mixture) is None:
            raise LinAlgError("no expert could be conditioned on the results")
        if self.method.mode == "cat":
            return mixture.among([int(self.rng.choice(len(mixture.weights), p=mixture.weights))])
        kept = active(mixture.weights) if thrifty else mixture.weights > NEGLIGIBLE_WEIGHT
        if thrifty and is_sole_objective(mixture.observations.task):
            kept = contending(mixture.weights)
        return mixture.among(np.flatnonzero(kept).tolist())

    def _previewed(
        self, key: str, mixture: Jury[ExpertT_co, WarpT_co]
    ) -> Jury[ExpertT_co, WarpT_co]:
        """With what running trials have reported so far."""
        points, values, doubt = self.history.previews(key)
        if not len(points):
            return mixture
        rows, targets = self.history.domain.space.features(points), mixture.warp.apply(values)
        experts = (expert.extended(rows, targets, np.nan, doubt) for expert in mixture.experts)
        return replace(mixture, experts=tuple(experts))

    def _gains(self, keys: Sequence[str], bounded: Mapping[str, Mixture]) -> list[LogTerm]:
        """The task's own term, perhaps followed by a cheaper guide to it. Also sets the anchors.

        There is none while nothing is feasible, when the constraints' terms alone lead the way,
        or while the objectives are constant, when there is only space to fill.
        """
        if not any(_varies(self.history.observations(key)) for key in keys):
            return []
        key, rng = keys[0], self.rng
        if not isinstance(self.history.goal.task(key), Optimization):
            return [self._survey(self._previewed(key, self._playing(key)))]
        turn = self._turn(key, bounded)
        playing: Mapping[str, Jury[Expert, Monotone]]
        if isinstance(turn, str):
            playing = {key: self.models.specialist(key, turn)}
        else:
            playing = {key: self._playing(key) for key in keys}
        objectives = [self._previewed(k, self._informed(k, m)) for k, m in playing.items()]
        first = objectives[0]
        if isinstance(turn, Basin | Branch):
            return self._elsewhere(first, turn)
        points, targets = reached(self.models, self.allowed, self.pending, objectives, bounded)
        if not len(points):
            return []
        if len(objectives) > 1:
            # Experts share one front. It is the most hopeful one, so that none sees a sure gain.
            hoped = np.transpose([own.max(axis=0) for own in targets])
            front = rng.permutation(pareto_front(hoped))[:MAX_FRONT]
            self.anchors, goal = points[front], self.history.goal
            thresholds = [
                mixture.warp.apply(goal.thresholds.get(key, np.nan))
                for key, mixture in zip(goal.objectives, objectives, strict=True)
            ]
            utility = front_utility(hoped[front], np.array(thresholds), rng)
            return [Term(list(map(self._believing, objectives)), utility)]
        self.anchors = points[np.argsort(-first.weights @ targets[0])[:N_ANCHORS]]
        if turn is not None:
            self.scatter = SCATTER[turn]
            (own,), believed = playing[key].experts, self._believing(first)
            given = Turn(own, believed, first.observations, targets[0], self.pending, rng)
            return [Acquisition(STYLES[turn](given))]
        gain = self._term(first, targets[0])
        if len(first.experts) <= N_GUIDES or not self.method.preset.thrifty:
            return [gain]
        guides = rng.choice(len(first.experts), N_GUIDES, replace=False, p=first.weights).tolist()
        return [gain, self._term(first.among(guides), targets[0][guides])]

    def _survey(self, mixture: Jury[Expert, Monotone]) -> LogTerm:
        """The term of a level set or of active learning."""
        if isinstance(mixture.observations.task, ActiveLearning) and self.method.preset.integrate:
            self.scatter, self.max_rows = (0.0, 0.0), N_CANDIDATES
            reference = reference_rows(self.allowed, self.pool, self.rng)
            return Acquisition(learning_terms(self._believing(mixture), reference))
        return self._term(mixture, mixture.warp.apply(mixture.observations.values))

    def _turn(self, key: str, bounded: Mapping[str, Mixture]) -> Basin | Branch | str | None:
        """A place to go in place of the best one, a specialist's name, or None for the kernels."""
        contest, own = self.models.step(key).snapshot.contest, self.history.observations(key)
        if contest is None or not contest.is_fitted:
            return None
        met = self.models.feasible(bounded, own.points, own.rows)
        counting = own.take(met & self.allowed.contains(own.points))
        turns, moves, forks = self.rng.spawn(3)
        return (
            (other_branch(counting, forks) if self.allowed.conditions else None)
            or other_basin(counting, contest, moves)
            or whose_turn(counting, contest, turns)
        )

    def _elsewhere(self, mixture: AnyJury, place: Basin | Branch) -> list[LogTerm]:
        """The improvement on another place's own best."""
        self.anchors = own = place.point[None]
        if isinstance(place, Basin):
            self.scatter = 0.03 * place.reach, place.reach
        else:
            self.anchors = np.vstack([place.graft, own])
        return [Acquisition([self._term(mixture, mixture.target_means(own)), place])]

    def _term(self, mixture: AnyJury, targets: Array) -> Term:
        observed = mixture.observations
        utility = task_utility(observed.task, mixture.warp, targets)
        if is_young(observed):
            utility = widened(utility, self.method.preset.widening)
        return Term.single(self._believing(mixture), utility)

    def _believing(self, mixture: Jury[ExpertT_co, Monotone]) -> tuple[Array, Sequence[ExpertT_co]]:
        """The experts, had the pending trials come out as forecast. So batches spread out.

        Failed trials count too, or their unseen values would stay uncertain and attract for ever.

        Where variance is the prize, all experts take the mixture's forecast, which settles their
        disagreement there too. Otherwise each takes its own, which leaves its mean as it is.
        """
        observed = mixture.observations
        pending = np.vstack([self.pending, self.history.failures[-MAX_FAILED:]])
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


def _varies(observed: Observations) -> bool:
    """A metric that has had one value so far says nothing of where to go."""
    return bool(np.ptp(observed.values) > 0)
