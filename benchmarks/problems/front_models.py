"""A model's error against its time or size. A problem is `<family>/<position or data set>`.

The part of a front whose error is worse than a median setting's is of no use, and does not count.
"""

from functools import cache

import numpy as np
import pandas as pd

from benchmarks.problems import Params, Problem, value_at
from benchmarks.problems.data import data_file
from benchmarks.problems.datasets import HELD_OUT
from benchmarks.problems.families import Family
from benchmarks.problems.fronts import FrontProblem, evolved, nondominated
from benchmarks.problems.functions import Vector
from benchmarks.problems.recorded import RecordedTask, snapping, task_of
from benchmarks.problems.seeded import LIVE_SPACE, SEEDED, SEEDED_FAMILIES, family_runs, live_folds
from benchmarks.problems.yahpo import Surrogate

# A live problem's best front is not known. That of a long search is moved by this share.
LIVE_MARGIN = 0.05

YAHPO_FRONTS = [
    *(f"lcbench/{i}" for i in range(0, 34, 6)),
    *(f"rbv2_xgboost/{i}" for i in range(0, 119, 40)),
]
LIVE_FRONTS = [f"live/{name}" for name in list(HELD_OUT)[::4]]
MODEL_FRONTS = [*YAHPO_FRONTS, *SEEDED["mlp_times"], "nmt/0", "nmt/2", "nmt/4", *LIVE_FRONTS]


def _front_and_nadir(values: Vector, random: Vector) -> tuple[Vector, Vector]:
    """The nadir has the median error of `random` settings, and at least their median cost."""
    error, cost = np.median(random, axis=0)
    front = nondominated(values[values[:, 0] <= error])
    return front, np.array([error, max(cost, front[:, 1].max())])


@cache
def _yahpo(name: str) -> FrontProblem:
    surrogate = Surrogate(name)

    def evaluate(settings: list[Params]) -> Vector:
        return np.column_stack([-surrogate.accuracies(settings), surrogate.times(settings)])

    def observe(params: Params) -> Vector:
        return evaluate([params])[0]

    size = 4000
    values = evolved(
        lambda unit: evaluate(surrogate.settings(unit)), len(surrogate.space), size, 20
    )
    front, nadir = _front_and_nadir(values, values[:size])
    problem = Problem(surrogate.space, np.sum, max, 0, surrogate.parents)
    return FrontProblem(problem, observe, observe, front, nadir)


_TRANSLATION_PARAMETERS = ["bpe_symbols", "num_embed", "ff_hidden", "learning_rate"]
_TRANSLATION = Family(
    lambda: pd.read_csv(data_file("nmt/scratch_final.csv")).eval(
        "loss = -dev_bleu\nseconds = decode_seconds"
    ),
    6,
    0,
    dict.fromkeys([*_TRANSLATION_PARAMETERS, "num_layers", "attention_heads"]),
    _TRANSLATION_PARAMETERS,
)


@cache
def _recorded_task(name: str) -> tuple[Family, RecordedTask, Vector]:
    """With the results (settings, seeds, 2)."""
    kind, position = name.split("/")
    family = SEEDED_FAMILIES.get(kind, _TRANSLATION)
    runs = family_runs(kind) if kind in SEEDED_FAMILIES else family.read()
    task, timed = (task_of(family, runs, int(position), column) for column in ("loss", "seconds"))
    return family, task, np.stack([task.results, timed.results], axis=-1)


def _recorded(name: str, seed: int) -> FrontProblem:
    """A trial sees one of a setting's seeds."""
    family, task, results = _recorded_task(name)
    rng, means = np.random.default_rng([seed, 7]), results.mean(axis=1)
    problem, row_of = snapping(task, family, rng)

    def truth(params: Params) -> Vector:
        return means[row_of(params)]

    def one_seed(params: Params) -> Vector:
        return rng.choice(results[row_of(params)])

    front, nadir = _front_and_nadir(means, means)
    return FrontProblem(problem, one_seed, truth, front, nadir)


@cache
def _live(data_set: str) -> FrontProblem:
    """LightGBM in five fixed folds, against the most leaves that the model can have."""
    errors = live_folds(data_set, n_folds=5)

    def observe(params: Params) -> Vector:
        size = params["n_estimators"] * params["num_leaves"]
        return np.array([np.mean(list(errors(params, 0))), size])

    def at(unit: Vector) -> Params:
        pairs = zip(LIVE_SPACE.items(), unit, strict=True)
        return {k: d.to_external_repr(float(value_at(d, u))) for (k, d), u in pairs}

    size = 80
    values = evolved(
        lambda unit: np.array([observe(at(x)) for x in unit]), len(LIVE_SPACE), size, 8
    )
    front, nadir = _front_and_nadir(values, values[:size])
    front[:, 0] -= LIVE_MARGIN * (nadir[0] - front[:, 0].min())
    return FrontProblem(Problem(LIVE_SPACE, np.sum, max, 0), observe, observe, front, nadir)


def model_front(name: str, seed: int) -> FrontProblem:
    kind, own = name.split("/", 1)
    if kind == "live":
        return _live(own)
    if kind in ("lcbench", "rbv2_xgboost"):
        return _yahpo(name)
    return _recorded(name, seed)
