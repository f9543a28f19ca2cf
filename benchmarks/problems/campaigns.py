"""Screens of materials in which every combination was computed (Olympus; Hickman et al., 2023)."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.problems.data import data_file

# Each objective, with the sign that makes lower better.
_OBJECTIVES = {
    "mmli_opv/PredictedSO": -1,
    "redoxmers/abs_lam_diff": 1,
    "redoxmers/ered": 1,
    "redoxmers/gsol": 1,
}
CAMPAIGNS = list(_OBJECTIVES)


@dataclass(frozen=True, eq=False)
class Campaign:
    """`losses` is indexed by the combinations, and each table of descriptors by its choices."""

    losses: pd.Series
    descriptors: dict[str, pd.DataFrame]

    @property
    def choices(self) -> dict[str, list[str]]:
        return {name: list(table.index) for name, table in self.descriptors.items()}

    def shuffled(self, seed: int) -> dict[str, pd.DataFrame]:
        """The descriptors, dealt out to the choices at random."""
        rng = np.random.default_rng(seed)
        return {k: t.set_axis(rng.permutation(t.index)) for k, t in self.descriptors.items()}


@cache
def campaign(name: str) -> Campaign:
    source, objective = name.split("/")
    runs = pd.read_csv(data_file(f"olympus_descriptors/{source}.csv"))
    long = pd.read_csv(data_file(f"olympus_descriptors/{source}_descriptors.csv"))
    descriptors = {
        str(parameter): rows.pivot(index="option", columns="descriptor", values="value")
        for parameter, rows in long.groupby("parameter")
    }
    return Campaign(_OBJECTIVES[name] * runs.set_index(list(descriptors))[objective], descriptors)
