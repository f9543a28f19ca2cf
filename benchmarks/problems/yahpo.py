"""YAHPO Gym's networks, which were fitted to real training runs.

A problem is `<scenario>/<position>`, the position being among the tasks in `config_space.json`.
Only even positions are run here, so that the others stay a fair check.
"""

import json
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from benchmarks.problems import Params, Problem, value_at
from benchmarks.problems.data import data_file

N_TRIALS = 60
SURROGATES = [
    *(f"lcbench/{i}" for i in range(0, 34, 2)),
    *(f"rbv2_xgboost/{i}" for i in range(0, 119, 2)),
]
# The length of a whole run of `lcbench`.
EPOCHS = 52
REGRET_FLOOR = 1e-3
# A task's best accuracy is the best of these random settings, and of rounds of moves around it.
N_REFERENCE, N_ROUNDS = 4000, 12


@dataclass(frozen=True)
class Scenario:
    """The network's inputs, in order. The first choice is the task."""

    choices: list[str]
    numbers: list[str]
    fixed: Params
    accuracy_column: int
    time_column: int


SCENARIOS = {
    "lcbench": Scenario(
        ["OpenML_task_id"],
        [
            *("epoch", "batch_size", "learning_rate", "momentum", "weight_decay", "num_layers"),
            *("max_units", "max_dropout"),
        ],
        {"epoch": 52},
        1,
        0,
    ),
    "rbv2_xgboost": Scenario(
        ["task_id", "booster", "num.impute.selected.cpo"],
        [
            *("nrounds", "eta", "gamma", "lambda", "alpha", "subsample", "max_depth"),
            *("min_child_weight", "colsample_bytree", "colsample_bylevel", "rate_drop"),
            *("skip_drop", "trainsize", "repl"),
        ],
        {"trainsize": 1, "repl": 10},
        0,
        6,
    ),
}


def _distribution(entry: dict[str, Any]) -> BaseDistribution:
    if entry["type"] == "categorical":
        return CategoricalDistribution(entry["choices"])
    kind = IntDistribution if entry["type"] == "uniform_int" else FloatDistribution
    return kind(entry["lower"], entry["upper"], log=entry["log"])


@cache
def _network(scenario: str) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    return onnxruntime.InferenceSession(data_file(f"yahpo/{scenario}/model.onnx"), options)


class Surrogate:
    """One task of a scenario."""

    def __init__(self, name: str) -> None:
        family, position = name.split("/")
        config, self._codes = (
            json.loads(data_file(f"yahpo/{family}/{file}.json").read_text())
            for file in ("config_space", "encoding")
        )
        self._scenario, self._network = SCENARIOS[family], _network(family)
        space = {entry["name"]: _distribution(entry) for entry in config["hyperparameters"]}
        task = self._scenario.choices[0]
        self._fixed = self._scenario.fixed | {task: space[task].choices[int(position)]}
        self.space = {k: d for k, d in space.items() if k not in self._fixed}
        self.parents = {
            c["child"]: (c["parent"], c.get("values") or [c["value"]]) for c in config["conditions"]
        }

    def accuracies(self, settings: list[Params]) -> np.ndarray:
        return self._outputs(settings)[:, self._scenario.accuracy_column]

    def times(self, settings: list[Params]) -> np.ndarray:
        return self._outputs(settings)[:, self._scenario.time_column]

    def _outputs(self, settings: list[Params]) -> np.ndarray:
        rows, scenario = [self._fixed | params for params in settings], self._scenario
        codes = [[self._codes[k][row[k]] for k in scenario.choices] for row in rows]
        numbers = [[row.get(k, 0) for k in scenario.numbers] for row in rows]
        inputs = {"x_cat": np.array(codes, np.int32), "x_cont": np.array(numbers, np.float32)}
        return self._network.run(None, inputs)[0].astype(float)

    def at(self, unit: np.ndarray) -> np.ndarray:
        return self.accuracies(self.settings(unit))

    def settings(self, unit: np.ndarray) -> list[Params]:
        """At points of the unit cube."""
        columns: dict[str, list[Any]] = {}
        for (name, d), u in zip(self.space.items(), unit.T, strict=True):
            if isinstance(d, CategoricalDistribution):
                columns[name] = np.take(d.choices, (u * len(d.choices)).astype(int), mode="clip")
            else:
                columns[name] = value_at(d, u)
        for child, (parent, values) in self.parents.items():
            columns[child] = columns[child] * np.isin(columns[parent], values)
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]


@cache
def _searched(name: str) -> tuple[Surrogate, float, float, np.ndarray]:
    surrogate, rng = Surrogate(name), np.random.default_rng(0)
    points = rng.random((N_REFERENCE, len(surrogate.space)))
    values = surrogate.at(points)
    median = float(np.median(values))
    for size in np.geomspace(0.3, 0.02, N_ROUNDS):
        elite = points[np.argsort(-values)[:20]].repeat(20, axis=0)
        moved = np.clip(elite + size * rng.standard_normal(elite.shape), 0, 1)
        points, values = np.vstack([points, moved]), np.append(values, surrogate.at(moved))
    return surrogate, float(values.max()), median, points[values.argmax()]


def surrogate_task(name: str) -> tuple[Surrogate, float, float]:
    """With its best accuracy, and that of a median setting."""
    return _searched(name)[:3]


def surrogate_problem(name: str, seed: int) -> Problem:
    """The score is ln of the share of the way from the best accuracy to a median setting's."""
    surrogate, best, median = surrogate_task(name)
    return Problem(
        surrogate.space,
        lambda params: -float(surrogate.accuracies([params])[0]),
        lambda _, value: float(np.log(max((best + value) / (best - median), REGRET_FLOOR))),
        N_TRIALS,
        parents=surrogate.parents,
        floor=float(np.log(REGRET_FLOOR)),
    )
