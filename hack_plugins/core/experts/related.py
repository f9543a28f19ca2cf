"""A model of an earlier study in this study's space, and an expert that builds on several.

Shapes: S sources, q queries, D features.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hack_plugins.core.experts.expert import Data, Expert, MomentGradient
from hack_plugins.core.experts.fitting import Fit
from hack_plugins.core.experts.kernels import BUILT_IN
from hack_plugins.core.experts.kernels.base import Cross, GramDerivatives, Prior, QueryGradient
from hack_plugins.core.experts.specialists import normal_scores
from hack_plugins.core.space import Layout, Space
from hack_plugins.core.support import Array, Mask, lazy

_KERNEL = BUILT_IN["matern52"]
# Newton steps for a source, which is fitted once, and for the expert, which is in every round.
SOURCE_STEPS, INFORMED_STEPS = 8, 3
# The prior (mean, sd) of a source's log inverse squared lengthscales, and of its log noise.
SOURCE_LENGTHSCALES, SOURCE_NOISE = (0.5, 1.5), (-3.5, 1.5)
# This study's lengthscales are expected within this of the sources', in logs.
LENGTHSCALE_DRIFT = 1.0
# A source that cannot foretell its own trials starts with this share of a perfect one's weight.
LEAST_SIGNAL = 0.05
# A start-up trial is also looked for around this many of a source's best trials.
N_PEAKS = 2
# The prior of the regression on the sources: the slope on their weighted mean, its sd, and the sd
# of each source's own slope.
SLOPE, SLOPE_SD, OWN_SD = 0.7, 0.5, 0.7


@dataclass(frozen=True, eq=False)
class Earlier:
    """A GP on the normal scores of a source's ranks (Salinas et al., 2020).

    Attributes:
        shared: (d,) the parameters that the source has. The others make no difference to it.
        peaks: (·, d) its best points.
        sign: −1 to read it upside down.
    """

    expert: Expert
    shared: Mask
    peaks: Array
    sign: float = 1.0

    @classmethod
    def fit(
        cls, space: Space, points: Array, gains: Array, doubt: Array, shared: Mask
    ) -> "Earlier":
        layout = space.layout
        # A range may have been far wider. Its far end must not set the lengthscale.
        rows = space.features(points).clip(-2.0, 2.0) * shared[layout.owner]
        fit = Fit(_KERNEL, Data(layout, rows, normal_scores(gains), gains * np.nan, doubt))
        fit.expect(slice(len(space)), *SOURCE_LENGTHSCALES)
        fit.expect(slice(-2, -1), 0.0, 1.0)
        fit.expect(slice(-1, None), *SOURCE_NOISE)
        peaks = points[np.lexsort([-gains, doubt > 0])[:N_PEAKS]]
        return cls(fit.climb(fit.at(fit.prior.start), SOURCE_STEPS), shared, peaks)

    @lazy
    def signal(self) -> float:
        """The share of its own trials' variance that it foretells, each from the others."""
        errors = self.expert.leave_one_out()[0] - (targets := self.expert.data.targets)
        return float(np.clip(1 - np.mean(errors**2) / targets.var(), LEAST_SIGNAL, 1.0))

    def __call__(self, rows: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Its mean (q,), and the map from a slope by that to one by the rows."""
        seen = self.shared[self.expert.data.layout.owner]
        mean, pull_back = self.expert.mean_with_gradient(rows * seen)
        return self.sign * mean, lambda slope: pull_back(self.sign * slope) * seen


def opinions(sources: Sequence[Earlier], rows: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Their means (q, S), and the map from slopes (q, S) to the gradient (q, D)."""
    means, pulls = zip(*(source(rows) for source in sources), strict=True)
    return np.transpose(means), lambda slopes: np.sum(
        [pull(slope) for pull, slope in zip(pulls, slopes.T, strict=True)], axis=0
    )


@dataclass(frozen=True, eq=False)
class _WithRegression:
    """A kernel on the first features, plus the `covariance` (S, S) of slopes on the last S."""

    covariance: Array

    def prior(self, layout: Layout, anchor: Array) -> Prior:
        return _KERNEL.prior(layout, anchor)

    def guesses(self, start: Array, layout: Layout, rows: Array, targets: Array) -> list[Array]:
        return []

    def gram(self, params: Array, layout: Layout, rows: Array) -> tuple[Array, GramDerivatives]:
        own, said = np.hsplit(rows, [len(layout.owner)])
        gram, derivatives = _KERNEL.gram(params, layout, own)
        return gram + said @ self.covariance @ said.T, derivatives

    def cross(self, params: Array, layout: Layout, rows: Array) -> Cross:
        own, said = np.hsplit(rows, [len(layout.owner)])
        residual, loads = _KERNEL.cross(params, layout, own), said @ self.covariance

        def covariance(queries: Array) -> tuple[Array, Array, QueryGradient]:
            at, heard = np.hsplit(queries, [len(layout.owner)])
            (cross, variance, pull_back), spread = residual(at), heard @ self.covariance

            def gradient(weights: Array, by_own: Array) -> Array:
                by_heard = weights @ loads + 2 * by_own[:, None] * spread
                return np.hstack([pull_back(weights, by_own), by_heard])

            return cross + heard @ loads.T, variance + (spread * heard).sum(axis=1), gradient

        return covariance


@dataclass(frozen=True, eq=False)
class Informed:
    """A Bayesian regression on the sources' means, plus a GP on what they leave."""

    expert: Expert
    sources: Sequence[Earlier]
    slopes: Array

    @classmethod
    def fit(cls, plain: Expert, sources: Sequence[Earlier], weights: Array) -> "Informed":
        """On the data of a `plain` expert, and with about its noise."""
        data, slopes, d = plain.data, SLOPE * weights, plain.data.layout.n_dimensions
        said = opinions(sources, data.rows)[0]
        data = replace(
            data, rows=np.hstack([data.rows, said]), targets=data.targets - said @ slopes
        )
        covariance = SLOPE_SD**2 * np.outer(weights, weights) + OWN_SD**2 * np.diag(weights)
        fit = Fit(_WithRegression(covariance), data)
        lengthscales = weights @ [source.expert.params[:d] for source in sources]
        fit.expect(slice(d), lengthscales, LENGTHSCALE_DRIFT)
        fit.expect(slice(-2, -1), 0.0, 1.5)
        fit.expect(slice(-1, None), max(plain.params[-1], -9.0), 2.0)
        return cls(fit.climb(fit.at(fit.prior.start), INFORMED_STEPS), sources, slopes)

    @property
    def learnt_noise(self) -> float:
        return self.expert.learnt_noise

    def mean(self, queries: Array) -> Array:
        said = opinions(self.sources, queries)[0]
        return self.expert.mean(np.hstack([queries, said])) + said @ self.slopes

    def moments(self, queries: Array) -> tuple[Array, Array, MomentGradient]:
        said, pull_back = opinions(self.sources, queries)
        mean, variance, inner = self.expert.moments(np.hstack([queries, said]))

        def gradient(d_mean: Array, d_variance: Array) -> Array:
            own, by_said = np.hsplit(inner(d_mean, d_variance), [queries.shape[1]])
            return np.asarray(own + pull_back(by_said + np.outer(d_mean, self.slopes)))

        return mean + said @ self.slopes, variance, gradient

    def extended(
        self, rows: Array, targets: Array, noise: float, doubt: Array | float = 0.0
    ) -> "Informed":
        said = opinions(self.sources, rows)[0]
        rows, targets = np.hstack([rows, said]), targets - said @ self.slopes
        return replace(self, expert=self.expert.extended(rows, targets, noise, doubt))
