"""Screens in which every combination was tried, with descriptors of the choices.

The materials were computed (Olympus; Hickman et al., 2023), and the reactions were run (Shields et
al., 2021). Each reagent has hundreds of raw descriptors, from DFT or from Mordred.
"""

from dataclasses import dataclass
from functools import cache

import pandas as pd

from benchmarks.problems.data import data_file

# Each objective, with the sign that makes lower better.
_OBJECTIVES = {
    "mmli_opv/PredictedSO": -1,
    "redoxmers/abs_lam_diff": 1,
    "redoxmers/ered": 1,
    "redoxmers/gsol": 1,
}
CAMPAIGNS = [*_OBJECTIVES, "direct_arylation/dft", "direct_arylation/mordred"]


@dataclass(frozen=True, eq=False)
class Campaign:
    """`losses` is indexed by the combinations, and each table of descriptors by its choices."""

    losses: pd.Series
    descriptors: dict[str, pd.DataFrame]

    @property
    def choices(self) -> dict[str, list[str | float]]:
        index = self.losses.index
        return {str(name): index.unique(name).sort_values().tolist() for name in index.names}


def _arylation(kind: str) -> Campaign:
    runs = pd.read_csv(data_file("reactions/direct_arylation.csv")).drop(columns="entry")
    descriptors = {
        f"{reagent.capitalize()}_SMILES": pd.read_csv(
            data_file(f"reactions/direct_arylation_descriptors/{reagent}_{kind}.csv.gz"),
            index_col=0,
        )
        for reagent in ("base", "ligand", "solvent")
    }
    return Campaign(-runs.set_index(list(runs.columns[:-1]))["yield"], descriptors)


@cache
def campaign(name: str) -> Campaign:
    source, objective = name.split("/")
    if source == "direct_arylation":
        return _arylation(objective)
    runs = pd.read_csv(data_file(f"olympus_descriptors/{source}.csv"))
    long = pd.read_csv(data_file(f"olympus_descriptors/{source}_descriptors.csv"))
    descriptors = {
        str(parameter): rows.pivot(index="option", columns="descriptor", values="value")
        for parameter, rows in long.groupby("parameter")
    }
    return Campaign(_OBJECTIVES[name] * runs.set_index(list(descriptors))[objective], descriptors)
