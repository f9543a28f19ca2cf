"""The table of experts. The default preset has all of them."""

from collections.abc import Callable

from hack_plugins.core.config import Tuning
from hack_plugins.core.experts.noisy import NoisyExpert
from hack_plugins.core.experts.protocol import Expert
from hack_plugins.core.experts.rugged import RuggedExpert

EXPERTS: dict[str, Callable[[Tuning], Expert]] = {
    "noisy": NoisyExpert,
    "rugged": RuggedExpert,
}
