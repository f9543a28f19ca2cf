"""The cheap strategies of a long study, which need no experts, and their shares of the trials."""

from hack_plugins.core.long_study.progress import CHEAP_STRATEGIES
from hack_plugins.core.long_study.scaled_front import ScaledFront
from hack_plugins.core.long_study.select import select_cheap_strategy
