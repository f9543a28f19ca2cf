"""The built-in priors of the models that cost most."""

import pandas as pd

from benchmarks.report.tables import Results, Target, lead_text, markdown

FINETUNING = ("encoders", "lora_sft", "lora_nmt")
PEERS = ("no_prior", "tpe")


def _leads(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """By group, each peer's score less ours, with a row per task."""
    scores = runs.pivot_table("score", "problem", "method")
    if not {"hack", *PEERS} <= set(scores):
        return {}
    leads = scores[list(PEERS)].sub(scores["hack"], axis=0)
    families = leads.index.str.split("/").str[0]
    is_narrow = leads.index.str.endswith("/narrow")
    groups = {f"`{name}`": families == name for name in FINETUNING}
    groups["All fine-tuning"] = families.isin(FINETUNING)
    groups["`deepobs` and `taskset`"] = ~families.isin(FINETUNING) & ~is_narrow
    groups["The same, in narrow ranges"] = is_narrow
    return {name: leads[rows] for name, rows in groups.items() if rows.any()}


def parts(data: Results) -> dict[str, str]:
    rows = [
        [name, str(len(own)), *(f"{own[p].mean():+.2f} ({own[p].sem():.2f})" for p in PEERS)]
        for name, own in _leads(data["large_models"]).items()
    ]
    return {"large_models": markdown(["HACK's lead", "tasks", "over no prior", "over TPE"], rows)}


def targets(data: Results) -> list[Target]:
    margins = {"All fine-tuning": 0.5, "`deepobs` and `taskset`": 0.0}
    leads = {k: own["no_prior"] for k, own in _leads(data["large_models"]).items() if k in margins}
    return [
        (
            f"{name}: a lead of {margins[name]} over no prior",
            lead_text(own),
            own.mean() >= margins[name],
        )
        for name, own in leads.items()
    ]
