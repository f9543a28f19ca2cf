"""The fitted mixture as a BoTorch model."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field
from typing import Any

import numpy as np
import torch
from botorch.acquisition.objective import PosteriorTransform, ScalarizedPosteriorTransform
from botorch.exceptions import UnsupportedError
from botorch.models.model import Model
from gpytorch.distributions import MultivariateNormal
from torch import Tensor

from hack_plugins.botorch.gpytorch_models import GPyTorchGP
from hack_plugins.botorch.posterior import Marginal, MixturePosterior
from hack_plugins.botorch.tensors import first_order, to_array, to_tensor
from hack_plugins.core.experts import (
    Mixture,
    Snapshot,
    dump_mixture,
    dump_space,
    load_mixture,
    load_space,
)
from hack_plugins.core.space import Condition, Space, Test, activate, parents_of
from hack_plugins.core.support import FORMAT_VERSION, Array, Notices, check_version


@dataclass(frozen=True, eq=False)
class Inputs:
    """How X (..., d) is read: as the core's points, without log scales, or as unit coordinates."""

    space: Space
    in_unit: bool = False
    conditions: Mapping[int, Condition] = field(default_factory=dict)

    def dump(self) -> tuple[Any, ...]:
        """The arguments of `load`, as plain data."""
        tests = {j: [list(map(astuple, c)) for c in one] for j, one in self.conditions.items()}
        return dump_space(self.space), self.in_unit, tests

    @classmethod
    def load(cls, space: Any, in_unit: bool, tests: Mapping[int, Any]) -> "Inputs":
        conditions = {j: tuple(tuple(Test(*t) for t in c) for c in one) for j, one in tests.items()}
        return cls(load_space(space), in_unit, conditions)

    def points(self, x: Array) -> Array:
        points = self.space.from_unit(x) if self.in_unit else x
        return activate(self.conditions, np.where(self._whole, np.round(points), points))

    @property
    def _whole(self) -> np.ndarray:
        """Choices, and the parents of conditions, are indices."""
        whole = self.space.one_hot.copy()
        whole[parents_of(self.conditions)] = True
        return whole

    def features(self, X: Tensor) -> Tensor:
        space = self.space
        numeric = self.space.numeric
        if X.shape[-1] != len(space):
            raise ValueError(f"X must have {len(space)} columns, got shape {tuple(X.shape)}.")
        x = X.to("cpu", torch.float64).reshape(-1, len(space))
        points = self.points(to_array(x))
        features = to_tensor(space.features(points))
        slope = ~np.isnan(points) / (1.0 if self.in_unit else space.scaling[1])
        features[:, : len(numeric)] += first_order(x, slope)[:, numeric.tolist()]
        return features.reshape(*X.shape[:-1], features.shape[-1])


def _fingerprint(mixtures: Sequence[Mixture]) -> int:
    """A fingerprint of what decides the posterior and is no tensor of the module."""
    parts = (
        part
        for m in mixtures
        for part in (
            m.weights,
            m.observations.points,
            m.observations.values,
            *(e.params for e in m.experts),
        )
    )
    return zlib.crc32(b"".join(part.tobytes() for part in parts))


class MixtureModel(Model):
    """One mixture of GPyTorch GPs per output. Make one with `fit_mixture`.

    Its posterior is in the outputs' own units, and Monte Carlo acquisitions honour its weights.
    BoTorch's analytic acquisitions would see only its mean and variance: use `LogMixtureEI`.
    It computes on the CPU in float64.
    """

    def __init__(self, mixtures: Sequence[Mixture], inputs: Inputs) -> None:
        super().__init__()
        self.mixtures = list(mixtures)
        self.inputs = inputs
        # What `fit_mixture` carries from one round to the next.
        self.snapshots: list[Snapshot] = []
        self.notices = Notices()
        self.register_buffer("fingerprint", torch.tensor(_fingerprint(mixtures), device="cpu"))
        self.experts: Any = torch.nn.ModuleList(
            torch.nn.ModuleList(map(GPyTorchGP, mixture.experts)) for mixture in mixtures
        )

    def __getstate__(self) -> dict[str, Any]:
        """Plain data, from which the GPyTorch experts are built again."""
        return {
            "version": FORMAT_VERSION,
            "mixtures": list(map(dump_mixture, self.mixtures)),
            "inputs": self.inputs.dump(),
            "snapshots": [snapshot.to_json() for snapshot in self.snapshots],
            "warned": sorted(self.notices.given),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "version" not in state:  # Up to format version 3, the constructor has run already.
            self.snapshots = state["snapshots"]
            self.notices = state["notices"]
            return
        check_version(state["version"])
        mixtures = list(map(load_mixture, state["mixtures"]))
        MixtureModel.__init__(self, mixtures, Inputs.load(*state["inputs"]))
        self.snapshots = list(map(Snapshot.from_json, state["snapshots"]))
        self.notices = Notices(state["warned"])

    def load_state_dict(self, state_dict: Mapping[str, Any], *args: Any, **kwargs: Any) -> Any:
        """Takes this model's own state alone. Pickle the model to keep it."""
        return torch.nn.Module.load_state_dict(self, state_dict, *args[:1])

    def _load_from_state_dict(
        self, state_dict: Any, prefix: str, *args: Any, **kwargs: Any
    ) -> None:
        present = self.state_dict(prefix=prefix)
        if not all(k in state_dict and torch.equal(state_dict[k], v) for k, v in present.items()):
            raise UnsupportedError(
                "load_state_dict cannot restore another MixtureModel: a state dict lacks its "
                "data, weights and warp. Save the whole model, with pickle or torch.save(model)."
            )
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)

    def _apply(self, fn: Any, recurse: bool = True) -> "MixtureModel":
        """Ignore `to`, `float` and `cuda`. A posterior has the type and device of X."""
        return self

    def forward(self, X: Tensor) -> MultivariateNormal:
        """One output's joint normal approximation at X (..., q, d), which GIBBON asks for."""
        if self.num_outputs != 1:
            raise UnsupportedError(f"A call needs one output, got {self.num_outputs}.")
        return self.posterior(X).joint_normal()

    @property
    def num_outputs(self) -> int:
        return len(self.mixtures)

    @property
    def batch_shape(self) -> torch.Size:
        return torch.Size()

    def kernel_weights(self, output: int = 0) -> dict[str, float]:
        """Each kernel's weight in the mixture of one output."""
        mixture = self.mixtures[output]
        return dict(zip(mixture.names, mixture.weights.tolist(), strict=True))

    def subset_output(self, idcs: list[int]) -> "MixtureModel":
        return MixtureModel([self.mixtures[k] for k in idcs], self.inputs)

    def posterior(
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: PosteriorTransform | None = None,
    ) -> MixturePosterior:
        if isinstance(observation_noise, Tensor):
            raise UnsupportedError("observation_noise must be True or False for a MixtureModel.")
        if not isinstance(posterior_transform, ScalarizedPosteriorTransform | None):
            raise UnsupportedError(
                "posterior_transform must be a ScalarizedPosteriorTransform for a MixtureModel, "
                f"got {type(posterior_transform).__name__}. Use a Monte Carlo objective for others."
            )
        features = self.inputs.features(X)
        outputs = range(self.num_outputs) if output_indices is None else output_indices
        marginals = [
            Marginal(self.mixtures[k], self.experts[k], features, observation_noise)
            for k in outputs
        ]
        return MixturePosterior(marginals, X, posterior_transform)
