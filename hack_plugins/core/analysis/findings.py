"""What the report says of an objective. `python -m benchmarks --suites findings` checks each."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hack_plugins.core.ensemble import MIN_RESULTS, NOTABLE_NOISE, Predictor
from hack_plugins.core.gp import GaussianProcess, Warp
from hack_plugins.core.history import History
from hack_plugins.core.support import Array, Indices, numerics

# Without a tolerance, a gain counts from this share of the way from a typical value to the best.
USUAL_TOLERANCE = 0.01
# Errors are put down to noise if the fitted noise is this share of them or more.
MIN_NOISE_SHARE = 0.4
# Two values are told apart by a gap of this many sds of the noise: two sds of their difference.
DISTINCT_GAP = 2 * 2**0.5
# A trial is at a bound within this share of the range. Most of so many best trials must be.
NEAR_BOUND, N_LEADING = 0.05, 5
# The model must also expect a sure loss from going this share of the range inwards.
INWARD_STEP = 0.4


def usual_tolerance(history: History, key: str) -> float:
    """To one digit, in the objective's units."""
    return float(f"{USUAL_TOLERANCE * history.goal.factor * history.observations(key).span:.0e}")


def has_enough_results(history: History, key: str) -> bool:
    """Fewer show neither noise nor its absence."""
    n_needed = max(MIN_RESULTS, 2 * len(history.domain.space))
    return bool(history.finished.sum() >= n_needed and history.observations(key).varies)


@dataclass(frozen=True)
class Noise:
    """`sd` is in the metric's units. `n_tied` trials are within the noise of the best value."""

    verdict: Literal["noisy", "slight", "unknown"]
    sd: float = np.nan
    n_tied: int = 0


def noise_near_best(history: History, key: str, predictor: Predictor, ranking: Indices) -> Noise:
    """By the fitted noise at the best trial, and by the leave-one-out errors.

    A fit may take noise for detail, and errors include the model's own. So both must agree that
    there is noise. Its size is the median over the kernels, since any one of them may overfit.
    """
    if not has_enough_results(history, key):
        return Noise("unknown")
    best, mixture = history.points[ranking[:1]], predictor.unwarped
    observed = history.observations(key)
    with numerics():
        exact, noisy = (predictor.predict(best, noisy=flag).within.item() for flag in (False, True))
        errors = [_errors(gp, mixture.warp) for gp in mixture.experts]
    leading = errors[int(mixture.weights.argmax())]
    fitted, scatter = max(noisy - exact, 0.0) ** 0.5, 1.483 * np.median(leading)
    if not predictor.shows_no_effect:
        if (fitted + scatter) / 2 < NOTABLE_NOISE * observed.span:
            return Noise("slight")
        usual = np.median([gp.typical_noise for gp in mixture.experts]) ** 0.5
        usual *= abs(mixture.warp.inverse_slope(np.array(mixture.warp.sign * mixture.warp.best)))
        if not max(fitted, usual) >= MIN_NOISE_SHARE * scatter:
            return Noise("unknown")
    # A run that diverged counts as no more than four typical errors.
    sd = float(np.median([1.253 * np.minimum(e, 4 * np.median(e)).mean() for e in errors]))
    gains = observed.gains[np.isin(observed.rows, ranking)]
    return Noise("noisy", sd, int(np.sum(gains >= gains.max() - DISTINCT_GAP * sd)))


def _errors(gp: GaussianProcess, warp: Warp) -> Array:
    """Leave-one-out, of the two thirds of the finished trials that lie densest."""
    means, variances = gp.leave_one_out()
    errors = np.abs(warp.invert(gp.data.targets) - warp.invert(means))
    is_final = np.broadcast_to(gp.data.extra_noise, errors.shape) == 0
    return np.asarray(
        errors[np.argsort(variances + ~is_final * 1e9)[: 1 + 2 * is_final.sum() // 3]]
    )


@dataclass(frozen=True)
class Bound:
    """The end of a parameter's range against which the best trials press."""

    name: str
    is_upper: bool
    value: object


def pressed_bounds(
    history: History, key: str, predictor: Predictor, ranking: Indices
) -> list[Bound]:
    """A search sends irrelevant parameters to their bounds too, so the model must see an effect."""
    domain, found = history.domain, []
    if not has_enough_results(history, key) or predictor.shows_no_effect:
        return []
    space, region, sign = domain.space, domain.region, history.goal.task(key).sign
    leading = space.to_unit(history.points[ranking[:N_LEADING]])
    span = history.observations(key).span
    for j, p in enumerate(domain.columns):
        is_scale = p.latest.ordered or p.latest.n_ranked == len(p.latest.choices)
        if p.varies or not is_scale or region.n_levels[j] < 3:
            continue
        low, high = region.bounds[:, j]
        for end, inward, value in (
            (low, high - low, p.latest.low),
            (high, low - high, p.latest.high),
        ):
            near = np.abs(leading[:, j] - end) <= NEAR_BOUND * (high - low)
            if near[0] and near.mean() > 0.5:
                unit: Array = np.tile(leading[0], (2, 1))
                unit[:, j] = end, end + INWARD_STEP * inward
                means, variances = predictor.moments(region.activate(region.from_unit(unit)))
                least = max(2 * np.sqrt(variances.sum()), NOTABLE_NOISE * span)
                if sign * (means[0] - means[1]) > least:
                    found.append(Bound(p.name, bool(inward < 0), p.latest.decode(value)))
    return found


def untried_choices(history: History) -> dict[str, list[object]]:
    """By parameter, the choices that no trial has had. Evenly spaced numbers are a range."""
    found: dict[str, list[object]] = {}
    for parameter, encoded in zip(history.domain.columns, history.encoded.T, strict=True):
        choices, had = parameter.latest.choices, set(encoded[history.tried].tolist())
        untried = [choice for k, choice in enumerate(choices) if k not in had]
        if parameter.latest.indexed and untried:
            found[parameter.name] = untried
    return found
