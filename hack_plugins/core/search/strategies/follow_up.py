"""Where most trials fail, the start-up would never end unless it stayed near a success."""

import numpy as np

from hack_plugins.core.acquisition import RandomSearch, near_successes
from hack_plugins.core.search.context import Context
from hack_plugins.core.search.strategy import SearchPlan, Strategy

# The ratio of failures to successes from which trials stay near the successes.
FAILURES_PER_SUCCESS = 3.0


class FollowUp(Strategy):
    name = "follow_up"

    def share(self, context: Context) -> float:
        n_worked = context.history.has_result.sum()
        n_failed = context.history.failed_alone.sum()
        enough = max(FAILURES_PER_SUCCESS * n_worked, context.method.results_needed)
        return float(n_worked > 0 and n_failed >= enough)

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan:
        history = context.history
        newest_first = history.points[history.has_result][::-1]
        return SearchPlan(
            [near_successes(context.models.failures)], newest_first, RandomSearch(0.05, 0.3)
        )
