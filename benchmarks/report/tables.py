"""Means with their confidence intervals, as Markdown."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.problems.recorded import RECORDED_SUITES
from benchmarks.runs import CURVE_STEP

Results = Mapping[str, pd.DataFrame]
# What is aimed at, what was measured, and whether that meets it.
Target = tuple[str, str, bool]

LABELS = {
    "hack": "HACK",
    "gp": "GPSampler",
    "tpe": "TPE",
    "ax": "Ax",
    "no_prior": "HACK with `prior=None`",
    "tpe_defaults": "TPE after the library's defaults",
    "flaml": "FLAML",
    "labels": "HACK without descriptors",
    "shuffled": "HACK with shuffled descriptors",
    "one_gp": "One GP",
    "tpe_liar": "TPE with `constant_liar`",
    "hack_cost": "HACK with `cost`",
    "none": "no pruner",
    "hyperband5": "Hyperband from step 5",
    "hyperband": "Hyperband",
    "hyperband_warm": "Hyperband with a warm-up",
    "wilcoxon": "WilcoxonPruner",
    "worst_fold": "worse than the best's worst fold",
    "cfo": "FLAML's CFO",
    "halving": "Successive halving",
    "median": "MedianPruner",
    "cmaes": "CMA-ES",
    "cmaes_restarts": "CMA-ES with restarts",
    "cmaes_margin": "CMA-ES with margin",
    "nsga2": "NSGA-II",
    "nsga3": "NSGA-III",
    "cqr": "CQR",
    "random": "Random",
    "by_model": "HACK's `best_trial`",
    "hebo": "HEBO",
    "cold": "Cold start",
    "related": "Five related sources",
    "enqueued": "Their best settings, enqueued",
    "misleading": "Five misleading sources",
    "near": "Hints near the optimum",
    "worst": "Hints at the worst corner",
    "defaults": "The library's defaults as hints",
    "mog": "MoG",
    "cat": "Cat",
    "se": "SE",
    "matern52": "Matérn-5/2",
    "random_kernel": "Random kernel",
    "random_points": "Random points",
    "best_util": "Best Util",
    "equal": "Equal weights",
    "egp": "EGP",
    "egp_mixture": "EGP",
    "hedge": "Hedge",
    "mog/straddle": "MoG, straddle",
    "hack/ei": "HACK, EI-LSE",
    "se/rmile": "RMILE, SE",
    "matern52/rmile": "RMILE, Matérn-5/2",
}


def label(method: str) -> str:
    sampler, _, n_workers = method.partition("/")
    if n_workers.isdigit():
        return f"{label(sampler)}, {n_workers} workers"
    return LABELS.get(method, method)


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if lines[2:] else "Not run."


def summary(runs: pd.DataFrame, column: str = "score") -> pd.DataFrame:
    """The mean, standard error and count for each (method, problem)."""
    return runs.groupby(["method", "problem"])[column].agg(["mean", "sem", "count"])


def means(runs: pd.DataFrame) -> pd.DataFrame:
    """A row per problem, and a column per method."""
    return summary(runs)["mean"].unstack("method")


def interval(cells: pd.DataFrame, digits: int) -> str:
    """The mean over these rows of a summary, ± half its 95% interval (Student's t)."""
    mean, freedom = cells["mean"].mean(), (cells["count"] - 1).sum()
    if not freedom:
        return f"{mean:.{digits}f}"
    error = np.sqrt((cells["sem"] ** 2).sum()) / len(cells)
    return f"{mean:.{digits}f} ± {stats.t.ppf(0.975, freedom) * error:.{digits}f}"


def table(
    runs: pd.DataFrame,
    methods: Sequence[str],
    digits: int = 2,
    column: str = "score",
    overall: bool = True,
    higher_is_better: bool = False,
    count: str = "seeds",
) -> str:
    """A row per method and a column per problem, with each problem's best mean in bold."""
    runs = runs[runs["method"].isin(methods)]
    if runs.empty:
        return "Not run."
    cells, problems = summary(runs, column), list(runs["problem"].unique())
    best = cells["mean"].groupby("problem").agg("max" if higher_is_better else "min")
    rows = []
    for method in (method for method in methods if method in cells.index):
        own = cells.loc[method]
        seeds = sorted({own["count"].min(), own["count"].max()})
        row = [label(method), "–".join(map(str, seeds))]
        for problem in problems:
            text = interval(own.loc[[problem]], digits) if problem in own.index else ""
            row.append(f"**{text}**" if own["mean"].get(problem) == best[problem] else text)
        rows.append(row + [interval(own, digits) if len(own) == len(problems) else ""] * overall)
    return markdown(["", count, *problems] + ["mean"] * overall, rows)


def shared(runs: pd.DataFrame, methods: Sequence[str]) -> pd.DataFrame:
    """These methods' runs on the (problem, seed) pairs that all of them have."""
    runs = runs[runs["method"].isin(methods)]
    counts = runs.groupby(["problem", "seed"])["method"].transform("size")
    return runs[counts == runs["method"].nunique()]


def by_task(runs: pd.DataFrame) -> pd.DataFrame:
    """One run per method and task, the mean of its seeds, where a seed leaves the task as it is.

    Every seed then counts in a comparison, and not only those that both methods ran.
    """
    rows = [
        (problem, method, 0, own["score"].mean(), np.mean(own["curve"].tolist(), axis=0).tolist())
        for (problem, method), own in runs.groupby(["problem", "method"], sort=False)
    ]
    return pd.DataFrame(rows, columns=["problem", "method", "seed", "score", "curve"])


def comparable(data: Results, suite: str) -> pd.DataFrame:
    """A suite's runs, by task where its seeds leave the tasks as they are."""
    return by_task(data[suite]) if suite in (*RECORDED_SUITES, "surrogates") else data[suite]


def ranked(runs: pd.DataFrame, methods: Sequence[str]) -> pd.DataFrame:
    """With each score replaced by its rank among these methods, on the same problem and seed."""
    runs = shared(runs, methods)
    return runs.assign(score=runs.groupby(["problem", "seed"])["score"].rank())


def behind(
    runs: pd.DataFrame, method: str, peer: str, paired: bool = False, margin: float = 0.0
) -> list[str]:
    """The problems on which a method is behind a peer by the margin and by two standard errors."""
    if paired:
        losses = gaps(runs, peer, method).groupby("problem")
        return [problem for problem, own in losses if own.mean() > max(2 * own.sem(), margin)]
    ours, theirs = summary(runs).loc[method].align(summary(runs).loc[peer])
    worse = ours["mean"] - theirs["mean"] > np.maximum(
        2 * np.hypot(ours["sem"], theirs["sem"]), margin
    )
    return list(worse.index[worse])


def after(runs: pd.DataFrame, n_trials: int) -> pd.DataFrame:
    """The runs that went so far, with their curves and scores until then."""
    at = n_trials // CURVE_STEP
    own = runs.loc[[len(curve) >= at for curve in runs.get("curve", [])]]
    curves = [curve[:at] for curve in own.get("curve", [])]
    return own.assign(score=[curve[-1] for curve in curves], curve=curves)


def has(runs: pd.DataFrame, *methods: str) -> bool:
    return set(methods) <= set(runs["method"])


def gaps(runs: pd.DataFrame, method: str, peer: str) -> pd.Series:
    """A peer's score less a method's, on each (problem, seed) that both ran."""
    pairs = shared(runs, [method, peer]).pivot(
        index=["problem", "seed"], columns="method", values="score"
    )
    return pairs[peer] - pairs[method]


def lead_text(leads: pd.Series) -> str:
    return f"{leads.mean():.2f} (se {leads.sem():.2f})"


def gaps_table(columns: Results, reference: str, methods: Sequence[str]) -> str:
    """Each method's mean gap to the reference, ± half its 95% interval, and the runs compared."""

    def cell(runs: pd.DataFrame, method: str) -> str:
        if not has(runs, reference, method) or len(own := gaps(runs, reference, method)) < 2:
            return ""
        return (
            f"{own.mean():+.2f} ± {stats.t.ppf(0.975, len(own) - 1) * own.sem():.2f} ({len(own)})"
        )

    rows = [[label(m), *(cell(runs, m) for runs in columns.values())] for m in methods]
    return markdown(["", *columns], [row for row in rows if any(row[1:])])
