"""The adapters: one for the start-up trials, and one with the model."""

import json
import logging
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, ClassVar

import numpy as np
from ax.adapter.adapter_utils import array_to_observation_data
from ax.adapter.base import Adapter, BaseGenArgs, GenResults
from ax.adapter.data_utils import ExperimentData
from ax.adapter.random import RandomAdapter
from ax.adapter.torch import TorchAdapter
from ax.adapter.transforms.derelativize import Derelativize
from ax.core.arm import Arm
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.generator_run import extract_arm_predictions
from ax.core.observation import ObservationData, ObservationFeatures
from ax.core.optimization_config import OptimizationConfig
from ax.core.search_space import SearchSpace
from ax.core.types import TModelPredictArm
from ax.exceptions.core import DataRequiredError, SearchSpaceExhausted, UserInputError
from ax.service.utils.best_point import get_best_raw_objective_point_with_trial_index

from hack_plugins.ax import host
from hack_plugins.ax.config_checks import check_linear, warn_of_unreported
from hack_plugins.ax.convert import ExperimentConverter
from hack_plugins.ax.fixed import checked_fixed
from hack_plugins.ax.generator import HackGenerator
from hack_plugins.ax.predicates import known_predicate, predicate_named
from hack_plugins.ax.state import STRATEGY, STRATEGY_STATES, WEIGHTS, State, dump_weights, warned_in
from hack_plugins.ax.transform import ToUnit
from hack_plugins.botorch.model import Inputs
from hack_plugins.core.analysis import Analyzer
from hack_plugins.core.ensemble import Models
from hack_plugins.core.plan import Planner
from hack_plugins.core.strategies import Request
from hack_plugins.core.support import HackWarning


@dataclass(frozen=True)
class _Asked:
    """What `gen` was given. `_gen` gets it only after the transforms."""

    search_space: SearchSpace
    config: OptimizationConfig | None
    fixed: Mapping[str, Any]
    promised: Sequence[Mapping[str, Any]]


class _CoreAdapter(Adapter):
    """Generates through the core, which never offers a tried or failed arm."""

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
        self.generator, self._given = generator, {"search_space": search_space, "data": data}
        self._read(experiment, data)
        super().__init__(
            experiment=experiment,
            generator=generator,
            search_space=search_space,
            data=data,
            transforms=self.steps,
            transform_configs={"Derelativize": {"use_raw_status_quo": True}},
        )

    def __getstate__(self) -> dict[str, Any]:
        """The constructor's arguments alone. All else follows from them."""
        return {name: getattr(self, name) for name in ("_experiment", "generator", "_given")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._experiment, self.generator = state["_experiment"], state["generator"]
        self._given, self._is_unbuilt = state.get("_given", {}), True

    def __getattr__(self, name: str) -> Any:
        """An unpickled adapter is built on first use, when its experiment has been loaded whole."""
        if name.startswith("__") or not self.__dict__.pop("_is_unbuilt", False):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        _CoreAdapter.__init__(
            self, experiment=self._experiment, generator=self.generator, **self._given
        )
        return getattr(self, name)

    def _read(self, experiment: Experiment, data: Data | None) -> None:
        self._is_fitted = False
        self.converter = ExperimentConverter(experiment, data)
        self.ax_space = self.converter.ax_space
        self._optimization_config = experiment.optimization_config
        # Each node has a state of its own, and must not repeat what the one before has warned of.
        if self.generator.is_new and (run := host.newest_run(experiment)) is not None:
            self.generator.last_state.notices.given |= warned_in(host.state_text(run))
        self.models = self._models(self._optimization_config)

    def _models(self, config: OptimizationConfig | None) -> Models:
        """From the last generation's state, so that looking at a model changes no later one."""
        method, state = self.generator.method, self.generator.last_state
        history = self.converter.history(config, method)
        region = self.ax_space.region({}, None, known_predicate(self.generator.allowed))
        return Models(
            history, method, state.snapshots, state.notices, self.generator.sources, region
        )

    def _process_and_transform_data(
        self, experiment: Experiment, data: Data | None = None
    ) -> tuple[ExperimentData, SearchSpace]:
        """Ax calls this to refit in place. The space or the objective may have changed."""
        self._read(experiment, data)
        self._given["data"] = data
        return super()._process_and_transform_data(experiment, data)

    def _get_transformed_gen_args(
        self,
        search_space: SearchSpace,
        optimization_config: OptimizationConfig | None = None,
        pending_observations: dict[str, list[ObservationFeatures]] | None = None,
        fixed_features: ObservationFeatures | None = None,
    ) -> BaseGenArgs:
        self._check_config(optimization_config or self._optimization_config)
        given = search_space.get_disabled_parameter_fixed_features(fixed_features)
        fixed = self._checked_fixed(given, search_space)
        # Arms that were generated earlier in the same call have no trial yet.
        lists = (pending_observations or {}).values()
        promised = ([f.parameters for f in features if f.trial_index is None] for features in lists)
        known, trials = set(self.converter.arms), self._experiment.trials.items()
        since = [arm.parameters for i, t in trials for arm in t.arms if (i, arm.name) not in known]
        self._asked = _Asked(
            search_space,
            optimization_config,
            fixed,
            [*since, *max(promised, key=len, default=[])],
        )
        if fixed_features is not None:
            fixed_features = fixed_features.clone(replace_parameters=dict(fixed))
        return super()._get_transformed_gen_args(
            self._search_space, optimization_config, None, fixed_features
        )

    def _check_config(self, config: OptimizationConfig | None) -> None:
        """Not part of a fit, because Ax also fits while it saves."""
        check_linear(self._experiment, config)
        warn_of_unreported(self._experiment, config, self.models.notices)

    def _checked_fixed(
        self, features: ObservationFeatures | None, within: SearchSpace | None
    ) -> dict[str, Any]:
        parameters = self.ax_space.search_space.parameters | (within.parameters if within else {})
        return checked_fixed(features.parameters if features else {}, parameters)

    def _asked_models(self) -> Models:
        config = self._asked.config
        same = config is None or config == self._optimization_config
        return self.models if same else self._models(config)

    def _generate(self, n: int, models: Models, metadata: Mapping[str, str]) -> GenResults:
        asked, ax_space = self._asked, self.ax_space
        models.announce(logging.getLogger(f"ax.{__name__}").info)
        planner = Planner(models, self.generator.seed, self.generator.pool, insists=False)
        if planner.candidates is not None:
            ax_space.check_pool(planner.candidates)
        region = ax_space.region(
            asked.fixed, asked.search_space, predicate_named(self.generator.allowed)
        )
        promised, chosen = ax_space.domain.encode(asked.promised), []
        states: Mapping[str, Any] = self.converter.strategy_states(models.notices)
        for _ in range(n):
            number = len(self.converter.arms) + len(promised)
            request = Request(number, region, region, promised, states)
            if (proposal := planner.propose(request)) is None:
                break
            parameters = ax_space.decode(proposal.encoded)
            notes = {**metadata, STRATEGY: proposal.strategy}
            if proposal.states is not None:
                states = proposal.states
                notes[STRATEGY_STATES] = json.dumps(states, separators=(",", ":"))
            chosen.append(ObservationFeatures(parameters, metadata=notes))
            promised = np.vstack([promised, proposal.point])
        if not chosen:
            raise SearchSpaceExhausted(self._exhausted(len(promised)))
        features = self.transforms[ToUnit.__name__].transform_observation_features(chosen)
        return GenResults(features, [1.0] * len(features))

    def _exhausted(self, n_promised: int) -> str:
        what = "search space" if self.generator.pool is None else "pool"
        where = f" with {self._asked.fixed}" if self._asked.fixed else ""
        if n_promised:
            return f"The {what} is nearly exhausted{where}: ask for at most {n_promised} trials."
        if self.generator.allowed is not None:
            where += " that `allowed` accepts, and"
        return f"The {what} is exhausted: it has no feasible point{where} that has not been tried."


class StartAdapter(_CoreAdapter, RandomAdapter):
    """Fills the space, or draws from the pool. Ax knows that a `RandomAdapter` has no model."""

    can_predict = can_model_in_sample = False

    def _gen(self, n: int, *_: Any, **__: Any) -> GenResults:
        return self._generate(n, self._asked_models().starting(), {})


class HackAdapter(_CoreAdapter, TorchAdapter):
    """Outcomes stay in the user's units throughout: the mixture does its own scaling."""

    steps: ClassVar[list[type]] = [Derelativize, ToUnit]

    def _compute_in_design(
        self, search_space: SearchSpace, experiment_data: ExperimentData
    ) -> list[bool]:
        """A trial that only gave a penalty is not in the model, and so has no place on a front."""
        failed = set(compress(self.converter.arms, self.models.history.failed))
        inside = super()._compute_in_design(search_space, experiment_data)
        arms = experiment_data.arm_data.index
        return [within and arm not in failed for within, arm in zip(inside, arms, strict=True)]

    def _fit(self, search_space: SearchSpace, experiment_data: ExperimentData, **_: Any) -> None:
        models, domain, surrogate = self.models, self.ax_space.domain, self.generator.hack
        metrics, means = models.history.metrics, experiment_data.observation_data
        mixtures = models.mixtures(metrics)
        snapshots = {**models.stored, **models.snapshots(metrics)}
        # A fit during the start-up serves predictions. It is not kept, and scores nothing.
        needed = models.method.results_needed
        early = {k for k in metrics if 0 < len(models.history.observations(k)) < needed}
        surrogate.state = State(
            {k: s for k, s in snapshots.items() if k not in early}, models.notices
        )
        inputs = Inputs(domain.space, in_unit=True, conditions=domain.conditions)
        surrogate.use(mixtures, inputs)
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
        """Ax cross-validates the data in design, which fails on a metric that was reported once."""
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

    def gen(
        self,
        n: int,
        search_space: SearchSpace | None = None,
        optimization_config: OptimizationConfig | None = None,
        pending_observations: dict[str, list[ObservationFeatures]] | None = None,
        fixed_features: ObservationFeatures | None = None,
        model_gen_options: Any = None,
    ) -> Any:
        """Ax notes a prediction for each new arm. The leading kernel alone makes it, for speed."""
        whole = self.generator.hack
        self.generator.use(whole.with_leaders_alone())
        try:
            return super().gen(
                n,
                search_space,
                optimization_config,
                pending_observations,
                fixed_features,
                model_gen_options,
            )
        finally:
            self.generator.use(whole)

    def _gen(self, n: int, *_: Any, **__: Any) -> GenResults:
        weights_and_losses = dump_weights(self.generator.hack.state)
        return self._generate(n, self._asked_models(), {WEIGHTS: weights_and_losses})

    def model_best_point(
        self,
        search_space: SearchSpace | None = None,
        optimization_config: OptimizationConfig | None = None,
        pending_observations: dict[str, list[ObservationFeatures]] | None = None,
        fixed_features: ObservationFeatures | None = None,
        model_gen_options: Any = None,
    ) -> tuple[Arm, TModelPredictArm | None] | None:
        config = optimization_config or self._optimization_config
        if config is None or config.is_moo_problem:
            return None
        if (found := self.recommended(config, search_space, fixed_features)) is not None:
            return found[1:]
        if config.outcome_constraints:
            # Nothing is feasible. Ax then turns to the observed values, and logs why it has none.
            self._warn_if_ax_names_a_point(config)
            return None
        # No trial has run to its end. Ax then ranks the others by their predictions.
        return super().model_best_point(search_space, config, None, fixed_features)

    def recommended(
        self,
        config: OptimizationConfig | None,
        search_space: SearchSpace | None = None,
        fixed_features: ObservationFeatures | None = None,
    ) -> tuple[int, Arm, TModelPredictArm] | None:
        """The index, arm and prediction of the best feasible, complete trial of one objective."""
        config = config or self._optimization_config
        if config is None or config.is_moo_problem:
            return None
        self._check_config(config)
        is_own, hack = config == self._optimization_config, self.generator.hack
        models = self.models if is_own else self._models(config)
        (key,), (_, weight) = models.history.goal.objectives, config.objective.metric_weights[0]
        region = self.ax_space.region(
            self._checked_fixed(fixed_features, search_space), search_space
        )
        analyzer = Analyzer(
            models, {key: hack.predictor(key)} if is_own and key in hack.mixtures else {}
        )
        row = analyzer.best(key, key in models.history.goal.sums or weight > 0, region)
        if row is None:
            return None
        index, name = self.converter.arms[row]
        predictions = self.predict([ObservationFeatures(dict(self.converter.trials[row].params))])
        return index, self._experiment.arms_by_name[name], extract_arm_predictions(predictions, 0)

    def _warn_if_ax_names_a_point(self, config: OptimizationConfig) -> None:
        """Ax lets a value miss its bound by 1.96 SEM, and tests a sum by its first metric alone."""
        try:
            index, _, _ = get_best_raw_objective_point_with_trial_index(self._experiment, config)
        except (ValueError, UserInputError, DataRequiredError):
            return
        constraints = [constraint.expression for constraint in config.outcome_constraints]
        warnings.warn(
            f"No completed trial meets the outcome constraints {constraints}. Ax may still name "
            f"trial {index} as the best. Run more trials, or loosen the constraints.",
            HackWarning,
            stacklevel=2,
        )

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
