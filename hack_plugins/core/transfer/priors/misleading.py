"""Tell that a prior's trials do not train at all, which their ranks cannot show."""

import numpy as np

from hack_plugins.core.history import History
from hack_plugins.core.support import Array

# The number of results at chance level, or of failed trials, that show a prior to have misled.
MIN_TRIALS = 2
# The usual numbers of classes, and the share by which a result may miss their chance level.
CLASSES = np.array([2, 3, 4, 5, 10, 100])
TOLERANCE = 0.03


def has_misled(history: History, key: str) -> bool:
    """Whether most trials have diverged or failed, or all results are equal or at chance level."""
    observed = history.observations(key)
    n_failed = int(history.failed_alone.sum())
    if n_failed >= max(MIN_TRIALS, len(observed) + 1):
        return True
    values = observed.values[~history.stopped[observed.rows]]
    if len(values) < MIN_TRIALS:
        return False
    levels = _chance_levels(observed.task.sign)
    is_near = np.abs(values[:, None] / levels - 1) <= TOLERANCE
    return bool(values.min() == values.max() or is_near.all(axis=0).any())


def _chance_levels(sign: float) -> Array:
    """The scores of guessing: accuracies or areas if higher is better, and otherwise losses."""
    shares = 1 / CLASSES if sign > 0 else 1 - 1 / CLASSES
    return np.concatenate([shares, 100 * shares, -sign * np.log(CLASSES)])
