"""The built-in priors."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.priors import SHORT_TRIALS
from benchmarks.problems.models import MODELS
from benchmarks.report.tables import Results, Target, gaps, has, label, lead_text, markdown
from benchmarks.runs import CURVE_STEP

METHODS = ["hack", "no_prior", "tpe", "tpe_defaults", "flaml"]
STAGES = [5, 10, 20, 30, 100]
# Added to a normalised regret, since the best run has none.
REGRET_FLOOR = 0.01
FAMILY_NAMES = {
    "boosting": "Boosted trees",
    "network": "Neural networks",
    "forest": "Random forests",
    "svm": "Support vector machines",
}
BOOSTING_LIBRARIES = {
    "lightgbm": "LightGBM",
    "xgboost": "XGBoost",
    "catboost": "CatBoost",
    "histogram": "scikit-learn's boosting",
}
LEFT_OUT = ("catboost", "histogram", "mlp")


def regrets(data: Results) -> pd.DataFrame:
    """ln of the normalised regret, by (method, trials) and task, as the mean of its runs."""
    runs = pd.concat([data["models"], data["models_long"]])
    if "typical" not in runs:
        return pd.DataFrame()
    by_task = runs.groupby("problem")
    best, typical = by_task["score"].min(), by_task["typical"].mean().dropna()
    rows = [
        (run.method, CURVE_STEP * (k + 1), run.problem, loss - best[run.problem])
        for run in runs[runs["problem"].isin(typical.index)].itertuples()
        for k, loss in enumerate(run.curve)
    ]
    table = pd.DataFrame(rows, columns=["method", "trials", "problem", "excess"])
    shares = table["excess"] / table["problem"].map((typical - best).replace(0, 1))
    table["score"] = np.log(shares + REGRET_FLOOR)
    scores = table.pivot_table("score", "problem", ["method", "trials"])
    # Only the tasks that every method has run compare.
    return scores[scores.xs(CURVE_STEP, axis=1, level="trials").notna().all(axis=1)]


def as_runs(data: Results) -> pd.DataFrame:
    """One per method and task, with the regrets of the short studies as its curve."""
    scores = regrets(data)
    rows = [
        (problem, method, 0, curve.iloc[-1], curve.tolist())
        for method in (method for method in METHODS if method in scores)
        for problem, curve in scores[method].loc[:, :SHORT_TRIALS].iterrows()
    ]
    return pd.DataFrame(rows, columns=["problem", "method", "seed", "score", "curve"])


def groups(scores: pd.DataFrame) -> dict[str, pd.DataFrame]:
    kinds = np.array([problem.split("/")[0] for problem in scores.index])
    families = np.array([MODELS[kind].family for kind in kinds])
    found = {family: scores[families == family] for family in FAMILY_NAMES if family in families}
    return found | {"left-out libraries": scores[np.isin(kinds, LEFT_OUT)]}


def by_library(scores: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Boosted trees by their library, since those differ, and the other models by their family."""
    kinds = np.array([problem.split("/")[0] for problem in scores.index])
    found = {name: scores[kinds == kind] for kind, name in BOOSTING_LIBRARIES.items()}
    families = groups(scores)
    found |= {name: families[k] for k, name in FAMILY_NAMES.items() if k in families}
    found.pop(FAMILY_NAMES["boosting"], None)
    return {name: own for name, own in found.items() if len(own)}


def _cell(scores: pd.Series | None) -> str:
    return "" if scores is None else f"{scores.mean():.2f} ({scores.sem():.2f})"


def parts(data: Results) -> dict[str, str]:
    rows = []
    for name, scores in groups(regrets(data)).items():
        for method in (method for method in METHODS if method in scores):
            cells = [_cell(scores.get((method, n))) for n in STAGES]
            rows.append([f"{name} ({len(scores)})" * (method == "hack"), label(method), *cells])
        if "hack" in scores and "no_prior" in scores:
            gains = scores["no_prior"] - scores["hack"]
            rows.append(["", "**the prior's gain**", *(_cell(gains.get(n)) for n in STAGES)])
    misled = [[kind, _cell(-leads), str(len(leads))] for kind, leads in _misled(data).items()]
    return {
        "priors": markdown(["family (tasks)", "", *map(str, STAGES)], rows),
        "misleading": markdown(["objective", "loss from the prior", "runs"], misled),
    }


def _misled(data: Results) -> dict[str, pd.Series]:
    if not has(data["misleading"], "hack", "no_prior"):
        return {}
    leads = gaps(data["misleading"], "hack", "no_prior")
    return dict(list(leads.groupby(lambda key: key[0].split("/")[0])))


def targets(data: Results) -> list[Target]:
    misled = [
        (f"Familiar names, {kind}: within 0.3 of no prior", lead_text(leads), leads.mean() >= -0.3)
        for kind, leads in _misled(data).items()
    ]
    return [*_leads(regrets(data)), *misled]


def _leads(every: pd.DataFrame) -> Iterator[Target]:
    for name, scores in groups(every).items():
        is_boosting = name == "boosting"
        aims = [(10, "tpe", 30 if is_boosting else 20, 0.0), (100, "no_prior", 100, 0.0)]
        for n, peer, peer_n, margin in [*aims, *[(20, "no_prior", 20, 0.8)] * is_boosting]:
            if ("hack", n) in scores and (peer, peer_n) in scores:
                leads = (scores[peer, peer_n] - scores["hack", n]).dropna()
                aim = f"{name}, {n} trials: a lead of {margin} over {label(peer)} after {peer_n}"
                yield aim, lead_text(leads), leads.mean() >= margin
