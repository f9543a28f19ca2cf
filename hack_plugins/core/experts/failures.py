"""The model of where trials fail, and which failures were probably chance."""

import numpy as np

from hack_plugins.core.gp import Classifier, fit_classifier
from hack_plugins.core.history import History, Status
from hack_plugins.core.space import fingerprints
from hack_plugins.core.support import Array, Mask, lazy, numerics

# The newest points of each class that the classifier learns from.
MAX_ROWS_PER_CLASS = 150


class FailureModel:
    """The failures of an outage take no part in it.

    Attributes:
        is_informative: Whether trials have both worked and failed.
    """

    def __init__(self, history: History) -> None:
        self.history = history
        self.is_informative = bool(history.failed_alone.any() and history.has_result.any())

    @lazy
    def labelled(self) -> tuple[Array, Mask]:
        """The features of the successes and then of the failures, and which are successes."""
        history = self.history
        worked = history.points[history.has_result][-MAX_ROWS_PER_CLASS:]
        points = np.vstack([worked, history.failures[-MAX_ROWS_PER_CLASS:]])
        return history.domain.space.features(points), np.arange(len(points)) < len(worked)

    @lazy
    def classifier(self) -> Classifier:
        with numerics():
            return fit_classifier(self.history.domain.space.layout, *self.labelled)

    @lazy
    def retriable(self) -> Mask:
        """The trials whose setting has failed once, and probably by chance.

        A trial must have worked since, or the cause may still be there. An abandoned trial may
        have been rejected on purpose, so it is retried only as part of an outage.
        """
        history = self.history
        chance = history.outages > 0
        rows = np.flatnonzero(history.failed_alone)
        worked_since = np.logical_or.accumulate(history.has_result[::-1])[::-1]
        crashed = history.failed_alone & history.having(Status.FAILED) & worked_since
        if crashed.any():
            systematic = self.classifier.systematic[~self.labelled[1]]
            chance[rows[-len(systematic) :]] = systematic < 0.5
            chance &= crashed | (history.outages > 0)
        if chance.any():
            # The retries of a setting within one outage are one failure.
            rows = np.flatnonzero(history.failed)
            settings = fingerprints(history.domain.space, history.points[rows]).astype(np.int64)
            events = np.where(history.outages[rows] > 0, -history.outages[rows], rows)
            distinct = np.unique([settings, events], axis=1)[0]
            chance[rows] &= ~np.isin(settings, distinct[1:][np.diff(distinct) == 0])
        return chance
