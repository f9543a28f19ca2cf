"""The validation losses of one prediction. Every run gives several, and each makes a task."""

import numpy as np
from scipy.stats import rankdata

from benchmarks.problems.datasets import Split

METRICS = ("log_loss", "error", "auc", "rmse", "mae")


def _auc(scores: np.ndarray, positive: np.ndarray) -> float:
    n = positive.sum()
    return (rankdata(scores)[positive].sum() - n * (n + 1) / 2) / (n * (len(scores) - n))


def losses(data: Split, predicted: np.ndarray) -> dict[str, float]:
    """From values (n,), or the classes' probabilities (n, k). "auc" is one minus the area."""
    truth = data.valid_y
    if not data.n_classes:
        errors = np.nan_to_num(predicted - truth, nan=1e30).clip(-1e30, 1e30)
        return {"rmse": np.sqrt(np.mean(errors**2)), "mae": np.abs(errors).mean()}
    if predicted.ndim == 1:
        predicted = np.column_stack([1 - predicted, predicted])
    predicted, labels = np.nan_to_num(predicted), truth.astype(int)
    areas = [_auc(predicted[:, k], labels == k) for k in np.unique(labels)]
    return {
        "log_loss": -np.log(predicted[np.arange(len(labels)), labels].clip(1e-15)).mean(),
        "error": np.mean(predicted.argmax(axis=1) != labels),
        "auc": 1 - np.mean(areas),
    }
