"""The adapters: one for the start-up trials, and one with the model."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, ClassVar

import numpy as np
from ax.adapter.adapter_utils import array_to_observation_data
from ax.adapter.data_utils import ExperimentData
from ax.adapter.random import RandomAdapter
from ax.adapter.torch import TorchAdapter
from ax.adapter.transforms.derelativize import Derelativize
from ax.core.arm import Arm
from ax.core.generator_run import extract_arm_predictions
from ax.core.observation import ObservationData, ObservationFeatures
from ax.core.optimization_config import OptimizationConfig
from ax.core.search_space import SearchSpace
from ax.core.types import TModelPredict, TModelPredictArm

from hack_plugins.ax.convert import is_maximised
from hack_plugins.ax.core_adapter import CoreAdapter
from hack_plugins.ax.predicates import known_predicate
from hack_plugins.ax.state import WEIGHTS, State, dump_weights
from hack_plugins.ax.transform import ToUnit
from hack_plugins.botorch.model import Inputs
from hack_plugins.core.experts import Models
from hack_plugins.core.long_study import CHEAP_STRATEGIES
from hack_plugins.core.search import Proposal
from hack_plugins.core.support import Array


class StartAdapter(CoreAdapter, RandomAdapter):
    """Fills the space, or draws from the pool. Ax knows that a `RandomAdapter` has no model."""

    can_predict = can_model_in_sample = False

    def _planning_models(self, config: OptimizationConfig | None) -> Models:
        return self.loaded.models_for(config).starting()


class HackAdapter(CoreAdapter, TorchAdapter):
    """Outcomes stay in the user's units throughout: the mixture does its own scaling."""

    can_predict = can_model_in_sample = True
    steps: ClassVar[list[type]] = [Derelativize, ToUnit]

    def _compute_in_design(
        self, search_space: SearchSpace, experiment_data: ExperimentData
    ) -> list[bool]:
        """A trial that only gave a penalty is not in the model, and so has no place on a front."""
        failed = set(compress(self.converter.arms, self.models.history.failed))
        inside = super()._compute_in_design(self._with_retired(search_space), experiment_data)
        arms = experiment_data.arm_data.index
        return [within and arm not in failed for within, arm in zip(inside, arms, strict=True)]

    def _with_retired(self, search_space: SearchSpace) -> SearchSpace:
        """Keep the described choices that are no longer offered, whose trials Ax would drop."""
        retired = [p for p in self.ax_space.domain.columns if p.retired]
        search_space = search_space.clone() if retired else search_space
        for p in retired:
            search_space.parameters[p.name].add_values(list(p.retired))
        return search_space

    def _advance_state(self) -> None:
        """Update every metric's model. A fit during the start-up serves predictions alone."""
        models = self.models
        history = self.models.history
        snapshots = {**models.stored, **models.snapshots(history.metrics)}
        counts = {key: len(history.observations(key)) for key in history.metrics}
        early = {key for key, n in counts.items() if 0 < n < models.method.results_needed}
        kept = {key: snapshot for key, snapshot in snapshots.items() if key not in early}
        self._own_generator.hack.state = State(kept, models.notices)

    def _fit(self, search_space: SearchSpace, experiment_data: ExperimentData, **_: Any) -> None:
        domain = self.ax_space.domain
        surrogate = self.generator.hack
        mixtures = self.models.mixtures(self.models.history.metrics)
        means = experiment_data.observation_data
        self._advance_state()
        inputs = Inputs(domain.space, in_unit=True, conditions=domain.conditions)
        surrogate.use(mixtures, inputs, self.loaded.analyzer.predictors)
        self.parameters = list(domain.parameters)
        self.outcomes = [
            key
            for key in surrogate.mixtures
            if ("mean", key) in means and means["mean", key].notna().any()
        ]
        config = self._optimization_config
        self.is_moo_problem = config is not None and config.is_moo_problem
        self._fit_tracking_metrics = False  # Or Ax would reset the outcomes to all that have data.
        self._last_experiment_data = None
        super()._fit(search_space, experiment_data)
        self._is_fitted = True

    def get_training_data(self, filter_in_design: bool = False) -> ExperimentData:
        """The data that Ax cross-validates.

        Its own choice fails on a metric that was reported once.
        """
        data = super().get_training_data(filter_in_design)
        if not filter_in_design or data.observation_data.empty:
            return data
        # After the fit, Ax reads these data for every best point and Pareto frontier of the model.
        if self._is_fitted:
            self._check_config(self._optimization_config)
        counts = data.observation_data["mean"].count()
        once = [key for key, n in counts.items() if n == 1]
        if not once or len(once) == len(counts):
            return data
        observations = data.observation_data.drop(columns=once, level=1)
        observations = observations[observations["mean"].notna().any(axis=1)]
        kept = data.arm_data.index.isin([arm[:2] for arm in observations.index])
        return ExperimentData(data.arm_data[kept], observations)

    def _record(self, proposals: Sequence[Proposal]) -> tuple[dict[str, str], TModelPredict | None]:
        """A cheap strategy's trial gets no prediction, so that no model need be fitted for it."""
        predictions = None
        if any(proposal.strategy not in CHEAP_STRATEGIES for proposal in proposals):
            predictions = self._quick_predictions(np.array([one.point for one in proposals]))
        if predictions is not None or any(proposal.snapshots for proposal in proposals):
            self._advance_state()
        return {WEIGHTS: dump_weights(self._own_generator.hack.state)}, predictions

    def _quick_predictions(self, points: Array) -> TModelPredict | None:
        """Predict by the best fit of each metric's leading kernel."""
        means = {}
        variances = {}
        for key in self.models.fitted(self.models.history.metrics):
            update = self.models.update(key)
            weights = update.snapshot.weights
            if (leader := update.among(np.arange(len(weights)) == weights.argmax())) is not None:
                means[key], variances[key] = (x.tolist() for x in leader.moments(points))
        zeros = [0.0] * len(points)
        covariances = {a: {b: variances[a] if a == b else zeros for b in means} for a in means}
        return (means, covariances) if means else None

    def model_best_point(
        self,
        search_space: SearchSpace | None = None,
        optimization_config: OptimizationConfig | None = None,
        pending_observations: dict[str, list[ObservationFeatures]] | None = None,
        fixed_features: ObservationFeatures | None = None,
        model_gen_options: Any = None,
    ) -> tuple[Arm, TModelPredictArm | None] | None:
        """The arm and the prediction of the best trial that may be named, if there is one."""
        config = optimization_config or self._optimization_config
        if config is None or config.is_moo_problem:
            return None
        self._check_config(config)
        analyzer = self.loaded.analyzer_for(config)
        fixed = self._checked_fixed(fixed_features, search_space)
        predicate = known_predicate(self._own_generator.allowed)
        (key,) = analyzer.history.goal.objectives
        region = self.ax_space.region(fixed, search_space, predicate)
        if (row := analyzer.best(key, is_maximised(config), region)) is None:
            return None
        return self._experiment.arms_by_name[self.converter.arms[row][1]], self.prediction(row)

    def prediction(self, row: int) -> TModelPredictArm:
        """The prediction of every metric at the arm in this row of the history."""
        features = ObservationFeatures(dict(self.converter.trials[row].params))
        return extract_arm_predictions(self.predict([features]), 0)

    def _cross_validate(
        self,
        search_space: SearchSpace,
        cv_training_data: ExperimentData,
        cv_test_points: list[ObservationFeatures],
        use_posterior_predictive: bool = False,
    ) -> list[ObservationData]:
        training = set(cv_training_data.arm_data.index)
        held_out = (
            set(compress(self._training_data.arm_data.index, self.training_in_design)) - training
        )
        kept = np.array([arm not in held_out for arm in self.converter.arms])
        fold = self.generator.hack.on_rows(kept)
        x = self._transform_observation_features(cv_test_points)
        means, covariances = fold.predict(x, use_posterior_predictive)
        return array_to_observation_data(means.numpy(), covariances.numpy(), self.outcomes)
