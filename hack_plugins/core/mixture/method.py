"""The options of the method, which both adapters take, defined and checked in one place."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, TypedDict, Unpack

from hack_plugins.core.experts import BUILT_IN, SPECIALISTS, is_registered, look_up
from hack_plugins.core.history import (
    SHORT_CURVES,
    USER_TASKS,
    LevelSet,
    Optimization,
    Source,
    Task,
    UserTask,
    is_sole_objective,
)
from hack_plugins.core.mixture.hedge import AdaHedge, Hedge, WeightRule
from hack_plugins.core.mixture.snapshot import FORMAT_VERSION
from hack_plugins.core.space import check_hints
from hack_plugins.core.support import check_count, check_flag, check_number, check_one_of

# As `cost`, it stands for a trial's wall time.
DURATION = "duration"
# The paper's values, under either preset.
ALPHA = 0.5
NLL_SCALE = 10.0
N_STARTUP_TRIALS = 5


@dataclass(frozen=True)
class Preset:
    kernels: tuple[str, ...]
    space_filling: bool  # A Sobol start in place of a random one.
    warp: bool
    thrifty: bool  # Refit by need, and leave experts of tiny weight out of the acquisition.
    denoise: bool  # Improve on the best posterior mean in place of the best observation.
    integrate: bool  # Learn actively by the variance removed everywhere, not that at the point.
    level_set_acquisition: str
    optimising: tuple[str, ...] = ()  # Further kernels, where no other task is named.
    specialists: tuple[str, ...] = ()
    widening: float = 1.0  # While a study is young, EI takes each variance so many times.
    leniency: float = 1.0  # The same for the kernels' losses.


PRESETS = {
    # LIN and Matérn-1/2 are left out. On noisy objectives their cautious forecasts win the weight,
    # and they then choose poor points.
    "default": Preset(
        kernels=("matern52", "matern32", "rq", "per", "focus", "rotated"),
        space_filling=True,
        warp=True,
        thrifty=True,
        denoise=True,
        integrate=True,
        level_set_acquisition="straddle",
        optimising=("stretched",),
        specialists=tuple(SPECIALISTS),
        widening=2.0,
        # A young fit's squared errors are about five times its variances. Scored as they are,
        # forecasts would compete in caution, and the most accurate would lose.
        leniency=5.0,
    ),
    "paper": Preset(
        kernels=("se", "matern52", "matern32", "rq", "lin", "per"),
        space_filling=False,
        warp=False,
        thrifty=False,
        denoise=False,
        integrate=False,
        level_set_acquisition="ei",
    ),
}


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
    short_curves: str
    hints: Mapping[str, Any] | None


class Method:
    """Checked options, with the preset's values wherever one was left as None."""

    def __init__(self, **options: Unpack[Options]) -> None:
        for name in options:
            if name not in Options.__annotations__:
                raise TypeError(f"Unknown option {name!r}. Use {list(Options.__annotations__)}.")
        given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
        self.preset_name = check_one_of("preset", given.get("preset", "default"), PRESETS)
        self.preset = preset = PRESETS[self.preset_name]
        self._named = _names(given["kernels"]) if "kernels" in given else None
        self.task = _task(given.get("task"), preset)
        self.added_kernels = () if self._named or self.task is not None else preset.optimising
        names = self._named or [*preset.kernels, *self.added_kernels, *preset.specialists]
        self._specialists = tuple(
            name
            for name in SPECIALISTS
            if name in names and not (self._named and is_registered(name))
        )
        kernels = [name for name in names if name not in self._specialists]
        # Specialists alone still need a kernel, to predict and for the other tasks.
        self.n_competing_kernels = len(kernels)
        self.kernels = {
            name: look_up(name) if self._named else BUILT_IN[name]
            for name in kernels or preset.kernels[:1]
        }
        self.mode = check_one_of("mode", given.get("mode", "mog"), ("mog", "cat"))
        self.alpha = check_number("alpha", given.get("alpha", ALPHA), 0, 1)
        self.nll_scale = check_number("nll_scale", given.get("nll_scale", NLL_SCALE), low=1e-12)
        rate = given.get("learning_rate")
        self.learning_rate = None if rate is None else check_number("learning_rate", rate, low=0)
        self.warp = check_flag("warp", given.get("warp", preset.warp))
        self.n_startup_trials = check_count(
            "n_startup_trials", given.get("n_startup_trials", N_STARTUP_TRIALS)
        )
        self.deterministic_objective = check_flag(
            "deterministic_objective", given.get("deterministic_objective", False)
        )
        self.allow_repeats = check_flag("allow_repeats", given.get("allow_repeats", False))
        self.cost = _cost(given.get("cost"))
        self.short_curves = check_one_of(
            "short_curves", given.get("short_curves", "auto"), SHORT_CURVES
        )
        self.hints = check_hints(given.get("hints", {}))

    def __reduce__(self) -> tuple[Any, ...]:
        return Method.from_json, (self.to_json(),)

    @property
    def rule(self) -> WeightRule:
        return AdaHedge() if self.learning_rate is None else Hedge(self.learning_rate)

    @property
    def results_needed(self) -> int:
        """How many results there must be before the mixture takes over."""
        return max(self.n_startup_trials, 1)

    def for_a_model_alone(self) -> "Method":
        """Where the host reads the trials and chooses the points, some options could do nothing."""
        if self.cost is not None or self.short_curves != "auto" or self.hints:
            raise ValueError(
                "cost, short_curves and hints need HackSampler, or HACK's own nodes in Ax."
            )
        return self

    def check_related(self, sources: Sequence[Source]) -> None:
        if sources and self.task is not None:
            raise ValueError(
                f"related tells good from bad, which task={self.task!r} has no use for. "
                "Give only one of the two."
            )

    def specialists(self, task: Task) -> tuple[str, ...]:
        """They serve a sole objective. Unless named, they yield to options that they would defy."""
        if not is_sole_objective(task) or not (self._named or self.warp):
            return ()
        silent = self.deterministic_objective and not self._named
        return tuple(name for name in self._specialists if not (silent and name == "noisy"))

    def equal_weights(self, task: Task) -> dict[str, float]:
        specialists = self.specialists(task)
        idle = bool(specialists) and not self.n_competing_kernels
        names = [*(() if idle else self.kernels), *specialists]
        return dict.fromkeys(self.kernels, 0.0) | dict.fromkeys(names, 1 / len(names))

    def objective_task(self, maximize: bool, n_objectives: int = 1) -> Task:
        """The task of an objective with this direction."""
        if self.task is None:
            return Optimization(maximize, one_of_several=n_objectives > 1)
        if n_objectives > 1:
            raise ValueError(f"task={self.task!r} needs one objective, got {n_objectives}.")
        return self.task

    def to_json(self) -> dict[str, Any]:
        options = {name: getattr(self, name) for name in Options.__annotations__}
        options |= {
            "preset": self.preset_name,
            "kernels": self._named,
        }
        # Most studies use none of these, and Optuna stores the options with every trial.
        for name, default in (("cost", None), ("short_curves", "auto"), ("hints", {})):
            if options[name] == default:
                del options[name]
        for kind, cls in USER_TASKS.items():
            if self.task is not None and isinstance(self.task, cls):
                options["task"] = {"kind": kind, **asdict(self.task)}
        return options

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], version: int = FORMAT_VERSION) -> "Method":
        options: Any = dict(stored)
        if version == 1:
            options["kernels"] = named_in_version_1(options["kernels"], options["preset"])
        if options["task"] is not None:
            fields = dict(options["task"])
            options["task"] = USER_TASKS[fields.pop("kind")](**fields)
        return cls(**options)


def named_in_version_1(kernels: list[str], preset: str) -> list[str] | None:
    """That format spelt out the preset's kernels, where later ones leave them to the preset."""
    default = ["matern52", "matern32", "rq", "per", "focus", "rotated"]
    return None if (preset, kernels) == ("default", default) else kernels


def _names(kernels: object) -> list[str]:
    example = 'a list of names such as ["matern52", "se"]'
    if isinstance(kernels, str | set | frozenset) or not isinstance(kernels, Iterable):
        raise TypeError(f"kernels must be {example}, got {kernels!r}.")
    names = list(kernels)
    if not names or any(names.count(name) > 1 for name in names):
        raise ValueError(f"kernels must be {example}, at least one and none twice, got {names!r}.")
    return names


def _cost(cost: object) -> str | None:
    message = (
        f'cost must be "duration", the name of what holds a trial\'s cost, or None, got {cost!r}.'
    )
    if cost is not None and not isinstance(cost, str):
        raise TypeError(message)
    if cost == "":
        raise ValueError(message)
    return cost


def _task(task: object, preset: Preset) -> UserTask | None:
    if task is not None and not isinstance(task, UserTask):
        raise TypeError(
            "task must be LevelSet(threshold=...), ActiveLearning(), or None to optimise, "
            f"got {task!r}."
        )
    if isinstance(task, LevelSet) and task.acquisition is None:
        return replace(task, acquisition=preset.level_set_acquisition)
    return task
