"""COCO's BBOB functions (Hansen et al., 2021), also with integers (Tušar et al., 2019).

A problem is `f<number>/<dimensions>`, and each seed has an instance of its own.
"""

import contextlib
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from optuna.distributions import IntDistribution

from benchmarks.problems import Problem
from benchmarks.problems.functions import box_problem

# The other fourteen have played no part in any decision.
FUNCTIONS = (4, 7, 9, 11, 12, 14, 16, 18, 19, 23)
BBOB = [f"f{number}/{d}" for d in (5, 10, 20) for number in FUNCTIONS]
BBOB_TRIALS, MIXED_TRIALS = 1500, 1000


def _parts(name: str, seed: int) -> tuple[int, int, int]:
    number, d = name.removeprefix("f").split("/")
    return int(number), int(d), 1 + seed % 997


def bbob_problem(name: str, seed: int) -> Problem:
    import cocoex

    number, d, instance = _parts(name, seed)
    function = cocoex.BareProblem("bbob", number, d, instance)
    problem = box_problem(function, [(-5.0, 5.0)] * d, function.best_value())
    return replace(problem, n_trials=BBOB_TRIALS, floor=problem.score({}, function.best_value()))


def mixed_problem(name: str, seed: int) -> Problem:
    """Four fifths of the parameters are integers with 2, 4, 8 or 16 values."""
    import cocoex

    number, d, instance = _parts(name, seed)
    options = f"function_indices:{number} dimensions:{d}"
    function = cocoex.Suite("bbob-mixint", f"instances:{instance}", options)[0]
    # COCO tells the minimiser only by writing it to a file in the working directory.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        function._best_parameter("print")
        minimum = float(function(np.loadtxt(next(Path().iterdir()))))
    bounds = np.transpose([function.lower_bounds, function.upper_bounds]).tolist()
    problem = box_problem(lambda x: float(function(x)), bounds, minimum)
    for key, box in list(problem.space.items())[: function.number_of_integer_variables]:
        problem.space[key] = IntDistribution(int(box.low), int(box.high))
    return replace(problem, n_trials=MIXED_TRIALS, floor=problem.score({}, minimum))
