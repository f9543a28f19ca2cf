"""Fit a Gaussian process: find its maximum a posteriori (MAP) hyperparameters."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.gp.kernels.base import Kernel, Prior
from hack_plugins.core.gp.kernels.maps import lengthscale_shift
from hack_plugins.core.gp.process import (
    KERNEL,
    LOG_NOISE,
    LOG_SCALE,
    NOISE_FLOOR,
    Data,
    GaussianProcess,
)
from hack_plugins.core.gp.spec import ModelSpec, Normal
from hack_plugins.core.space import Layout
from hack_plugins.core.support import Array

# Wide, around the variance of 1 that the targets have.
SCALE_PRIOR = Prior.of(1, 0.5, 2.0, (-7.0, 9.0), start=0.0)
# A weak pull towards small noise. A fit starts higher, where the noise still has a gradient.
NOISE_PRIOR = Prior.of(1, -9.0, 5.0, (np.log(NOISE_FLOOR), 1.0), start=-4.0)
# With descriptors: the sum of all parameters' inverse squared lengthscales before their shifts, and
# the sd of each one's log. Results hardly depend on either within a factor of two.
CHOICES_DISTANCE = 1.5
CHOICES_SD = 1.1
# The longest move of any hyperparameter in one step; most are logarithms.
MAX_STEP = 2.0
# A step that promises fewer nats than this is not worth a factorisation.
TOLERANCE = 0.05
# The shares of a step that are tried in turn, until one improves the fit.
BACKTRACKING = (1.0, 0.3, 0.08)
# A few random starts let restarts reach different modes. Each costs a factorisation.
RESTART_DRAWS = 3
# The z-score of an outlier's error under the noise that it is given.
OUTLIER_Z = 0.5


class Fit(NamedTuple):
    """A fitted GP, and the log posterior density of its hyperparameters, up to a constant."""

    gp: GaussianProcess
    log_posterior: float


def best_fit(fits: Iterable[Fit]) -> Fit:
    return max(fits, key=lambda fit: fit.log_posterior)


def fit_gp(
    spec: ModelSpec,
    data: Data,
    n_steps: int,
    *,
    start: Array | None = None,
    rng: np.random.Generator | None = None,
    reuse: GaussianProcess | None = None,
) -> Fit:
    """Take up to `n_steps` Newton steps on the average information matrix, within the bounds.

    From the last trial's values, one or two steps do what a dozen of L-BFGS do, which would have
    to learn the curvature anew each time. Raises `LinAlgError` if the covariance is not positive
    definite.

    Args:
        start: The hyperparameters to begin at. By default, or if they are of another space, the
            prior's.
        rng: Begin at the most probable of that, the kernel's guesses and some random draws.
        reuse: A GP whose factorisation may still hold at the start.
    """
    prior = hyperprior(spec, data)
    starts = [start if start is not None and len(start) == len(prior.start) else prior.start]
    if rng is not None:
        noise = rng.standard_normal((RESTART_DRAWS, len(prior.start)))
        starts += [*initial_guesses(spec, data), *(prior.start + 0.5 * prior.sd * noise)]
    fit = best_fit(_evaluate(spec.kernel, prior, params, data, reuse) for params in starts)
    for _ in range(2 * math.isfinite(spec.outlier_threshold)):
        noise = _outlier_noise(fit.gp, spec.outlier_threshold)
        if (np.isnan(noise) == np.isnan(data.noise)).all():
            break
        data = replace(data, noise=noise)
        fit = _evaluate(spec.kernel, prior, fit.gp.params, data, fit.gp)
    for _ in range(n_steps):
        if (step := _newton_step(fit.gp, prior)) is None:
            break
        moves = (fit.gp.params + share * step for share in BACKTRACKING)
        tries = (_evaluate(spec.kernel, prior, params, data) for params in moves)
        before = fit.log_posterior
        fit = next((moved for moved in tries if moved.log_posterior > before), fit)
        if not fit.log_posterior - before >= TOLERANCE:
            break
    return fit


def hyperprior(spec: ModelSpec, data: Data) -> Prior:
    """The prior of all the hyperparameters, in the order of `GaussianProcess.params`."""
    incumbent = data.features[np.argmax(data.targets)]
    d = data.layout.n_lengthscales
    prior = spec.kernel.prior(data.layout, incumbent) + SCALE_PRIOR + NOISE_PRIOR
    lengthscales = spec.lengthscales
    if lengthscales is not None and np.ndim(lengthscales.mean) == 0:
        shift = lengthscale_shift(data.layout.n_dimensions) + data.layout.prior_shift
        lengthscales = Normal(lengthscales.mean + shift, lengthscales.sd)
    places: list[slice | int] = [slice(d), LOG_SCALE, LOG_NOISE]
    for place, normal in zip(places, (lengthscales, spec.output_scale, spec.noise), strict=True):
        if normal is not None:
            prior.mean[place] = prior.start[place] = normal.mean
            prior.sd[place] = normal.sd
    if spec.narrows_choices and data.layout.blocks:
        _narrow_for_choices(prior, data.layout)
    return prior


def _narrow_for_choices(prior: Prior, layout: Layout) -> None:
    """Keep the choices' lengthscales near common values, in a space with descriptors.

    A campaign has a few dozen results and two or more lengthscales per parameter. Under the wide
    prior, a fit switches most of them off, and does worse than fixed hyperparameters.
    """
    places = layout.of_choices
    centre = np.log(CHOICES_DISTANCE / layout.n_dimensions) + layout.prior_shift[places]
    prior.mean[places] = prior.start[places] = centre
    prior.sd[places] = CHOICES_SD


def initial_guesses(spec: ModelSpec, data: Data) -> list[Array]:
    """Hyperparameters that the data suggest, and that Newton steps alone would not reach."""
    start = hyperprior(spec, data).start
    guesses = spec.kernel.guesses(start[KERNEL], data.layout, data.features, data.targets)
    return [np.append(guess, start[[LOG_SCALE, LOG_NOISE]]) for guess in guesses]


def _evaluate(
    kernel: Kernel, prior: Prior, params: Array, data: Data, reuse: GaussianProcess | None = None
) -> Fit:
    params = np.minimum(np.maximum(params, prior.low), prior.high)
    gp = GaussianProcess(kernel, params, data, reuse=reuse)
    z = (params - prior.mean) / prior.sd
    return Fit(gp, gp.log_likelihood() - 0.5 * float(z @ z))


def _outlier_noise(gp: GaussianProcess, threshold: float) -> Array:
    """A noise variance for each outlier, and NaN for the other targets."""
    means, variances = gp.leave_one_out()
    shortfall = means - gp.data.targets
    usual = variances - gp.noise + gp.learnt_noise + gp.data.extra_noise
    return np.where(shortfall > threshold * np.sqrt(usual), (shortfall / OUTLIER_Z) ** 2, np.nan)


def _newton_step(gp: GaussianProcess, prior: Prior) -> Array | None:
    """A damped Newton step within the bounds, or None if it promises too little."""
    gradient, information = gp.likelihood_derivatives()
    precision = prior.sd**-2
    gradient = gradient - (gp.params - prior.mean) * precision
    if not np.isfinite(gradient.sum() + information.sum()):
        raise LinAlgError("the gradient of its likelihood is not finite")
    free = np.where(gradient > 0, gp.params < prior.high - 1e-4, gp.params > prior.low + 1e-4)
    gradient = gradient * free
    # Damping by the gradient shortens a step only along directions without curvature.
    damping = precision + np.abs(gradient) / (2 * MAX_STEP)
    step = np.linalg.solve(information * np.outer(free, free) + np.diag(damping), gradient)
    if 0.5 * gradient @ step < TOLERANCE:
        return None
    return step * min(1.0, MAX_STEP / np.abs(step).max())
