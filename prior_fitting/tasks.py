"""The tasks that each family's prior is fitted on, as tables of settings and losses."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.problems.families import FAMILIES
from benchmarks.problems.large_models import LARGE_MODELS
from benchmarks.problems.yahpo import SURROGATES, Surrogate
from prior_fitting.boosters import PATIENCE
from prior_fitting.collect import read_runs
from prior_fitting.learners import doublings

N_SURROGATE_SETTINGS = 400
LIMITS = (128, 256, 512, 1024, 3000)
_LIBRARIES = {"lightgbm": {}, "xgboost": {"is_xgboost": 1}, "catboost": {"is_catboost": 1}}
_OWN = "Runs by the hack-plugins authors on data from Rdatasets (Arel-Bundock)"
_OWN_LARGE = f"{_OWN}, and from PMLB (Olson et al., 2017; MIT)"


@dataclass(frozen=True)
class Collection:
    """`runs` has a column per input that is not at its default, `task`, and losses by metric.
    Runs that were timed have their `seconds`. With a `group`, ranks are taken within each.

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


def _stopped_early(runs: pd.DataFrame) -> pd.DataFrame:
    """The same runs with early stopping, under those `LIMITS` on the rounds that they show."""
    watched = runs["log_loss"].fillna(runs["rmse"])
    by_run = watched.groupby([runs["task"], runs["run"]])
    best = runs.loc[by_run.idxmin()]
    last = runs.groupby(["task", "run"]).last()
    n_best, n_last = best["n_estimators"].to_numpy(), last["n_estimators"].to_numpy()
    seconds = last["seconds"].to_numpy() * (n_best + PATIENCE) / n_last
    ended = best.assign(seconds=seconds)[n_best + PATIENCE <= n_last]
    ended = [ended[ended["n_estimators"] < limit].assign(n_estimators=limit) for limit in LIMITS]
    is_improving = runs["n_estimators"] <= by_run.transform("idxmin").map(runs["n_estimators"])
    cut = runs[is_improving & runs["n_estimators"].isin(LIMITS)]
    stopped = pd.concat([*ended, cut]).assign(early_stopping=1)
    # The cost model is too simple for a limit that binds only at low rates, and people set it high.
    return stopped.assign(seconds=stopped["seconds"].where(stopped["n_estimators"] > 1000))


def _boosters(size: str) -> pd.DataFrame:
    """A study compares runs of one library, which all stop early or all do not. So do the ranks."""
    tables = []
    for library, flags in _LIBRARIES.items():
        runs = _own(size + library, **flags)
        fixed = runs[runs["n_estimators"].isin(doublings(8, 1024))].assign(early_stopping=0)
        tables += [fixed.assign(group=library), _stopped_early(runs).assign(group=f"{library}+")]
    return pd.concat(tables)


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
    yield Collection(_boosters(""), 0.4, _OWN)
    yield Collection(_boosters("large_"), 0.45, _OWN_LARGE)
    names = {"feature_fraction": "colsample", "min_data_in_leaf": "min_samples_leaf"}
    runs = _recorded("lightgbm", n_estimators=3000, early_stopping=1).rename(columns=names)
    yield Collection(runs, 0.08, "TabRepo (Salinas and Erickson; Apache-2.0)")
    yield Collection(_yahpo_xgboost(), 0.07, "YAHPO Gym (Pfisterer et al., 2022; Apache-2.0)")


def _forest() -> Iterator[Collection]:
    own = [_own("random_forest", is_extra_trees=0), _own("extra_trees", is_extra_trees=1)]
    yield Collection(pd.concat(own), 0.7, _OWN)
    yield Collection(_recorded("forest"), 0.3, "OpenML (van Rijn and Hutter, 2018; BSD-3-Clause)")


def _own_networks(learner: str) -> pd.DataFrame:
    """An optimiser gets random values of what it does not use, so that those make no difference."""
    runs = _own(learner)
    unused = np.random.default_rng(0).permutation(runs["momentum"].to_numpy())
    runs["beta1"] = runs["momentum"].where(runs["optimizer"].str.startswith("adam"), unused)
    runs["momentum"] = runs["momentum"].where(runs["optimizer"] == "sgd", unused)
    return runs


def _network() -> Iterator[Collection]:
    yield Collection(_own_networks("network"), 0.3, _OWN)
    yield Collection(_own_networks("large_network"), 0.5, _OWN_LARGE)
    runs = _recorded("network", optimizer="sgd", epochs=50, schedule=1)
    runs = runs.rename(columns={"max_units": "width", "num_layers": "depth"})
    runs["dropout"] = runs["max_dropout"] / 2
    yield Collection(runs, 0.2, "LCBench (Zimmer et al., 2021; Apache-2.0)")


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
