"""Draw one kernel's hyperparameters and warp from their posterior, by Metropolis steps.

A state is the GP's hyperparameters, and then the log of the variance of the roughness.
Their priors are Student's t, so that clear evidence, as of no noise at all, soon outweighs them.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.analysis.prediction.draws import Draw, WarpedResults
from hack_plugins.core.gp import (
    LOG_NOISE,
    GaussianProcess,
    Kernel,
    ModelSpec,
    Normal,
    Prior,
    Radial,
    fit_gp,
    hyperprior,
)
from hack_plugins.core.support import Array

PRIOR_DOF = 4.0
# The search's priors favour long lengthscales and no noise, and so let few results be interpolated.
# These expect noise of half the values' spread, and that most parameters matter somewhat.
OUTPUT_SCALE = Normal(0.0, 2.2)
NOISE = Normal(-1.3, 1.0)
LENGTHSCALE_SHIFT = 1.0
LENGTHSCALE_SD = 1.1
ROUGHNESS = Normal(-6.0, 2.0)
# In nats, against any warp but the linear one.
WARP_PENALTY = 2.0
# The log of the noise variance lies about so far from what the folds of trials suggest.
FOLD_NOISE_SD = 1.5
# The shares of the steps that move the warp, and the variances. The others move the kernel.
WARP_STEPS = 0.1
VARIANCE_STEPS = 0.35
# The mean number of hyperparameters that a step moves, and its range in their priors' scales.
N_MOVED = 2.0
MIN_STEP = 0.15
MAX_STEP = 2.0
# This share of a chain is discarded.
BURN_IN = 0.3
# The Newton steps of a chain's own start.
START_STEPS = 8
# The lead in nats that a fit without noise needs over that start, since its peak is high and
# narrow.
HEAD_START = 6.0
# The likelihood counts to this power, because real noise is seldom normal under any warp.
TEMPERING = 0.7
# A fit with less noise than this may show that there is none. It is then sampled without
# tempering, and under hyperpriors for a smooth function.
EXACT_NOISE = 1e-4
# For that, its log likelihood must lead by DECISIVE_LEAD + OVERFIT · (its hyperparameters).
DECISIVE_LEAD = 6.0
OVERFIT = 2.0
EXACT_SCALE = Normal(3.0, 3.0)
NO_SCATTER = Normal(-15.0, 2.0)
# The output scale, the noise and the roughness.
_N_VARIANCES = 3


class _State(NamedTuple):
    vector: Array
    warp: int
    draw: Draw
    log_density: float


def draw_hyperparameters(
    kernel: Kernel,
    results: Sequence[WarpedResults],
    fitted: tuple[Array, int],
    n_draws: int,
    n_steps: int,
    rng: np.random.Generator,
) -> list[Draw]:
    """Draw hyperparameters and warps by a Markov chain.

    `results` holds the same observations under each warp, the most nearly linear first.

    The chain starts at a fit of its own, or at the `fitted` parameters and warp if those are well
    ahead. Raises `LinAlgError` if neither can be factorised.
    """
    spec = _cautious_spec(kernel, results[0])
    tempering = TEMPERING
    if results[0].observed.task.is_mapped:
        # Where no winner is chosen, no luck needs allowing for, and caution only blurs the map.
        spec = ModelSpec(kernel)
        tempering = 1.0
    chain = _Chain(spec, ROUGHNESS, tempering, results)
    own = chain.start(fit_gp(spec, results[0].data, START_STEPS).gp.params, 0)
    other = chain.start(*fitted)
    start = other if _log_density(other) > _log_density(own) + HEAD_START else own
    if own and other and _shows_no_noise(other.draw, own.draw):
        chain = _Chain(ModelSpec(kernel, None, EXACT_SCALE, NO_SCATTER), NO_SCATTER, 1.0, results)
        start = chain.start(*fitted)
    if start is None:
        raise LinAlgError("its posterior density is nowhere finite")
    states = list(chain.walk(start, n_steps, rng))
    kept = np.linspace(n_steps - 1, BURN_IN * n_steps, n_draws).astype(int)
    return [chain.draw(*states[step]) for step in kept.tolist()]


def _shows_no_noise(exact: Draw, cautious: Draw) -> bool:
    lead = exact.log_likelihood() - cautious.log_likelihood()
    return exact.noise < EXACT_NOISE and lead > DECISIVE_LEAD + OVERFIT * len(exact.params)


def _log_density(state: _State | None) -> float:
    return -math.inf if state is None else state.log_density


class _Chain:
    """The likelihood counts to the power `tempering`."""

    def __init__(
        self, spec: ModelSpec, roughness: Normal, tempering: float, results: Sequence[WarpedResults]
    ) -> None:
        self._kernel = spec.kernel
        self._tempering = tempering
        self._results = results
        self._prior = hyperprior(spec, results[0].data) + Prior.of(1, *roughness, (-25.0, 1.0))

    def start(self, params: Array, warp: int) -> _State | None:
        vector = np.append(params, min(ROUGHNESS.mean, params[LOG_NOISE]))
        return self._state(vector.clip(self._prior.low, self._prior.high), warp)

    def walk(
        self, state: _State, n_steps: int, rng: np.random.Generator
    ) -> Iterator[tuple[Array, int]]:
        moves, warps = self._proposals(n_steps, rng)
        for move, warp, slack in zip(moves, warps, rng.exponential(size=n_steps), strict=True):
            proposed = self._state(
                state.vector + move, state.warp if warp < 0 else warp, state.draw
            )
            if proposed is not None and proposed.log_density + slack > state.log_density:
                state = proposed
            yield state.vector, state.warp

    def _proposals(self, n: int, rng: np.random.Generator) -> tuple[Array, list[int]]:
        """The proposal of each step: a move of the vector, and another warp or −1."""
        size = len(self._prior.mean)
        kinds = rng.random((n, 1))
        of_warp = (kinds < WARP_STEPS) & (len(self._results) > 1)
        is_variance = np.arange(size) >= size - _N_VARIANCES
        movable = np.where(kinds < WARP_STEPS + VARIANCE_STEPS, is_variance, True) & ~of_warp
        priority = np.where(movable, rng.random((n, size)), np.inf)
        further = priority * movable.sum(axis=1, keepdims=True) < N_MOVED - 1
        moved = movable & (further | (priority == priority.min(axis=1, keepdims=True)))
        sizes = np.exp(rng.uniform(np.log(MIN_STEP), np.log(MAX_STEP), (n, 1))) * self._prior.sd
        warps = np.where(of_warp[:, 0], rng.integers(len(self._results), size=n), -1)
        return moved * sizes * rng.standard_normal((n, size)), warps.tolist()

    def draw(self, vector: Array, warp: int, reuse: GaussianProcess | None = None) -> Draw:
        roughness = float(np.exp(vector[-1]))
        return Draw(self._kernel, vector[:-1], roughness, self._results[warp], reuse)

    def _state(self, vector: Array, warp: int, near: Draw | None = None) -> _State | None:
        """The chain's state at these values, or None where the density is zero."""
        prior = self._prior
        if (vector < prior.low).any() or (vector > prior.high).any():
            return None
        draw = self.draw(vector, warp, None if near is None else near.gp)
        try:
            log_density = self._tempering * draw.log_likelihood()
        except LinAlgError:
            return None
        log_density += _log_t((vector - prior.mean) / prior.sd) - WARP_PENALTY * (warp > 0)
        return _State(vector, warp, draw, log_density) if np.isfinite(log_density) else None


def _log_t(z: Array) -> float:
    """The sum of the log densities, up to a constant."""
    return -(PRIOR_DOF + 1) / 2 * float(np.log1p(z * z / PRIOR_DOF).sum())


def _cautious_spec(kernel: Kernel, results: WarpedResults) -> ModelSpec:
    """A user's own kernel keeps its priors."""
    lengthscales = None
    data = results.data
    if isinstance(kernel, Radial):
        usual = kernel.prior(data.layout, data.features[0]).mean[: data.layout.n_lengthscales]
        lengthscales = Normal(usual + LENGTHSCALE_SHIFT, LENGTHSCALE_SD)
    return ModelSpec(kernel, lengthscales, OUTPUT_SCALE, _noise_prior(results))


def _noise_prior(results: WarpedResults) -> Normal:
    """Where trials report folds, the product of `NOISE` and of what those suggest."""
    observed = results.observed
    if not observed.fold_noise > 0:
        return NOISE
    best = observed.values[[observed.gains.argmax()]]
    suggested = np.log(observed.fold_noise) + 2 * results.warp.log_slope(best).item()
    precisions = np.array([NOISE.sd, FOLD_NOISE_SD]) ** -2.0
    mean = np.average([NOISE.mean, suggested], weights=precisions)
    return Normal(float(np.clip(mean, -15.0, 0.0)), NOISE.sd)
