"""Small studies whose truth is known, on which the report's sentences are checked.

Parameters run from 0 to 1, and every objective is minimised.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import optuna

NAMES = "abcd"


def _bowl(x: np.ndarray) -> float:
    return float(2 * (x[0] - 0.3) ** 2 + 0.5 * (x[1] - 0.7) ** 2)


@dataclass(frozen=True)
class Truth:
    """`noise` is an sd. `bound` names the parameter whose optimum lies beyond its range."""

    truth: Callable[[np.ndarray], float]
    noise: float = 0.0
    bound: str | None = None

    def objective(self, seed: int) -> Callable[[optuna.Trial], float]:
        rng = np.random.default_rng([seed, 8])

        def observe(trial: optuna.Trial) -> float:
            x = np.array([trial.suggest_float(name, 0, 1) for name in NAMES])
            return self.truth(x) + self.noise * rng.standard_normal()

        return observe


TRUTHS = {
    "noise alone": Truth(lambda _: 0.8, 0.01),
    "bowl, noise": Truth(_bowl, 0.1),
    "bowl": Truth(_bowl),
    "cusp": Truth(lambda x: float(np.abs(x - [0.3, 0.7, 0.2, 0.6]) @ [3, 1, 0.5, 0.2])),
    "slope": Truth(lambda x: _bowl(x) - 0.5 * x[2], bound="c"),
    "slope, noise": Truth(lambda x: _bowl(x) - 0.5 * x[2], 0.05, "c"),
}
