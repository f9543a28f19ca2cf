"""The paper's experiments, beside its figures."""

import pandas as pd

from benchmarks.problems.functions import FUNCTIONS
from benchmarks.report.tables import Results, label, markdown, means_table
from benchmarks.suites import SUITES

# Mean ln(regret) over 20 seeds, from the paper's table of synthetic functions.
PUBLISHED = pd.DataFrame(
    {
        "mog": [-9.48, 0.88, 0.95, 1.69, -5.99, 3.90, 7.34, 5.22],
        "cat": [-9.02, 1.07, 2.24, 1.77, -4.86, 4.25, 7.58, 5.46],
        "se": [-7.36, 1.52, 2.02, 1.76, -4.19, 3.99, 7.65, 6.48],
        "matern52": [-8.97, 1.06, 0.89, 1.65, -5.17, 3.95, 7.52, 5.49],
        "random_kernel": [-8.88, 1.45, 2.90, 1.70, -4.19, 3.97, 7.66, 5.46],
        "best_util": [-4.47, 1.21, 2.90, 1.44, -5.43, 3.91, 8.87, 5.43],
        "equal": [-7.10, 1.27, 2.41, 1.66, -5.43, 3.85, 7.70, 5.88],
        "egp": [-8.93, 1.21, 1.47, 2.11, -4.57, 3.97, 7.08, 5.24],
        "CAKE": [-7.23, 1.56, 3.26, 1.87, -3.99, 3.98, 8.86, 5.66],
    },
    index=list(FUNCTIONS),
)


def _methods(suite: str) -> list[str]:
    return list(SUITES[suite].seeds)


def _last_weights(runs: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame([{k: path[-1] for k, path in w.items()} for w in runs["weights"]])


def _final_weights(runs: pd.DataFrame) -> str:
    if runs.empty:
        return "not run"
    return ", ".join(f"`{k}` {weight:.2f}" for k, weight in _last_weights(runs).mean().items())


def parts(data: Results) -> dict[str, str]:
    published = [
        [label(m), *(f"{v:.2f}" for v in (*own, own.mean()))] for m, own in PUBLISHED.items()
    ]
    mog = data["paper"].query("method == 'mog'").assign(method="alpha=0.5")
    alphas = [f"alpha={alpha}" for alpha in (0.0, 0.25, 0.5, 0.75, 1.0)]
    learning = data["active_learning"], _methods("active_learning"), 3
    hedge = data["hedge"].replace({"method": {"mog": "AdaHedge"}})
    return {
        "paper": means_table(data["paper"], _methods("paper"), overall=True),
        "published": markdown(["", *FUNCTIONS, "mean"], published),
        "robot": means_table(data["robot"], _methods("robot")),
        "bukin": _final_weights(data["bukin"]),
        "beale": _final_weights(data["beale"]),
        "hedge": means_table(hedge, ["AdaHedge", "hedge"]),
        "alpha": means_table(pd.concat([data["alpha"], mog]), alphas, overall=True),
        "level_set": means_table(data["level_set"], _methods("level_set"), 3, overall=True),
        "rmse": means_table(*learning),
        "nlpd": means_table(*learning, column="nlpd"),
    }
