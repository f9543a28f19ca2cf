"""The adapters: one for the start-up trials, and one with the model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import torch
from ax.adapter.adapter_utils import array_to_observation_data
from ax.adapter.base import Adapter, BaseGenArgs, GenResults
from ax.adapter.data_utils import ExperimentData
from ax.adapter.random import RandomAdapter
from ax.adapter.torch import TorchAdapter
from ax.adapter.transforms.derelativize import Derelativize
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.observation import ObservationData, ObservationFeatures
from ax.core.optimization_config import OptimizationConfig
from ax.core.search_space import SearchSpace
from ax.exceptions.core import SearchSpaceExhausted

from hack_plugins.ax.generator import HackGenerator
from hack_plugins.ax.history import History, bound_task
from hack_plugins.ax.space import AxSpace
from hack_plugins.ax.transform import ToUnit
from hack_plugins.botorch.model import Inputs
from hack_plugins.core.acquisition import Evidence, LogTerm
from hack_plugins.core.mixture import Mixture
from hack_plugins.core.plan import Proposer
from hack_plugins.core.support import Array
from hack_plugins.core.support import generator as random_generator


class _CoreSearch(Adapter):
    """Generates through the core's search, which never offers a tried or failed arm."""

    generator: Any
    steps: ClassVar[list[type]] = [ToUnit]

    def __init__(
        self,
        *,
        experiment: Experiment,
        generator: HackGenerator,
        search_space: SearchSpace | None = None,
        data: Data | None = None,
    ) -> None:
        self.ax_space, self._data = AxSpace(search_space or experiment.search_space), data
        super().__init__(
            experiment=experiment,
            generator=generator,
            search_space=search_space,
            data=data,
            transforms=self.steps,
            transform_configs={"Derelativize": {"use_raw_status_quo": True}},
        )

    def _process_and_transform_data(
        self, experiment: Experiment, data: Data | None = None
    ) -> tuple[ExperimentData, SearchSpace]:
        """Ax calls this to refit in place. The space or the objective may have changed."""
        self.ax_space, self._data = AxSpace(experiment.search_space), data
        self._optimization_config = experiment.optimization_config
        return super()._process_and_transform_data(experiment, data)

    def _read_history(self) -> History:
        method = self.generator.method
        return History(
            self._experiment, self.ax_space, method, self._optimization_config, self._data
        )

    def _get_transformed_gen_args(
        self,
        search_space: SearchSpace,
        optimization_config: OptimizationConfig | None = None,
        pending_observations: dict[str, list[ObservationFeatures]] | None = None,
        fixed_features: ObservationFeatures | None = None,
    ) -> BaseGenArgs:
        """Also keeps the request as it came, since `_gen` gets it only after the transforms."""
        fixed = search_space.get_disabled_parameter_fixed_features(fixed_features)
        self._fixed = dict(fixed.parameters) if fixed else {}
        # Arms that were generated earlier in the same call have no trial yet.
        lists = (pending_observations or {}).values()
        promised = ([f.parameters for f in features if f.trial_index is None] for features in lists)
        self._promised = self.ax_space.encode(max(promised, key=len, default=[]))
        return super()._get_transformed_gen_args(
            search_space, optimization_config, pending_observations, fixed_features
        )

    def _generate(
        self,
        n: int,
        history: History,
        evidence: Evidence,
        gain: Callable[[Array, int], LogTerm] | None = None,
    ) -> GenResults:
        generator, promised = self.generator, self._promised
        region = self.ax_space.region(self._fixed)
        rows = None if generator.pool is None else self.ax_space.pool_points(generator.pool)
        if rows is not None and not region.free.all():
            rows = rows[region.agreeing(rows)]
        chosen = []
        for _ in range(n):
            number = len(history.arms) + len(promised)
            pending = np.vstack([evidence.pending, promised])
            proposer = Proposer(
                generator.method,
                replace(evidence, pending=pending),
                generator.seed,
                number,
                generator.hack.state.notices,
                gain(pending, number) if gain else None,
            )
            if rows is None:
                point = proposer.in_region(region)
            else:
                row = proposer.in_pool(region, rows)
                point = None if row is None else rows[row]
            if point is None:
                break
            chosen.append(ObservationFeatures(self.ax_space.decode(point)))
            promised = np.vstack([promised, region.activate(point[None])])
        if not chosen:
            raise SearchSpaceExhausted(self._exhausted(len(promised)))
        features = self.transforms[ToUnit.__name__].transform_observation_features(chosen)
        return GenResults(features, [1.0] * len(features))

    def _exhausted(self, n_promised: int) -> str:
        what = "search space" if self.generator.pool is None else "pool"
        where = f" with {self._fixed}" if self._fixed else ""
        if n_promised:
            return f"The {what} is nearly exhausted{where}: ask for at most {n_promised} trials."
        return f"The {what} is exhausted: it has no feasible point{where} that has not been tried."


class StartAdapter(_CoreSearch, RandomAdapter):
    """Fills the space, or draws from the pool. Ax knows that a `RandomAdapter` has no model."""

    can_predict = can_model_in_sample = False

    def _gen(self, n: int, *_: Any, **__: Any) -> GenResults:
        history = self._read_history()
        return self._generate(n, history, history.evidence)


class HackAdapter(_CoreSearch, TorchAdapter):
    """Outcomes stay in the user's units throughout: the mixture does its own scaling."""

    steps: ClassVar[list[type]] = [Derelativize, ToUnit]

    def _fit(self, search_space: SearchSpace, experiment_data: ExperimentData, **_: Any) -> None:
        self._history, surrogate = self._read_history(), self.generator.hack
        self._inputs = Inputs(
            self.ax_space.space, in_unit=True, conditions=self.ax_space.conditions
        )
        # Always from the last generation's state, so that looking at a model changes no later one.
        surrogate.state = self.generator.last_state
        surrogate.take_in(self._history.observations, self._inputs)
        self.parameters, self.outcomes = list(self.ax_space.axes), list(surrogate.mixtures)
        self._fit_tracking_metrics = False  # Or Ax would reset the outcomes to all that have data.
        self._last_experiment_data = None
        super()._fit(search_space, experiment_data)

    def _gen(
        self,
        n: int,
        search_space: SearchSpace,
        pending_observations: Any,
        fixed_features: Any,
        model_gen_options: Any = None,
        optimization_config: OptimizationConfig | None = None,
    ) -> GenResults:
        history, mixtures = self._read_history(), self.generator.hack.mixtures
        evidence = history.evidence
        config = optimization_config
        needed = self.generator.method.results_needed
        counts = (len(mixtures[k].observations) if k in mixtures else 0 for k in history.objectives)
        if config is None or min(counts) < needed:
            return self._generate(n, history, evidence)
        evidence = replace(evidence, objectives=[mixtures[k] for k in history.objectives])
        # A constraint that has no data yet cannot steer.
        modelled = [
            c for c in config.outcome_constraints if mixtures.keys() >= set(c.metric_signatures)
        ]
        if self.generator.method.task is not None:
            return self._generate(n, history, replace(evidence, constraints=self._bounds(modelled)))
        if len(history.objectives) == 1 and not modelled:
            return self._generate(n, history, evidence)
        _, torch_config = self._get_transformed_model_gen_args(
            search_space, {}, None, None, config.clone_with_args(outcome_constraints=modelled)
        )

        def gain(pending: Array, number: int) -> LogTerm:
            rng = random_generator(self.generator.seed, number, "botorch")
            torch.default_generator.manual_seed(int(rng.integers(2**31)))
            return self.generator.stock_gain(torch_config, pending, rng)

        # BoTorch's samplers draw their seeds from torch's global generator.
        with torch.random.fork_rng(devices=[]):
            return self._generate(n, history, evidence, gain)

    def _bounds(self, constraints: list[Any]) -> list[Mixture]:
        """Each outcome constraint as one of the core's, for a level set or active learning."""
        bounds = []
        for constraint in constraints:
            if (task := bound_task(constraint)) is None:
                raise ValueError(
                    f"task={self.generator.method.task!r} takes outcome constraints on one metric "
                    f"each, got {constraint.expression!r}."
                )
            mixture = self.generator.hack.mixtures[constraint.metric_signatures[0]]
            bounds.append(mixture.serving(task))
        return bounds

    def _cross_validate(
        self,
        search_space: SearchSpace,
        cv_training_data: ExperimentData,
        cv_test_points: list[ObservationFeatures],
        use_posterior_predictive: bool = False,
    ) -> list[ObservationData]:
        history, fitted = self._history, self.generator.hack
        training = set(cv_training_data.arm_data.index)
        kept = np.array([arm in training for arm in history.arms])
        folds = {k: history.observations[k].take(kept[history.rows[k]]) for k in self.outcomes}
        clone = fitted.clone_reset()
        clone.take_in({k: fold for k, fold in folds.items() if len(fold)}, self._inputs)
        # A metric whose only row is held out has nothing to go on but the full fit.
        fold_model = fitted.with_mixtures(fitted.mixtures | clone.mixtures)
        x = self._transform_observation_features(cv_test_points)
        means, covariances = fold_model.predict(x, use_posterior_predictive)
        return array_to_observation_data(means.numpy(), covariances.numpy(), self.outcomes)
