"""What the report says of an objective. `python -m benchmarks --suites findings` checks each."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hack_plugins.core.analysis.prediction.draw_sets import weighted_quantiles
from hack_plugins.core.analysis.prediction.draws import Draw
from hack_plugins.core.analysis.prediction.predictor import Predictor
from hack_plugins.core.history import History, Target
from hack_plugins.core.support import Array, Indices, numerics, special

# Fewer results show neither noise nor its absence.
MIN_RESULTS = 12
# Without a tolerance, a gain counts from this share of the way from a typical value to the best.
USUAL_TOLERANCE = 0.01
# Noise counts from this share of the observations' span.
NOTABLE_NOISE = 0.025
# Its size is stated if its 10% and 90% quantiles differ by less than this factor.
MAX_NOISE_RATIO = 4.0
# No parameter has shown an effect while the model explains less than this share of the variance.
MIN_EXPLAINED = 0.12
# The gap that tells two values apart, in standard deviations of their difference.
DISTINCT_GAP = 2.0
# A trial is at a bound within this share of the range.
NEAR_BOUND = 0.1
# A gain is expected beyond a bound if the objective improves over this last share of the range,
# with at least this posterior probability.
LAST_STRETCH = 0.2
MIN_CHANCE = 0.95


def usual_tolerance(history: History, key: str) -> float:
    """The default for the least gain that matters, to one digit, in the objective's units."""
    return float(f"{USUAL_TOLERANCE * history.goal.factor * history.observations(key).span:.0e}")


def has_enough_results(history: History, key: str) -> bool:
    n_needed = max(MIN_RESULTS, 2 * len(history.domain.space))
    return bool(history.finished.sum() >= n_needed and history.observations(key).varies)


@dataclass(frozen=True)
class Noise:
    """The noise near the best trial. `n_tied` settings are within it of the best value.

    `sd` is in the metric's units. With too few results, it is the least that is plausible.
    """

    verdict: Literal["noisy", "slight", "unknown"]
    sd: float = np.nan
    n_tied: int = 0


def noise_near_best(history: History, key: str, predictor: Predictor, ranking: Indices) -> Noise:
    """Estimate the noise by the posterior of the intervals.

    Roughness that the trials do not resolve counts as noise.
    """
    if (posterior := predictor.posterior) is None:
        return Noise("unknown")
    observed = history.observations(key)
    with numerics():
        best = observed.space.features(history.points[ranking[:1]])
        sds = np.array(
            [draw.scatter_at(draw.gp.mean(best).item()) for draw in posterior.near_best.draws]
        )
        low, sd, high = weighted_quantiles(
            sds, posterior.near_best.weights, (0.1, 0.5, 0.9)
        ).tolist()
    if not has_enough_results(history, key):
        return Noise("unknown", low)
    if sd < NOTABLE_NOISE * observed.span and high < 2 * NOTABLE_NOISE * observed.span:
        return Noise("slight")
    if not high < MAX_NOISE_RATIO * low:
        return Noise("unknown")
    replicates = observed.replicates
    settings = np.unique(replicates.labels[np.isin(observed.rows, ranking)])
    gains = observed.task.gains(replicates.means(observed.values))[replicates.firsts[settings]]
    counts = replicates.counts[settings]
    errors = sd * np.sqrt(1 / counts + 1 / counts[gains.argmax()])
    return Noise("noisy", sd, int(np.sum(gains >= gains.max() - DISTINCT_GAP * errors)))


def shows_no_effect(history: History, key: str, predictor: Predictor) -> bool:
    """Whether enough results more likely than not differ by noise alone."""
    if not has_enough_results(history, key) or (posterior := predictor.posterior) is None:
        return False
    with numerics():
        explained = np.array(list(map(_explained_share, posterior.near_best.draws)))
    return bool(posterior.near_best.weights @ (explained < MIN_EXPLAINED) > 0.5)


def _explained_share(draw: Draw) -> float:
    """The share of the results' variance that the leave-one-out means explain."""
    targets = draw.gp.data.targets
    means = draw.gp.leave_one_out()[0]
    return float(1 - np.mean((targets - means) ** 2) / targets.var())


def repeats_exactly(history: History, key: str) -> bool:
    """Whether settings have been run again, and each has given the same value every time."""
    observed = history.observations(key)
    replicates = observed.replicates
    firsts = observed.values[replicates.firsts[replicates.labels]]
    return replicates.exist and bool((observed.values == firsts).all())


@dataclass(frozen=True)
class Bound:
    """The end of a parameter's range against which the best trials press."""

    name: str
    is_upper: bool
    value: object


def pressed_bounds(
    history: History, key: str, predictor: Predictor, ranking: Indices
) -> list[Bound]:
    """Those that the best trial is at, and beyond which the model expects a gain.

    A search sends irrelevant parameters to their bounds too, so being there is not enough.
    """
    domain = history.domain
    task = history.goal.task(key)
    has_enough = (history.finished | history.stopped).sum() >= MIN_RESULTS
    if not has_enough or predictor.posterior is None or shows_no_effect(history, key, predictor):
        return []
    if isinstance(task, Target) and _has_both_sides(history, key, task):
        return []
    region = domain.region
    (best,) = domain.space.to_unit(history.points[ranking[:1]])
    found = []
    for j, p in enumerate(domain.columns):
        is_scale = p.latest.ordered or p.latest.n_ranked == len(p.latest.choices)
        if p.varies or not is_scale or region.n_levels[j] < 3:
            continue
        low, high = region.bounds[:, j]
        stretch = max(LAST_STRETCH, 1 / (region.n_levels[j] - 1))
        for end, other, value in ((low, high, p.latest.low), (high, low, p.latest.high)):
            if abs(best[j] - end) <= NEAR_BOUND * (high - low):
                unit: Array = np.tile(best, (2, 1))
                unit[:, j] = end, end + stretch * (other - end)
                if _is_surely_better(predictor, region.activate(region.from_unit(unit))):
                    found.append(Bound(p.name, bool(end > other), p.latest.decode(value)))
    return found


def _is_surely_better(predictor: Predictor, pair: Array) -> bool:
    """Whether the first of two points beats the second, surely and by a notable amount."""
    assert predictor.posterior is not None
    observed = predictor.mixture.observations
    features = observed.space.features(pair)
    draws = predictor.posterior.near_best
    contrast = np.array([1.0, -1.0])
    with numerics():
        gaps = np.array([draw.gp.mean(features) @ contrast for draw in draws.draws])
        covariances = np.array(
            [draw.gp.covariance_with(features)(features) for draw in draws.draws]
        )
        chance = draws.weights @ special.ndtr(
            gaps / np.sqrt(np.maximum(contrast @ covariances @ contrast, 1e-300))
        )
    gain = observed.task.gains(predictor.moments(pair)[0]) @ contrast
    # A target's values may have to rise or to fall.
    chance = max(chance, 1 - chance) if observed.task.has_target else chance
    return bool(chance > MIN_CHANCE and gain > USUAL_TOLERANCE * observed.span)


def _has_both_sides(history: History, key: str, target: Target) -> bool:
    """Whether results lie on both sides of the target, so that no range need be widened."""
    values = history.observations(key).values
    (low, high) = target.ends
    return bool(values.min() <= high and values.max() >= low)


def untried_choices(history: History) -> dict[str, list[object]]:
    """The choices that no trial has had, by parameter. Evenly spaced numbers count as a range."""
    found: dict[str, list[object]] = {}
    for parameter, encoded in zip(history.domain.columns, history.encoded.T, strict=True):
        choices = parameter.latest.choices
        had = set(encoded[history.tried].tolist())
        untried = [choice for k, choice in enumerate(choices) if k not in had]
        if parameter.latest.indexed and untried:
            found[parameter.name] = untried
    return found
