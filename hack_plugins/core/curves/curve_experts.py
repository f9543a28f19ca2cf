"""Two experts on what an unfinished trial will still gain, and the evidence around them.

One compares the trial with finished ones at equal steps, and the other at equal shares of their
runs. The first suits a constant learning rate, and the second a schedule that stretches with the
run. Each is a Gaussian process (GP) over the finished trials j,

    final_j − level_j = constant + a · level_j + b · trend_j + g(parameters_j) + noise_j,

and is weighted by the inverse square of its leave-one-out error. Every value is a gain, so higher
is better. The unit is what the trial lacks of the incumbent, so that no scale plays a part.

Shapes: A = 2 alignments, q unfinished trials, n finished ones, of which the incumbent is the first.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hack_plugins.core.curves.curve import LOOK_BACK, Curve, Shape
from hack_plugins.core.curves.estimate import units_per_gain
from hack_plugins.core.curves.lengths import Inputs, LengthModel, Lengths
from hack_plugins.core.curves.steps import Steps
from hack_plugins.core.support import Array, spatial

# The network was fitted with all the constants of this module. After a change, fit it again.
# The prior variances of the GP's constant, of a and b, of g, and of the noise.
CONSTANT_VARIANCE = 1e3
SLOPE_VARIANCE = 0.25
PARAMETER_VARIANCE = 0.3
NOISE_VARIANCE = 0.02
# The lengthscale of g, as a share of the diagonal of the box.
LENGTHSCALE = 0.4
# The network resolves differences down to this share of the unit.
RESOLUTION = 0.01


def compressed(ratios: Array) -> Array:
    """Linear near zero, and logarithmic beyond `RESOLUTION`."""
    return np.asarray(np.arcsinh(ratios / RESOLUTION))


def expanded(values: Array) -> Array:
    """The inverse of `compressed`."""
    return np.asarray(RESOLUTION * np.sinh(values))


class Evidence(NamedTuple):
    """Each has a row per unfinished trial. Gains are in the reports' units.

    Attributes:
        features: What the network sees.
        centre: The experts' weighted forecast, less the incumbent's final gain.
        floor: What the trial is already sure of, likewise. It is −∞ unless its best report counts.
        ceiling: The most that it can reach, likewise. It is ∞ until it has made its last report.
        unit: The size of the differences that matter.
        share: Of its run that it has done.
    """

    features: Array
    centre: Array
    floor: Array
    ceiling: Array
    unit: Array
    share: Array


class CurveExperts:
    """The two experts, fitted to finished trials, of which the incumbent is the first.

    Attributes:
        units: How far the reports move when the objective moves by 1.
    """

    def __init__(self, steps: Steps, curves: Sequence[Curve], gains: Array, inputs: Inputs) -> None:
        self._steps = steps
        self._reading = steps.sign, steps.summary == "best"
        self._curves = curves
        self._inputs = inputs
        self._lengths = LengthModel(curves, inputs)
        self._shapes = shapes = Shape(*np.transpose([one.shape(*self._reading) for one in curves]))
        ends = shapes.level if self._reading[1] else shapes.last
        self.units = units_per_gain(ends, gains, steps)
        # Each trial's objective, on the scale of the reports.
        self._finals = ends[0] + self.units * (gains - gains[0])
        self._mismatch = np.median(np.abs(self._finals - ends)[1:]) if len(gains) > 1 else 0.0
        self._similarity = _similarity(self._distances(inputs))

    def _distances(self, inputs: Inputs) -> Array:
        """The distances (q, n) to the finished trials, as shares of the diagonal of the box."""
        squares = spatial.cdist(inputs.features, self._inputs.features, "sqeuclidean")
        return np.asarray(np.sqrt(squares / max(len(inputs.space), 1)))

    def __call__(self, curves: Sequence[Curve], inputs: Inputs) -> Evidence:
        own = Shape(*np.transpose([curve.shape(*self._reading) for curve in curves]))
        others = self._shapes
        lengths = self._lengths(curves, inputs)
        lacking = self._finals[0] - own.level
        travel = np.abs(self._finals[0] - others.first[0])
        unit = np.abs(lacking) + own.noise + others.noise[0] + RESOLUTION * travel + 1e-300
        distances = self._distances(inputs)
        by_expert, shortfalls, errors = self._experts(own, lengths, unit, distances)
        weights = 1 / (errors**2 + RESOLUTION**4)
        shortfall = (weights * shortfalls).sum(axis=0) / weights.sum(axis=0)
        differences = [
            *(lacking, own.best - own.level, own.level - own.last, own.level - own.first),
            *(
                own.level - own.lately,
                own.level - own.halfway,
                own.noise,
                own.drop,
                shortfall * unit,
            ),
            *self._study_differences(travel),
        ]
        plain = [
            *(own.stall, np.log(own.count), np.log(lengths.share), lengths.share, lengths.error),
            *(lengths.relative, np.log(own.count / lengths.share / others.count.max())),
            np.log(own.span / own.count * others.count[0] / others.span[0]),
            *(distances[:, 0], distances.min(axis=1), np.log(len(others.count))),
            *(np.log(others.count).std(), self._reading[1], self._steps.is_objective),
        ]
        q = len(curves)
        scaled = compressed(_rows(differences, q) / unit)
        features = np.vstack([scaled, by_expert, _rows(plain, q)]).T
        bounds = self._bounds(own, lengths)
        return Evidence(features, -shortfall * unit, *bounds, unit, lengths.share)

    def _bounds(self, own: Shape, lengths: Lengths) -> tuple[Array, Array]:
        """The floor and the ceiling. Only reports of the objective itself set any."""
        keeps_best = self._reading[1]
        lead = (own.level if keeps_best else own.last) - self._finals[0]
        is_over = self._steps.is_objective & (lengths.share > 1 - 1e-9)
        is_kept = is_over | (keeps_best and self._steps.is_objective)
        return np.where(is_kept, lead, -np.inf), np.where(is_over, lead, np.inf)

    def _study_differences(self, travel: float) -> list[float]:
        """How far apart the finished trials ended, and how rough their curves were."""
        gaps = np.sort(np.abs(self._finals[0] - self._finals))
        shapes = self._shapes
        roughness = [shapes.noise[0], shapes.drop.mean(), shapes.best[0] - shapes.last[0]]
        return [
            gaps[min(1, len(gaps) - 1)],
            gaps[len(gaps) // 2],
            self._mismatch,
            travel,
            *roughness,
        ]

    def _aligned(self, own: Shape, lengths: Lengths) -> tuple[Array, Array]:
        """The finished trials' levels (3, A, q, n) at `LOOK_BACK`, and their shares (A, q, n)."""
        others = self._shapes
        origins = others.end - others.span
        by_steps = (own.end[:, None] - origins) / others.span
        shares = np.array([by_steps, self._lengths.shares_of_spans(lengths.share)])
        steps = origins + others.span * shares * LOOK_BACK[:, None, None, None]
        levels = [
            np.interp(steps[..., j], curve.steps, curve.levels(*self._reading))
            for j, curve in enumerate(self._curves)
        ]
        return np.stack(levels, axis=-1), shares

    def _experts(
        self, own: Shape, lengths: Lengths, unit: Array, distances: Array
    ) -> tuple[Array, Array, Array]:
        """Their features (·, q), and (A, q) their forecast shortfalls and errors, in the unit."""
        levels, shares = self._aligned(own, lengths)
        level, lately, halfway = (levels - own.level[:, None]) / unit[:, None]
        finals = (self._finals - own.level[:, None]) / unit[:, None]
        trend = level - halfway - ((own.level - own.halfway) / unit)[:, None]
        remaining = finals - level
        gaps = finals[:, :1] - finals
        inputs = np.arcsinh(np.stack([level, trend], axis=-1))
        noise = NOISE_VARIANCE * (1 + gaps**2 + level**2)
        covariance = SLOPE_VARIANCE * inputs @ inputs.swapaxes(-1, -2) + self._similarity
        mean, spread, error = _predicted(covariance, noise, _similarity(distances), remaining)
        shortfall = finals[:, 0] - mean
        # What the trial would lack if it went on as each finished one did.
        implied = finals[:, :1] - remaining
        nearest = distances.argmin(axis=1)[None, :, None]
        differences = [
            *(shortfall, error, level[..., 0], remaining[..., 0], (level - halfway)[..., 0]),
            *((level - lately)[..., 0], level.max(axis=-1) - level[..., 0]),
            *(
                implied.min(axis=-1),
                implied[..., :3].min(axis=-1),
                np.ptp(implied[..., :3], axis=-1),
            ),
            *(np.take_along_axis(one, nearest, -1)[..., 0] for one in (implied, level)),
            level.min(axis=-1),
        ]
        ordered = np.sign(level[..., None] - level[..., None, :])
        ordered *= np.sign(finals[..., None] - finals[..., None, :])
        log_shares = np.log(np.maximum(shares, 1e-9))
        plain = [
            *(np.log(spread), (level < 0).mean(axis=-1), ordered.mean(axis=(-1, -2))),
            *(log_shares[..., 0], log_shares.min(axis=-1)),
            np.minimum(log_shares + np.log(self._shapes.count), 0.0).mean(axis=-1),
        ]
        features = np.concatenate([compressed(np.array(differences)), plain])
        return features.reshape(-1, len(unit)), shortfall, error


def _rows(items: Sequence[Any], q: int) -> Array:
    """A table with a row (q,) for each number or vector. It is far faster than broadcasting."""
    table = np.empty((len(items), q))
    for k, item in enumerate(items):
        table[k] = item
    return table


def _similarity(distances: Array) -> Array:
    """The covariance of the GP's constant and g."""
    return CONSTANT_VARIANCE + PARAMETER_VARIANCE * np.exp(-((distances / LENGTHSCALE) ** 2) / 2)


def _predicted(
    covariance: Array, noise: Array, cross: Array, targets: Array
) -> tuple[Array, Array, Array]:
    """A batch of GPs' means and standard deviations, and their leave-one-out errors."""
    n = targets.shape[-1]
    matrix = covariance + np.minimum(noise, 1e12)[..., None] * np.eye(n)
    inverse = np.linalg.inv(np.where(np.isfinite(matrix), matrix, np.eye(n)))
    weights = (inverse @ cross[..., None])[..., 0]
    variance = CONSTANT_VARIANCE + PARAMETER_VARIANCE - (weights * cross).sum(axis=-1)
    precisions = np.diagonal(inverse, axis1=-1, axis2=-2)
    residuals = (inverse @ targets[..., None])[..., 0] / precisions
    error = np.sqrt((precisions * residuals**2).sum(axis=-1) / precisions.sum(axis=-1))
    return (weights * targets).sum(axis=-1), np.sqrt(np.maximum(variance, 1e-6)), error
