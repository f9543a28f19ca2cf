"""The models that a strategy may ask for, and every random draw among them.

The selector draws a strategy. Two further draws remain, each for its own reason:

- Kernels are drawn by weight where their whole mixture would cost too much time.
- A strategy that serves all the experts alike builds on the sources as often as their weight says.
"""

from typing import Protocol

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.ensemble import (
    LONG_HISTORY,
    NEGLIGIBLE_WEIGHT,
    AnyEnsemble,
    CostModel,
    Ensemble,
    FailureModel,
    Mixture,
    Models,
    active,
    contending,
)
from hack_plugins.core.gp import Warp, inverse_lengthscales
from hack_plugins.core.history import is_one_of_several, is_sole_objective
from hack_plugins.core.support import Array
from hack_plugins.core.transfer import SourceWeights, TransferGP


class Surrogates(Protocol):
    """`key` names a metric. All but the first three members need `context.is_modelled`."""

    @property
    def costs(self) -> CostModel: ...

    @property
    def failures(self) -> FailureModel: ...

    def sources(self, key: str) -> SourceWeights:
        """The earlier studies and built-in priors, with their weights."""

    def constraints(self) -> dict[str, Mixture]:
        """The `kernels` of each constraint that is in force."""

    def kernels(self, key: str) -> Mixture:
        """The kernels whose acquisition counts for this trial."""

    def group_weights(self, key: str) -> dict[str | None, float]:
        """Each specialist's by its name, and that of the kernels together under None."""

    def specialist(self, key: str, name: str) -> AnyEnsemble: ...

    def transfer(self, key: str, kernels: Mixture) -> Ensemble[TransferGP, Warp]:
        """The model that builds on the sources, with the kernels' targets and noise."""

    def transfer_by_weight(self, key: str, kernels: Mixture) -> AnyEnsemble:
        """That model, as often as the sources' weight says. Otherwise the kernels."""

    def relevance(self, key: str) -> Array:
        """Each feature's inverse lengthscale, scaled to a norm of 1."""


class DrawnSurrogates:
    """The `Surrogates` of one trial."""

    def __init__(self, models: Models, rng: np.random.Generator) -> None:
        self._models = models
        self._rng = rng

    @property
    def costs(self) -> CostModel:
        return self._models.costs

    @property
    def failures(self) -> FailureModel:
        return self._models.failures

    def sources(self, key: str) -> SourceWeights:
        return self._models.source_weights(key)

    def constraints(self) -> dict[str, Mixture]:
        keys = self._models.fitted(self._models.eligibility.constraints)
        return {key: self.kernels(key) for key in keys}

    def kernels(self, key: str) -> Mixture:
        """In a long study, and for one objective of several, that is one kernel.

        A task that reduces the variance always needs their disagreement.
        """
        method = self._models.method
        update = self._models.update(key)
        observed = self._models.observations(key)
        is_lazy = method.tuning.lazy_refit
        is_costly = len(observed) > LONG_HISTORY or is_one_of_several(observed.task)
        if is_lazy and is_costly and observed.task.outputs != "scaled":
            weights = update.snapshot.weights
            drawn = self._drawn(weights * active(weights))
            alone = update.among(np.arange(len(weights)) == drawn)
            if alone is not None:
                return alone
        mixture = update.mixture
        if mixture is None:
            raise LinAlgError("no expert could be conditioned on the results")
        if method.mode == "cat":
            return mixture.among([self._drawn(mixture.weights)])
        if not is_lazy:
            kept = mixture.weights > NEGLIGIBLE_WEIGHT
        elif is_sole_objective(observed.task):
            kept = contending(mixture.weights, method.tuning.min_weight_ratio)
        else:
            kept = active(mixture.weights)
        return mixture.among(np.flatnonzero(kept).tolist())

    def _drawn(self, weights: Array) -> int:
        return int(self._rng.choice(len(weights), p=weights / weights.sum()))

    def group_weights(self, key: str) -> dict[str | None, float]:
        groups = self._models.groups(key)
        if groups is None:
            return {None: 1.0}
        weights = groups.weights / groups.weights.sum()
        return dict(zip((None, *groups.names), weights.tolist(), strict=True))

    def specialist(self, key: str, name: str) -> AnyEnsemble:
        return self._models.specialist(key, name)

    def transfer(self, key: str, kernels: Mixture) -> Ensemble[TransferGP, Warp]:
        gp = TransferGP.fit(kernels.leader, self.sources(key).leading())
        return Ensemble(("related",), (gp,), np.ones(1), kernels.warp, kernels.observations)

    def transfer_by_weight(self, key: str, kernels: Mixture) -> AnyEnsemble:
        weights = self.sources(key).weights
        if len(weights) and self._rng.random() < weights.sum():
            return self.transfer(key, kernels)
        return kernels

    def relevance(self, key: str) -> Array:
        """It comes from the specialist that is fitted to ranks or else from the leading kernel.

        A user's kernel has no known lengthscales, and all features then count alike.
        """
        method = self._models.method
        layout = self._models.history.domain.space.layout
        snapshot = self._models.update(key).snapshot
        groups = self._models.groups(key)
        leader = int(snapshot.weights.argmax())
        params = snapshot.params[leader]
        if groups is not None and "rugged" in groups.names:
            params = groups.params_of("rugged")
        elif method.kernels.get(snapshot.kernels[leader]) in method.user_kernels:
            params = None
        if params is None:
            params = np.zeros(layout.n_lengthscales)
        scales = inverse_lengthscales(params, layout)
        return np.asarray(scales / np.linalg.norm(scales))
