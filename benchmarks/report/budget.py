"""Pruning, cost, stopping, and many workers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.budget import PRUNERS, WHOLE_RUNS
from benchmarks.report.tables import (
    Results,
    Target,
    gaps,
    gaps_table,
    has,
    label,
    lead_text,
    markdown,
    table,
)

WITH_WORKERS = ("tables", "recorded", "noisy")
RIVALS = ("gp", "tpe_liar")


def _by_pruner(runs: pd.DataFrame, methods: list[str]) -> str:
    """A column per pruner. Each run is taken less its problem's mean, for the interval alone."""
    if runs.empty:
        return "Not run."
    sampler, pruner = (runs["method"].str.split("/").str[k] for k in (0, 1))
    level = runs.groupby("problem")["score"].transform("mean")
    runs = runs.assign(method=sampler, problem=pruner, score=runs["score"] - level + level.mean())
    runs = runs.sort_values("problem", key=lambda column: column.map(list(PRUNERS).index))
    return table(
        runs.assign(problem=runs["problem"].map(label)), methods, overall=False, count="runs"
    )


def _with_one_worker(data: Results, suite: str) -> pd.DataFrame:
    return pd.concat([data[suite].query("method == 'hack'"), data[f"{suite}_workers"]])


def _stopping(runs: pd.DataFrame) -> str:
    groups = runs.groupby(runs["problem"].astype(str).str.split("/").str[0], sort=False)
    rows = [
        [kind, str(len(own)), f"{own['score'].median():.0f}", f"{(own['forgone'] < 1).mean():.0%}"]
        for kind, own in [*groups, ("all", runs)]
        if len(own)
    ]
    return markdown(["", "runs", "median stop", "the rest gained less than the tolerance"], rows)


def parts(data: Results) -> dict[str, str]:
    methods = [f"{sampler}/{k}" for k in (4, 16) for sampler in ("hack", *RIVALS)]
    costs = {"lcbench": data["cost"], "the best costs most": data["dearest"]}
    return {
        **{
            suite: _by_pruner(data[suite], ["hack", "tpe"]) for suite in ("pruning", "live_pruning")
        },
        "cost": gaps_table(costs, "hack", ["hack_cost"]),
        "stopping": _stopping(data["stopping"]),
        "workers": gaps_table(
            {s: _with_one_worker(data, s) for s in WITH_WORKERS}, "hack", methods
        ),
    }


def targets(data: Results) -> list[Target]:
    return [*_pruning(data["pruning"]), *_cost_and_stopping(data), *_workers(data)]


def _pruning(runs: pd.DataFrame) -> Iterator[Target]:
    aims = [("hyperband5", "hack/none", 0.3, "ourselves with no pruner")]
    aims += [(pruner, f"tpe/{pruner}", 0.8, "TPE") for pruner in PRUNERS if pruner != "none"]
    for pruner, rival, margin, name in aims:
        if has(runs, own := f"hack/{pruner}", rival):
            leads = gaps(runs, own, rival)
            yield (
                f"{label(pruner)}: {margin} below {name}",
                lead_text(leads),
                leads.mean() >= margin,
            )
    if has(runs, "hack/hyperband5", "tpe/hyperband5"):
        curves = np.array(runs.query("method == 'hack/hyperband5'")["curve"].tolist())
        reached = curves.mean(axis=0) <= runs.query("method == 'tpe/hyperband5'")["score"].mean()
        share = (reached.argmax() + 1) / WHOLE_RUNS if reached.any() else np.inf
        aim = f"{label('hyperband5')}: TPE's final mean in a third of the epochs"
        yield aim, f"in {share:.0%} of them", share <= 1 / 3


def _cost_and_stopping(data: Results) -> Iterator[Target]:
    if has(data["cost"], "hack", "hack_cost"):
        leads = gaps(data["cost"], "hack_cost", "hack")
        yield "`cost`: 0.2 below ourselves without it", lead_text(leads), leads.mean() >= 0.2
    if has(data["dearest"], "hack", "hack_cost"):
        leads = gaps(data["dearest"], "hack_cost", "hack")
        aim = "`cost`, where the best costs most: not behind by two standard errors"
        yield aim, lead_text(leads), leads.mean() >= -2 * leads.sem()
    if len(runs := data["stopping"]):
        median, right = runs["score"].median(), (runs["forgone"] < 1).mean()
        aim = "Stopping: by trial 75 in the median, and rightly in 85% of studies"
        yield aim, f"trial {median:.0f}; {right:.0%}", median <= 75 and right >= 0.85


def _workers(data: Results) -> Iterator[Target]:
    runs = pd.concat([_with_one_worker(data, suite) for suite in WITH_WORKERS])
    for k in (4, 16):
        if has(runs, f"hack/{k}", *(f"{rival}/{k}" for rival in RIVALS)):
            leads = {rival: gaps(runs, f"hack/{k}", f"{rival}/{k}") for rival in RIVALS}
            found = "; ".join(f"{label(rival)} {lead_text(own)}" for rival, own in leads.items())
            yield (
                f"{k} workers: ahead of both peers",
                found,
                all(x.mean() > 0 for x in leads.values()),
            )
    if has(runs, "hack", "hack/4"):
        losses = gaps(runs, "hack", "hack/4")
        yield "4 workers lose at most 0.3 against one", lead_text(losses), losses.mean() <= 0.3
