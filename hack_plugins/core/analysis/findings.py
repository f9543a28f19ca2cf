"""What the report says of a study in words."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hack_plugins.core.history import FIRST_RESULTS, History
from hack_plugins.core.priors import PRIOR
from hack_plugins.core.transfer import RELATED

# Failures are said to cluster if a split of one parameter parts them from chance by this many sd.
CLUSTERED = 3.0
# An expert is worth a sentence from this weight.
NOTABLE = 0.2
# Without a tolerance, a gain counts from this share of the way from a typical value to the best.
USUAL_TOLERANCE = 0.01
_MEANINGS = {
    "se": "The objective looks very smooth.",
    "matern52": "The objective looks smooth.",
    "per": "The objective looks very smooth, or repeats itself.",
    "matern32": "The objective looks a little rough, or has a pointed optimum.",
    "matern12": "The objective seems to have kinks.",
    "rq": "The objective seems to have detail at several scales.",
    "lin": "The objective looks linear.",
    "focus": "The objective seems to change fast near its optimum, and slowly elsewhere.",
    "rotated": "Parameters seem to trade off against each other, along a valley at an angle.",
    "stretched": "Some parameters may act as on a log scale, and matter most near one end.",
    "noisy": "The values look noisy, or some runs diverge. The best single value may be luck.",
    "rugged": "Nearby settings tie or jump, so fine tuning is unlikely to pay.",
}


def in_words(weights: Mapping[str, float]) -> list[str]:
    """What the experts with much weight stand for."""
    sentences = []
    for name, weight in sorted(weights.items(), key=lambda item: -item[1]):
        if weight >= NOTABLE:
            kinds = {RELATED: "An earlier study", PRIOR: "The built-in prior"}
            kind = kinds.get(name.partition(":")[0] + ":", "A kernel of your own")
            meaning = _MEANINGS.get(name, f"{kind} predicts the results well.")
            sentences.append(f"{meaning} The expert {name!r} holds {weight:.0%} of the weight.")
    return sentences or [
        "No expert stands out yet: several explain the results about equally well."
    ]


@dataclass(frozen=True)
class Cluster:
    """Where trials fail most, in words, and how often they do there and elsewhere."""

    name: str
    where: str
    inside: float
    outside: float


def failure_cluster(history: History) -> Cluster | None:
    """The one split of one parameter that best tells the failures apart, if it beats chance."""
    rows = history.failed | history.answered | history.stopped
    failed, found = history.failed[rows], []
    for parameter, x in zip(history.domain.columns, history.encoded[rows].T, strict=True):
        legal, levels = parameter.latest, np.unique(x[~np.isnan(x)])
        for level in levels[:: 1 + len(levels) // 100].tolist():
            value = repr(legal.decode(level)) if legal.indexed else f"{level:.4g}"
            sides = {"≥": x >= level, "≤": x <= level} if legal.ordered else {"=": x == level}
            for sign, inside in sides.items():
                if failed.std() and not inside.all():
                    z = np.corrcoef(inside, failed)[0, 1] * np.sqrt(len(x))
                    shares = failed[inside].mean(), failed[~inside].mean()
                    found.append((z, Cluster(parameter.name, f"{sign} {value}", *shares)))
    z, best = max(found, key=lambda pair: pair[0], default=(0.0, None))
    return best if z >= CLUSTERED else None


def typical_value(history: History, key: str) -> float:
    """The median of the first results. Later ones cluster round the best."""
    return float(np.median(history.observations(key).values[:FIRST_RESULTS]))


def usual_tolerance(history: History, key: str) -> float:
    """To one digit, in the objective's units."""
    observed, factor = history.observations(key), history.goal.factor
    gain = (observed.task.sign * (observed.values - typical_value(history, key))).max()
    return float(f"{USUAL_TOLERANCE * factor * (gain or np.ptp(observed.values) or 1):.0e}")
