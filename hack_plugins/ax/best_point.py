"""Let HACK name the best point of its own experiments.

Ax first tests a model by cross-validation. Where that fails, as it must with few settings, Ax names
the trial with the best single value, even if the repeats of that setting refute it.
"""

from functools import wraps
from inspect import signature
from typing import Any

from ax.service.utils import best_point

from hack_plugins.ax.adapter import HackAdapter

_NAME = "get_best_parameters_from_model_predictions_with_trial_index"


def register() -> None:
    """Any other adapter, and a question about some trials alone, is answered as before."""
    stock = getattr(best_point, _NAME)

    @wraps(stock)
    def best(*args: Any, **kwargs: Any) -> Any:
        given = signature(stock).bind(*args, **kwargs).arguments
        adapter = given.get("adapter")
        if isinstance(adapter, HackAdapter) and given.get("trial_indices") is None:
            found = adapter.recommended(given.get("optimization_config"))
            if found is not None:
                index, arm, predictions = found
                return index, arm.parameters, predictions
        return stock(*args, **kwargs)

    setattr(best_point, _NAME, best)
