"""Hedge: weights from the experts' cumulative losses.

A `rate` of None stands for AdaHedge (de Rooij et al., 2014), which sets the learning rate to
η = ln M / Δ for M experts, where Δ is the mixability gap so far.
"""

from dataclasses import dataclass

import numpy as np

from hack_plugins.core.support import Array


@dataclass(frozen=True, eq=False)
class HedgeState:
    """All that Hedge remembers."""

    cumulative_losses: Array
    mixability_gap: float = 0.0


def learning_rate(rate: float | None, state: HedgeState) -> float:
    """η, which may be infinite."""
    if rate is not None:
        return rate
    gap = state.mixability_gap
    return float(np.log(len(state.cumulative_losses))) / gap if gap > 0 else np.inf


def _mix(eta: float, losses: Array) -> tuple[Array, float]:
    """The weights, and the cumulative mix loss. Shifting by the leader keeps η = ∞ exact."""
    lead = float(losses.min())
    if eta == 0:
        return np.full(len(losses), 1 / len(losses)), float(losses.mean())
    terms = 1.0 * (losses == lead) if np.isinf(eta) else np.exp(-eta * (losses - lead))
    return terms / terms.sum(), lead - float(np.log(terms.mean())) / eta


def hedge_weights(rate: float | None, state: HedgeState, among: list[int] | None = None) -> Array:
    """The weights of all experts, or of some `among` them alone."""
    losses = state.cumulative_losses
    return _mix(learning_rate(rate, state), losses if among is None else losses[among])[0]


def hedge_update(rate: float | None, state: HedgeState, losses: Array) -> HedgeState:
    """The state after one round. The round's mix loss is the rise of the cumulative one."""
    eta = learning_rate(rate, state)
    after = state.cumulative_losses + losses
    played, mix_before = _mix(eta, state.cumulative_losses)
    gap = max(0.0, float(played @ losses) - (_mix(eta, after)[1] - mix_before))
    return HedgeState(after, state.mixability_gap + gap)
