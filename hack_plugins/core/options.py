"""What the user asks of the method. Both adapters take the same options, checked here."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, TypedDict, Unpack

from hack_plugins.core.curves import SHORT_CURVES
from hack_plugins.core.gp import BUILT_IN, SPECIALISTS, Kernel, look_up
from hack_plugins.core.history import LevelSet, Optimization, Task, UserTask, dump_task, load_task
from hack_plugins.core.space import Predicate, check_hints, plain_hints
from hack_plugins.core.support import (
    check_count,
    check_flag,
    check_number,
    check_one_of,
)
from hack_plugins.core.tables import NO_DESCRIPTORS, Descriptors, Pool
from hack_plugins.core.transfer import AUTO, ModelFacts, SourceLibrary, family_names

# As `cost`, it stands for a trial's wall time.
DURATION = "duration"
# The paper's values, under either preset.
ALPHA = 0.5
NLL_SCALE = 10.0
N_STARTUP_TRIALS = 5
# Each preset's kernels. The default leaves out LIN and Matérn-1/2: on noisy objectives their wide
# predictions win the weight, and they then choose poor points. Plain Matérn kernels and RQ only add
# time, since `focus` and `rotated` contain Matérn-5/2.
PRESET_KERNELS = {
    "default": ("focus", "per", "rotated"),
    "paper": ("se", "matern52", "matern32", "rq", "lin", "per"),
}
# The default's further kernels, where no other task than optimisation is named.
OPTIMIZATION_KERNELS = ("stretched",)


class Options(TypedDict, total=False):
    """The keyword arguments of `Method`. `HackSampler` documents them."""

    preset: str
    kernels: Sequence[str] | None
    mode: str
    task: UserTask | None
    alpha: float
    nll_scale: float
    learning_rate: float | None
    warp: bool | None
    n_startup_trials: int
    deterministic_objective: bool
    allow_repeats: bool
    cost: str | None
    budget: float | None
    standard_error: str | None
    short_curves: str
    hints: Mapping[str, Any] | None
    prior: str | ModelFacts | None


class Method:
    """All that the user asked for: the checked options, and the inputs that `with_inputs` adds.

    Attributes:
        is_paper: Whether the method is the published one, with none of our additions.
        sources: The earlier studies to learn from.
        predicate: The user's function `allowed`.
    """

    seed = 0
    pool: Pool | None = None
    sources = SourceLibrary()
    predicate: Predicate | None = None
    descriptors = NO_DESCRIPTORS

    def __init__(self, **options: Unpack[Options]) -> None:
        for name in options:
            if name not in Options.__annotations__:
                raise TypeError(f"Unknown option {name!r}. Use {list(Options.__annotations__)}.")
        given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
        self.preset = check_one_of("preset", given.get("preset", "default"), PRESET_KERNELS)
        self.is_paper = self.preset == "paper"
        self._named = _names(given["kernels"]) if "kernels" in given else None
        self.task = _task(given.get("task"), self.is_paper)
        experts = self._experts()
        self.specialists = {k: one for k, one in SPECIALISTS.items() if experts.get(k) is one}
        kernels = {name: one for name, one in experts.items() if name not in self.specialists}
        self.n_competing_kernels = len(kernels)
        # Specialists alone still need a kernel, to predict and for the other tasks.
        first = "se" if self.is_paper else "matern52"
        self.kernels: dict[str, Kernel] = kernels or {first: BUILT_IN[first]}
        self.mode = check_one_of("mode", given.get("mode", "mog"), ("mog", "cat"))
        self.alpha = check_number("alpha", given.get("alpha", ALPHA), 0, 1)
        self.nll_scale = check_number("nll_scale", given.get("nll_scale", NLL_SCALE), low=1e-12)
        rate = given.get("learning_rate")
        self.learning_rate = None if rate is None else check_number("learning_rate", rate, low=0)
        self.warp = check_flag("warp", given.get("warp", not self.is_paper))
        self.n_startup_trials = check_count(
            "n_startup_trials", given.get("n_startup_trials", N_STARTUP_TRIALS)
        )
        self.deterministic_objective = check_flag(
            "deterministic_objective", given.get("deterministic_objective", False)
        )
        self.allow_repeats = check_flag("allow_repeats", given.get("allow_repeats", False))
        self.cost = _name(given.get("cost"), 'cost must be "duration", the name of what holds it')
        self.budget = _budget(given.get("budget"))
        self.standard_error = _name(
            given.get("standard_error"), "standard_error must be the name of what holds it"
        )
        self.short_curves = check_one_of(
            "short_curves", given.get("short_curves", "auto"), SHORT_CURVES
        )
        self.hints = check_hints(given.get("hints", {}))
        self.prior = _prior(options.get("prior", AUTO), self.task)

    def _experts(self) -> dict[str, Any]:
        """The kernels and specialists that the user named, or else the preset's."""
        built_in: dict[str, Any] = BUILT_IN | SPECIALISTS
        if self._named:
            return {name: look_up(name, built_in) for name in self._named}
        names = list(PRESET_KERNELS[self.preset])
        if not self.is_paper:
            names += OPTIMIZATION_KERNELS if self.task is None else ()
            names += SPECIALISTS
        return {name: built_in[name] for name in names}

    def with_inputs(
        self,
        seed: int,
        pool: Pool | None,
        sources: SourceLibrary,
        descriptors: Descriptors,
        predicate: Predicate | None = None,
    ) -> "Method":
        """A copy with what is no option, and so is not stored with every trial."""
        method = copy.copy(self)
        method.seed = seed
        method.pool = pool
        method.sources = sources
        method.descriptors = descriptors.beside(sources)
        method.predicate = predicate
        return method

    @property
    def user_kernels(self) -> list[Kernel]:
        """The user's own kernels, which a pickle holds. Unpickling one registers it."""
        return [kernel for name, kernel in self.kernels.items() if kernel is not BUILT_IN.get(name)]

    @property
    def results_needed(self) -> int:
        """How many results there must be before the mixture takes over."""
        return max(self.n_startup_trials, 1)

    @property
    def cost_name(self) -> str | None:
        """What measures a trial's cost, if anything does. A budget is in seconds by default."""
        return DURATION if self.cost is None and self.budget is not None else self.cost

    @property
    def names_prior(self) -> bool:
        """Whether the user has named a family."""
        return self.prior not in (AUTO, None)

    @property
    def usable_prior(self) -> str | ModelFacts | None:
        """The option `prior`, or None where no built-in prior may apply."""
        unwanted = self.task is not None or (self.prior == AUTO and self.is_paper)
        return None if unwanted else self.prior

    def for_a_model_alone(self) -> "Method":
        """Prepare it for a host that reads the trials and chooses the points itself.

        Options that could do nothing there are refused. Specialists only choose points, and go.
        """
        reads_trials = self.cost_name or self.standard_error or self.short_curves != "auto"
        if reads_trials or self.hints or self.names_prior:
            raise ValueError(
                "prior, cost, budget, standard_error, short_curves and hints need HackSampler, or "
                "HACK's own nodes in Ax."
            )
        self.specialists = {}
        return self

    def check_related(self, sources: Sequence[object]) -> None:
        if sources and self.task is not None:
            raise ValueError(
                f"related serves optimisation, and cannot be used with task={self.task!r}. "
                "Give only one of the two."
            )

    def specialist_names(self, task: Task) -> tuple[str, ...]:
        """The specialists for this task. Unless named, none overrides an option of the user's."""
        if not task.is_sole_objective or not (self._named or self.warp):
            return ()
        noiseless = self.deterministic_objective and not self._named
        return tuple(k for k, s in self.specialists.items() if not (noiseless and s.assumes_noise))

    def initial_weights(self, task: Task) -> dict[str, float]:
        weights = dict.fromkeys(self.specialist_names(task), 1.0)
        kernels_compete = bool(self.n_competing_kernels or not weights)
        weights = dict.fromkeys(self.kernels, float(kernels_compete)) | weights
        total = sum(weights.values())
        return {name: weight / total for name, weight in weights.items()}

    def objective_task(self, maximize: bool, n_objectives: int = 1) -> Task:
        """The task of an objective with this direction."""
        if self.task is None:
            return Optimization(maximize, one_of_several=n_objectives > 1)
        if n_objectives > 1:
            raise ValueError(f"task={self.task!r} needs one objective, got {n_objectives}.")
        return self.task

    def to_json(self) -> dict[str, Any]:
        options = {name: getattr(self, name) for name in Options.__annotations__}
        options["kernels"] = self._named
        options["hints"] = plain_hints(self.hints)
        if isinstance(self.prior, ModelFacts):
            options["prior"] = self.prior.to_json()
        # Most studies use none of these, and Optuna stores the options with every trial.
        usual: dict[str, object] = {
            "cost": None,
            "budget": None,
            "standard_error": None,
            "short_curves": "auto",
            "hints": {},
            "prior": AUTO,
        }
        for name, default in usual.items():
            if options[name] == default:
                del options[name]
        return options | {"task": self.task and dump_task(self.task)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Method":
        options: Any = dict(stored)
        options["task"] = options["task"] and load_task(options["task"])
        if isinstance(options.get("prior"), Mapping):
            options["prior"] = ModelFacts.from_json(options["prior"])
        return cls(**options)


def _names(kernels: object) -> list[str]:
    example = 'a list of names such as ["matern52", "se"]'
    if isinstance(kernels, str | set | frozenset) or not isinstance(kernels, Iterable):
        raise TypeError(f"kernels must be {example}, got {kernels!r}.")
    names = list(kernels)
    if not names or any(names.count(name) > 1 for name in names):
        raise ValueError(f"kernels must be {example}, at least one and none twice, got {names!r}.")
    return names


def _name(name: object, demand: str) -> str | None:
    """Check the name of a user attribute or a metric."""
    message = f"{demand} in a trial, or None, got {name!r}."
    if name is not None and not isinstance(name, str):
        raise TypeError(message)
    if name == "":
        raise ValueError(message)
    return name


def _budget(budget: object) -> float | None:
    message = (
        f"budget must be a positive number, in the units of cost or in seconds, got {budget!r}."
    )
    if budget is None:
        return None
    if isinstance(budget, bool) or not isinstance(budget, Real):
        raise TypeError(message)
    if not 0 < float(budget) < math.inf:
        raise ValueError(message)
    return float(budget)


def _prior(prior: object, task: UserTask | None) -> str | ModelFacts | None:
    if prior is None or isinstance(prior, ModelFacts):
        return prior
    message = f'prior must be "auto", None or one of {list(family_names())}, got {prior!r}.'
    if not isinstance(prior, str):
        raise TypeError(message)
    if prior != AUTO and prior not in family_names():
        raise ValueError(message)
    if prior != AUTO and task is not None:
        raise ValueError(
            f"prior={prior!r} serves optimisation, and cannot be used with task={task!r}. "
            "Give only one of the two."
        )
    return prior


def _task(task: object, is_paper: bool) -> UserTask | None:
    if task is not None and not isinstance(task, UserTask):
        raise TypeError(
            "task must be LevelSet(threshold=...), ActiveLearning(), Target(...), or None to "
            f"optimise, got {task!r}."
        )
    if isinstance(task, LevelSet) and task.acquisition is None:
        return replace(task, acquisition="ei" if is_paper else "straddle")
    return task
