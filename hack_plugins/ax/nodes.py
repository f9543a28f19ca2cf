"""Generation nodes and the strategy. `storage` teaches Ax to save the classes here."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from enum import Enum
from typing import Any, Unpack

from ax.adapter.base import Adapter
from ax.adapter.registry import GeneratorRegistryBase, GeneratorSetup
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.experiment_status import ExperimentStatus
from ax.core.trial_status import TrialStatus
from ax.exceptions.core import AxError
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generation_strategy.transition_criterion import (
    MinTrials,
    TransitionCriterion,
    TrialCountPausingCriterion,
)

from hack_plugins.ax import host
from hack_plugins.ax.adapter import HackAdapter, StartAdapter
from hack_plugins.ax.batches import allow_partial_batches
from hack_plugins.ax.convert import as_source
from hack_plugins.ax.generator import HackGenerator
from hack_plugins.ax.loaded import LoadedExperiment
from hack_plugins.ax.predicates import name_of
from hack_plugins.ax.screening import UnscreenedSources
from hack_plugins.ax.state import dump_method, load_descriptors, load_related
from hack_plugins.core.gp import UnknownKernelError
from hack_plugins.core.history import ActiveLearning, LevelSet
from hack_plugins.core.options import Method, Options
from hack_plugins.core.space import Allowed
from hack_plugins.core.support import NewerFormatError, Notices, resolve_seed
from hack_plugins.core.tables import Descriptors, Pool
from hack_plugins.core.transfer import STORAGE_TOPIC, dump_sources, sources_of
from hack_plugins.optuna.storages import read_storage


class HackGenerators(GeneratorRegistryBase, Enum):
    START = host.START_KEY
    MODEL = host.MODEL_KEY

    @property
    def GENERATOR_KEY_TO_GENERATOR_SETUP(self) -> dict[str, GeneratorSetup]:  # noqa: N802
        return {
            key: GeneratorSetup(
                adapter, HackGenerator, [], None, None, ["state", "pool", "related", "descriptors"]
            )
            for key, adapter in ((host.START_KEY, StartAdapter), (host.MODEL_KEY, HackAdapter))
        }


class PoolRowsLeft(TrialCountPausingCriterion):
    """Limits a batch to the pool's rows that are left. Only stored strategies hold it."""

    def num_till_threshold(self, experiment: Experiment, trials_from_node: set[int]) -> int:
        keys = host.GENERATOR_KEYS
        runs = (run for trial in experiment.trials.values() for run in trial.generator_runs)
        drawn = {
            arm.signature for run in runs if host.generator_key(run) in keys for arm in run.arms
        }
        return max(self.threshold - len(drawn), 1)

    def is_met(self, experiment: Experiment, curr_node: GenerationNode) -> bool:
        return False

    def block_continued_generation_error(self, *_: Any, **__: Any) -> None:
        """Never called."""


class MinResults(MinTrials):
    """Counts each arm of a batch that has data, where `MinTrials` counts the batch as one."""

    def num_contributing_to_threshold(
        self, experiment: Experiment, trials_from_node: set[int]
    ) -> int:
        frame = experiment.lookup_data().df
        config = experiment.optimization_config
        rows = frame["trial_index"].isin(self.all_trials_to_check(experiment))
        if config is not None:
            rows &= frame["metric_name"].isin(config.metric_names)
        return len(frame.loc[rows, ["trial_index", "arm_name"]].drop_duplicates())


class HackNode(GenerationNode):
    """Refits its model whenever Ax asks for it and the experiment has changed.

    A stock node keeps the fit of its last generation, and has none after a load. Ax's predictions
    and best points would then miss the last trials, and be other ones after saving and loading.
    It also lets its strategy cut a batch down to the points that are left.
    """

    unscreened: UnscreenedSources | None = None

    def screen_sources(self, experiment: Experiment | None) -> None:
        """Put the sources that the experiment uses among its generator's arguments."""
        arguments = self.generator_specs[0].generator_kwargs
        if experiment is None or "related" not in arguments:
            return
        if self.unscreened is None and (stored := load_related(arguments["related"])).has_found:
            # Version 0.4 stored all of a storage's studies.
            descriptors = load_descriptors(arguments.get("descriptors", "{}"))
            self.unscreened = UnscreenedSources(stored, descriptors, Notices([STORAGE_TOPIC]))
        if self.unscreened is not None:
            arguments["related"] = self.unscreened.used_by(experiment)

    def __getstate__(self) -> dict[str, Any]:
        self.screen_sources(host.experiment_of(self))
        return self.__dict__

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == host.STRATEGY_ATTRIBUTE:
            allow_partial_batches(value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        allow_partial_batches(state.get(host.STRATEGY_ATTRIBUTE))

    def _fit(self, experiment: Experiment, data: Data | None = None, **kwargs: Any) -> None:
        """A new adapter each time, which takes over the trials that the last one has converted."""
        (spec,) = self.generator_specs
        self.screen_sources(experiment)
        previous = host.take_adapter(spec)
        super()._fit(experiment, data, **kwargs)
        spec.fitted_adapter.read(None if previous is None else vars(previous).get("loaded"))

    def loaded(self, experiment: Experiment) -> LoadedExperiment:
        """The experiment as it stands. It is read again only if it has changed."""
        adapter = super()._fitted_adapter
        if not (adapter and adapter.is_current() and adapter.loaded.experiment is experiment):
            self._fit(experiment)
        loaded: LoadedExperiment = self.generator_specs[0].fitted_adapter.loaded
        return loaded

    @property
    def _fitted_adapter(self) -> Adapter | None:
        experiment = host.experiment_of(self)
        adapter = super()._fitted_adapter
        if self.generator_specs[0].generator_enum is HackGenerators.START:
            return self._successors_adapter(experiment) or adapter
        current = isinstance(adapter, HackAdapter) and adapter.is_current()
        if not current and experiment is not None and experiment.trials:
            # Ax also asks while it saves, which must not fail. The next generation says the cause.
            with suppress(AxError, NewerFormatError, UnknownKernelError):
                self._fit(experiment)
        adapter = super()._fitted_adapter
        # Ax cross-validates any model before it names a best point, which takes two results.
        return (
            adapter
            if isinstance(adapter, HackAdapter) and adapter.models.history.n_results > 1
            else None
        )

    def _successors_adapter(self, experiment: Experiment | None) -> Adapter | None:
        """The next node's adapter, whose model is ready before Ax leaves the start-up."""
        for criterion in self.transition_criteria if experiment is not None else ():
            if isinstance(criterion, MinResults) and criterion.is_met(experiment, self):
                return self.generation_strategy.nodes_by_name[
                    criterion.transition_to
                ]._fitted_adapter
        return None


class _Arguments:
    """Checked at once, and kept as the generator takes them."""

    def __init__(
        self,
        seed: int | None,
        pool: Any,
        descriptors: Mapping[str, Any] | None,
        related: Any,
        allowed: Allowed | str | None,
        options: Options,
    ) -> None:
        self.method = Method(**options)
        self.pool = None if pool is None else Pool.of(pool)
        sources = sources_of(related, as_source, read_storage, "clients, experiments")
        self.method.check_related(sources)
        self.stored = {
            "method": dump_method(self.method),
            "seed": resolve_seed(seed),
            "pool": self.pool.dumps() if self.pool else None,
        }
        if tables := Descriptors.of(descriptors):
            self.stored["descriptors"] = tables.dumps()
        if sources:
            self.stored["related"] = dump_sources(sources.named)
        self.unscreened = None
        if sources.has_found:
            self.unscreened = UnscreenedSources(sources, tables, Notices())
        if allowed is not None:
            self.stored["allowed"] = name_of(allowed)


def _node(
    generator: HackGenerators,
    name: str,
    given: _Arguments,
    transition_criteria: Sequence[TransitionCriterion] | None = None,
) -> GenerationNode:
    starting = generator is HackGenerators.START
    node = HackNode(
        name,
        [GeneratorSpec(generator, dict(given.stored))],
        transition_criteria,
        suggested_experiment_status=(
            ExperimentStatus.INITIALIZATION if starting else ExperimentStatus.OPTIMIZATION
        ),
    )
    if given.unscreened is not None:
        node.unscreened = given.unscreened
    return node


def hack_node(
    *,
    name: str = "HACK",
    seed: int | None = None,
    pool: Any = None,
    descriptors: Mapping[str, Any] | None = None,
    related: Any = None,
    allowed: Allowed | str | None = None,
    transition_criteria: Sequence[TransitionCriterion] | None = None,
    **options: Unpack[Options],
) -> GenerationNode:
    """A node that optimises with the mixture, for a `GenerationStrategy` of your own.

    It fills the space until it has `n_startup_trials` results. All of an experiment's data carry
    over from earlier nodes. Weights do not: a node replays the data under its own task's loss.

    Args:
        name: The node's name, which other nodes' criteria refer to.
        seed: Makes a run repeatable. It is saved with the strategy.
        pool: Candidates to choose from, as a list of dicts or a DataFrame.
        descriptors: As for `hack_generation_strategy`.
        related: The same.
        allowed: The same.
        transition_criteria: When to move on, and to which node.
        **options: The method's options, as for `HackSampler`.

    Example:
        >>> strategy = GenerationStrategy(nodes=[hack_node(mode="cat")])
    """
    given = _Arguments(seed, pool, descriptors, related, allowed, options)
    return _node(HackGenerators.MODEL, name, given, transition_criteria)


def level_set_node(
    threshold: float,
    *,
    acquisition: str | None = None,
    beta: float | None = None,
    name: str = "HACK-LevelSet",
    **arguments: Any,
) -> GenerationNode:
    """A node that finds where the objective's metric is at least `threshold`, in its own units.

    It takes the arguments of `LevelSet` and of `hack_node`.

    Example:
        >>> node = level_set_node(0.9, pool=[{"x": 0.1}, {"x": 0.7}])
    """
    return hack_node(name=name, task=LevelSet(threshold, acquisition, beta), **arguments)


def active_learning_node(*, name: str = "HACK-ActiveLearning", **arguments: Any) -> GenerationNode:
    """A node that learns the objective's metric everywhere. It takes the arguments of `hack_node`.

    Example:
        >>> explore = active_learning_node(transition_criteria=[MinTrials(20, "HACK")])
        >>> strategy = GenerationStrategy(nodes=[explore, hack_node()])
    """
    return hack_node(name=name, task=ActiveLearning(), **arguments)


def hack_generation_strategy(
    *,
    seed: int | None = None,
    pool: Any = None,
    descriptors: Mapping[str, Any] | None = None,
    related: Any = None,
    allowed: Allowed | str | None = None,
    **options: Unpack[Options],
) -> GenerationStrategy:
    """A space-filling start, and then HACK. Pass it to `client.set_generation_strategy`.

    Args:
        seed: Makes a run repeatable. It is saved with the strategy.
        pool: Candidates to choose from, as a list of dicts or a DataFrame.
        descriptors: For a choice parameter, a table with a row per choice and a column per
            descriptor, such as `{"ligand": table}`. It is saved with the strategy.
        related: Earlier clients or experiments, DataFrames of their results, or an Optuna storage
            or its URL. The trials that this experiment can use are saved with the strategy.
        allowed: A cheap function of a dict of the parameters, which no suggestion makes false, or
            its name from `register_allowed`. Only a name is saved.
        **options: The method's options, as for `HackSampler`, such as `hints={"lr": 3e-4}`.

    Example:
        >>> hack_generation_strategy(seed=0, kernels=["matern52", "se"]).name
        'HACK'
    """
    given = _Arguments(seed, pool, descriptors, related, allowed, options)
    enough = MinResults(
        threshold=given.method.results_needed,
        transition_to="HACK",
        only_in_statuses=[TrialStatus.COMPLETED, TrialStatus.EARLY_STOPPED],
        use_all_trials_in_exp=True,
        count_only_trials_with_data=True,
    )
    start = _node(HackGenerators.START, "HACK-Start", given, [enough])
    model = _node(HackGenerators.MODEL, "HACK", given)
    return GenerationStrategy(name="HACK", nodes=[start, model])
