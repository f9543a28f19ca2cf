"""What a run of a family costs. Shapes: C columns of its network.

    log cost = Σ log(proportional inputs) + [1, x]ᵀ A [1, x] + a constant,

where x holds the columns, kept within the known ranges, and A (C + 1, C + 1) is symmetric. The
first sum holds beyond the known ranges too, as for ten times more trees than any run had.
"""

import numpy as np

from hack_plugins.core.support import Array
from hack_plugins.core.transfer.priors.family import Family


def log_cost(family: Family, quadratic: Array, columns: Array) -> tuple[Array, Array]:
    """The log cost at columns (..., C), and its slopes (..., C). `quadratic` is A."""
    inside = columns.clip(-1.0, 1.0)
    padded = np.concatenate([np.ones_like(inside[..., :1]), inside], axis=-1)
    product = padded @ quadratic
    values = (padded * product).sum(axis=-1)
    slopes = 2 * product[..., 1:] * (columns == inside)
    for name, one in family.inputs.items():
        if one.costs_in_proportion:
            j = family.columns[name].start
            logs, slope = one.log_value(columns[..., j])
            values += logs
            slopes[..., j] += slope
    return values, slopes
