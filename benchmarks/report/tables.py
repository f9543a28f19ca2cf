"""Labels and Markdown tables."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

# Each suite's runs, with a row per run.
Results = Mapping[str, pd.DataFrame]

LABELS = {
    "hack": "HACK",
    "gp": "`GPSampler`",
    "tpe": "TPE",
    "random": "random search",
    "flaml": "FLAML",
    "ax": "Ax",
    "hebo": "HEBO",
    "cmaes": "CMA-ES",
    "cmaes_restarts": "CMA-ES with restarts",
    "no_prior": "HACK with `prior=None`",
    "labels": "HACK without descriptors",
    "one_gp": "one GP on the descriptors",
    "cold": "a cold start",
    "enqueued": "enqueuing the sources' best trials",
    # Pruners.
    "none": "no pruner",
    "median": "`MedianPruner`",
    "hyperband": "Hyperband",
    "hyperband_warm": "Hyperband after a warm-up",
    "halving": "successive halving",
    # The paper's methods.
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
    "rmile": "RMILE",
}


def label(method: str) -> str:
    return " with ".join(LABELS.get(part, part) for part in method.split("/"))


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if lines[2:] else "Not run."


def with_error(values: pd.Series, digits: int = 2, sign: str = "") -> str:
    """The mean, and its standard error in brackets."""
    return f"{values.mean():{sign}.{digits}f} ({values.sem():.{digits}f})"


def means_table(
    runs: pd.DataFrame,
    methods: Sequence[str],
    digits: int = 2,
    column: str = "score",
    overall: bool = False,
) -> str:
    """A row per method and a column per problem and, if wanted, one for their `overall` mean."""
    problems, rows = list(runs["problem"].unique()), []
    for method in (method for method in methods if method in set(runs["method"])):
        scores = runs[runs["method"] == method].pivot(index="seed", columns="problem")[column]
        scores = scores.reindex(columns=problems)
        columns = [scores[name] for name in problems] + [scores.mean(axis=1)] * overall
        rows.append([label(method), str(len(scores)), *(with_error(c, digits) for c in columns)])
    return markdown(["", "seeds", *problems] + ["mean"] * overall, rows)
