"""The headline: the time that HACK takes to reach each peer's loss on held-out rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.clock import SEARCH_SHARE
from benchmarks.problems.workloads import WORKLOADS
from benchmarks.report.tables import Results, label, markdown, with_error

OURS = "hack/hack"
PEERS = ("tpe", "gp", "flaml", "random")
TITLES = {
    "early_stopping": "LightGBM with early stopping",
    "folds": "LightGBM in five folds",
    "network": "A network under a schedule",
}
# The times at which a study is read, as shares of its length.
SHARES = np.linspace(0, 1, 1001)[1:]


def excess_losses(runs: pd.DataFrame) -> pd.DataFrame:
    """The held-out loss at the `SHARES`, in per cent above the mean final one on the same rows.

    It has a row per workload, method and task, as the mean of the seeds. It is infinite until every
    seed has a finished trial.
    """
    usual = runs.groupby(["problem", "seed"])["score"].transform("mean")
    workloads = runs["problem"].map(lambda name: name.split("/")[0]).rename("workload")
    rows = []
    for run, workload, reference in zip(runs.itertuples(), workloads, usual, strict=True):
        n_records = np.searchsorted(run.times, SHARES * WORKLOADS[workload].seconds, "right")
        rows.append(100 * (np.array([np.inf, *run.losses])[n_records] / reference - 1))
    keys = [workloads, runs["method"], runs["problem"]]
    # NumPy's mean, since that of pandas turns infinities into NaN.
    groups = pd.DataFrame(rows, runs.index).groupby(keys)
    return groups.apply(lambda seeds: pd.Series(seeds.to_numpy().mean(axis=0), SHARES))


def time_to_reach(losses: np.ndarray, target: float) -> float:
    """The share of the study from which the loss stays at or below the target, or infinity."""
    worst_to_come = np.maximum.accumulate(losses[::-1])[::-1]
    return float(SHARES[worst_to_come <= target].min(initial=np.inf))


def best_method(losses: pd.DataFrame, peer: str) -> str | None:
    """The peer with whichever pruner ends with the lowest held-out loss on this workload."""
    finals = losses[1.0].groupby("method").mean()
    own = finals[[method.split("/")[0] == peer for method in finals.index]]
    return own.idxmin() if len(own) else None


class _Race(NamedTuple):
    """HACK against one peer on one task.

    Attributes:
        ours, theirs: The share of the study that each needs to reach the peer's final loss.
        cut: By how many per cent HACK's final loss is lower.
    """

    workload: str
    peer: str
    method: str
    task: str
    ours: float
    theirs: float
    cut: float


def _races(runs: pd.DataFrame) -> Iterator[_Race]:
    for workload, group in excess_losses(runs).groupby("workload") if len(runs) else ():
        losses = group.droplevel("workload")
        for peer in PEERS:
            if (method := best_method(losses, peer)) is None or OURS not in losses.index:
                continue
            for task in losses.loc[OURS].index.intersection(losses.loc[method].index):
                ours, theirs = (losses.loc[one, task].to_numpy() for one in (OURS, method))
                times = time_to_reach(ours, theirs[-1]), time_to_reach(theirs, theirs[-1])
                yield _Race(workload, peer, method, task, *times, theirs[-1] - ours[-1])


def _share(time: float) -> str:
    return f"{time:.0%}" if np.isfinite(time) else "never"


def _n_not_ahead(races: pd.DataFrame) -> int:
    return int((races["ours"] >= races["theirs"]).sum())


def _cells(races: pd.DataFrame) -> list[str]:
    ours = races["ours"]
    return [
        _share(ours.median()),
        f"{_share(ours.min())} to {_share(ours.max())}",
        _share(races["theirs"].median()),
        f"{_n_not_ahead(races)} of {len(races)}",
        with_error(races["cut"], 1, sign="+"),
    ]


def _headline(races: pd.DataFrame) -> str:
    own = races[races["peer"] == "tpe"]
    return (
        f"On the median of {len(own)} live tasks, and with its own time counted, HACK has TPE's "
        f"final held-out loss after {_share(own['ours'].median())} of the study's time, where TPE "
        f"needs {_share(own['theirs'].median())}, but it is not ahead on {_n_not_ahead(own)} "
        "of them."
    )


def _search_table(runs: pd.DataFrame) -> str:
    """`HackSearchCV`, with a share of the time, against the others at their end."""
    scores = runs.pivot(index=["problem", "seed"], columns="method", values="score")
    rows = []
    for method in ("random/none", "tpe/none") if "search" in scores else ():
        if method in scores:
            cuts = (
                (100 * (1 - scores["search"] / scores[method])).dropna().groupby("problem").mean()
            )
            rows.append(
                [label(method), with_error(cuts, sign="+"), f"{(cuts > 0).sum()} of {len(cuts)}"]
            )
    return markdown(["against", "loss lower by (%)", "tasks won"], rows)


def parts(data: Results) -> dict[str, str]:
    races = pd.DataFrame(_races(data["clock"]), columns=_Race._fields)
    races = races.astype(dict.fromkeys(["ours", "theirs", "cut"], float))
    header = ["HACK's median", "its range", "the peer's median", "not ahead on", "loss cut (%)"]
    by_peer = [[label(k), *_cells(own)] for k, own in races.groupby("peer", sort=False)]
    by_workload = [
        [TITLES[workload], label(method), *_cells(own)]
        for (workload, method), own in races.groupby(["workload", "method"], sort=False)
    ]
    pairs = races["ours"].map(_share).astype(str) + " / " + races["theirs"].map(_share).astype(str)
    pairs = races.assign(times=pairs).pivot(index="task", columns="peer", values="times")
    pairs = pairs.reindex(columns=PEERS).astype(object).fillna("")
    by_task = [[f"`{k}`", *row] for k, row in pairs.iterrows()]
    return {
        "headline": _headline(races),
        "clock": markdown(["against", *header], by_peer),
        "clock_by_workload": markdown(["", "against", *header], by_workload),
        "clock_by_task": markdown(["task", *map(label, PEERS)], by_task),
        "search": _search_table(data["clock"]),
        "search_share": f"{SEARCH_SHARE:.0%}",
    }
