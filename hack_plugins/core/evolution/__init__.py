"""The parts of the cheap strategies of a long study: CMA-ES, and a GP that screens candidates."""

from hack_plugins.core.evolution.cma import Gaussian
from hack_plugins.core.evolution.generation import Generation
from hack_plugins.core.evolution.offspring import Offspring, bounded
from hack_plugins.core.evolution.outcomes import Outcomes
from hack_plugins.core.evolution.restarts import (
    first_gaussian,
    has_ended,
    restarted,
    towards,
    usual_population,
)
from hack_plugins.core.evolution.scaled_front import ScaledFront
from hack_plugins.core.evolution.screening import START_PARAMS, ScreeningGP
