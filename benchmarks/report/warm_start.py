"""Earlier studies, and hints."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.report.tables import (
    Results,
    Target,
    after,
    gaps,
    has,
    lead_text,
    markdown,
    ranked,
    table,
)
from benchmarks.warm_start import EARLY, LATE, LATE_WITH_HINTS

FAMILIES = {"lcbench": "surrogate", "network": "recorded network", "xgboost": "recorded XGBoost"}


def _by_family(runs: pd.DataFrame, methods: list[str], stages: list[int]) -> str:
    def named(own: pd.DataFrame) -> pd.DataFrame:
        families = [FAMILIES.get(k.split("/")[0], k) for k in own["problem"]]
        return own.assign(problem=families)

    return "\n\n".join(
        f"After {n} trials:\n\n"
        + table(named(after(runs, n)), methods, overall=False, count="runs")
        for n in stages
    )


def _hinted(data: Results) -> pd.DataFrame:
    return pd.concat([data["hints_hartmann"], data["hints"]])


def _from_storage(runs: pd.DataFrame) -> str:
    rows = [
        [
            method.capitalize(),
            f"{own['score'].mean():.2f} ({own.groupby('problem')['score'].mean().sem():.2f})",
            *(f"{1000 * own[column].mean():.0f}" for column in ("per_trial", "reading")),
        ]
        for method, own in runs.groupby("method", sort=False)
    ]
    return markdown(["studies", "score", "ms per trial", "ms to read them"], rows)


def parts(data: Results) -> dict[str, str]:
    related, pair = data["related"], ["cold", "defaults"]
    stages = [
        after(data["defaults"], n).assign(
            seed=lambda own: own["problem"] + own["seed"].astype(str), problem=f"{n} trials"
        )
        for n in (5, 10, EARLY)
        if len(data["defaults"])
    ]
    return {
        "related": _by_family(
            related, ["cold", "related", "enqueued", "misleading"], [EARLY, LATE]
        ),
        "storage": _from_storage(data["storage"]),
        "good": f"{related['good'].mean():.0%}" if "good" in related else "an unmeasured share",
        "hints": _by_family(_hinted(data), ["cold", "near", "worst"], [EARLY, LATE_WITH_HINTS]),
        "defaults": table(
            ranked(pd.concat(stages or [data["defaults"]]), pair), pair, overall=False, count="runs"
        ),
    }


def targets(data: Results) -> list[Target]:
    return [*_related(data["related"]), *_hints(data)]


def _related(runs: pd.DataFrame) -> Iterator[Target]:
    for method, rival, margin, aim in (
        ("related", "cold", 0.0, "Sources after 20 trials: level with a cold start after 60"),
        ("related", "enqueued", 0.3, "Sources: 0.3 below enqueuing their best settings"),
        ("misleading", "cold", -0.4, "Misleading sources: within 0.4 of a cold start"),
    ):
        if has(runs, method, rival):
            leads = gaps(runs, method, rival)
            yield aim, lead_text(leads), leads.mean() >= margin
    if has(runs, "mixed"):
        good = runs["good"].dropna()
        yield (
            "Two good sources among ten hold most of the weight",
            lead_text(good),
            good.mean() > 0.5,
        )


def _hints(data: Results) -> Iterator[Target]:
    for suite in ("hints_hartmann", "hints"):
        if has(runs := data[suite], "cold", "near", "worst"):
            medians = after(runs, EARLY).groupby("method")["score"].median()
            ratio, leads = np.exp(medians["near"] - medians["cold"]), gaps(runs, "worst", "cold")
            yield f"{suite}: near hints halve the median regret", f"{ratio:.2f} of it", ratio <= 0.5
            aim = f"{suite}: the worst corner costs nothing beyond two standard errors"
            yield aim, lead_text(leads), leads.mean() >= -2 * leads.sem()
