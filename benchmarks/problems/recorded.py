"""Tuning on recorded runs. A suggestion moves to the nearest run that the study has not used.

The study is told that run's settings. Giving it the run's value at the suggested point would make
plateaus, which real tuning does not have.

A problem is `<family>/<position>`, the position being among the family's tasks sorted as text.
Only even positions are run here, so that the others stay a fair check.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from scipy.stats import rankdata

from benchmarks.problems import Params, Problem
from benchmarks.problems.families import FAMILIES, Family
from benchmarks.problems.functions import Vector


def _even_tasks(*families: str) -> list[str]:
    return [f"{name}/{i}" for name in families for i in range(0, FAMILIES[name].n_tasks, 2)]


NETWORKS_AND_XGBOOST = _even_tasks("network", "xgboost")
RECORDED = [*NETWORKS_AND_XGBOOST, *_even_tasks("lightgbm", "arlbench", "deepar")]


@dataclass(frozen=True)
class RecordedTask:
    """One entry per setting: its parameters, its place in the unit cube, its results and its rank.

    A parameter that a setting lacks is NaN in `places`, and so is the loss of a run that failed.
    """

    space: dict[str, BaseDistribution]
    settings: list[Params]
    places: Vector
    results: list[Vector]
    ranks: Vector


def is_held_out(name: str) -> bool:
    """Whether the default was tuned without this task."""
    return int(name.split("/")[1]) % 4 != 0


@cache
def _runs(family: str) -> pd.DataFrame:
    return FAMILIES[family].read()


def _space(family: Family, runs: pd.DataFrame) -> dict[str, BaseDistribution]:
    def covering(name: str) -> BaseDistribution:
        values = runs[name].dropna()
        kind, number = (Int, int) if (values % 1 == 0).all() else (Float, float)
        return kind(number(values.min()), number(values.max()), log=name in family.logged)

    return {k: d or covering(k) for k, d in family.space.items() if runs[k].notna().any()}


def _place(space: dict[str, BaseDistribution], params: Params) -> Vector:
    """A choice is its index."""
    place = np.full(len(space), np.nan)
    for j, (name, d) in enumerate(space.items()):
        if name in params:
            place[j] = d.to_internal_repr(params[name])
            if not isinstance(d, CategoricalDistribution):
                x, low, high = (np.log if d.log else np.array)([place[j], d.low, d.high])
                place[j] = (x - low) / (high - low)
    return place


def _setting(space: dict[str, BaseDistribution], run: Params) -> Params:
    """In the types that a trial has, and inside the ranges, which a recorded value may miss."""
    setting = {}
    for name, d in space.items():
        if not pd.isna(run[name]):
            x = d.to_internal_repr(run[name])
            x = x if isinstance(d, CategoricalDistribution) else min(max(x, d.low), d.high)
            setting[name] = d.to_external_repr(x)
    return setting


def task_of(
    family: Family, runs: pd.DataFrame, position: int, result: str = "loss"
) -> RecordedTask:
    """`result` names the column that trials see. Ranks go by the column `loss`."""
    runs = runs[runs["task"] == sorted(runs["task"].unique(), key=str)[position]]
    space = _space(family, runs)
    repeats = runs.groupby(runs["run"] if "run" in runs else np.arange(len(runs)))
    settings = [_setting(space, run) for run in repeats[list(space)].first().to_dict("records")]
    values = runs[result].to_numpy()
    results = [values[rows] for _, rows in sorted(repeats.indices.items())]
    ranks = rankdata(repeats["loss"].mean().fillna(np.inf), method="min")
    places = np.array([_place(space, setting) for setting in settings])
    return RecordedTask(space, settings, places, results, ranks)


@cache
def _task(name: str) -> RecordedTask:
    family, position = name.split("/")
    return task_of(FAMILIES[family], _runs(family), int(position))


def recorded_problem(name: str, seed: int) -> Problem:
    """The score is ln(rank) of a setting among all of its task. Ties share the best rank.

    Where a setting was run with several seeds, a trial sees one of them, and ranks go by the mean.
    """
    rng = np.random.default_rng([seed, 7])
    return snapping(_task(name), FAMILIES[name.split("/")[0]], rng)[0]


def snapping(
    task: RecordedTask, family: Family, rng: np.random.Generator
) -> tuple[Problem, Callable[[Params], int]]:
    """The task's problem, and the map from a setting that it has snapped to onto its row."""
    space = task.space
    parents = {child: parent for child, parent in family.parents.items() if child in space}
    categorical = np.array([isinstance(d, CategoricalDistribution) for d in space.values()])
    # Equally near runs are taken in a random order, and used ones only once no other is left.
    handicap, rows = 1e-9 * rng.random(len(task.settings)), {}

    def snap(params: Params) -> Params:
        place = _place(space, params)
        gaps = np.where(categorical, task.places != place, task.places - place)
        same_branch = (np.isnan(task.places) == np.isnan(place)).all(axis=1)
        row = int(np.where(same_branch, np.nansum(gaps**2, axis=1) + handicap, np.inf).argmin())
        handicap[row] += 2 * len(space)
        rows[frozenset(task.settings[row].items())] = row
        return dict(task.settings[row])

    def row_of(params: Params) -> int:
        return rows[frozenset(params.items())]

    problem = Problem(
        space,
        lambda params: float(rng.choice(task.results[row_of(params)])),
        lambda params, _: float(np.log(task.ranks[row_of(params)])),
        family.n_trials,
        parents,
        deploys_luckiest=len(task.results[0]) > 1,
        snap=snap,
    )
    return problem, row_of
