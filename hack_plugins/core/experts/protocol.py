"""What an expert is.

The kernels share a warp that magnifies the best values, and a hyperprior that expects little
noise. On a noisy or a rugged objective they are then wrong together. So their mixture competes as
one group with specialists, which may be any model that meets this protocol.
"""

from typing import Protocol

from hack_plugins.core.gp import OutcomeTransform, Surrogate
from hack_plugins.core.history import Observations
from hack_plugins.core.support import Array


class ExpertSurrogate(Surrogate, Protocol):
    """`GaussianProcess` documents the members."""

    @property
    def params(self) -> Array:
        """What is stored with the study, for the next fit to start from."""

    def sequential_moments(self, first: int) -> tuple[Array, Array]: ...


class Expert(Protocol):
    """Its name is its key in the table `EXPERTS`.

    Attributes:
        initial_weight: Before any result. Each kernel has 1.
        assumes_noise: It makes no sense for a deterministic objective.
        expects_ties: Equal values at different points are no surprise to it.
    """

    initial_weight: float
    assumes_noise: bool
    expects_ties: bool

    def warp(self, observed: Observations) -> OutcomeTransform:
        """From these values to standardised targets, which are higher for better."""

    def fit(
        self, observed: Observations, warp: OutcomeTransform, start: Array | None, n_steps: int
    ) -> ExpertSurrogate:
        """A model of the targets, after up to `n_steps` of optimisation from the `start`.

        It must use no randomness but its own seeded one, and may raise `LinAlgError`.
        """
