"""The generator: it carries the strategy's arguments and the state from trial to trial."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from ax.core.search_space import SearchSpaceDigest
from ax.generators.torch.botorch_modular.generator import BoTorchGenerator
from botorch.utils.datasets import SupervisedDataset

from hack_plugins import _migrations
from hack_plugins.ax.state import State, method_from
from hack_plugins.ax.surrogate import HackSurrogate


class HackGenerator(BoTorchGenerator):
    """Its arguments are the stored format: plain values, and the JSON texts of `state.py`."""

    def __init__(
        self,
        method: str,
        seed: int,
        pool: str | None = None,
        state: str | None = None,
        related: str = "[]",
        allowed: str | None = None,
        descriptors: str = "{}",
    ) -> None:
        self._arguments = {
            "method": method,
            "seed": seed,
            "pool": pool,
            "related": related,
            "allowed": allowed,
            "descriptors": descriptors,
        }
        self.method = method_from(self._arguments)
        self.allowed = allowed
        self.last_state = State.loads(state)
        self.is_new = state is None
        self.hack = HackSurrogate.resumed(self.method, self.last_state)
        super().__init__(surrogate=self.hack)

    def __getstate__(self) -> dict[str, Any]:
        """Its arguments. The adapter fits it again."""
        state = None if self.is_new else self.last_state.dumps()
        arguments = self._arguments | {"state": state}
        return {"arguments": arguments, "user_kernels": self.method.user_kernels}

    def __setstate__(self, state: dict[str, Any]) -> None:
        HackGenerator.__init__(self, **_migrations.generator_arguments(state))

    def _get_state(self) -> dict[str, Any]:
        return {"state": self.hack.state.dumps()}

    def saved_state(self) -> dict[str, Any]:
        """The state in the form that a generator run holds."""
        return dict(self.serialize_state(self._get_state()))

    def fit(
        self,
        datasets: Sequence[SupervisedDataset],
        search_space_digest: SearchSpaceDigest,
        *_: Any,
        **__: Any,
    ) -> None:
        """The adapter fits the surrogate, as it knows more than datasets say."""
        self.hack.describe(datasets, search_space_digest)

    def feature_importances(self) -> Any:
        hack = self.hack
        conditions = hack.inputs.conditions if hack.inputs else {}
        each = (hack.predictor(key).importances(conditions) for key in hack.outcomes)
        return np.array([[weights @ shares] for weights, shares in each])
