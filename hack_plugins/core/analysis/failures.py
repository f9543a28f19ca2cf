"""Whether trials fail in one region, or by chance. Shapes: n trials, S splits."""

from dataclasses import dataclass

import numpy as np

from hack_plugins.core.history import History
from hack_plugins.core.space import Range
from hack_plugins.core.support import Array, generator

# The best split must beat the best of all but this share of the shuffles of the failures. It is
# below 5%, since a search that avoids its failures leaves them looking isolated.
SIGNIFICANCE = 0.01
N_SHUFFLES = 999
# The number of the newest trials that count, and of the thresholds tried for each parameter.
MAX_TRIALS = 1000
MAX_THRESHOLDS = 100


@dataclass(frozen=True)
class Cluster:
    """Where trials fail most, in words, and how often they do there and elsewhere."""

    name: str
    where: str
    inside: float
    outside: float


def failure_cluster(history: History) -> Cluster | None:
    """The split of one parameter that best tells the failures apart, if a permutation test agrees.

    Failures in an outage are left out.
    """
    rows = np.flatnonzero(history.failed_alone | history.has_result | history.stopped)[-MAX_TRIALS:]
    failed = history.failed[rows]
    rng = generator(0, 0, "shuffles")
    if failed.all() or not failed.any():
        return None
    labels = np.transpose([failed, *(rng.permutation(failed) for _ in range(N_SHUFFLES))])
    largest = np.zeros(1 + N_SHUFFLES)
    found = None
    for parameter, x in zip(history.domain.columns, history.encoded[rows].T, strict=True):
        if not (splits := _splits(parameter.known, x)):
            continue
        scores = _evidence(np.array(list(splits.values()), dtype=float), labels.astype(float))
        if scores[:, 0].max() > largest[0]:
            where, inside = list(splits.items())[scores[:, 0].argmax()]
            found = Cluster(parameter.name, where, failed[inside].mean(), failed[~inside].mean())
        largest = np.maximum(largest, scores.max(axis=0))
    return found if np.mean(largest >= largest[0] - 1e-9) <= SIGNIFICANCE else None


def _splits(legal: Range, x: Array) -> dict[str, np.ndarray]:
    """The candidate regions of failure, by their descriptions. Each leaves some trials outside."""
    levels = np.unique(x[~np.isnan(x)])
    splits = dict[str, np.ndarray]()
    for level in levels[:: 1 + len(levels) // MAX_THRESHOLDS].tolist():
        value = repr(legal.decode(level)) if legal.indexed else f"{level:.4g}"
        if legal.ordered or level < legal.n_ranked:
            known = x < (legal.n_ranked or np.inf)
            splits |= {f"≥ {value}": known & (x >= level), f"≤ {value}": x <= level}
        if not legal.ordered:
            splits[f"= {value}"] = x == level
    return {where: inside for where, inside in splits.items() if not inside.all()}


def _evidence(splits: Array, labels: Array) -> Array:
    """The log likelihood ratios (S, shuffles) for more failures inside than outside."""

    def log_likelihood(failures: Array, trials: Array | int) -> Array:
        counts = failures, trials - failures
        return np.asarray(sum(k * np.log(np.maximum(k, 1e-9) / trials) for k in counts))

    n = len(labels)
    total = labels.sum(axis=0)
    sizes = splits.sum(axis=1, keepdims=True)
    inside = splits @ labels
    apart = log_likelihood(inside, sizes) + log_likelihood(total - inside, n - sizes)
    return np.where(inside * n > total * sizes, apart - log_likelihood(total, n), 0.0)
