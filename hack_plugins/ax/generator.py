"""The generator: it carries the options, the seed, the pool and the state from trial to trial."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from ax.core.search_space import SearchSpaceDigest
from ax.generators.torch.botorch_modular.acquisition import Acquisition
from ax.generators.torch.botorch_modular.generator import BoTorchGenerator
from ax.generators.torch.botorch_modular.utils import choose_botorch_acqf_class
from ax.generators.torch_base import TorchOptConfig
from botorch.utils.datasets import SupervisedDataset

from hack_plugins.ax.state import State, load_method, load_pool
from hack_plugins.ax.surrogate import HackSurrogate
from hack_plugins.botorch.acquisition import as_term
from hack_plugins.botorch.tensors import to_tensor
from hack_plugins.core.acquisition import LogTerm, playing
from hack_plugins.core.support import Array


class HackGenerator(BoTorchGenerator):
    """Its arguments are the stored format: plain values, and the JSON texts of `state.py`."""

    def __init__(
        self, method: str, seed: int, pool: str | None = None, state: str | None = None
    ) -> None:
        self.method, self.seed = load_method(method), seed
        self.pool = None if pool is None else load_pool(pool)
        self.last_state = State.loads(state)
        self.hack = HackSurrogate.resumed(self.method, self.last_state)
        super().__init__(surrogate=self.hack)

    def _get_state(self) -> dict[str, Any]:
        """A fit during the start-up serves predictions. It is not kept, and scores nothing."""
        state, needed = self.hack.state, self.method.results_needed
        early = {k for k, m in self.hack.mixtures.items() if len(m.observations) < needed}
        kept = {k: snapshot for k, snapshot in state.snapshots.items() if k not in early}
        return {"state": State(kept, state.notices).dumps()}

    def fit(
        self,
        datasets: Sequence[SupervisedDataset],
        search_space_digest: SearchSpaceDigest,
        *_: Any,
        **__: Any,
    ) -> None:
        """The adapter fits the surrogate, as it knows more than datasets say."""
        self.hack.describe(datasets, search_space_digest)

    def stock_gain(
        self, config: TorchOptConfig, pending: Array, rng: np.random.Generator
    ) -> LogTerm:
        """The acquisition that Ax would choose, on the experts that play in this round."""
        mixtures = {
            k: playing(mixture, self.method, rng) for k, mixture in self.hack.mixtures.items()
        }
        surrogate, digest = self.hack.with_mixtures(mixtures), self.search_space_digest
        space = next(iter(mixtures.values())).observations.space
        unit = to_tensor(np.nan_to_num(space.to_unit(pending), nan=0.0))
        config = replace(
            _standardised(config, surrogate),
            pending_observations=[unit] * len(surrogate.outcomes) if len(unit) else None,
        )
        kind = choose_botorch_acqf_class(digest, config, surrogate.training_data)
        return as_term(Acquisition(surrogate, digest, config, kind).acqf, space)

    def feature_importances(self) -> Any:
        return np.array([[self.hack.mixtures[k].importances()] for k in self.hack.outcomes])


def _standardised(config: TorchOptConfig, surrogate: HackSurrogate) -> TorchOptConfig:
    """The same problem at unit scale. BoTorch's smoothing constants assume it."""
    sds = to_tensor([surrogate.mixtures[k].typical_spread for k in surrogate.outcomes])

    def scales(rows: torch.Tensor) -> torch.Tensor:
        return (rows * sds).norm(dim=1, keepdim=True)

    weights, thresholds = config.objective_weights, config.objective_thresholds
    constraints = config.outcome_constraints
    if constraints is not None:
        matrix, bounds = constraints
        scale = scales(matrix)
        constraints = matrix / scale, bounds / scale
    return replace(
        config,
        objective_weights=weights / scales(weights),
        objective_thresholds=None if thresholds is None else thresholds / scales(weights)[:, 0],
        outcome_constraints=constraints,
    )
