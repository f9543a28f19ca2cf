"""The mixture as a Modular BoTorch surrogate."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import torch
from ax.core.search_space import SearchSpaceDigest
from ax.exceptions.model import ModelError
from ax.generators.torch.botorch_modular.surrogate import Surrogate
from botorch.utils.datasets import SupervisedDataset
from torch import Tensor

from hack_plugins.ax.state import State, dump_method, load_method
from hack_plugins.botorch.fit import box_space
from hack_plugins.botorch.model import Inputs, MixtureModel
from hack_plugins.botorch.tensors import to_array, to_tensor
from hack_plugins.core.analysis import Predictor
from hack_plugins.core.experts import Mixture, advance, condition, dump_mixture, load_mixture
from hack_plugins.core.history import ActiveLearning, Observations
from hack_plugins.core.options import Method, Options
from hack_plugins.core.support import Mask


class HackSurrogate(Surrogate):
    """Keeps one mixture per metric, and carries its weights from fit to fit.

    HACK's own nodes use it with each metric's direction and threshold. Passed as `surrogate=` to
    Ax's stock generator, it learns neither, so it scores by likelihood alone and does not warp.

    Args:
        **options: The method's options, as for `HackSampler`.

    Example:
        >>> from ax.adapter.registry import Generators
        >>> from ax.generation_strategy.generator_spec import GeneratorSpec
        >>> surrogate = HackSurrogate(kernels=["matern52", "se"])
        >>> spec = GeneratorSpec(Generators.BOTORCH_MODULAR, {"surrogate": surrogate})
    """

    def __init__(self, **options: Unpack[Options]) -> None:
        super().__init__(allow_batched_models=False)
        self.method = Method(**options).for_a_model_alone()
        self.state = State()
        self.mixtures: dict[str, Mixture] = {}
        self.inputs: Inputs | None = None
        self._model: MixtureModel | None = None
        self._predictors: dict[str, Predictor] = {}
        self._frozen = False

    @classmethod
    def resumed(cls, method: Method, state: State) -> "HackSurrogate":
        surrogate = cls()
        surrogate.method = method
        surrogate.state = state
        return surrogate

    def __getstate__(self) -> dict[str, Any]:
        """Ax's own attributes, and ours as plain data."""
        return vars(self) | {
            "method": dump_method(self.method),
            "state": self.state.dumps(),
            "mixtures": {key: dump_mixture(mixture) for key, mixture in self.mixtures.items()},
            "inputs": self.inputs and self.inputs.dump(),
            "_user_kernels": self.method.user_kernels,
            "_model": None,
            "_predictors": {},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(
            (k, v) for k, v in state.items() if k not in ("_user_kernels", "_atlases")
        )
        if isinstance(state["method"], str):  # Up to format version 3, these were objects.
            self.method = load_method(state["method"])
            self.state = State.loads(state["state"])
            self.mixtures = {key: load_mixture(one) for key, one in state["mixtures"].items()}
            self.inputs = state["inputs"] and Inputs.load(*state["inputs"])
        self.use(self.mixtures, self.inputs)

    def __copy__(self) -> "HackSurrogate":
        view = object.__new__(type(self))
        view.__dict__.update(vars(self))
        return view

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HackSurrogate) and self.method.to_json() == other.method.to_json()

    def __repr__(self) -> str:
        return f"HackSurrogate({self.method.to_json()})"

    def clone_reset(self) -> "HackSurrogate":
        """A clone for cross-validation: its fits keep the weights and hyperparameters."""
        clone = self.resumed(self.method, self.state)
        clone._frozen = True
        return clone

    def fit(
        self,
        datasets: Sequence[SupervisedDataset],
        search_space_digest: SearchSpaceDigest,
        *_: Any,
        **__: Any,
    ) -> None:
        bounds = np.array(search_space_digest.bounds, dtype=float).T
        choices = search_space_digest.discrete_choices
        indexed = [
            j
            for j in search_space_digest.categorical_features
            if sorted(choices[j]) == list(range(len(choices[j])))
        ]
        inputs = Inputs(box_space(bounds, indexed))
        observations = {d.outcome_names[0]: self._read(d, inputs) for d in datasets}
        self.take_in(observations, inputs)
        self.describe(datasets, search_space_digest)

    def _read(self, dataset: SupervisedDataset, inputs: Inputs) -> Observations:
        (y,) = to_array(dataset.Y).T
        noise = np.full(len(y), np.nan) if dataset.Yvar is None else to_array(dataset.Yvar)[:, 0]
        groups = dataset.group_indices
        trials = np.arange(len(y)) if groups is None else to_array(groups).astype(np.intp)
        awaited = frozenset(range(trials.max())) - set(trials.tolist())
        x = to_array(dataset.X)
        return Observations(inputs.space, ActiveLearning(), trials, x, y, noise, awaited)

    def take_in(self, observations: Mapping[str, Observations], inputs: Inputs) -> None:
        """Advance each metric. One that no expert can fit is left without a mixture."""
        snapshots = dict(self.state.snapshots)
        notices = self.state.notices
        mixtures = {}
        for metric, observed in observations.items():
            if self._frozen:
                mixture = condition(snapshots[metric], observed, self.method, notices)
            else:
                snapshots[metric], mixture = advance(
                    snapshots.get(metric), observed, self.method, notices
                )
            if mixture is not None:
                mixtures[metric] = mixture
        self.state = State(snapshots, notices)
        self.use(mixtures, inputs)

    def use(
        self,
        mixtures: Mapping[str, Mixture],
        inputs: Inputs | None,
        predictors: dict[str, Predictor] | None = None,
    ) -> None:
        """Predict with these mixtures. It shares the `predictors` by metric, and adds to them."""
        self.mixtures = dict(mixtures)
        self.inputs = inputs
        self._model = None
        self._predictors = {} if predictors is None else predictors

    def describe(self, datasets: Sequence[SupervisedDataset], digest: SearchSpaceDigest) -> None:
        """Record what Ax reads back from a fitted surrogate."""
        self._training_data = list(datasets)
        self._last_search_space_digest = digest
        self._outcomes = [dataset.outcome_names[0] for dataset in datasets]

    def predictor(self, metric: str) -> Predictor:
        if metric not in self._predictors:
            mixture = self.mixtures[metric]
            self._predictors[metric] = Predictor.of(mixture, self.method, self.state.notices)
        return self._predictors[metric]

    def on_rows(self, kept: Mask) -> "HackSurrogate":
        """A view with the same weights and hyperparameters, and only these rows of the history."""
        view = copy.copy(self)
        view._model = None
        view._predictors = {k: self.predictor(k).on_rows(kept) for k in self.outcomes}
        return view

    def _fitted_inputs(self) -> Inputs:
        if (
            self.inputs is None
            or not self.outcomes
            or not self.mixtures.keys() >= set(self.outcomes)
        ):
            raise ModelError("HACK has no fitted model of every metric. Run more trials first.")
        return self.inputs

    @property
    def model(self) -> MixtureModel:
        """Built when first asked for: the core's own search needs no GPyTorch."""
        if self._model is None:
            inputs = self._fitted_inputs()
            self._model = MixtureModel([self.mixtures[key] for key in self.outcomes], inputs)
        return self._model

    def predict(self, X: Tensor, use_posterior_predictive: bool = False) -> tuple[Tensor, Tensor]:
        points = self._fitted_inputs().points(to_array(X))
        predictors = map(self.predictor, self.outcomes)
        moments = [predictor.moments(points, use_posterior_predictive) for predictor in predictors]
        means, variances = to_tensor(moments).permute(1, 2, 0)
        return means, torch.diag_embed(variances)

    def models_for_gen(self, n: int) -> tuple[list[dict[str, str]], list[Any]]:
        return [self.model_name_by_metric], [self.model]
