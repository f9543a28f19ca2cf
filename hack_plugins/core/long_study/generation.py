"""All that the evolution strategy remembers: small, and plain JSON."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hack_plugins.core.long_study.cma import Gaussian
from hack_plugins.core.space import Space
from hack_plugins.core.support import Array, DamagedStateError, generator

# A global restart doubles the population (Auger and Hansen, 2005), up to this.
MAX_POPULATION = 256


@dataclass(frozen=True, eq=False)
class Generation:
    """The search distribution is over the unit coordinates of the numeric parameters.

    Attributes:
        space: The digest of the space in which it holds.
        population: The number of offspring.
        seed: With `first_row` and the distribution's age, it gives the offspring in every worker.
        first_row: The length of the history at the latest start or restart.
        n_results: How many of the strategy's trials had finished when this generation began.
        n_restarts: So far. An odd one is local, and an even one has a larger population.
        params: The screening model's hyperparameters.
    """

    space: str
    gaussian: Gaussian
    population: int
    seed: int
    first_row: int
    n_results: int
    n_restarts: int
    params: Array

    def draws(self) -> Array:
        """The offspring (λ, d), whitened."""
        rng = generator(self.seed, self.first_row, f"generation {self.gaussian.age}")
        return rng.standard_normal((self.population, len(self.gaussian.mean)))

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"gaussian": self.gaussian.to_json(), "params": self.params.tolist()}

    @classmethod
    def from_json(cls, stored: Any, space: Space) -> "Generation | None":
        """Read a stored generation, or None for another space. Raises `DamagedStateError`."""
        try:
            if stored["space"] != space.digest:
                return None
            population, seed, first_row, n_results, n_restarts = counts = [
                int(stored[k])
                for k in ("population", "seed", "first_row", "n_results", "n_restarts")
            ]
            params = np.array(stored["params"], dtype=float).reshape(2)
            if (
                not 4 <= population <= MAX_POPULATION
                or min(counts) < 0
                or not np.isfinite(params).all()
            ):
                raise ValueError("a number out of range")
            gaussian = Gaussian.from_json(stored["gaussian"], len(space.numeric))
            return cls(
                space.digest, gaussian, population, seed, first_row, n_results, n_restarts, params
            )
        except (KeyError, OverflowError, TypeError, ValueError) as error:
            raise DamagedStateError(f"unreadable generation: {error!r}") from error
