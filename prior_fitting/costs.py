"""Fit the cost model of `hack_plugins/core/transfer/priors/costs.py` by ridge regression."""

import numpy as np
import pandas as pd

from hack_plugins.core.transfer.priors.costs import log_cost
from hack_plugins.core.transfer.priors.family import Family

# The penalties on a linear and on a quadratic coefficient, each in runs' squared errors.
LINEAR_PENALTY, QUADRATIC_PENALTY = 1.0, 5.0
# A shorter time is below the clock's resolution.
MIN_SECONDS = 1e-4


def fit_cost(family: Family, columns: np.ndarray, runs: pd.DataFrame) -> np.ndarray:
    """The quadratic form, from the runs that have `seconds`. Each task has a level of its own."""
    size = columns.shape[1] + 1
    quadratic = np.zeros((size, size))
    if "seconds" not in runs:
        return quadratic
    timed = (runs["seconds"] > MIN_SECONDS).to_numpy()
    columns, runs = columns[timed], runs[timed]
    targets = np.log(runs["seconds"].to_numpy()) - log_cost(family, quadratic, columns)[0]
    padded = np.column_stack([np.ones(len(columns)), columns])
    first, second = np.triu_indices(size)
    table = pd.DataFrame(np.column_stack([padded[:, first] * padded[:, second], targets]))
    centred = (table - table.groupby(runs["task"].to_numpy()).transform("mean")).to_numpy()
    terms, targets = centred[:, :-1], centred[:, -1]
    penalties = np.where(first == 0, LINEAR_PENALTY, QUADRATIC_PENALTY)
    quadratic[first, second] = np.linalg.solve(
        terms.T @ terms + np.diag(penalties), terms.T @ targets
    )
    return (quadratic + quadratic.T) / 2
