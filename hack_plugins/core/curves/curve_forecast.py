"""The final value of a trial from the start of its learning curve.

Two experts forecast it from the finished trials. How far they can be trusted depends on much else,
such as the curve's noise, its trend, and its distance from those trials. A small network has learnt
that from simulated studies, on recorded and synthetic curves: `python -m prior_fitting.forecast`.
It gives the chance of beating the incumbent, and the quantiles of the final value.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from hack_plugins.core.curves.curve import Curve
from hack_plugins.core.curves.curve_experts import CurveExperts, expanded
from hack_plugins.core.curves.estimate import Estimate
from hack_plugins.core.curves.lengths import Inputs
from hack_plugins.core.curves.steps import Steps
from hack_plugins.core.support import Array, importing, special

WEIGHTS = Path(__file__).with_name("curve_forecast.npz")
# A standard deviation below the median, the median, and one above it.
QUANTILES = (0.159, 0.5, 0.841)
# Features are cut off here, which only diverged runs reach.
MAX_FEATURE = 12.0


@cache
def _layers() -> list[tuple[Array, Array]]:
    with importing(), np.load(WEIGHTS) as stored:
        arrays = [stored[name].astype(float) for name in stored.files]
    return list(zip(arrays[::2], arrays[1::2], strict=True))


def network(features: Array) -> Array:
    """Predict (q, 4): the log odds of winning, and the `compressed` quantiles around the centre."""
    values = features.clip(-MAX_FEATURE, MAX_FEATURE)
    *hidden, last = _layers()
    for weights, bias in hidden:
        values = values @ weights + bias
        values *= special.expit(values)
    return np.asarray(values @ last[0] + last[1])


class CurveForecaster:
    """Forecasts learning curves from finished trials, of which the incumbent is the first."""

    def __init__(self, steps: Steps, curves: Sequence[Curve], gains: Array, inputs: Inputs) -> None:
        self._best_gain = float(gains[0])
        self._experts = CurveExperts(steps, curves, gains, inputs)

    def __call__(self, curves: Sequence[Curve], inputs: Inputs) -> list[Estimate]:
        evidence = self._experts(curves, inputs)
        outputs = network(evidence.features)
        offsets = evidence.unit * expanded(np.sort(outputs[:, 1:], axis=1).T)
        leads = np.clip(evidence.centre + offsets, evidence.floor, evidence.ceiling)
        low, gains, high = self._best_gain + leads / self._experts.units
        chances = np.where(evidence.floor > 0, 1.0, special.expit(outputs[:, 0]))
        table = np.transpose([gains, (high - low) / 2, high - gains, evidence.share, chances])
        unknown = [self._best_gain, np.inf, np.inf, 0.0, 0.5]
        table[~np.isfinite(table).all(axis=1)] = unknown
        return [Estimate(*row) for row in table.tolist()]
