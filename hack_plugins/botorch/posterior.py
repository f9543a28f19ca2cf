"""A posterior whose samples honour the mixture's weights.

BoTorch's ensembles treat their members alike. Here each sample belongs to one expert per metric,
in proportion to the weights, so stock Monte Carlo acquisitions are right as they are.
Shapes: S samples, q points, m metrics.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.models.utils import gpt_posterior_settings
from botorch.posteriors import GPyTorchPosterior
from botorch.sampling import SobolQMCNormalSampler
from gpytorch.distributions import MultitaskMultivariateNormal, MultivariateNormal
from linear_operator.operators import DenseLinearOperator, DiagLinearOperator
from torch import Tensor

from hack_plugins.botorch.gpytorch_models import GPyTorchGP
from hack_plugins.botorch.tensors import first_order, to_array, to_tensor, unwarp
from hack_plugins.core.experts import NEGLIGIBLE_WEIGHT, Mixture, decompose, node_moments
from hack_plugins.core.gp import GaussianProcess
from hack_plugins.core.support import Array, check_number, lazy, numerics

# Added to a posterior covariance, in standardised units, until it factorises. At points already
# observed it is singular but for rounding.
JITTERS = (1e-10, 1e-8, 1e-6, 1e-4, 1e-2)
QUANTILE_SAMPLES = 4096
# The most points that get a full covariance. Ax's analyses ask for thousands, and use none.
MAX_JOINT_POINTS = 128


def _root(covariance: Tensor, noise: float) -> Tensor:
    identity = torch.eye(covariance.shape[-1], dtype=covariance.dtype, device="cpu")
    for jitter in JITTERS[:-1]:
        root, failed = torch.linalg.cholesky_ex(covariance + (noise + jitter) * identity)
        if not failed.any():
            return root
    return torch.linalg.cholesky(covariance + (noise + JITTERS[-1]) * identity)


def _linked(features: Tensor, expert: GaussianProcess) -> Tensor:
    """An expert's means and variances (2, N) at features (N, D), differentiable by those."""
    with numerics():
        mean, variance, pull_back = expert.moments(to_array(features))
        moments = to_tensor([mean, variance])
        if not features.requires_grad:
            return moments
        one = np.ones(len(mean))
        zero = np.zeros(len(mean))
        slopes = np.array([pull_back(one, zero), pull_back(zero, one)])
    return moments + first_order(features, slopes).sum(dim=-1)


@dataclass(frozen=True, eq=False)
class Marginal:
    """One metric at features (..., q, D).

    Joint samples come from the GPyTorch experts. Means and variances come from the core's, which
    agree, because GPyTorch builds a q × q matrix for them, and Ax's analyses ask for q = 4096.
    """

    mixture: Mixture
    gpytorch_models: Sequence[GPyTorchGP]
    features: Tensor
    noisy: bool

    @lazy
    def _experts(self) -> tuple[Mixture, Tensor, Tensor]:
        """Those that matter, with their means and standard deviations (M, N) of the target."""
        kept = np.flatnonzero(self.mixture.weights > NEGLIGIBLE_WEIGHT)
        mixture = self.mixture.among(kept.tolist())
        features = self.features.flatten(0, -2)
        means, variances = torch.stack([_linked(features, e) for e in mixture.experts], dim=1)
        noise = to_tensor([[expert.typical_noise * self.noisy] for expert in mixture.experts])
        return mixture, means, (variances + noise).sqrt()

    @lazy
    def _unwarped(self) -> tuple[Tensor, Tensor]:
        """Their means and variances (M, N) in the metric's units."""
        mixture, means, sds = self._experts
        nodes, node_weights = map(to_tensor, mixture.quadrature)
        targets = means[..., None] + sds[..., None] * nodes
        return node_moments(unwarp(mixture.warp, targets), node_weights)

    def covariance(self) -> Tensor:
        """The covariance (..., q, q). Under a warp, each expert keeps its targets' correlations."""
        mixture = self._experts[0]
        shape = self.features.shape[:-1]
        total = to_tensor(0.0)
        for name, weight, mean, variance in zip(
            mixture.names, mixture.weights.tolist(), *self._unwarped, strict=True
        ):
            root = self._normal(self.mixture.names.index(name))[1]
            scaled = root * (variance.reshape(shape).sqrt() / root.norm(dim=-1))[..., None]
            offset = (mean.reshape(shape) - self.moments[0])[..., None]
            total = total + weight * (scaled @ scaled.mT + offset @ offset.mT)
        return total

    def _normal(self, m: int) -> tuple[Tensor, Tensor]:
        """An expert's mean (..., q) of the target, and the root of its covariance."""
        with gpt_posterior_settings():
            normal = self.gpytorch_models[m].eval()(self.features)
        noise = self.mixture.experts[m].typical_noise * self.noisy
        return normal.mean, _root(normal.covariance_matrix, noise)

    @lazy
    def moments(self) -> tuple[Tensor, Tensor]:
        """The mixture's mean and variance (..., q) in the metric's units."""
        mean, within, between = decompose(to_tensor(self._experts[0].weights), *self._unwarped)
        return mean.reshape(self.features.shape[:-1]), (within + between).reshape(
            self.features.shape[:-1]
        )

    def quantile(self, probability: float) -> Tensor:
        """The quantile (..., q) in the metric's units."""
        mixture, means, sds = self._experts
        level = probability if mixture.warp.sign > 0 else 1 - probability
        target = to_tensor(mixture.target_quantile(to_array(means), to_array(sds), level))
        normal = torch.distributions.Normal(means, sds)
        weights = to_tensor(mixture.weights)
        # The quantile moves with the experts as their distribution function does, over its slope.
        below = weights @ normal.cdf(target)
        slope = weights @ normal.log_prob(target).exp()
        target = target - (below - below.detach()) / slope.detach().clamp_min(1e-300)
        return unwarp(mixture.warp, target).reshape(self.features.shape[:-1])

    def sample(self, base: Tensor, positions: Array) -> Tensor:
        """Turn normals (S, ..., q) into samples. Positions (S,) in [0, 1) choose their experts."""
        owners = np.searchsorted(np.cumsum(self.mixture.weights)[:-1], positions, side="right")
        parts = []
        for m in np.unique(owners).tolist():
            mean, root = self._normal(m)
            normals = base[torch.from_numpy(owners == m)].movedim(0, -1)
            parts.append(mean + (root @ normals).movedim(-1, 0))
        order = torch.from_numpy(np.argsort(np.argsort(owners, kind="stable")))
        return unwarp(self.mixture.warp, torch.cat(parts)[order])


class MixturePosterior(GPyTorchPosterior):
    """Independent metrics, or a weighted sum of them.

    It is a `GPyTorchPosterior` because Ax's analyses accept no other kind. Its `distribution` has
    the mixture's means and variances, and for a few points of one metric their correlation too.
    """

    def __init__(
        self,
        marginals: Sequence[Marginal],
        like: Tensor,
        scalarisation: ScalarizedPosteriorTransform | None = None,
    ) -> None:
        self._marginals = marginals
        self._scalarisation = scalarisation
        self._points_shape = like.shape[:-1]
        self._dtype = like.dtype
        self._device = like.device
        self._n_outputs = len(marginals) if scalarisation is None else 1
        self._is_mt = self._n_outputs > 1

    @lazy
    def distribution(self) -> MultivariateNormal:
        is_plain = len(self._marginals) == 1 and self._scalarisation is None
        if is_plain and 1 < self._points_shape[-1] <= MAX_JOINT_POINTS:
            return self.joint_normal()
        covariance = DiagLinearOperator(self.variance.flatten(-2))
        if self._is_mt:
            return MultitaskMultivariateNormal(self.mean, covariance)
        return MultivariateNormal(self.mean[..., 0], covariance)

    def joint_normal(self) -> MultivariateNormal:
        """The normal distribution with the mean and covariance of the first metric."""
        covariance = self._marginals[0].covariance().to(self._device, self._dtype)
        return MultivariateNormal(self.mean[..., 0], DenseLinearOperator(covariance))

    @property
    def device(self) -> torch.device:
        return self._device

    @property
    def dtype(self) -> torch.dtype:
        return self._dtype

    @property
    def batch_shape(self) -> torch.Size:
        return self._points_shape[:-1]

    @property
    def base_sample_shape(self) -> torch.Size:
        return torch.Size([*self._points_shape, len(self._marginals)])

    @property
    def batch_range(self) -> tuple[int, int]:
        return 0, -2

    def _extended_shape(self, sample_shape: Sequence[int] = ()) -> torch.Size:
        return torch.Size([*sample_shape, *self._points_shape, self._n_outputs])

    def _joined(self, per_metric: Sequence[Tensor], power: int = 1) -> Tensor:
        joined = torch.stack(list(per_metric), dim=-1).to(self._device, self._dtype)
        if self._scalarisation is None:
            return joined
        total = joined @ self._scalarisation.weights.to(joined)[:, None] ** power
        return total + self._scalarisation.offset if power == 1 else total

    @property
    def mean(self) -> Tensor:
        return self._joined([marginal.moments[0] for marginal in self._marginals])

    @property
    def variance(self) -> Tensor:
        return self._joined([marginal.moments[1] for marginal in self._marginals], power=2)

    def icdf(self, value: Tensor) -> Tensor:
        """A weighted sum of metrics has no closed form, and is sampled."""
        probability = check_number("A quantile's probability", float(value), 0, 1)
        if self._scalarisation is None:
            return self._joined([marginal.quantile(probability) for marginal in self._marginals])
        sampler = SobolQMCNormalSampler(torch.Size([QUANTILE_SAMPLES]), seed=0)
        return sampler(self).quantile(probability, dim=0)

    def quantile(self, value: Tensor) -> Tensor:
        """The marginal quantile of each point and output."""
        return torch.stack(list(map(self.icdf, value))) if value.numel() > 1 else self.icdf(value)

    def _samples(self, sample_shape: torch.Size, base: Tensor, positions: Array) -> Tensor:
        base = base.to("cpu", torch.float64).reshape(-1, *self.base_sample_shape)
        samples = [one.sample(base[..., k], positions[k]) for k, one in enumerate(self._marginals)]
        return self._joined(samples).reshape(self._extended_shape(sample_shape))

    def rsample_from_base_samples(self, sample_shape: torch.Size, base_samples: Tensor) -> Tensor:
        """Experts get runs of consecutive samples, which stay evenly spread if those are Sobol's.

        Later metrics shuffle the runs, or the same experts would always be paired.
        """
        n = sample_shape.numel()
        strata = (np.arange(n) + 0.5) / n
        rng = np.random.default_rng(0)
        positions = [strata, *(rng.permutation(strata) for _ in self._marginals[1:])]
        return self._samples(sample_shape, base_samples, np.array(positions))

    def rsample(self, sample_shape: torch.Size | None = None) -> Tensor:
        shape = torch.Size([1] if sample_shape is None else sample_shape)
        positions = torch.rand(len(self._marginals), shape.numel(), device="cpu").double().numpy()
        return self._samples(shape, torch.randn(shape + self.base_sample_shape), positions)
