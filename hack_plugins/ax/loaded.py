"""An experiment as HACK reads it. One such object stands behind a node and behind the queries."""

from collections.abc import Mapping, Sequence
from typing import Any

from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.core.optimization_config import OptimizationConfig

from hack_plugins.ax import host
from hack_plugins.ax.convert import ExperimentConverter
from hack_plugins.ax.predicates import known_predicate, predicate_named
from hack_plugins.ax.state import STRATEGY, WEIGHTS, State, load_weights, method_from
from hack_plugins.ax.trials import arm_notes
from hack_plugins.core.analysis import Analyzer
from hack_plugins.core.experts import Models, WeightsAndLosses
from hack_plugins.core.history import Trial
from hack_plugins.core.options import Method
from hack_plugins.core.space import Region
from hack_plugins.core.support import lazy


class LoadedExperiment:
    """An experiment's trials as they stood when it was read, and the models that follow from them.

    Args:
        state: That of the last generation, so that looking at a model changes no later one.
        allowed: The name of the user's function `allowed`.
        previous: An earlier reading of the same experiment, which saves time.
    """

    def __init__(
        self,
        experiment: Experiment,
        method: Method,
        state: State,
        allowed: str | None = None,
        data: Data | None = None,
        previous: "LoadedExperiment | None" = None,
    ) -> None:
        self.experiment = experiment
        self.config = experiment.optimization_config
        self.method = method
        self.state = state
        self.predicate_name = allowed
        earlier = None if previous is None else previous.converter
        self.converter: ExperimentConverter = ExperimentConverter(
            experiment, data, earlier, method.descriptors
        )

    @classmethod
    def by_last_run(cls, experiment: Experiment) -> "LoadedExperiment":
        """Read it where Ax hands over no strategy. A run holds no pool, descriptors or sources."""
        run = host.newest_run(experiment)
        arguments = {} if run is None else host.generator_kwargs(run)
        return cls.stored_in(experiment, arguments, [run] if "method" in arguments else [])

    @classmethod
    def stored_in(
        cls, experiment: Experiment, arguments: Mapping[str, Any], runs: Sequence[GeneratorRun]
    ) -> "LoadedExperiment":
        """Read it with a generator's stored arguments, and the state of the last of its runs."""
        state = State.loads(host.state_text(runs[-1]) if runs else None)
        return cls(experiment, method_from(arguments), state, arguments.get("allowed"))

    @property
    def allowed(self) -> Region:
        return self.allowed_with({})

    def allowed_with(self, fixed: Mapping[str, Any]) -> Region:
        return self.converter.ax_space.region(fixed, None, predicate_named(self.predicate_name))

    @property
    def region(self) -> Region:
        """What is allowed, leaving aside a function `allowed` that has not been registered."""
        return self.converter.ax_space.region({}, None, known_predicate(self.predicate_name))

    def check_is_allowed(self, trial: Trial) -> None:
        """Raise if HACK did not choose the trial, and `allowed` is not there to vouch for it."""
        if not trial.strategy and not trial.rerun_stage:
            predicate_named(self.predicate_name)

    @lazy
    def models(self) -> Models:
        return self._new_models(self.config)

    def models_for(self, config: OptimizationConfig | None) -> Models:
        """The models under the experiment's own config, or under one that a call gives."""
        is_own = config is self.config or config == self.config
        return self.models if is_own else self._new_models(config)

    def _new_models(self, config: OptimizationConfig | None) -> Models:
        history = self.converter.history(config, self.method)
        return Models(history, self.method, self.state.snapshots, self.state.notices, self.region)

    @lazy
    def analyzer(self) -> Analyzer:
        self.method.descriptors.warn(self.models.history.domain, self.state.notices)
        return Analyzer(self.models)

    def analyzer_for(self, config: OptimizationConfig) -> Analyzer:
        models = self.models_for(config)
        return self.analyzer if models is self.models else Analyzer(models)

    def key(self, metric: str | None) -> str:
        """The signature of a metric, given by name. By default, the objective's first."""
        metrics = self.experiment.metrics
        config = self.experiment.optimization_config
        if metric is None and config is not None:
            return str(config.objective.metric_signatures[0])
        if metric not in metrics:
            raise ValueError(f"metric must be one of {list(metrics)}, got {metric!r}.")
        return str(metrics[metric].signature)

    def stored(self, key: str) -> dict[int, WeightsAndLosses]:
        """The weights and losses behind each trial that a HACK node chose with its model."""
        weights_and_losses: dict[int, WeightsAndLosses | None] = {}
        for index, trial in sorted(self.experiment.trials.items()):
            for run in trial.generator_runs:
                if host.generator_key(run) != host.MODEL_KEY:
                    continue
                if snapshot := State.loads(host.state_text(run)).snapshots.get(key):
                    weights_and_losses[index] = snapshot.weights_and_losses()
                for notes in (run.candidate_metadata_by_arm_signature or {}).values():
                    weights_and_losses.setdefault(index, load_weights(notes.get(WEIGHTS)).get(key))
        return {index: pairs for index, pairs in weights_and_losses.items() if pairs}

    def strategy(self, index: int) -> str | None:
        """Those that chose the arms of a batch are joined by commas."""
        notes = arm_notes(self.experiment.trials[index]).values()
        return ", ".join(dict.fromkeys(n[STRATEGY] for n in notes if STRATEGY in n)) or None
