"""Whether a parameter's descriptors have helped the model."""

from dataclasses import replace

import numpy as np

from hack_plugins.core.experts import Mixture
from hack_plugins.core.gp import BUILT_IN, Data, ModelSpec, Normal, fit_gp
from hack_plugins.core.history import Observations
from hack_plugins.core.space import Space
from hack_plugins.core.support import Array, Indices, numerics

# The most observations in a fit, and its number of Newton steps.
MAX_ROWS = 200
N_STEPS = 12
# The number of groups in which the results are predicted, each from a fit to the others.
N_FOLDS = 8
_SPEC = ModelSpec(BUILT_IN["matern52"], Normal(0.0, 1.5), Normal(0.0, 1.0), Normal(-3.0, 1.5))


def descriptor_evidence(mixture: Mixture, j: int) -> tuple[float, float] | None:
    """The share of the squared error that dimension j's descriptors remove, and its standard error.

    It is cross-validated with whole choices held out, since descriptors are for choices that have
    had few trials or none. None while fewer than four choices have results.
    """
    observed = mixture.observations.bounded(MAX_ROWS)
    observed = observed.take(~np.isnan(observed.points[:, j]))
    choices, groups = np.unique(observed.points[:, j], return_inverse=True)
    if len(choices) < 4 or not observed.varies:
        return None
    dimensions = list(observed.space.dimensions)
    dimensions[j] = replace(dimensions[j], embedding=None)
    labelled = replace(observed, space=Space(tuple(dimensions)))
    with numerics():
        with_them, without = (
            np.bincount(groups, _squared_errors(one, mixture, groups % N_FOLDS))
            for one in (observed, labelled)
        )
        removed = (without - with_them) / without.sum()
    return float(removed.sum()), float(removed.std(ddof=1) * np.sqrt(len(removed)))


def _squared_errors(observed: Observations, mixture: Mixture, folds: Indices) -> Array:
    errors = np.empty(len(observed))
    for fold in np.unique(folds):
        held_out = observed.take(folds == fold)
        gp = fit_gp(_SPEC, Data.of(observed.take(folds != fold), mixture.warp), N_STEPS).gp
        errors[folds == fold] = gp.mean(held_out.features) - mixture.warp.apply(held_out.values)
    return errors**2
