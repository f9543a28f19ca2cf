"""`HackSearchCV` against scikit-learn's searches, FLAML and the untuned model."""

import numpy as np
import pandas as pd

from benchmarks.report.tables import Results, Target, gaps, has, markdown

# Each peer's name, the method of ours that it is set against, and the share of its time aimed at.
PEERS = {
    "randomized": ("`RandomizedSearchCV`", "hack", 0.2),
    "optuna": ("`OptunaSearchCV`", "hack", 0.2),
    "halving": ("`HalvingRandomSearchCV`", "hack", 0.5),
    "flaml": ("FLAML", "built_in", 0.5),
}
MODELS = {"lightgbm": "LightGBM", "forest": "forest", "svm": "SVM"}
OVER_UNTUNED, OVER_BEST = ("built_in/20", "untuned"), ("ensemble/70", "hack/70")
MAX_MEMORY_RATIO, MIN_SHARE_WON = 1.5, 0.8


def _cuts(runs: pd.DataFrame, peer: str) -> pd.Series:
    """By task, the cut in loss at the share of the peer's time, between our two nearest runs."""
    _, method, share = PEERS[peer]
    ours = runs[runs["method"].str.startswith(f"{method}/")].sort_values("wall")
    cuts = {}
    for run in runs[runs["method"] == peer].itertuples():
        if len(own := ours[ours["problem"] == run.problem]):
            score = np.interp(np.log(share * run.wall), np.log(own["wall"]), own["score"])
            cuts[run.problem] = run.score - score
    return 100 * pd.Series(cuts, dtype=float)


def _paired_cuts(runs: pd.DataFrame, method: str, peer: str) -> pd.Series:
    """By task, a method's cut in a peer's loss, in per cent."""
    if not has(runs, method, peer):
        return pd.Series(dtype=float)
    return 100 * gaps(runs, method, peer).groupby("problem").mean()


def _cell(cuts: pd.Series) -> str:
    return f"{cuts.mean():+.1f}% ({cuts.sem():.1f})" if len(cuts) else ""


def _row(name: str, time: str, cuts: pd.Series) -> list[str]:
    each = (cuts[[task.startswith(model) for task in cuts.index]] for model in MODELS)
    return [name, time, _cell(cuts), f"{(cuts > 0).sum()} of {len(cuts)}", *map(_cell, each)]


def _megabytes(data: Results) -> pd.Series:
    return data["search_memory"].set_index("method")["score"].reindex(["hack", "randomized"])


def parts(data: Results) -> dict[str, str]:
    runs = data["searches"]
    rows = [
        _row(name, f"{share:.0%} of its time", _cuts(runs, peer))
        for peer, (name, _, share) in PEERS.items()
    ]
    rows.append(
        _row("The untuned model", "20 cross-validations", _paired_cuts(runs, *OVER_UNTUNED))
    )
    header = ["against", "given", "cut in loss", "tasks won", *MODELS.values()]
    return {
        "searches": markdown(header, rows),
        "ensemble_gain": _cell(_paired_cuts(data["ensembles"], *OVER_BEST)).removeprefix("+"),
        "search_memory": "{:.0f} MB against {:.0f} MB".format(*_megabytes(data)),
    }


def targets(data: Results) -> list[Target]:
    found = []
    for peer, (name, _, share) in PEERS.items():
        cuts = _cuts(data["searches"], peer)
        aim = f"HackSearchCV: the result of {name} in {share:.0%} of its time"
        found.append((aim, _cell(cuts), cuts.mean() >= 0))
    cuts = _paired_cuts(data["searches"], *OVER_UNTUNED)
    measured = f"{(cuts > 0).sum()} of {len(cuts)}, at worst {cuts.min():+.1f}%"
    aim = "HackSearchCV: better than the untuned model on four tasks in five"
    found.append((aim, measured, (cuts > 0).mean() >= MIN_SHARE_WON))
    cuts = _paired_cuts(data["ensembles"], *OVER_BEST)
    aim = "HackSearchCV: an ensemble gains two standard errors"
    found.append((aim, _cell(cuts), cuts.mean() >= 2 * cuts.sem()))
    ours, theirs = _megabytes(data)
    aim = f"HackSearchCV: at most {MAX_MEMORY_RATIO} times the memory"
    return [*found, (aim, f"{ours / theirs:.2f}", ours <= MAX_MEMORY_RATIO * theirs)]
