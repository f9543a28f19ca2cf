"""The posterior of a metric, over the kernels, their hyperparameters and the warps."""

from dataclasses import dataclass, replace

import numpy as np

from hack_plugins.core.analysis.prediction.chains import best_kernels_draws, kernel_draws
from hack_plugins.core.analysis.prediction.draw_sets import Draws
from hack_plugins.core.analysis.prediction.marginals import Marginals
from hack_plugins.core.analysis.prediction.warps import candidate_warps
from hack_plugins.core.experts import Mixture, active
from hack_plugins.core.gp import (
    LOG_NOISE,
    LOG_SCALE,
    ModelSpec,
    Warp,
    hyperprior,
)
from hack_plugins.core.history import Observations
from hack_plugins.core.support import Array, lazy

# Under noise, the draws that keep to the linear warp have this weight. Values that crowd under a
# ceiling speak for a strong warp, which then denies that a run at the best setting can fail.
LINEAR_SHARE = 0.35
# There is no noise where its variance, with that of the roughness, is below this.
NO_NOISE = 1e-3
# The same without a warp, where a few poor values set the unit.
NO_LINEAR_NOISE = 1e-6
# How much settings may differ where no two have, in multiples of the noise or the value.
UNSEEN_SPREAD = 5.0


@dataclass(frozen=True, eq=False)
class Posterior:
    """The draws that may take any warp and, if there is a choice, those that keep to the linear.

    Under noise, the latter have the weight `noisy_share`.
    """

    free: Draws
    linear: Draws | None = None
    noisy_share: float = LINEAR_SHARE

    @classmethod
    def of(cls, mixture: Mixture, may_warp: bool) -> "Posterior":
        observed = mixture.observations
        mixture = mixture.among(np.flatnonzero(active(mixture.weights)).tolist())
        warps = candidate_warps(observed, may_warp)
        free = _with_unseen_variation(kernel_draws(mixture, warps), observed)
        if len(warps) == 1:
            return cls(free).given(observed)
        unsquashed = Warp.fit(observed.values, observed.task.sign)
        posterior = cls(free, best_kernels_draws(mixture, unsquashed, LINEAR_SHARE))
        # Under noise the far tail stays squashed, or one diverged run would widen everything.
        if posterior._chance_of_noise > 0.5 and mixture.warp.has_tail:
            posterior = cls(free, best_kernels_draws(mixture, warps[0], LINEAR_SHARE))
        elif mixture.warp.has_tail:
            posterior = replace(posterior, noisy_share=0.0)
        return posterior.given(observed)

    def given(self, observed: Observations) -> "Posterior":
        return replace(
            self, free=self.free.given(observed), linear=self.linear and self.linear.given(observed)
        )

    def thinned(self, n: int) -> "Posterior":
        return replace(
            self, free=self.free.thinned(n), linear=self.linear and self.linear.thinned(n // 2)
        )

    @lazy
    def _chance_of_noise(self) -> float:
        """Detail that a strong warp magnifies is no noise, if the linear draws fit it exactly."""
        chance = self.free.chance_of_scatter(NO_NOISE)
        return chance * (self.linear or self.free).chance_of_scatter(NO_LINEAR_NOISE)

    @lazy
    def near_best(self) -> Draws:
        """All the draws, with the weights that they have among the best trials."""
        if self.linear is None:
            return self.free
        share = self.noisy_share * self._chance_of_noise
        return Draws.joined([self.free, self.linear], [1 - share, share])

    @lazy
    def anywhere(self) -> Draws:
        """All the draws, with weights that suit the whole space."""
        if self.linear is None:
            return self.free
        share = 1 - (1 - self.noisy_share) * self._chance_of_noise
        return Draws.joined([self.free, self.linear], [1 - share, share])

    def marginals(self, points: Array, noisy: bool) -> Marginals:
        """The distribution at each point, with the draws in the order of `near_best`.

        Without noise, trials crowd round the optimum, and a warp that resolves it predicts poorly
        elsewhere. The linear draws then get the share 1 / (1 + (their variance / the others')²).
        """
        free = self.free.marginals(points, noisy)
        if self.linear is None:
            return free
        linear = self.linear.marginals(points, noisy)
        chance = self._chance_of_noise
        by_variance = np.nan_to_num(
            1 / (1 + (linear.moments()[2] / free.moments()[2]) ** 2), nan=0.5
        )
        share = chance * self.noisy_share + (1 - chance) * by_variance
        return Marginals.joined([free, linear], [1 - share, share])

    def kernel_means(self, points: Array) -> dict[str, Array]:
        """The mean (q,) if each kernel were the only one beside the linear draws."""
        marginals = self.marginals(points, False)
        free = self.free
        means = {}
        for name in dict.fromkeys(free.kernels.tolist()):
            is_own = free.kernels == name
            weights = marginals.weights.copy()
            weights[: len(is_own)] *= (is_own / (free.weights @ is_own))[:, None]
            means[name] = replace(marginals, weights=weights).moments()[1]
        return means


def _with_unseen_variation(draws: Draws, observed: Observations) -> Draws:
    """Where m settings have not differed, or have all been on one side of a level set's threshold.

    A stationary GP concludes that all others will be alike. By Laplace's rule of succession, the
    chance that they will not is 1 / (m + 2). That goes to a draw with the prior's lengthscales, and
    an output scale that reaches the threshold.
    """
    level = observed.task.level
    n_settings = len(observed.replicates.firsts)
    usual = draws.thinned(1)
    (draw,) = usual.draws
    spread = 0.0 if observed.varies and n_settings > 1 else UNSEEN_SPREAD
    if level is not None and len(set(observed.values >= level)) == 1:
        spread = max(spread, 1.0, abs(float(draw.warp.apply(level))))
    if not spread:
        return draws
    params = hyperprior(ModelSpec(draw.kernel), draw.results.data).start
    params[LOG_SCALE] = 2 * np.log(min(spread, 1e8))
    params[LOG_NOISE] = draw.params[LOG_NOISE]
    unseen = replace(usual, draws=[replace(draw, params=params)])
    chance = 1 / (n_settings + 2)
    return Draws.joined([draws, unseen], [1 - chance, chance])
