"""All that is remembered about one metric: small, versioned, and plain JSON."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hack_plugins.core.experts.hedge import HedgeState
from hack_plugins.core.support import (
    FORMAT_VERSION,
    Array,
    DamagedStateError,
    Indices,
    Mask,
    check_version,
)

# Each kernel's weight and cumulative loss, as they stood when one trial was chosen.
WeightsAndLosses = Mapping[str, Sequence[float]]


@dataclass(frozen=True, eq=False)
class GroupWeights:
    """The hedge between the kernels together and each specialist, with their hyperparameters.

    `losses` and `weights` hold the kernels first, and then each specialist.
    """

    names: tuple[str, ...]
    params: tuple[Array | None, ...]
    losses: Array
    weights: Array

    @property
    def is_fitted(self) -> bool:
        return all(params is not None for params in self.params)

    @property
    def leader(self) -> str | None:
        """The specialist with the most weight, or None if the kernels together have more."""
        return (None, *self.names)[int(self.weights.argmax())]

    def params_of(self, name: str) -> Array | None:
        return self.params[self.names.index(name)]

    def to_json(self) -> dict[str, Any]:
        lists = {"params": _lists(self.params), "losses": self.losses.tolist()}
        return {"names": list(self.names), **lists, "shares": self.weights.tolist()}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "GroupWeights":
        names = tuple(map(str, stored["names"]))
        losses = _vector(stored["losses"], 1 + len(names))
        weights = _weights(stored["shares"], 1 + len(names))
        return cls(names, _vectors(stored["params"], len(names)), losses, weights)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Its size depends on the kernels and parameters, and not on the number of trials.

    Attributes:
        scoring: A digest of the task and options under which the losses were counted.
        space: A digest of the space in which the hyperparameters hold.
        params: Each kernel's hyperparameters, or None if it could not be fitted.
        warp_shape: The warp's c.
        weights: What the mixture used, with 0 for an expert that was left out.
        n_scored: How many observations have been scored.
        n_rounds: How many times the experts have taken in new ones. Refits go by it.
        last_trial: Every trial up to this one is accounted for, but for the `awaited`.
        awaited_arms: Those of a batch, as (trial, arm), whose other arms are accounted for.
        groups: None without specialists.
        related: The weight of each source, by its label. The others share the rest.
    """

    kernels: tuple[str, ...]
    scoring: str
    space: str
    params: tuple[Array | None, ...]
    warp_shape: float
    hedge_state: HedgeState
    weights: Array
    n_scored: int
    n_rounds: int
    last_trial: int
    awaited: frozenset[int]
    awaited_arms: frozenset[tuple[int, int]] = frozenset()
    groups: GroupWeights | None = None
    related: Mapping[str, float] = field(default_factory=dict)

    def kernel_weights(self) -> dict[str, float]:
        return {name: weight for name, (weight, _) in self.weights_and_losses().items()}

    def weights_and_losses(self) -> WeightsAndLosses:
        names = self.kernels
        weights = self.weights
        losses = self.hedge_state.cumulative_losses
        if (groups := self.groups) is not None:
            names = names + groups.names
            weights = np.append(weights * groups.weights[0], groups.weights[1:])
            # A specialist's loss is placed against the leading kernel's by its own recent one.
            losses = np.append(losses, losses.min() + groups.losses[1:] - groups.losses[0])
        related = np.array(list(self.related.values()))
        # A source has no loss but for the one that its weight implies.
        implied = losses.min() + np.log(related.max(initial=1e-4) / np.maximum(related, 1e-4))
        table = [np.append(weights * (1 - related.sum()), related), np.append(losses, implied)]
        return dict(zip([*names, *self.related], np.transpose(table).tolist(), strict=True))

    def is_new(self, trials: Indices, arms: Indices | None = None) -> Mask:
        new = trials > self.last_trial
        if self.awaited:
            new |= np.isin(trials, list(self.awaited))
        for trial, arm in self.awaited_arms:
            new |= (trials == trial) & (arms == arm)
        return new

    def to_json(self) -> dict[str, Any]:
        return {
            "version": FORMAT_VERSION,
            "kernels": list(self.kernels),
            "scoring": self.scoring,
            "space": self.space,
            "params": _lists(self.params),
            "warp_shape": self.warp_shape if math.isfinite(self.warp_shape) else None,
            "cumulative_losses": self.hedge_state.cumulative_losses.tolist(),
            "mixability_gap": self.hedge_state.mixability_gap,
            "weights": self.weights.tolist(),
            "n_scored": self.n_scored,
            "n_rounds": self.n_rounds,
            "last_trial": self.last_trial,
            "awaited": sorted(self.awaited),
            "awaited_arms": sorted(self.awaited_arms),
            "contest": self.groups and self.groups.to_json(),
        } | ({"related": dict(self.related)} if self.related else {})

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Snapshot":
        """Read a stored snapshot. Raises `DamagedStateError` or `NewerFormatError`."""
        try:
            check_version(stored["version"])
            kernels = tuple(map(str, stored["kernels"]))
            (gap,) = _vector([stored["mixability_gap"]], 1).tolist()
            shape = math.inf if stored["warp_shape"] is None else float(stored["warp_shape"])
            if not (shape > 0 and gap >= 0 and stored["n_rounds"] >= 0):
                raise ValueError("a number out of range")
            groups = stored.get("contest")
            return cls(
                kernels=kernels,
                scoring=str(stored["scoring"]),
                space=str(stored["space"]),
                params=_vectors(stored["params"], len(kernels)),
                warp_shape=shape,
                hedge_state=HedgeState(_vector(stored["cumulative_losses"], len(kernels)), gap),
                weights=_weights(stored["weights"], len(kernels)),
                n_scored=int(stored["n_scored"]),
                n_rounds=int(stored["n_rounds"]),
                last_trial=int(stored["last_trial"]),
                awaited=frozenset(map(int, stored["awaited"])),
                awaited_arms=frozenset((int(t), int(a)) for t, a in stored.get("awaited_arms", ())),
                groups=None if groups is None else GroupWeights.from_json(groups),
                related={str(k): float(w) for k, w in dict(stored.get("related", {})).items()},
            )
        except (KeyError, OverflowError, TypeError, ValueError) as error:
            raise DamagedStateError(f"unreadable snapshot: {error!r}") from error


def _lists(params: Sequence[Array | None]) -> list[list[float] | None]:
    return [None if p is None else p.tolist() for p in params]


def _vectors(stored: Any, size: int) -> tuple[Array | None, ...]:
    if len(stored) != size:
        raise ValueError(f"expected {size} experts")
    return tuple(None if p is None else _vector(p, len(p)) for p in stored)


def _weights(stored: Any, size: int) -> Array:
    weights = _vector(stored, size)
    if weights.min() < 0 or abs(weights.sum() - 1) > 1e-6:
        raise ValueError("expected weights that sum to 1")
    return weights


def _vector(stored: Any, size: int) -> Array:
    vector = np.array(stored, dtype=float)
    if vector.shape != (size,) or not np.isfinite(vector).all():
        raise ValueError(f"expected {size} finite numbers")
    return vector
