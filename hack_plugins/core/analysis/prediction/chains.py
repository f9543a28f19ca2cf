"""A Markov chain for each kernel of a mixture: its data, its starts and its length."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hack_plugins.core.analysis.prediction.draw_sets import Draws
from hack_plugins.core.analysis.prediction.draws import WarpedResults
from hack_plugins.core.analysis.prediction.sampling import EXACT_SCALE, draw_hyperparameters
from hack_plugins.core.analysis.prediction.warps import AnyWarp
from hack_plugins.core.experts import Mixture
from hack_plugins.core.gp import ModelSpec, Warp, fit_gp
from hack_plugins.core.history import ActiveLearning, Observations
from hack_plugins.core.support import Array, generator

# The most results on which hyperparameters are drawn.
MAX_CHAIN_ROWS = 160
# The draws and the steps of all chains together. Beyond `FEW_ROWS` results they cost more and
# differ less, and there are fewer in proportion.
N_DRAWS = 28
N_STEPS = 480
FEW_ROWS = 80
MIN_STEPS = 80
# The Newton steps of a fit that may find the function smooth.
SMOOTH_STEPS = 20


def kernel_draws(mixture: Mixture, warps: Sequence[AnyWarp]) -> Draws:
    """The kernels keep their weights, which they have earned on results not yet seen."""
    results = _results(mixture.observations, warps)
    each = []
    shapes = [warp.shape if isinstance(warp, Warp) else None for warp in warps]
    search_warp = shapes.index(mixture.warp.shape) if mixture.warp.shape in shapes else 0
    for m, (gp, weight) in enumerate(zip(mixture.experts, mixture.weights, strict=True)):
        each.append(_run(mixture, m, results, (gp.params, search_warp), weight))
    return Draws.joined(each, mixture.weights)


def best_kernels_draws(mixture: Mixture, warp: AnyWarp, weight: float) -> Draws:
    """Draw the hyperparameters of the kernel that fits best under one warp."""
    results = _results(mixture.observations, [warp])
    fits = []
    for gp in mixture.experts:
        spec = ModelSpec(gp.kernel, output_scale=EXACT_SCALE)
        rng = generator(0, 0, "smooth fit")
        fits.append(fit_gp(spec, results[0].data, SMOOTH_STEPS, rng=rng))
    m = int(np.argmax([fit.log_posterior for fit in fits]))
    return _run(mixture, m, results, (fits[m].gp.params, 0), weight)


def _results(observed: Observations, warps: Sequence[AnyWarp]) -> list[WarpedResults]:
    # As a task that prefers no values, so that the subset is not chosen by its luck.
    sample = replace(observed, task=ActiveLearning()).bounded(MAX_CHAIN_ROWS)
    sample = replace(sample, task=observed.task)
    return [WarpedResults(sample, warp) for warp in warps]


def _run(
    mixture: Mixture,
    m: int,
    results: Sequence[WarpedResults],
    fitted: tuple[Array, int],
    weight: float,
) -> Draws:
    """Kernel m's chain, with steps and draws in proportion to this weight."""
    effort = weight * FEW_ROWS / max(len(mixture.observations), FEW_ROWS)
    n_draws = math.ceil(effort * N_DRAWS)
    n_steps = max(int(effort * N_STEPS), MIN_STEPS)
    rng = generator(m, len(results), "posterior")
    draws = draw_hyperparameters(mixture.experts[m].kernel, results, fitted, n_draws, n_steps, rng)
    return Draws(draws, np.full(n_draws, 1 / n_draws), np.full(n_draws, mixture.names[m]))
