"""Studies of several objectives."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.fronts import LONG_STAGES, N_TRIALS, PRUNED_TIME
from benchmarks.problems.front_functions import DIVERGING
from benchmarks.report.tables import (
    Results,
    Target,
    after,
    gaps,
    gaps_table,
    has,
    label,
    lead_text,
    markdown,
)

SUITES = {"front_functions": "functions", "front_models": "models"}
STAGES = (30, N_TRIALS)
LONG_PEERS = ("nsga2", "nsga3", "tpe")
PRUNING_RIVALS = {
    "hack/none": "HACK, no pruner",
    "tpe/hack": "TPE with `HackPruner`",
    "tpe/none": "TPE, no pruner",
}
MIN_LEAD_OVER_TPE, MAX_DIVERGED_LOSS, MAX_TIME_SHARE, MAX_AX_RATIO = 1.3, 0.3, 1 / 3, 3.0


def _short(data: Results, n_trials: int) -> pd.DataFrame:
    return after(pd.concat([data[suite] for suite in SUITES], ignore_index=True), n_trials)


def _loss_from_divergence(runs: pd.DataFrame) -> pd.Series:
    """HACK's score with diverged runs, less that on the same function and seed without them."""
    scores = runs[runs["method"] == "hack"].set_index(["problem", "seed"])["score"]
    losses = [
        score - scores[name, seed]
        for name in DIVERGING
        for (problem, seed), score in scores.items()
        if problem == f"{name}/diverged" and (name, seed) in scores
    ]
    return pd.Series(losses, dtype=float)


def _against_twice_the_time(runs: pd.DataFrame, rival: str) -> pd.Series:
    """The lead of HACK with its pruner, over a rival that has had twice as long."""
    return gaps(runs, "hack/hack", rival)


def _pruning(runs: pd.DataFrame) -> str:
    equal, rows = after(runs, PRUNED_TIME), []
    for rival, name in PRUNING_RIVALS.items():
        if has(equal, "hack/hack", rival):
            has_longer = rival.endswith("/none")
            twice = lead_text(_against_twice_the_time(runs, rival)) if has_longer else ""
            rows.append([name, lead_text(gaps(equal, "hack/hack", rival)), twice])
    return markdown(["", "for the same time", "for twice the time"], rows)


def _long_stage(runs: pd.DataFrame, stage: int) -> pd.DataFrame:
    """The runs that reached this stage, with their score and seconds per suggestion there."""
    own = runs.loc[[len(scores) > stage for scores in runs.get("scores", [])]]
    return own.assign(
        method=[method.split("/")[0] for method in own["method"]],
        score=[scores[stage] for scores in own.get("scores", [])],
        time=[times[stage] for times in own.get("times", [])],
    )


def _long(runs: pd.DataFrame) -> str:
    stages, rows = [_long_stage(runs, k) for k in range(len(LONG_STAGES))], []
    for method in ("hack", *LONG_PEERS):
        row = [label(method)]
        for stage in stages:
            own = stage[stage["method"] == method]
            figures = f"{own['score'].mean():.2f}", f"{1000 * own['time'].mean():.0f}"
            row += figures if len(own) else ("", "")
        rows += [row] * any(row[1:])
    header = [text for n in LONG_STAGES for text in (f"score at {n:,}", "ms")]
    return markdown(["", *header], rows)


def _speed(runs: pd.DataFrame) -> str:
    rows = [
        [
            run["problem"].removeprefix("dtlz2_"),
            run["method"].split("/")[1],
            f"{1000 * run['ours']:.0f}",
            f"{label(run['method'].split('/')[0])}: {1000 * run['theirs']:.0f}",
        ]
        for run in runs.to_dict("records")
    ]
    return markdown(["objectives", "trials", "HACK", "peer"], rows)


def _ax(runs: pd.DataFrame) -> str:
    rows = [
        [f"{1000 * run[part]:.0f}" for part in ("theirs", "ours", "whole")]
        for run in runs.to_dict("records")
    ]
    return markdown(["in Optuna", "our part in Ax", "all of `get_next_trials`"], rows)


def parts(data: Results) -> dict[str, str]:
    stages = {
        f"{name}, {n} trials": after(data[suite], n)
        for suite, name in SUITES.items()
        for n in STAGES
    }
    return {
        "front_leads": gaps_table(stages, "hack", ["tpe", "gp", "ax", "no_prior"]),
        "front_diverged": lead_text(_loss_from_divergence(data["front_functions"])),
        "front_pruning": _pruning(data["front_pruning"]),
        "front_long": _long(data["front_long"]),
        "front_speed": _speed(data["speed_fronts"]),
        "speed_ax_long": _ax(data["speed_ax_long"]),
    }


def targets(data: Results) -> list[Target]:
    return [*_result_targets(data), *_long_targets(data["front_long"]), *_time_targets(data)]


def _result_targets(data: Results) -> Iterator[Target]:
    aims = [("tpe", N_TRIALS, MIN_LEAD_OVER_TPE)]
    aims += [(peer, n, 0.0) for peer in ("gp", "ax") for n in STAGES]
    for peer, n, margin in aims:
        if has(runs := _short(data, n), "hack", peer):
            leads = gaps(runs, "hack", peer)
            aim = f"Several objectives, {n} trials: a lead of {margin} over {label(peer)}"
            yield aim, lead_text(leads), leads.mean() >= margin
    if len(losses := _loss_from_divergence(data["front_functions"])):
        aim = f"Diverged runs cost at most {MAX_DIVERGED_LOSS}"
        yield aim, lead_text(losses), losses.mean() <= MAX_DIVERGED_LOSS
    if has(data["front_pruning"], "hack/hack", "hack/none"):
        leads = _against_twice_the_time(data["front_pruning"], "hack/none")
        yield "Pruning: the same front in half the time", lead_text(leads), leads.mean() >= 0


def _long_targets(runs: pd.DataFrame) -> Iterator[Target]:
    for k, n in enumerate(LONG_STAGES):
        stage = _long_stage(runs, k)
        for peer in (peer for peer in LONG_PEERS if has(stage, "hack", peer)):
            leads = gaps(stage, "hack", peer)
            aim = f"Several objectives, {n} trials: ahead of {label(peer)}"
            yield aim, lead_text(leads), leads.mean() > 0


def _time_targets(data: Results) -> Iterator[Target]:
    for run in data["speed_fronts"].to_dict("records"):
        most = MAX_TIME_SHARE if run["method"].startswith("gp") else 1.0
        aim = f"{run['problem']}: at most {most:.2f} of the time of {run['method']}"
        yield aim, f"{run['score']:.2f}", run["score"] <= most
    for ratio in data["speed_ax_long"]["score"]:
        aim = f"Ax at 1,000 trials: at most {MAX_AX_RATIO:g} times Optuna's time"
        yield aim, f"{ratio:.1f}", ratio <= MAX_AX_RATIO
