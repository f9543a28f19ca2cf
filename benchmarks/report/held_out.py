"""The headline: the loss on held-out data, for the same training time."""

import numpy as np
import pandas as pd

from benchmarks.report.tables import Results, label, markdown
from benchmarks.runs import CURVE_STEP

OURS = "hack/hack"
# In typical trials.
TIME = 20
PEERS = ("tpe", "gp", "cfo")
MODELS = {"lightgbm": "LightGBM", "xgboost": "XGBoost", "forest": "Random forest", "mlp": "Network"}


def _losses(runs: pd.DataFrame) -> pd.DataFrame:
    """The test loss at that time, with a row per task and seed and a column per method."""
    if "test" not in runs:
        return pd.DataFrame()
    place = TIME // CURVE_STEP - 1
    runs = runs.loc[runs["test"].map(len) > place]
    runs = runs.assign(loss=runs["test"].str[place])
    return runs.pivot(index=["problem", "seed"], columns="method", values="loss").astype(float)


def _savings(losses: pd.DataFrame, rival: str) -> pd.Series:
    """By how many per cent our loss is below the rival's, on each run that both made."""
    return (100 * (1 - losses[OURS] / losses[rival])).dropna()


def _strongest(losses: pd.DataFrame, peer: str) -> str | None:
    """The peer with the one of Optuna's pruners that does best against us, chosen in hindsight."""
    rivals = [m for m in losses if m.split("/")[0] == peer and not m.endswith("/hack")]
    return min(rivals, key=lambda rival: _savings(losses, rival).mean(), default=None)


def _name(rival: str) -> str:
    return " with ".join(map(label, rival.split("/")))


def _row(name: str, savings: pd.Series) -> list[str]:
    """The error is over tasks, each with the mean of its seeds."""
    by_task = savings.groupby("problem").mean()
    mean = f"{by_task.mean():+.1f}% ({by_task.sem():.1f})"
    is_clear = abs(by_task.mean()) > 2 * by_task.sem()
    won = f"{np.sum(savings > 0)} of {len(savings)}"
    return [name, f"**{mean}**" if is_clear else mean, f"{savings.median():+.1f}%", won]


def table(data: Results) -> str:
    losses = _losses(data["folds"])
    rivals = [_strongest(losses, peer) for peer in PEERS] if OURS in losses else []
    savings = {rival: _savings(losses, rival) for rival in rivals if rival is not None}
    rows = [_row(_name(rival), own) for rival, own in savings.items()]
    if savings:
        closest = min(savings, key=lambda rival: savings[rival].mean())
        models = savings[closest].groupby(lambda key: key[0].split("/")[0])
        peer = label(closest.split("/")[0])
        rows += [_row(f"{peer}, on {MODELS[model]} alone", own) for model, own in models]
    return markdown(["HACK's held-out loss is below that of", "mean", "median", "runs won"], rows)


def parts(data: Results) -> dict[str, str]:
    return {"held_out": table(data)}
