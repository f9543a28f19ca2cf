"""Build `cv_results_` from the records that the study's trials hold."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.model_selection._search import _yield_masked_array_for_each_param
from sklearn.model_selection._validation import _warn_or_raise_about_fit_failures


def metric_names(records: Sequence[Mapping[str, Any]]) -> list[str]:
    """Those of several metrics. It is empty for a single one."""
    scores = (fold["test_scores"] for record in records for fold in record["folds"])
    return list(next((one for one in scores if isinstance(one, dict)), ()))


def cv_results(
    params: list[dict[str, Any]],
    records: Sequence[Mapping[str, Any]],
    n_splits: int,
    error_score: Any,
) -> dict[str, Any]:
    """A candidate that was stopped has NaN for its missing folds and its mean, and ranks last."""
    folds = [record["folds"] for record in records]
    _warn_or_raise_about_fit_failures([fold for own in folds for fold in own], error_score)
    is_finished = np.array([len(own) == n_splits for own in folds])

    def table(key: str, metric: str = "") -> Any:
        values = np.full((len(folds), n_splits), np.nan)
        for row, own in zip(values, folds, strict=True):
            found = [fold[key] for fold in own]
            row[: len(own)] = [one[metric] if isinstance(one, dict) else one for one in found]
        return values

    results: dict[str, Any] = {}
    for key in ("fit_time", "score_time"):
        results[f"mean_{key}"] = np.nanmean(table(key), axis=1)
        results[f"std_{key}"] = np.nanstd(table(key), axis=1)
    results |= dict(_yield_masked_array_for_each_param(params), params=params)
    parts = [part for part in ("test", "train") if f"{part}_scores" in folds[0][0]]
    for metric in metric_names(records) or ["score"]:
        for part in parts:
            name, scores = f"{part}_{metric}", table(f"{part}_scores", metric)
            results |= {f"split{k}_{name}": column for k, column in enumerate(scores.T)}
            with np.errstate(invalid="ignore"):
                means = results[f"mean_{name}"] = scores.mean(axis=1)
                results[f"std_{name}"] = scores.std(axis=1)
            if not np.isfinite(means[is_finished]).all():
                message = f"One or more of the {part} scores are non-finite: {means[is_finished]}"
                warnings.warn(message, UserWarning, stacklevel=3)
            if part == "test":
                # Those with a mean come first, then those that failed, and then the stopped ones.
                ranks = rankdata(-means, method="min", nan_policy="omit")
                last = np.where(is_finished, np.sum(~np.isnan(means)), is_finished.sum()) + 1
                results[f"rank_{name}"] = np.where(np.isnan(means), last, ranks).astype(np.int32)
    return results
