"""The callback that ends a study when more trials are unlikely to pay."""

import logging
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from hack_plugins.core.analysis import Verdict, check_tolerance, judge
from hack_plugins.core.support import Notices
from hack_plugins.optuna import host
from hack_plugins.optuna.queries import LoadedStudy

# Under Optuna's logger, whose verbosity users set.
_logger = logging.getLogger(f"optuna.{__name__}")


class StopWhenConverged:
    """Stops `study.optimize` once more trials are unlikely to gain more than `tolerance`.

    It goes by the stored trials alone, so give it to every worker, and again on a resume. It
    changes no suggestion. Level-set and active-learning studies are refused.

    Args:
        tolerance: The smallest gain that is worth more trials, in the objective's units. With
            several objectives it is a share of the hypervolume, such as 0.01.

    Example:
        >>> import optuna
        >>> from hack_plugins import HackSampler
        >>> study = optuna.create_study(sampler=HackSampler(seed=0))
        >>> stop = StopWhenConverged(tolerance=0.001)
        >>> study.optimize(lambda t: t.suggest_float("x", -5, 5) ** 2, 500, callbacks=[stop])
        >>> len(study.trials) < 50
        True
    """

    def __init__(self, tolerance: float) -> None:
        self.tolerance = check_tolerance(tolerance)
        self._notices = Notices()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_notices": None, "_warned": sorted(self._notices.given)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._notices = Notices(vars(self).pop("_warned", ()))

    def __call__(self, study: Study, trial: FrozenTrial) -> None:
        # Other threads' trials still end after the stop, and have nothing to add.
        if not host.is_stopping(study) and (verdict := self.verdict(study)).stop:
            study.stop()
            _logger.info(f"Stopping after trial {trial.number}. {verdict.reason}")

    def should_stop(self, study: Study) -> bool:
        """Whether a loop of `ask` and `tell` should stop. If so, it logs why."""
        if (verdict := self.verdict(study)).stop:
            _logger.info(f"It is time to stop. {verdict.reason}")
        return verdict.stop

    def verdict(self, study: Study) -> Verdict:
        """Whether to `stop`, and the `reason` for or against."""
        loaded = LoadedStudy(study, self._notices)
        return judge(loaded.analyzer, self.tolerance, loaded.allowed)
