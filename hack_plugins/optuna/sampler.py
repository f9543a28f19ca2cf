"""The Optuna sampler."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution, check_distribution_compatibility
from optuna.samplers import BaseSampler, RandomSampler
from optuna.trial import FrozenTrial, TrialState

from hack_plugins import _migrations
from hack_plugins.core.history import Goal, History, Status, Trial, TrialTable, UserTask
from hack_plugins.core.options import ALPHA, N_STARTUP_TRIALS, NLL_SCALE, Method
from hack_plugins.core.search import NewParameter, NewParameterPolicy
from hack_plugins.core.space import Allowed, Predicate
from hack_plugins.core.support import (
    FORMAT_VERSION,
    ForkSafeLock,
    Notices,
    check_flag,
    check_version,
    resolve_seed,
)
from hack_plugins.core.tables import Descriptors, Pool
from hack_plugins.core.transfer import (
    AUTO,
    UNSCREENED,
    ModelFacts,
    SourceLibrary,
    dump_sources,
    listed,
    load_sources,
    sources_of,
)
from hack_plugins.optuna import host, sampler_record
from hack_plugins.optuna.convert import (
    TrialConverter,
    as_source,
    goal_of,
    range_of,
    standard_errors,
)
from hack_plugins.optuna.planner import TrialPlanner, logger
from hack_plugins.optuna.storages import is_public_url, read_storage

# Threads plan in turn, so that each sees where the others are going.
_PLANNING = ForkSafeLock()
# The attributes that decide which of a storage's studies a pickle holds.
_ABOUT_STORAGES = ("_urls", "_is_unscreened", "_last_seen")


class HackSampler(BaseSampler):
    """Bayesian optimisation with a mixture of Gaussian-process kernels, reweighted every trial.

    Its state is in the study, so it resumes, and shares a study between processes, as is.

    Args:
        seed: Makes a run repeatable. Workers that share a seed still differ.
        task: `Target(value)`, `LevelSet(threshold)` or `ActiveLearning()`. By default, optimise.
        pool: Candidates to choose from, as a list of dicts or a DataFrame.
        descriptors: For a categorical parameter, a table with a row per choice and a column per
            descriptor, such as `{"ligand": table}`. Like choices are then expected to do alike.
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
        budget: What all trials together may cost, in the units of `cost`, or else in seconds.
            HACK plans for it, and does not end the study.
        standard_error: The name of the user attribute that holds a value's standard error. With
            several objectives, that attribute holds a list. By default, the noise is learnt.
        short_curves: What a complete trial is whose reports end early: "pruned", as under Ray
            Tune's schedulers, or "final". By default, "auto" tells from the curves.
        prior: What is known to work for a common model. "auto" recognises the model from the
            parameters. "boosting", "forest", "svm", "network", "deep" or "finetune" names it, and
            None uses no prior.
        related: A warm start from earlier studies, DataFrames of their results, or all the studies
            of a storage or its URL. Each keeps its weight as far as it predicts this study.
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
        descriptors: Mapping[str, Any] | None = None,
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
        budget: float | None = None,
        standard_error: str | None = None,
        short_curves: str = "auto",
        prior: str | ModelFacts | None = AUTO,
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
            budget=budget,
            standard_error=standard_error,
            short_curves=short_curves,
            hints=hints,
            prior=prior,
        )
        if constraints_func is not None and not callable(constraints_func):
            raise TypeError(f"constraints_func must be callable or None, got {constraints_func!r}.")
        if independent_sampler is not None and not isinstance(independent_sampler, BaseSampler):
            raise TypeError(
                "independent_sampler must be an Optuna sampler such as RandomSampler(), "
                f"got {independent_sampler!r}."
            )
        if independent_sampler is not None and pool is not None:
            raise ValueError(
                "independent_sampler would sample outside the pool. Give only one of the two."
            )
        if independent_sampler is not None and allowed is not None:
            raise ValueError("independent_sampler would ignore allowed. Give only one of the two.")
        related = listed(related)
        sources = _sources_of(related)
        method.check_related(sources)
        rows = None if pool is None else Pool.of(pool)
        self._method = method.with_inputs(
            resolve_seed(seed), rows, sources, Descriptors.of(descriptors), Predicate.of(allowed)
        )
        self._notices = Notices()
        self._converter = TrialConverter(method)
        self._urls = list(filter(is_public_url, related))
        self._is_unscreened = sources.has_found
        self._last_seen: tuple[TrialTable, Goal] | None = None
        self._withheld: dict[tuple[int, int], dict[str, tuple[BaseDistribution, Any]]] = {}
        self._constraints_func = constraints_func
        self._independent_sampler = independent_sampler
        self._warn = check_flag("warn_independent_sampling", warn_independent_sampling)

    def __getstate__(self) -> dict[str, Any]:
        """Its options as plain data, so that a pickle outlives any change of our insides.

        A pickle may be shared, so of a storage it holds only what the study uses. Until a trial
        has shown the parameters that is unknown, and it holds the storage's URL instead.
        """
        sources = self._method.sources
        if self._last_seen is not None:
            history = History(*self._last_seen, descriptors=self._method.descriptors)
            return self._state(sources.used_by(history), [])
        if not self._is_unscreened:
            return self._state(sources, [])
        if not self._urls:
            self._notices.warn(UNSCREENED)
        return self._state(SourceLibrary(sources.named), self._urls)

    def __deepcopy__(self, memo: dict[int, Any]) -> "HackSampler":
        """A copy stays in this process, so it keeps all of a storage's studies."""
        other = object.__new__(type(self))
        other.__setstate__(copy.deepcopy(self._state(self._method.sources, []), memo))
        vars(other).update({name: getattr(self, name) for name in _ABOUT_STORAGES})
        return other

    def _state(self, sources: SourceLibrary, urls: Sequence[str]) -> dict[str, Any]:
        unsaved = ("_method", "_notices", "_converter", "_withheld", *_ABOUT_STORAGES)
        state = {name: value for name, value in vars(self).items() if name not in unsaved}
        method = self._method
        pool = method.pool
        return state | {
            "_options": {
                "version": FORMAT_VERSION,
                "method": method.to_json() | ({"hints": method.hints} if method.hints else {}),
                "own_kernels": method.user_kernels,
                "seed": method.seed,
                "pool": None if pool is None else pool.stored(),
                "descriptors": method.descriptors.dumps(),
                "related": dump_sources(sources),
                "urls": list(urls),
                "allowed": method.predicate and method.predicate.function,
                "warned": sorted(self._notices.given),
            }
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _migrations.sampler_state(state)
        vars(self).update(state, _is_unscreened=False, _last_seen=None, _withheld={})
        options = vars(self).pop("_options")
        check_version(options["version"])
        sources = load_sources(options["related"])
        self._urls = options["urls"]
        if self._urls:
            self._is_unscreened = True
            try:
                sources = _sources_of([*sources, *self._urls])
            except ValueError as error:
                Notices().warn(f"{error} This sampler goes on without its studies.")
        self._method = Method.from_json(options["method"]).with_inputs(
            options["seed"],
            None if options["pool"] is None else Pool.restored(options["pool"]),
            sources,
            Descriptors.loads(options["descriptors"]),
            Predicate.of(options["allowed"]),
        )
        self._notices = Notices(options["warned"])
        self._converter = TrialConverter(self._method)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Every parameter so far, conditional ones too, with its latest distribution.

        Optuna ends a study whose objective asks for an incompatible one. So a parameter is left
        out while its latest distribution is an added trial's, and may be such.
        """
        latest = self._latest_distributions(study)
        asked = host.asked_distributions(study)
        if self._method.predicate is not None:
            self._method.predicate.remember(latest)
        if asked is None:
            return latest
        return {
            k: one for k, one in latest.items() if k in asked and _are_compatible(asked[k], one)
        }

    def _latest_distributions(self, study: Study) -> dict[str, BaseDistribution]:
        with _PLANNING.held():
            return self._converter.latest_distributions(host.all_trials(study))

    def _planner(
        self,
        study: Study,
        trial: FrozenTrial,
        asked: Mapping[str, BaseDistribution],
        expected: Mapping[str, BaseDistribution],
    ) -> TrialPlanner:
        return TrialPlanner(
            self._method, self._notices, self._converter, study, trial, asked, expected
        )

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        fixed = host.fixed_params(study, None)
        withheld = {}
        if host.asked_distributions(study) is not None:
            latest = self._latest_distributions(study).items()
            withheld = {k: d for k, d in latest if k not in search_space and str(k) not in fixed}
        if not (expected := {**search_space, **withheld}):
            return {}
        with _PLANNING.held():
            planner = self._planner(study, trial, {}, expected)
            if self._independent_sampler is not None and not planner.models.started:
                return {}
            plan = planner.plan_trial()
        values = {name: plan[str(name)] for name in expected if str(name) in plan}
        if withheld:
            kept = {
                name: (one, values.pop(name)) for name, one in withheld.items() if name in values
            }
            self._withheld[host.trial_key(study, trial)] = kept
        return values

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Serves what the plan did not foresee, with the model wherever there is history."""
        planned = self._withheld.get(host.trial_key(study, trial), {}).get(param_name)
        if planned is not None and planned[0] == param_distribution:
            return planned[1]
        if self._method.predicate is not None:
            self._method.predicate.remember([param_name])
        name = str(param_name)
        if (table := self._method.descriptors.tables.get(name)) is not None:
            # A table that does not suit its parameter is refused before any objective has run.
            table.describing(range_of(param_distribution))
        with _PLANNING.held():
            trials = host.all_trials(study)
            known = any(name in host.by_text(other.distributions) for other in trials)
            if known or self._method.pool is not None:
                planner = self._planner(study, trial, {param_name: param_distribution}, {})
                if planner.models.started or self._independent_sampler is None:
                    return planner.plan_parameter(name, is_new=not known)
        n_complete = sum(other.state == TrialState.COMPLETE for other in trials)
        if self._warn and not known and n_complete >= self._method.results_needed:
            logger.warning(
                f"The parameter {param_name!r} is new to this study, so it is sampled without the "
                "model once. Pass warn_independent_sampling=False to silence this."
            )
        return self._unmodelled(study, trial, param_name, param_distribution, first=not known)

    def _unmodelled(
        self, study: Study, trial: FrozenTrial, name: str, asked: BaseDistribution, first: bool
    ) -> Any:
        def sample_with(sampler: BaseSampler) -> Any:
            return sampler.sample_independent(study, trial, name, asked)

        own = self._independent_sampler
        ranges = {k: range_of(one) for k, one in host.by_text(trial.distributions).items()}
        so_far = Trial(trial.number, Status.RUNNING, host.by_text(trial.params), ranges)
        fixed = host.fixed_params(study, trial)
        policy = NewParameterPolicy(
            method=self._method,
            goal=goal_of(study, TrialTable([]), self._method),
            notices=self._notices,
            fallback=None if own is None else lambda: sample_with(own),
        )
        new = NewParameter(str(name), range_of(asked), so_far, fixed, is_first=first)
        return policy.value(new, lambda seed: sample_with(RandomSampler(seed)))

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        # Refuses a task or a source that does not suit the study before any objective has run.
        goal = goal_of(study, TrialTable([]), self._method)
        for source in self._method.sources.named:
            source.matched(goal)
        sampler_record.save(study, self._method, self._notices)
        if self._independent_sampler is not None:
            self._independent_sampler.before_trial(study, trial)

    def after_trial(
        self,
        study: Study,
        trial: FrozenTrial,
        state: TrialState,
        values: Sequence[float] | None,
    ) -> None:
        self._withheld.pop(host.trial_key(study, trial), None)
        if self._method.sources.has_found and trial.params:
            with _PLANNING.held():
                trials = self._converter.all(host.all_trials(study))
            self._last_seen = trials, goal_of(study, TrialTable([]), self._method)
        if self._constraints_func is not None:
            host.store_constraints(self._constraints_func, study, trial, state)
        if self._independent_sampler is not None:
            self._independent_sampler.after_trial(study, trial, state, values)
        name = self._method.standard_error
        n_errors = len(standard_errors(trial.user_attrs.get(name or "")))
        if name and state == TrialState.COMPLETE and n_errors != len(values or ()):
            self._notices.warn(
                "A complete trial has no number of at least 0 per objective as its standard "
                f"error {name!r}. The noise of such trials is learnt."
            )
        if self._method.predicate is not None and state == TrialState.COMPLETE:
            sampler_record.save(study, self._method, self._notices, ending=trial)
            # Only now is it certain that a name which `allowed` reads is none of this trial's.
            self._method.predicate.accepts(host.by_text(trial.params), whole=True)

    def reseed_rng(self) -> None:
        """Threads need no new seed of ours: randomness derives from the trial's number."""
        if self._independent_sampler is not None:
            self._independent_sampler.reseed_rng()


def _sources_of(related: Sequence[Any]) -> SourceLibrary:
    return sources_of(related, as_source, read_storage, "Optuna studies")


def _are_compatible(one: BaseDistribution, other: BaseDistribution) -> bool:
    try:
        check_distribution_compatibility(one, other)
    except ValueError:
        return False
    return True


def method_of(sampler: BaseSampler) -> Method:
    """The method of a `HackSampler`, also inside a wrapper, or the default one for any other."""
    sampler = host.base_sampler(sampler)
    return sampler._method if isinstance(sampler, HackSampler) else Method()


def warned_by(sampler: BaseSampler) -> set[str]:
    """The warnings that a `HackSampler` has given, which a query need not repeat."""
    sampler = host.base_sampler(sampler)
    return sampler._notices.given if isinstance(sampler, HackSampler) else set()


def converter_of(sampler: BaseSampler, method: Method) -> TrialConverter:
    """A converter that starts from a `HackSampler`'s converted trials, if it reads them alike."""
    sampler = host.base_sampler(sampler)
    fresh = TrialConverter(method)
    if isinstance(sampler, HackSampler) and sampler._converter.attributes == fresh.attributes:
        return sampler._converter.copy()
    return fresh
