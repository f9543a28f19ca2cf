"""Descriptors as a model sees them: a point per choice. Shapes: c choices, k columns.

Between two choices a and b, a kernel's squared distance gains

    ‖zₐ − z_b‖² / ℓ² + Σᵢ (zₐᵢ − z_bᵢ)² / ℓᵢ²,

where z holds the standardised descriptors. The sum is there only if they are few, and lets a fit
single out those that matter. The labels keep their own term, so that long lengthscales here leave
the model that there would be without descriptors.
"""

import zlib
from dataclasses import dataclass

import numpy as np

from hack_plugins.core.support import Array, Indices, Mask, lazy

# The most descriptors that each get a lengthscale. A campaign cannot settle more.
MAX_SINGLED_OUT = 12
# The number of principal components to which any larger number of descriptors is reduced.
MAX_COMPONENTS = 32
# A positive descriptor that spans this factor, such as a model's size, may be taken in logarithms.
WIDE_RATIO = 100.0
# The number of decimals to which two standardised columns must agree to be the same.
DECIMALS = 6
# What is added to the usual prior mean of each log inverse squared lengthscale: for all the
# descriptors together, for a single one, for the choices that have none, and for the labels.
# Shorter lengthscales took more experiments, because little then carries over between settings.
JOINT_SHIFT = -1.5
SINGLE_SHIFT = -3.5
UNDESCRIBED_SHIFT = 1.0
LABEL_SHIFT = -1.5


@dataclass(frozen=True, eq=False)
class Embedding:
    """Each block of columns has a mean squared distance of 1 between two choices, as labels do.

    Attributes:
        points: (c, k), a row per choice.
        blocks: (k,) the block of each column, from 0. A block has one lengthscale.
        shifts: For each block, what is added to the usual prior mean of that lengthscale.
    """

    points: Array
    blocks: Indices
    shifts: tuple[float, ...]

    @classmethod
    def of(cls, numbers: Array, kinds: list[Array], has_row: Mask) -> "Embedding | None":
        """Embed the choices that have a row. None if no descriptor tells two of them apart.

        Args:
            numbers: A column per numeric descriptor, with NaN for an empty cell.
            kinds: For each descriptor that is text, a column per word that is 1 where it applies.
        """
        numeric = _distinct_columns(_standardised(numbers))
        each = [*numeric.T[:, :, None], *(_normalised(one) for one in kinds if one.std(0).any())]
        # By their contents, so that the order of a table's columns changes nothing.
        each.sort(key=lambda one: one.round(DECIMALS).ravel().tolist())
        if not each:
            return None
        described = [(_principal_components(np.hstack(each)), JOINT_SHIFT)]
        if 1 < len(each) <= MAX_SINGLED_OUT:
            described += [(one, SINGLE_SHIFT) for one in each]
        blocks = []
        for columns, shift in described:
            block = np.zeros((len(has_row), columns.shape[1]))
            block[has_row] = _normalised(columns) * 0.5**0.5
            blocks.append((block, shift))
        if not has_row.all():
            blocks.append((np.eye(len(has_row))[:, ~has_row], UNDESCRIBED_SHIFT))
        columns_of, shifts = zip(*blocks, strict=True)
        widths = [one.shape[1] for one in columns_of]
        return cls(np.hstack(columns_of), np.repeat(np.arange(len(widths)), widths), shifts)

    @lazy
    def digest(self) -> int:
        """A digest of its blocks and their order, which give the hyperparameters their meaning."""
        first = np.abs(self.points[0]).round(3).tolist()
        return zlib.crc32(ascii((self.blocks.tolist(), self.shifts, first)).encode())

    def at(self, indices: Array) -> Array:
        """The points (n, k) of these choices, and the centre where an index is NaN."""
        is_known = ~np.isnan(indices)
        rows = np.where(is_known, indices, 0).clip(0, len(self.points) - 1).astype(np.intp)
        return np.asarray(self.points[rows] * is_known[:, None])


def _standardised(numbers: Array) -> Array:
    """The columns that vary, with a mean of 0 and a variance of 1. An empty cell is the mean."""
    numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    low = np.fmin.reduce(numbers)
    high = np.fmax.reduce(numbers)
    size = np.maximum(np.abs(low), np.abs(high))
    # A constant that was computed may differ in its last digits.
    varies = high / 2 - low / 2 > 1e-12 * size
    numbers, low, high = (one[..., varies] / size[varies] for one in (numbers, low, high))
    scores = _z_scores(numbers)
    wide = np.flatnonzero((low > 0) & (high > WIDE_RATIO * low))
    logs = _z_scores(np.log(numbers[:, wide]))
    is_less_skewed = np.abs((logs**3).sum(axis=0)) < np.abs((scores[:, wide] ** 3).sum(axis=0))
    scores[:, wide[is_less_skewed]] = logs[:, is_less_skewed]
    return scores


def _z_scores(numbers: Array) -> Array:
    centred = np.nan_to_num(numbers - np.nanmean(numbers, axis=0))
    return np.asarray(centred / centred.std(axis=0))


def _distinct_columns(scores: Array) -> Array:
    """One of each group that is the same but for its units or sign, beginning above zero."""
    leading = scores[(np.abs(scores) > 0.1).argmax(axis=0), np.arange(scores.shape[1])]
    signed = scores * np.sign(leading)
    firsts: dict[bytes, int] = {}
    # Adding 0 turns −0 into 0.
    for k, column in enumerate(signed.T.round(DECIMALS) + 0.0):
        firsts.setdefault(column.tobytes(), k)
    # Which of a group comes first must not show in the last digits.
    return np.asarray(signed[:, list(firsts.values())].round(2 * DECIMALS))


def _normalised(columns: Array) -> Array:
    """Centred, with variances that sum to 1."""
    centred = columns - columns.mean(axis=0)
    return np.asarray(centred / np.sqrt(centred.var(axis=0).sum()))


def _principal_components(centred: Array) -> Array:
    """The first `MAX_COMPONENTS` components, which best keep the distances between choices."""
    n_kept = min(MAX_COMPONENTS, len(centred) - 1)
    if centred.shape[1] <= n_kept:
        return centred
    left, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return np.asarray(left[:, :n_kept] * sizes[:n_kept])
