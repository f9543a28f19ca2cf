"""Find an expert's most probable hyperparameters."""

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.experts.expert import NOISE_FLOOR, Data, Expert
from hack_plugins.core.experts.kernels.base import Kernel, Prior
from hack_plugins.core.support import Array

# Wide, around the variance of 1 that the targets have.
SCALE_PRIOR = Prior.of(1, 0.5, 2.0, (-7.0, 9.0), start=0.0)
# A weak pull towards small noise. A fit starts higher, where the noise still has a gradient.
NOISE_PRIOR = Prior.of(1, -9.0, 5.0, (np.log(NOISE_FLOOR), 1.0), start=-4.0)
# The longest move of any hyperparameter in one step; most are logarithms.
MAX_STEP = 2.0
# A step that promises fewer nats than this is not worth a factorisation.
TOLERANCE = 0.05
# The shares of a step that are tried in turn, until one improves the fit.
BACKTRACKING = (1.0, 0.3, 0.08)
# A few random starts let restarts reach different peaks. Each costs a factorisation.
RESTART_DRAWS = 3


class Fit:
    """The posterior density of one kernel's hyperparameters, given the data."""

    def __init__(self, kernel: Kernel, data: Data) -> None:
        self.kernel, self.data = kernel, data
        anchor = data.rows[np.argmax(data.targets)]
        self.prior = kernel.prior(data.layout, anchor) + SCALE_PRIOR + NOISE_PRIOR

    def expect(self, which: slice, mean: Array | float, sd: float) -> None:
        """Give some hyperparameters another prior, and start them at its centre."""
        self.prior.mean[which] = self.prior.start[which] = mean
        self.prior.sd[which] = sd

    def at(self, params: Array, earlier: Expert | None = None) -> Expert:
        within = np.minimum(np.maximum(params, self.prior.low), self.prior.high)
        return Expert(self.kernel, within, self.data, earlier=earlier)

    def log_density(self, expert: Expert) -> float:
        z = (expert.params - self.prior.mean) / self.prior.sd
        return expert.log_likelihood() - 0.5 * float(z @ z)

    def climb(self, expert: Expert, n_steps: int) -> Expert:
        """Newton steps on the average information, within the bounds.

        From last round's values, one or two steps do what a dozen of L-BFGS do, which would have
        to learn the curvature anew each round.
        """
        density = self.log_density(expert)
        for _ in range(n_steps):
            step = self._newton_step(expert)
            if step is None:
                break
            for length in BACKTRACKING:
                moved = self.at(expert.params + length * step)
                if (reached := self.log_density(moved)) > density:
                    break
            else:
                break
            expert, gain, density = moved, reached - density, reached
            if gain < TOLERANCE:
                break
        return expert

    def _newton_step(self, expert: Expert) -> Array | None:
        prior, params = self.prior, expert.params
        gradient, information = expert.likelihood_derivatives()
        precision = prior.sd**-2
        gradient = gradient - (params - prior.mean) * precision
        if not np.isfinite(gradient.sum() + information.sum()):
            raise LinAlgError("the gradient of its likelihood is not finite")
        free = np.where(gradient > 0, params < prior.high - 1e-4, params > prior.low + 1e-4)
        gradient = gradient * free
        # Damping by the gradient shortens a step only along directions without curvature.
        damping = precision + np.abs(gradient) / (2 * MAX_STEP)
        step = np.linalg.solve(information * np.outer(free, free) + np.diag(damping), gradient)
        if 0.5 * gradient @ step < TOLERANCE:
            return None
        return step * min(1.0, MAX_STEP / np.abs(step).max())

    def _guesses(self) -> list[Array]:
        start, data = self.prior.start, self.data
        guesses = self.kernel.guesses(start[:-2], data.layout, data.rows, data.targets)
        return [np.append(guess, start[-2:]) for guess in guesses]

    def restart(self, rng: np.random.Generator, n_steps: int) -> Expert:
        """Climb from the most probable of the usual start, the kernel's guesses and some draws."""
        start = self.prior.start
        draws = start + 0.5 * self.prior.sd * rng.standard_normal((RESTART_DRAWS, len(start)))
        starts = map(self.at, [start, *self._guesses(), *draws])
        return self.climb(max(starts, key=self.log_density), n_steps)

    def second_opinions(self, n_steps: int) -> list[Expert]:
        """Climb from each of the kernel's guesses."""
        return [self.climb(self.at(guess), n_steps) for guess in self._guesses()]
