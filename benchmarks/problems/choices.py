"""`lcbench` with every number offered as a list of up to seven values.

A problem is `<form>/<position>`. The form `list` is `suggest_categorical` over the values, `index`
is `suggest_int` into the same list, and `labels` has the values shuffled into meaningless ones.
"""

from dataclasses import replace

import numpy as np
from optuna.distributions import CategoricalDistribution, IntDistribution

from benchmarks.problems import Params, Problem, value_at
from benchmarks.problems.yahpo import surrogate_problem

FORMS = ("list", "index", "labels")
CHOICES = [f"{form}/{i}" for form in FORMS for i in range(0, 34, 2)]
N_VALUES = 7


def choices_problem(name: str, seed: int) -> Problem:
    """The score is that of `surrogate_problem`."""
    form, position = name.split("/")
    whole, rng = surrogate_problem(f"lcbench/{position}", seed), np.random.default_rng([seed, 8])
    lists = {
        name: np.unique(value_at(d, np.linspace(0, 1, N_VALUES))).tolist()
        for name, d in whole.space.items()
    }
    in_search_space = {
        k: range(len(values)) if form == "index" else values for k, values in lists.items()
    }
    meant = {k: rng.permutation(v) if form == "labels" else v for k, v in lists.items()}

    def observe(params: Params) -> float:
        setting = {k: meant[k][in_search_space[k].index(value)] for k, value in params.items()}
        return whole.observe(setting)

    space = {
        k: IntDistribution(0, len(values) - 1)
        if form == "index"
        else CategoricalDistribution(values)
        for k, values in lists.items()
    }
    return replace(whole, space=space, observe=observe)
