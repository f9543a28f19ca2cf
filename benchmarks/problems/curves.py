"""Recorded learning curves, replayed. The score is ln(rank) among all settings of the task.

A problem is `<family>/<position>`, at even positions only, as for the other recorded runs.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import optuna
import pandas as pd

from benchmarks.problems import Params, Problem
from benchmarks.problems.data import data_file
from benchmarks.problems.families import FAMILIES, Family, agent_runs
from benchmarks.problems.recorded import RecordedTask, is_held_out, task_of
from benchmarks.problems.timed import Report, TimedProblem
from benchmarks.problems.yahpo import EPOCHS, N_REFERENCE, surrogate_problem, surrogate_task

N_LCBENCH_SETTINGS = 400


def _last(_: Params, reports: Sequence[float]) -> float:
    return reports[-1]


def _best(_: Params, reports: Sequence[float]) -> float:
    return float(np.fmin.reduce(reports))


def _taskset() -> pd.DataFrame:
    runs = pd.read_csv(data_file("taskset/curves.csv.gz"))
    curves = runs[[f"valid_{k}" for k in range(1, 51)]].to_numpy()
    # The betas were drawn by their distance from 1, and are rounded to five digits.
    gaps = {name: (1 - runs[name]).clip(lower=1e-5) for name in ("beta1", "beta2")}
    return runs.assign(curve=list(curves), **gaps)


def _translation(kind: str, task_columns: list[str]) -> pd.DataFrame:
    runs = pd.read_csv(data_file("nmt/curve_runs.csv")).query("kind == @kind")
    points = pd.read_csv(data_file("nmt/curves.csv.gz")).sort_values("checkpoint")
    curves = points.groupby("run")["ppl"].apply(np.array)
    tasks = runs[task_columns].astype(str).agg("/".join, axis=1)
    runs = runs.assign(task=tasks, curve=runs["run"].map(curves))
    # The table lacks one parameter, so of the runs that seem to share a setting one is kept.
    setting = ["initial_lr", "model_size", "ff_num_hidden", "num_layers", "batch_size", "bpe", "r"]
    return runs.drop_duplicates(["task", *setting])


def _agents() -> pd.DataFrame:
    runs = agent_runs().sort_values("budget")
    each = runs.groupby(["task", "run", "seed"], as_index=False)
    curves = each["loss"].agg(list)["loss"]
    return each.first().assign(curve=curves.map(np.array))


def _family(
    read: Callable[[], pd.DataFrame], n_tasks: int, logged: str, linear: str = ""
) -> Family:
    space = dict.fromkeys([*logged.split(), *linear.split()])
    return Family(read, n_tasks, 0, space, logged.split())


@dataclass(frozen=True)
class _CurveFamily:
    """`runs` have a column `curve`, of which `value` makes the objective."""

    runs: Family
    value: Callable[[Params, Sequence[float]], float]


_LORA_TASK = ["dataset", "basemodel", "model_size", "num_layers"]
_ADAM = "learning_rate beta1 beta2 epsilon l1 l2 linear_decay exponential_decay"
_FAMILIES: Mapping[str, _CurveFamily] = {
    "taskset": _CurveFamily(_family(_taskset, 12, _ADAM), _last),
    "lora": _CurveFamily(
        _family(lambda: _translation("lora", _LORA_TASK), 12, "initial_lr r batch_size"), _best
    ),
    "nmt": _CurveFamily(
        _family(
            lambda: _translation("scratch", ["dataset"]),
            6,
            "initial_lr model_size ff_num_hidden bpe",
            "num_layers",
        ),
        _best,
    ),
    "arlbench": _CurveFamily(replace(FAMILIES["arlbench"], read=_agents), _last),
}
CURVES = [
    *(f"{name}/{i}" for name, one in _FAMILIES.items() for i in range(0, one.runs.n_tasks, 2)),
    *(f"lcbench/{i}" for i in range(0, 24, 2)),
]

# The pruner's forecast is fitted on these, and never sees the others.
CURVES_FOR_TUNING = [name for name in CURVES if not is_held_out(name)]


@cache
def _runs(family: str) -> pd.DataFrame:
    runs = _FAMILIES[family].runs.read()
    return runs.assign(loss=runs["curve"].map(partial(_FAMILIES[family].value, {})))


@cache
def _task(name: str) -> RecordedTask:
    family, position = name.split("/")
    return task_of(_FAMILIES[family].runs, _runs(family), int(position), "curve")


def recorded_curves(name: str) -> tuple[RecordedTask, Callable[[Params, Sequence[float]], float]]:
    """The task's runs, and what makes the objective. YAHPO's network gets random settings."""
    if not name.startswith("lcbench"):
        return _task(name), _FAMILIES[name.split("/")[0]].value
    task = _lcbench(name)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    settings = [study.ask(task.problem.space).params for _ in range(N_LCBENCH_SETTINGS)]
    found = [np.array([report.value for report in task.steps(params)]) for params in settings]
    runs = pd.DataFrame(settings).assign(task=name, curve=found, loss=[one[-1] for one in found])
    return task_of(Family(lambda: runs, 1, 0, task.problem.space), runs, 0, "curve"), _last


@cache
def _sorted_losses(name: str) -> np.ndarray:
    surrogate = surrogate_task(name)[0]
    sample = np.random.default_rng(1).random((N_REFERENCE, len(surrogate.space)))
    return np.sort(-surrogate.at(sample))


def _lcbench(name: str) -> TimedProblem:
    """YAHPO's network has no list of settings, so ranks are among random ones."""
    surrogate, losses = surrogate_task(name)[0], _sorted_losses(name)

    def steps(params: Params) -> Iterator[Report]:
        curve = -surrogate.accuracies([params | {"epoch": e} for e in range(1, EPOCHS + 1)])
        return (Report(value, 1 / EPOCHS) for value in curve.tolist())

    problem: Problem = replace(
        surrogate_problem(name, 0),
        score=lambda _, value: float(np.log1p(losses.searchsorted(value))),
        n_trials=N_REFERENCE,
    )
    return TimedProblem(problem, steps, _last, EPOCHS, np.log(N_REFERENCE))
