"""What guides a trial before the objectives have a model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hack_plugins.core.acquisition.budget import N_CHEAP_STARTS, cost_terms
from hack_plugins.core.acquisition.foreknown import (
    LEANING_STARTS,
    N_LEANING_STARTS,
    N_PORTFOLIO,
    Portfolio,
)
from hack_plugins.core.acquisition.success import FOLLOW_UP_MOVES, follow_up_term
from hack_plugins.core.acquisition.terms import LogTerm
from hack_plugins.core.mixture import Models
from hack_plugins.core.support import Array


@dataclass(frozen=True, eq=False)
class Start:
    """The attributes are those of `Worth`. Without terms, the trial only fills the space."""

    terms: Sequence[LogTerm]
    anchors: Array | None = None
    scatter: tuple[float, float] | None = None
    n_starts: int = 0
    max_rows: int | None = None


def starting(models: Models, pending: Array, leans: Sequence[LogTerm]) -> Start:
    history, space = models.history, models.history.domain.space
    worked, failed = history.points[history.answered], history.failures
    # Where most trials fail, the start-up would never end unless it followed up a success.
    if len(worked) and len(failed) >= max(3 * len(worked), models.method.results_needed):
        return Start([follow_up_term(space, worked, failed)], worked[::-1], FOLLOW_UP_MOVES)
    taken = np.vstack([history.points[history.tried], pending])
    kins = [models.kin(key) for key in history.goal.objectives if models.sources]
    if (kins := [kin for kin in kins if kin.weights.any()]) and len(taken) < N_PORTFOLIO:
        peaks = np.vstack([kin.peaks for kin in kins])
        return Start([Portfolio.of(kins, space.features(taken))], peaks)
    costs = cost_terms(history, models.method.cost, models.notices)
    if leans and len(taken) in LEANING_STARTS:
        return Start([*leans, *costs], n_starts=N_LEANING_STARTS if len(taken) else 1)
    return Start(costs, n_starts=N_CHEAP_STARTS, max_rows=N_CHEAP_STARTS) if costs else Start([])
