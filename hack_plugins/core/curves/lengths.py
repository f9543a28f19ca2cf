"""How long a trial will run, from its parameters and the finished trials' lengths.

The length is a parameter such as the epochs, if every finished trial bears that out, or else the
same as theirs, if they agree. Otherwise it follows a power law in the parameters, as the rounds of
a booster with early stopping do in its learning rate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hack_plugins.core.curves.curve import Curve
from hack_plugins.core.space import Domain, PowerLaw, Space
from hack_plugins.core.support import Array, Indices

# Lengths whose logarithms differ by less than this are equal.
TOLERANCE = 0.02
# The error of a log length before any is seen. It counts as one trial's.
PRIOR_ERROR = 0.3


class Inputs(NamedTuple):
    """Trials' parameters, with a row each.

    Attributes:
        features: As kernels see them.
        encoded: A numeric parameter's value, or the index of a choice.
        sizes: The log of a positive value, and NaN for any other.
    """

    space: Space
    features: Array
    encoded: Array
    sizes: Array

    @classmethod
    def of(cls, domain: Domain, encoded: Array, points: Array) -> "Inputs":
        values = encoded.copy()
        for j, parameter in enumerate(domain.columns):
            if parameter.latest.indexed:
                choices = [c if isinstance(c, int | float) else 0 for c in parameter.known.choices]
                values[:, j] = np.interp(encoded[:, j], np.arange(len(choices)), choices)
        sizes = np.log(np.where(values > 0, values, np.nan))
        return cls(domain.space, domain.space.features(points), encoded, sizes)

    def take(self, rows: Indices | Sequence[int]) -> "Inputs":
        return Inputs(self.space, self.features[rows], self.encoded[rows], self.sizes[rows])


class Lengths(NamedTuple):
    """Each is (q,): the share of its run that a trial has done, and the log of that run's length.

    That log is relative to the first finished trial's, and has the standard deviation `error`.
    """

    share: Array
    relative: Array
    error: Array


class LengthModel:
    """A length is a number of reports or, where only the last step is fixed, a span of steps."""

    def __init__(self, curves: Sequence[Curve], inputs: Inputs) -> None:
        logs = np.log([len(curve) for curve in curves])
        first = curves[0]
        spread = np.ptp([curve.end for curve in curves]) / first.span
        self._origin = first.end - first.span if spread < TOLERANCE < np.ptp(logs) else None
        self._logs = logs = self._done(curves)
        # Where reports are counted and their steps are uneven, the share of the span at each.
        self._uneven = {
            j: np.append(0.0, (curve.steps - curve.end) / curve.span + 1)
            for j, curve in enumerate(curves)
            if self._origin is None and len(curve) > 2 and np.ptp(np.diff(curve.steps))
        }
        self._parameter = _parameter_of_length(logs, inputs.sizes)
        self._is_fixed = len(logs) > 1 and bool(np.ptp(logs) < TOLERANCE)
        self._first_sizes = inputs.sizes[0]
        self._law: PowerLaw | None = None
        self._variance = 0.0
        if self._parameter is None and not self._is_fixed:
            centred = logs - logs.mean()
            self._law = PowerLaw.fit(inputs.space, inputs.features, centred, np.zeros(len(logs)))
            squares = np.square(centred - self._law(inputs.features)[0]).sum()
            self._variance = (PRIOR_ERROR**2 + squares) / len(logs)

    def shares_of_spans(self, shares: Array) -> Array:
        """Convert shares of a run into shares (q, n) of each finished curve's span."""
        table = np.repeat(shares[:, None], len(self._logs), axis=1)
        for j, reached in self._uneven.items():
            table[:, j] = np.interp(shares, np.linspace(0, 1, len(reached)), reached)
        return table

    def _done(self, curves: Sequence[Curve]) -> Array:
        """The log of each one's length so far."""
        if (origin := self._origin) is None:
            return np.log([len(curve) for curve in curves])
        return np.log(
            [curve.end - origin if curve.end > origin else curve.span for curve in curves]
        )

    def __call__(self, curves: Sequence[Curve], inputs: Inputs) -> Lengths:
        done = self._done(curves)
        lengths = np.full(len(curves), self._logs[0])
        error = np.zeros(len(curves))
        if (j := self._parameter) is not None:
            lengths += np.nan_to_num(inputs.sizes[:, j] - self._first_sizes[j])
        elif self._law is not None:
            lengths = self._logs.mean() + self._law(inputs.features)[0]
            error = np.sqrt(self._variance + self._law.variance(inputs.features))
        if self._law is not None and len(self._logs) == 1:
            # One finished trial does not show that lengths vary. A trial of its length may be over.
            is_level = done == self._logs[0]
            lengths, error = np.where(is_level, done, lengths), error * ~is_level
        # A trial that has outrun its expected length has shown that to be unsure.
        error = np.where(done > lengths + TOLERANCE, np.maximum(error, 2 * PRIOR_ERROR), error)
        lengths = np.maximum(lengths, done + error / 2)
        return Lengths(np.exp(done - lengths), lengths - self._logs[0], error)


def _parameter_of_length(logs: Array, sizes: Array) -> int | None:
    """The parameter that the lengths equal, or that they have been seen to be proportional to."""
    offsets = logs[:, None] - sizes
    is_equal = (np.abs(offsets) < TOLERANCE).all(axis=0)
    is_proportional = (np.ptp(offsets, axis=0) < TOLERANCE) & (np.ptp(logs) > 5 * TOLERANCE)
    found = np.append(np.flatnonzero(is_equal), np.flatnonzero(is_proportional))
    return int(found[0]) if len(found) else None
