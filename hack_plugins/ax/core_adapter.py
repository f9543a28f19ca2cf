"""The base of both adapters. It generates through the core, and needs none of Ax's transforms."""

import json
import logging
import time
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from ax.adapter.base import Adapter, clamp_observation_features, gen_arms
from ax.adapter.data_utils import ExperimentData
from ax.adapter.transforms.cast import Cast
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.core.observation import ObservationFeatures
from ax.core.optimization_config import OptimizationConfig
from ax.core.search_space import SearchSpace
from ax.core.types import TModelPredict
from ax.exceptions.core import SearchSpaceExhausted

from hack_plugins.ax import host
from hack_plugins.ax.config_checks import check_linear, warn_of_unreported
from hack_plugins.ax.convert import ExperimentConverter
from hack_plugins.ax.fixed import checked_fixed
from hack_plugins.ax.generator import HackGenerator
from hack_plugins.ax.loaded import LoadedExperiment
from hack_plugins.ax.predicates import predicate_named
from hack_plugins.ax.space import AxSpace
from hack_plugins.ax.state import STRATEGY, STRATEGY_STATES, warned_in
from hack_plugins.ax.transform import ToUnit
from hack_plugins.core.experts import Models
from hack_plugins.core.plan import propose
from hack_plugins.core.search import Context, Proposal
from hack_plugins.core.space import Region
from hack_plugins.core.support import lazy

Pending = dict[str, list[ObservationFeatures]]


class CoreAdapter(Adapter):
    """An Ax adapter that asks the core for points. It never offers a tried or failed arm.

    Ax's own part of an adapter, with its tables of the data, takes far longer to build than a
    suggestion does. So it is built when one of its attributes is first read.
    """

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
        self._experiment = experiment
        self._own_generator = generator
        self._given: dict[str, Any] = {"search_space": search_space, "data": data}
        self._is_unbuilt = True
        self._is_fitted = False
        self._is_outdated = False
        self._saved: dict[str, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        """The constructor's arguments alone. All else follows from them."""
        return {
            "_experiment": self._experiment,
            "generator": self._own_generator,
            "_given": self._given,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        given = state.get("_given", {})
        CoreAdapter.__init__(
            self, experiment=state["_experiment"], generator=state["generator"], **given
        )
        # The generator's state may be from before the newest trials.
        self._is_outdated = True

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or not self.__dict__.pop("_is_unbuilt", False):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        try:
            self._build()
        except BaseException:
            self._is_unbuilt = True
            raise
        return getattr(self, name)

    def _build(self) -> None:
        if not self.converter.is_current():
            self.read(self.loaded)
            self._is_outdated = True
        super().__init__(
            experiment=self._experiment,
            generator=self._own_generator,
            transforms=self.steps,
            transform_configs={"Derelativize": {"use_raw_status_quo": True}},
            **self._given,
        )
        if self._saved:
            super()._set_kwargs_to_save(**self._saved)

    def is_current(self) -> bool:
        """Whether the experiment is as it was when this adapter's state was the newest."""
        return not self._is_outdated and self.converter.is_current()

    def _set_kwargs_to_save(
        self, generator_key: str, generator_kwargs: dict[str, Any], adapter_kwargs: dict[str, Any]
    ) -> None:
        super()._set_kwargs_to_save(generator_key, generator_kwargs, adapter_kwargs)
        self._saved = {
            "generator_key": generator_key,
            "generator_kwargs": generator_kwargs,
            "adapter_kwargs": adapter_kwargs,
        }

    def read(self, previous: LoadedExperiment | None = None) -> None:
        """Take in the experiment as it stands. A `previous` reading of it saves time."""
        experiment = self._experiment
        generator = self._own_generator
        state = generator.last_state
        # Each node has a state of its own, and must not repeat what the one before has warned of.
        if generator.is_new and (run := host.newest_run(experiment)) is not None:
            state.notices.given |= warned_in(host.state_text(run))
        self.__dict__["loaded"] = LoadedExperiment(
            experiment, generator.method, state, generator.allowed, self._given["data"], previous
        )
        self._is_fitted = False
        self._optimization_config = experiment.optimization_config

    @lazy
    def loaded(self) -> LoadedExperiment:
        self.read()
        return self.loaded

    @property
    def converter(self) -> ExperimentConverter:
        return self.loaded.converter

    @property
    def ax_space(self) -> AxSpace:
        return self.loaded.converter.ax_space

    @property
    def models(self) -> Models:
        return self.loaded.models

    def _process_and_transform_data(
        self, experiment: Experiment, data: Data | None = None
    ) -> tuple[ExperimentData, SearchSpace]:
        """Refit in place, when Ax asks. The space or the objective may have changed."""
        self._experiment = experiment
        self._given["data"] = data
        self.read()
        return super()._process_and_transform_data(experiment, data)

    def _check_config(self, config: OptimizationConfig | None) -> None:
        """Check the optimization config. A fit does not, because Ax also fits while it saves."""
        check_linear(self._experiment, config)
        warn_of_unreported(self._experiment, config, self.models.notices)

    def _checked_fixed(
        self, features: ObservationFeatures | None, within: SearchSpace | None
    ) -> dict[str, Any]:
        parameters = self.ax_space.search_space.parameters | (within.parameters if within else {})
        return checked_fixed(features.parameters if features else {}, parameters)

    def gen(
        self,
        n: int,
        search_space: SearchSpace | None = None,
        optimization_config: OptimizationConfig | None = None,
        pending_observations: Pending | None = None,
        fixed_features: ObservationFeatures | None = None,
        model_gen_options: Any = None,
    ) -> GeneratorRun:
        """Generate up to n arms. Raises `SearchSpaceExhausted` if there is none."""
        self._validate_gen_inputs(n)
        start = time.monotonic()
        experiment = self._experiment
        space = search_space or self._given["search_space"] or self.ax_space.search_space
        config = optimization_config or experiment.optimization_config
        self._check_config(config)
        fixed = self._checked_fixed(
            space.get_disabled_parameter_fixed_features(fixed_features), space
        )
        region = self.ax_space.region(fixed, space, predicate_named(self._own_generator.allowed))
        promised = self._promised(pending_observations or {})
        if not (proposals := self._propose(n, self._planning_models(config), region, promised)):
            raise SearchSpaceExhausted(self._exhausted(fixed, len(promised)))
        metadata, predictions = self._record(proposals)
        features = self._features(proposals, metadata, space)
        arms, notes = gen_arms(features, experiment.arms_by_signature)
        is_fixed = experiment.immutable_search_space_and_opt_config
        return GeneratorRun(
            arms=arms,
            optimization_config=None if is_fixed or config is None else config.clone(),
            search_space=None if is_fixed else space.clone(),
            model_predictions=predictions,
            fit_time=0.0,
            gen_time=time.monotonic() - start,
            gen_metadata={},
            generator_state_after_gen=self._own_generator.saved_state(),
            candidate_metadata_by_arm_signature=notes,
            **self._saved,
        )

    def _planning_models(self, config: OptimizationConfig | None) -> Models:
        return self.loaded.models_for(config)

    def _record(self, proposals: Sequence[Proposal]) -> tuple[dict[str, str], TModelPredict | None]:
        """What to note with each of these arms, and the predictions for them."""
        return {}, None

    def _promised(self, pending: Pending) -> list[Mapping[str, Any]]:
        """The arms that the history lacks. Those of the same call have no trial yet."""
        each = ([f.parameters for f in own if f.trial_index is None] for own in pending.values())
        return [*self.converter.later_arms(), *max(each, key=len, default=[])]

    def _propose(
        self, n: int, models: Models, region: Region, others: Sequence[Mapping[str, Any]]
    ) -> list[Proposal]:
        models.announce(logging.getLogger("ax.hack_plugins.ax.adapter").info)
        history = models.history
        models.method.descriptors.check(history.domain, history.points, 0, models.notices)
        if models.candidates is not None:
            self.ax_space.check_pool(models.candidates)
        promised = self.ax_space.domain.encode(others)
        proposals = []
        states: Mapping[str, Any] = self.converter.strategy_states(models.notices)
        for _ in range(n):
            number = len(self.converter.arms) + len(promised)
            context = Context(models, number, region, region, promised, states)
            if not (proposal := propose(context, must_propose=False)):
                break
            proposals.append(proposal)
            states = proposal.states or states
            promised = np.vstack([promised, proposal.point])
        return proposals

    def _features(
        self, proposals: Sequence[Proposal], metadata: Mapping[str, str], space: SearchSpace
    ) -> list[ObservationFeatures]:
        """Ax's features, in the parameters' own types and without those that a branch lacks."""
        features = []
        for proposal in proposals:
            notes = {**metadata, STRATEGY: proposal.strategy}
            if proposal.states is not None:
                notes[STRATEGY_STATES] = json.dumps(proposal.states, separators=(",", ":"))
            parameters = self.ax_space.completed(self.ax_space.decode(proposal.encoded))
            features.append(ObservationFeatures(parameters, metadata=notes))
        features = Cast(self.ax_space.search_space).untransform_observation_features(features)
        return list(clamp_observation_features(features, space))

    def _exhausted(self, fixed: Mapping[str, Any], n_promised: int) -> str:
        what = "search space" if self.loaded.method.pool is None else "pool"
        where = f" with {fixed}" if fixed else ""
        if n_promised:
            return f"The {what} is nearly exhausted{where}: ask for at most {n_promised} trials."
        if self._own_generator.allowed is not None:
            where += " that `allowed` accepts, and"
        return f"The {what} is exhausted: it has no feasible point{where} that has not been tried."
