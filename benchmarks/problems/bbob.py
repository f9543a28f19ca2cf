"""COCO's BBOB functions (Hansen et al., 2021).

A problem is `f<number>/<dimensions>`, and each seed has an instance of its own.
"""

from dataclasses import replace

from benchmarks.problems import Problem
from benchmarks.problems.functions import box_problem

# The other fourteen have played no part in any decision.
FUNCTIONS = (4, 7, 9, 11, 12, 14, 16, 18, 19, 23)
BBOB = [f"f{number}/{d}" for d in (5, 10) for number in FUNCTIONS]
BBOB_TRIALS = 1500


def _parts(name: str, seed: int) -> tuple[int, int, int]:
    number, d = name.removeprefix("f").split("/")
    return int(number), int(d), 1 + seed % 997


def bbob_problem(name: str, seed: int) -> Problem:
    import cocoex

    number, d, instance = _parts(name, seed)
    function = cocoex.BareProblem("bbob", number, d, instance)
    problem = box_problem(function, [(-5.0, 5.0)] * d, function.best_value())
    return replace(problem, n_trials=BBOB_TRIALS, floor=problem.score({}, function.best_value()))
