"""The Optuna sampler."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.trial import FrozenTrial, TrialState

from hack_plugins.core.experts import BUILT_IN
from hack_plugins.core.first import accepted_value, foreknown_values
from hack_plugins.core.history import UserTask, dump_sources, load_sources, sources_of
from hack_plugins.core.mixture import (
    ALPHA,
    FORMAT_VERSION,
    N_STARTUP_TRIALS,
    NLL_SCALE,
    Method,
    check_version,
)
from hack_plugins.core.space import Allowed, NothingAllowedError, Pool, Rule
from hack_plugins.core.support import ForkSafeLock, Notices, check_flag, generator, resolve_seed
from hack_plugins.optuna import host
from hack_plugins.optuna.facts import Facts, as_source, range_of
from hack_plugins.optuna.planner import Settings, TrialPlanner

# Under Optuna's logger, where its own samplers report independent sampling.
_logger = logging.getLogger(f"optuna.{__name__}")
# Threads plan in turn, so that each sees where the others are going.
_PLANNING = ForkSafeLock()


class HackSampler(BaseSampler):
    """Bayesian optimisation with a mixture of Gaussian-process kernels, reweighted every trial.

    Its state is in the study, so it resumes, and shares a study between processes, as is.

    Args:
        seed: Makes a run repeatable. Workers that share a seed still differ.
        task: `LevelSet(threshold)` or `ActiveLearning()`. By default, optimise.
        pool: Candidates to choose from, as a list of dicts or a DataFrame.
        preset: "default", or "paper" for the method as published.
        kernels: The experts' names. By default, the preset's kernels and specialists.
        mode: "mog" maximises the mixture's acquisition; "cat", that of one expert drawn by weight.
        alpha: The share of the Brier score in an expert's loss. The rest is likelihood.
        nll_scale: The paper's C: the log-likelihood deficit, in nats, that counts as a loss of 1.
        learning_rate: A fixed rate for Hedge. By default, AdaHedge sets the rate.
        warp: Whether to warp an objective's values. By default, yes, but for the paper's preset.
        n_startup_trials: Results to collect before modelling. By default 5.
        deterministic_objective: Fix the noise at its minimum, in place of learning it.
        allow_repeats: Let a point be tried again, which can pay for a noisy objective.
        cost: Prefer cheap trials at first, by "duration" or by the user attribute of this name.
        short_curves: What a complete trial is whose reports end early: "pruned", as under Ray
            Tune's schedulers, or "final". By default, "auto" tells from the curves.
        related: Earlier studies of a like problem, or DataFrames of their results. Each is an
            expert, and keeps its weight as far as it predicts this study.
        hints: A good guess for any of the parameters, such as `{"lr": 3e-4}`.
        allowed: A cheap function of a dict of the parameters. No suggestion makes it false, but
            for one that has a parameter for the first time.
        constraints_func: Gives a finished trial's constraint values. Zero or less is feasible.
        independent_sampler: Samples the start-up trials, and a parameter on its first appearance.
            By default, the start is a scrambled Sobol sequence.
        warn_independent_sampling: Log a warning if a first appearance comes after the start-up.

    Example:
        >>> import optuna
        >>> study = optuna.create_study(sampler=HackSampler(seed=0))
        >>> study.optimize(lambda t: (t.suggest_float("x", -5, 5) - 2) ** 2, n_trials=20)
        >>> round(study.best_params["x"], 1)
        2.0
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        task: UserTask | None = None,
        pool: Any = None,
        preset: str = "default",
        kernels: Sequence[str] | None = None,
        mode: str = "mog",
        alpha: float = ALPHA,
        nll_scale: float = NLL_SCALE,
        learning_rate: float | None = None,
        warp: bool | None = None,
        n_startup_trials: int = N_STARTUP_TRIALS,
        deterministic_objective: bool = False,
        allow_repeats: bool = False,
        cost: str | None = None,
        short_curves: str = "auto",
        related: Any = None,
        hints: Mapping[str, Any] | None = None,
        allowed: Allowed | None = None,
        constraints_func: host.ConstraintsFunc | None = None,
        independent_sampler: BaseSampler | None = None,
        warn_independent_sampling: bool = True,
    ) -> None:
        method = Method(
            preset=preset,
            kernels=kernels,
            mode=mode,
            task=task,
            alpha=alpha,
            nll_scale=nll_scale,
            learning_rate=learning_rate,
            warp=warp,
            n_startup_trials=n_startup_trials,
            deterministic_objective=deterministic_objective,
            allow_repeats=allow_repeats,
            cost=cost,
            short_curves=short_curves,
            hints=hints,
        )
        if constraints_func is not None and not callable(constraints_func):
            raise TypeError(f"constraints_func must be callable or None, got {constraints_func!r}.")
        if independent_sampler is not None and not isinstance(independent_sampler, BaseSampler):
            raise TypeError(
                "independent_sampler must be an Optuna sampler such as RandomSampler(), "
                f"got {independent_sampler!r}."
            )
        if independent_sampler is not None and pool is not None:
            raise ValueError("independent_sampler would leave the pool. Give only one of the two.")
        if independent_sampler is not None and allowed is not None:
            raise ValueError("independent_sampler would ignore allowed. Give only one of the two.")
        method.check_related(sources := sources_of(related, as_source, "Optuna studies"))
        rows = None if pool is None else Pool.of(pool)
        self._settings = Settings(
            method, resolve_seed(seed), rows, Notices(), sources, Rule.of(allowed)
        )
        self._facts = Facts(method.cost)
        self._constraints_func = constraints_func
        self._independent_sampler = independent_sampler
        self._warn = check_flag("warn_independent_sampling", warn_independent_sampling)

    def __getstate__(self) -> dict[str, Any]:
        """Its options as plain data, so that a pickle outlives any change of our insides."""
        state = dict(vars(self))
        settings = state.pop("_settings")
        del state["_facts"]
        method, pool = settings.method, settings.pool
        return state | {
            "_options": {
                "version": FORMAT_VERSION,
                "method": method.to_json(),
                "own_kernels": [
                    k for name, k in method.kernels.items() if k is not BUILT_IN.get(name)
                ],
                "seed": settings.seed,
                "pool": None if pool is None else pool.stored(),
                "related": dump_sources(settings.sources),
                "allowed": settings.rule and settings.rule.function,
                "warned": sorted(settings.notices.given),
            }
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if (options := vars(self).pop("_options", None)) is not None:
            check_version(options["version"])
            self._settings = Settings(
                Method.from_json(options["method"]),
                options["seed"],
                None if options["pool"] is None else Pool.restored(options["pool"]),
                Notices(options["warned"]),
                load_sources(options.get("related", "[]")),
                Rule.of(options.get("allowed")),
            )
        self._facts = Facts(self._settings.method.cost)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Every parameter so far, conditional ones too, with its latest distribution."""
        latest: dict[str, BaseDistribution] = {}
        for other in host.all_trials(study):
            latest |= other.distributions
        return {name: latest[name] for name in sorted(latest) if not latest[name].single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with _PLANNING.held():
            planner = TrialPlanner(self._settings, self._facts, study, trial, {}, search_space)
            if self._independent_sampler is not None and not planner.models.started:
                return {}
            return planner.plan_trial()

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Serves what the plan did not foresee, with the model wherever there is history."""
        with _PLANNING.held():
            trials = host.all_trials(study)
            known = any(param_name in other.distributions for other in trials)
            if known or self._settings.pool is not None:
                asked, settings = {param_name: param_distribution}, self._settings
                planner = TrialPlanner(settings, self._facts, study, trial, asked, {})
                if planner.models.started or self._independent_sampler is None:
                    # A pool's row may turn out to be forbidden when it is too late for another.
                    with suppress(*() if known else [NothingAllowedError]):
                        return planner.plan_parameter(param_name)
                    unruled = replace(settings, rule=None)
                    planner = TrialPlanner(unruled, self._facts, study, trial, asked, {})
                    return planner.plan_parameter(param_name)
        n_complete = sum(other.state == TrialState.COMPLETE for other in trials)
        if self._warn and not known and n_complete >= self._settings.method.results_needed:
            _logger.warning(
                f"The parameter {param_name!r} is new to this study, so it is sampled without the "
                "model once. Pass warn_independent_sampling=False to silence this."
            )
        return self._unmodelled(study, trial, param_name, param_distribution, first=not known)

    def _unmodelled(
        self, study: Study, trial: FrozenTrial, name: str, asked: BaseDistribution, first: bool
    ) -> Any:
        settings, legal, values = self._settings, range_of(asked), []
        if first:
            known = settings.method.hints, settings.sources, settings.goal(study), settings.notices
            values = list(foreknown_values(name, legal, *known))
        rng = generator(settings.seed, trial.number, name)
        if settings.rule is not None:
            earlier = host.fixed_params(study, trial) | trial.params
            return accepted_value(name, legal, values, settings.rule, earlier, rng)
        sampler = self._independent_sampler or RandomSampler(int(rng.integers(2**31)))
        return values[0] if values else sampler.sample_independent(study, trial, name, asked)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        # Refuses a task or a source that does not suit the study before any objective has run.
        goal = self._settings.goal(study)
        for source in self._settings.sources:
            source.matched(goal)
        if self._independent_sampler is not None:
            self._independent_sampler.before_trial(study, trial)

    def after_trial(
        self,
        study: Study,
        trial: FrozenTrial,
        state: TrialState,
        values: Sequence[float] | None,
    ) -> None:
        if self._constraints_func is not None:
            host.store_constraints(self._constraints_func, study, trial, state)
        if self._independent_sampler is not None:
            self._independent_sampler.after_trial(study, trial, state, values)
        if self._settings.rule is not None and state == TrialState.COMPLETE:
            # Only now is it certain that a name which the rule reads is none of this trial's.
            self._settings.rule.accepts(trial.params, whole=True)

    def reseed_rng(self) -> None:
        """Threads need no new seed of ours: randomness derives from the trial's number."""
        if self._independent_sampler is not None:
            self._independent_sampler.reseed_rng()


# Pickles name the class by its public path. Doctest must then be told where its example is.
HackSampler.__module__ = "hack_plugins"
__test__ = {"HackSampler": HackSampler.__doc__}


def settings_of(sampler: BaseSampler) -> Settings:
    """Those of a `HackSampler`, and the default ones for any other sampler."""
    return (sampler if isinstance(sampler, HackSampler) else HackSampler())._settings


def facts_of(sampler: BaseSampler) -> Facts:
    """A reader of trials that starts from those which a `HackSampler` has read already."""
    return sampler._facts.copy() if isinstance(sampler, HackSampler) else Facts()
