"""Where most trials fail, the start-up would never end unless it stayed near a success."""

import numpy as np

from hack_plugins.core.acquisition import near_successes
from hack_plugins.core.optimize import RandomSearch
from hack_plugins.core.strategies.base import SearchPlan
from hack_plugins.core.strategies.context import Context


class FollowUp:
    name = "follow_up"

    def share(self, context: Context) -> float:
        n_worked = context.history.has_result.sum()
        n_failed = context.history.failed_alone.sum()
        enough = max(context.tuning.failures_per_success * n_worked, context.method.results_needed)
        return float(not context.is_modelled and n_worked > 0 and n_failed >= enough)

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan:
        history = context.history
        newest_first = history.points[history.has_result][::-1]
        return SearchPlan(
            [near_successes(context.surrogates.failures)], newest_first, RandomSearch(0.05, 0.3)
        )
