"""Which sampler wins on each suite, and by how many trials."""

import numpy as np
import pandas as pd

from benchmarks.problems.recorded import is_held_out
from benchmarks.report import priors
from benchmarks.report.tables import (
    Results,
    after,
    comparable,
    gaps,
    has,
    label,
    markdown,
    ranked,
    shared,
)
from benchmarks.runs import CURVE_STEP

PEERS = ["tpe", "gp", "cqr", "cmaes", "ax"]
# Fewer paired runs than this show nothing.
MIN_RUNS = 3
FAMILIES = {
    "openml": "Recorded random forests and AdaBoost",
    "lightgbm": "Recorded LightGBM",
    "arlbench": "Recorded reinforcement learning",
    "deepar": "Recorded DeepAR",
    "text": "Recorded text pipelines",
}


def held_out(recorded: pd.DataFrame) -> pd.DataFrame:
    return recorded.loc[[is_held_out(problem) for problem in recorded["problem"]]]


def _named(runs: pd.DataFrame, part: str, present: bool = True) -> pd.DataFrame:
    return runs.loc[[(part in problem) == present for problem in runs["problem"]]]


def verdict(runs: pd.DataFrame, peer: str, raw: bool = False) -> str:
    """`raw` scores are losses of any scale. They are judged by rank, and averaged in logs."""
    if not has(runs, "hack", peer):
        return ""
    pairs = shared(runs, ["hack", peer])
    leads = gaps(ranked(pairs, ["hack", peer]) if raw else pairs, "hack", peer)
    if len(leads) < MIN_RUNS:
        return ""
    if abs(leads.mean()) <= 2 * leads.sem():
        return f"level ({len(leads)})"
    order = ["hack", peer] if leads.mean() > 0 else [peer, "hack"]
    curves = (np.array(pairs[pairs["method"] == method]["curve"].tolist()) for method in order)
    winner, loser = ((np.log(own) if raw else own).mean(axis=0) for own in curves)
    needed = CURVE_STEP * (1 + np.append(winner[:-1] <= loser[-1], True).argmax())
    return f"**{label(order[0])}**, in {needed} of {CURVE_STEP * len(loser)} trials ({len(leads)})"


def parts(data: Results) -> dict[str, str]:
    recorded, surrogates = (comparable(data, suite) for suite in ("recorded", "surrogates"))
    noisy = data["noisy"]
    suites = [
        ("[Live models with a built-in prior](#built-in-priors)", "no", priors.as_runs(data)),
        ("[Recorded runs](#recorded-runs), held out", "no", held_out(recorded)),
        ("[Live, cross-validated](#live-tuning)", "no", data["live"]),
        ("Recorded runs, the other half", "yes", recorded.drop(held_out(recorded).index)),
        *((name, "no", comparable(data, suite)) for suite, name in FAMILIES.items()),
        ("[Live, small validation sets](#small-validation-sets)", "yes", data["holdout"]),
        ("[Tuning tables](#tuning-tables)", "yes", data["tables"]),
        ("[Surrogate](#surrogates) of a network", "yes", _named(surrogates, "lcbench")),
        ("Surrogate of XGBoost, conditional", "yes", _named(surrogates, "xgboost")),
        ("[Noisy functions](#noisy-functions)", "yes", _named(noisy, "/", present=False)),
        ("The same, with diverged runs", "yes", _named(noisy, "/")),
        ("[Smooth functions](#functions)", "yes", data["functions"]),
        ("[Multimodal](#multimodal-and-high-dimensional-functions)", "yes", data["long"]),
        ("20 to 50 parameters", "yes", data["wide"]),
        ("[BBOB functions](#long-studies)", "yes", after(data["bbob"], 400)),
        ("Feature selection", "yes", data["features"]),
    ]
    rows = [
        [
            name,
            tuned,
            *(
                verdict(runs, peer, raw=any(runs is data[s] for s in ("live", "holdout")))
                for peer in PEERS
            ),
        ]
        for name, tuned, runs in suites
    ]
    header = ["suite", "tuned on", *(f"against {label(peer)}" for peer in PEERS[:2]), "others"]
    for row in rows:
        others = zip(PEERS[2:], row[4:], strict=True)
        row[4:] = ["; ".join(f"{label(peer)}: {cell}" for peer, cell in others if cell)]
    return {"overview": markdown(header, rows)}
