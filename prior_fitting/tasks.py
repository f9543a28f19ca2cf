"""The tasks that each family's prior is fitted on, as tables of settings and losses."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.problems.families import FAMILIES
from benchmarks.problems.large_models import LARGE_MODELS
from benchmarks.problems.metrics import METRICS
from benchmarks.problems.yahpo import SURROGATES, Surrogate
from prior_fitting.collect import read_runs

N_SURROGATE_SETTINGS = 400
_OWN = "Runs by the hack-plugins authors on data from Rdatasets (Arel-Bundock)"


@dataclass(frozen=True)
class Collection:
    """`runs` has a column per input that is not at its default, `task`, and losses by metric.
    Runs that were timed have their `seconds`.

    `weight` is the share of the prior that its tasks have together.
    """

    runs: pd.DataFrame
    weight: float
    credit: str


def _own(learner: str, **inputs: object) -> pd.DataFrame:
    return read_runs(learner).rename(columns={"dataset": "task"}).assign(**inputs)


def _recorded(family: str, **inputs: object) -> pd.DataFrame:
    """The tasks at even positions. The others stay a fair check."""
    runs = FAMILIES[family].read()
    even = sorted(runs["task"].unique(), key=str)[::2]
    runs = runs.loc[runs["task"].isin(even), ["task", "loss", *FAMILIES[family].space]]
    return runs.rename(columns={"loss": "error"}).assign(**inputs)


def _with_early_stopping(runs: pd.DataFrame) -> pd.DataFrame:
    stopped = runs.assign(early_stopping=1)
    stopped[list(METRICS)] = runs.groupby(["task", "run"])[list(METRICS)].cummin()
    return pd.concat([runs.assign(early_stopping=0), stopped])


def _yahpo_xgboost() -> pd.DataFrame:
    tables, rng = [], np.random.default_rng(0)
    for name in (name for name in SURROGATES if name.startswith("rbv2_xgboost")):
        surrogate = Surrogate(name)
        unit = rng.random((N_SURROGATE_SETTINGS, len(surrogate.space)))
        unit[:, list(surrogate.space).index("booster")] = 0.5  # The middle one of three is gbtree.
        settings = surrogate.settings(unit)
        tables.append(pd.DataFrame(settings).assign(task=name, error=-surrogate.at(unit)))
    names = {"eta": "learning_rate", "nrounds": "n_estimators", "gamma": "min_split_gain"}
    names |= {"alpha": "l1", "lambda": "l2", "colsample_bytree": "colsample"}
    names |= {"colsample_bylevel": "colsample_level"}
    return pd.concat(tables).rename(columns=names).assign(is_xgboost=1)


def _boosting() -> Iterator[Collection]:
    own = [_own("lightgbm"), _own("xgboost", is_xgboost=1), _own("catboost", is_catboost=1)]
    yield Collection(pd.concat(map(_with_early_stopping, own)), 0.8, _OWN)
    names = {"feature_fraction": "colsample", "min_data_in_leaf": "min_samples_leaf"}
    runs = _recorded("lightgbm", n_estimators=3000, early_stopping=1).rename(columns=names)
    yield Collection(runs, 0.1, "TabRepo (Salinas and Erickson; Apache-2.0)")
    yield Collection(_yahpo_xgboost(), 0.1, "YAHPO Gym (Pfisterer et al., 2022; Apache-2.0)")


def _forest() -> Iterator[Collection]:
    own = [_own("random_forest", is_extra_trees=0), _own("extra_trees", is_extra_trees=1)]
    yield Collection(pd.concat(own), 0.7, _OWN)
    yield Collection(_recorded("forest"), 0.3, "OpenML (van Rijn and Hutter, 2018; BSD-3-Clause)")


def _network() -> Iterator[Collection]:
    runs = _own("network")
    # An optimiser gets random values of what it does not use, so that those make no difference.
    unused = np.random.default_rng(0).permutation(runs["momentum"].to_numpy())
    runs["beta1"] = runs["momentum"].where(runs["optimizer"].str.startswith("adam"), unused)
    runs["momentum"] = runs["momentum"].where(runs["optimizer"] == "sgd", unused)
    yield Collection(runs, 0.7, _OWN)
    runs = _recorded("network", optimizer="sgd", epochs=50)
    runs = runs.rename(columns={"max_units": "width", "num_layers": "depth"})
    runs["dropout"] = runs["max_dropout"] / 2
    yield Collection(runs, 0.3, "LCBench (Zimmer et al., 2021; Apache-2.0)")


def _large(family: str, names: dict[str, str] | None = None, **inputs: object) -> pd.DataFrame:
    """The tasks at every fourth position, with each setting's mean loss."""
    runs, space = LARGE_MODELS[family].read(), list(LARGE_MODELS[family].space)
    runs = runs[runs["task"].isin(sorted(runs["task"].unique(), key=str)[::4])]
    means = runs.groupby(["task", *space], as_index=False, dropna=False)["loss"].mean()
    return means.rename(columns={"loss": "error", **(names or {})}).assign(**inputs)


def _finetune() -> Iterator[Collection]:
    runs = pd.concat([_own("encoders"), _own("small_encoders")])
    credit = "Runs by the hack-plugins authors on corpora that NLTK distributes"
    yield Collection(runs.assign(is_lora=1.0 * runs["rank"].notna()), 0.7, credit)
    large = {"is_lora": 1, "is_language_model": 1}
    runs = _large("lora_sft", {"lora_rank": "rank"}, alpha=32, **large)
    yield Collection(runs, 0.2, "Tinker cookbook (Thinking Machines Lab; Apache-2.0)")
    runs = _large("lora_nmt", {"lora_r": "rank"}, **large)
    yield Collection(runs, 0.1, "NMTLC (Zhang and Duh, 2024; MIT)")


def _deep() -> Iterator[Collection]:
    runs = _large("deepobs")
    runs["momentum"] = runs["momentum"].where(runs["optimizer"] == "sgd")
    yield Collection(runs, 0.6, "DeepOBS (Schneider et al., 2019; MIT)")
    yield Collection(_large("taskset"), 0.4, "TaskSet (Metz et al., 2020; Apache-2.0)")


COLLECTIONS: dict[str, Callable[[], Iterator[Collection]]] = {
    "boosting": _boosting,
    "forest": _forest,
    "svm": lambda: iter([Collection(_own("svm"), 1.0, _OWN)]),
    "network": _network,
    "finetune": _finetune,
    "deep": _deep,
}
