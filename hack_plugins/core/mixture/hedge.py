"""Rules that turn the experts' losses into weights."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hack_plugins.core.support import Array


@dataclass(frozen=True, eq=False)
class Ledger:
    """All that a rule remembers."""

    cumulative_losses: Array
    mixability_gap: float = 0.0


class WeightRule(Protocol):
    def rate(self, ledger: Ledger) -> float:
        """The learning rate η, which may be infinite."""


@dataclass(frozen=True)
class AdaHedge:
    """η = ln M / Δ, where Δ is the mixability gap so far (de Rooij et al., 2014)."""

    def rate(self, ledger: Ledger) -> float:
        gap = ledger.mixability_gap
        return float(np.log(len(ledger.cumulative_losses))) / gap if gap > 0 else np.inf


@dataclass(frozen=True)
class Hedge:
    """A fixed η."""

    learning_rate: float

    def rate(self, ledger: Ledger) -> float:
        return self.learning_rate


def _mix(rate: float, losses: Array) -> tuple[Array, float]:
    """The weights, and the cumulative mix loss. Shifting by the leader keeps η = ∞ exact."""
    lead = float(losses.min())
    if rate == 0:
        return np.full(len(losses), 1 / len(losses)), float(losses.mean())
    terms = 1.0 * (losses == lead) if np.isinf(rate) else np.exp(-rate * (losses - lead))
    return terms / terms.sum(), lead - float(np.log(terms.mean())) / rate


def weights(rule: WeightRule, ledger: Ledger, among: list[int] | None = None) -> Array:
    """The weights of all experts, or of some `among` them alone."""
    losses = ledger.cumulative_losses
    return _mix(rule.rate(ledger), losses if among is None else losses[among])[0]


def update(rule: WeightRule, ledger: Ledger, losses: Array) -> Ledger:
    """The ledger after one round. The round's mix loss is the rise of the cumulative one."""
    rate, after = rule.rate(ledger), ledger.cumulative_losses + losses
    played, mix_before = _mix(rate, ledger.cumulative_losses)
    gap = max(0.0, float(played @ losses) - (_mix(rate, after)[1] - mix_before))
    return Ledger(after, ledger.mixability_gap + gap)
