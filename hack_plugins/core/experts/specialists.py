"""Experts that differ from the kernels in more than their kernel.

The kernels share a warp that magnifies the best values, and a prior that expects little noise.
On a noisy or a rugged objective they are then wrong together. A specialist has its own warp and
its own priors, for one such kind of objective.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from hack_plugins.core.experts.expert import Data, Expert
from hack_plugins.core.experts.fitting import Fit
from hack_plugins.core.experts.kernels import BUILT_IN
from hack_plugins.core.experts.kernels.base import Kernel
from hack_plugins.core.history import Observations
from hack_plugins.core.support import Array, doubled_ranks

# A value this many standard deviations below what the others forecast is a run that diverged.
OUTLIER = 2.5
# It is then given the noise of which it would be this many standard deviations.
OUTLIER_SHARE = 0.5
# The softened warp is linear over this share of the way from the median to the best tenth.
LINEAR_WIDTH = 0.5


@dataclass(frozen=True, eq=False)
class Table:
    """A monotone warp, by its standardised targets at the values seen."""

    sign: float
    gains: Array
    targets: Array

    @classmethod
    def of(cls, values: Array, sign: float, bend: Callable[[Array], Array]) -> "Table":
        # Halves, because the difference of two huge floats can overflow.
        gains = sign * values / 2
        targets = bend(gains)
        distinct, first = np.unique(gains, return_index=True)
        return cls(sign, distinct, (targets[first] - targets.mean()) / (targets.std() or 1.0))

    def apply(self, values: Array | float) -> Array:
        return np.asarray(np.interp(self.sign * np.asarray(values) / 2, self.gains, self.targets))


def normal_scores(gains: Array) -> Array:
    """Order alone."""
    return np.asarray(ndtri(doubled_ranks(gains) / (2 * len(gains))))


def softened(gains: Array) -> Array:
    """Linear among the good values and logarithmic beyond them, on both sides.

    It is centred on a quantile and not on the best, so that a lucky draw makes no spike.
    """
    typical, good = np.interp([0.5, 0.9], np.linspace(0, 1, len(gains)), np.sort(gains))
    width = LINEAR_WIDTH * ((good - typical) or np.ptp(gains) or 1.0)
    return np.arcsinh(np.clip((gains - good) / width, -1e6, 1e6))


@dataclass(frozen=True)
class Specialist:
    """Priors are (mean, sd), of a log inverse squared lengthscale and of the log noise variance.

    Attributes:
        robust: Whether a value far below its forecast is taken for a run that diverged.
        pessimism: By how much, in standardised units, it expects unknown places to be worse.
    """

    kernel: Kernel
    bend: Callable[[Array], Array]
    lengthscales: tuple[float, float]
    noise: tuple[float, float]
    robust: bool = False
    pessimism: float = 0.0

    def warp(self, observed: Observations) -> Table:
        return Table.of(observed.values, observed.task.sign, self.bend)

    def _fit(self, data: Data) -> Fit:
        fit, d = Fit(self.kernel, data), data.layout.n_dimensions
        mean, sd = self.lengthscales
        fit.expect(slice(d), mean + min(0.0, np.log(10 / d)), sd)
        fit.expect(slice(-2, -1), 0.0, 1.0)
        fit.expect(slice(-1, None), *self.noise)
        return fit

    def expert(
        self, observed: Observations, warp: Table, params: Array | None, n_steps: int
    ) -> Expert:
        """After so many Newton steps from these hyperparameters, or from the priors' centre."""
        layout, unknown = observed.space.layout, np.full(len(observed), np.nan)
        targets = warp.apply(observed.values)
        fit = self._fit(Data(layout, observed.features, targets, unknown, observed.doubt))
        fits = params is not None and len(params) == len(fit.prior.mean)
        expert = fit.at(params if params is not None and fits else fit.prior.start)
        for _ in range(2 * self.robust):
            means, variances = expert.leave_one_out()
            shortfall = means - fit.data.targets
            usual = variances - expert.noise + expert.learnt_noise + observed.doubt
            diverged = shortfall > OUTLIER * np.sqrt(usual)
            if (diverged == ~np.isnan(fit.data.noise)).all():
                break
            fit.data = replace(
                fit.data, noise=np.where(diverged, (shortfall / OUTLIER_SHARE) ** 2, np.nan)
            )
            expert = fit.at(expert.params, expert)
        return fit.climb(expert, n_steps)

    def wary(self, expert: Expert) -> Expert:
        """The same fit, with the prior mean under which it chooses points."""
        if not self.pessimism:
            return expert
        constant = min(expert.constant, 0.0) - self.pessimism
        return Expert(expert.kernel, expert.params, expert.data, constant, expert)


SPECIALISTS = {
    "noisy": Specialist(BUILT_IN["rotated"], softened, (0.5, 1.5), (-3.0, 1.5), True, 1.0),
    "rugged": Specialist(BUILT_IN["matern32"], normal_scores, (0.8, 1.0), (-1.5, 1.0)),
}
