"""The Optuna pruner."""

import logging
from dataclasses import dataclass, replace
from itertools import islice
from operator import is_
from typing import Any

import numpy as np
from optuna import Study
from optuna.pruners import BasePruner
from optuna.trial import FrozenTrial, TrialState

from hack_plugins.core.history import AUTO, Curve, History
from hack_plugins.core.pruning import RISK, PruningRule, check_risk, check_steps, reports_spent
from hack_plugins.core.space import Domain, TooManyParametersError
from hack_plugins.core.support import ForkSafeLock, Notices
from hack_plugins.optuna import host, reports, state
from hack_plugins.optuna.convert import STATUSES, TrialConverter
from hack_plugins.optuna.sampler import settings_of

# Under Optuna's logger, whose verbosity users set.
_logger = logging.getLogger(f"optuna.{__name__}")
# The reports of this many running trials are kept, so that each is read once.
MAX_RUNNING = 64
# Threads share a pruner, and so what it has read.
_DECIDING = ForkSafeLock()
# An enum's attribute is slow to look up, and this one is compared with every trial's state.
_COMPLETE = TrialState.COMPLETE


@dataclass(frozen=True)
class _Fitted:
    """The rule that follows from these complete trials."""

    trials: list[FrozenTrial]
    rule: PruningRule | None


@dataclass(frozen=True)
class _Read:
    """A running trial's reports, which grow in place, and the curve of the first so many."""

    reports: dict[int, float]
    n_reports: int
    curve: Curve


class HackPruner(BasePruner):
    """Stops a trial once it is unlikely to beat the best feasible trial. It suits any sampler.

    With several objectives, ask `should_prune`. A trial then stops once it is unlikely to add to
    the Pareto front.

    It forecasts the trial's final value from its reports and the complete trials', so it needs no
    number of steps, warm-up or threshold. It has no state of its own, and stops nothing until a
    trial is complete. A stopped trial has its forecast in the user attribute `hack:pruned`.

    Args:
        risk: The accepted chance, at each report, of stopping a trial that would just have won.
            It is 0.25 by default, and at most 0.5. Higher stops trials sooner, and 0 stops none.
        steps: "folds" for repeats such as folds, seeds or instances, or "curve" for the points of
            a learning curve. By default, "auto" tells them apart and logs what it decided.

    Example:
        >>> import optuna
        >>> def objective(trial):
        ...     x = trial.suggest_float("x", -5, 5)
        ...     for epoch in range(1, 21):
        ...         trial.report(loss := x**2 + 1 / epoch, epoch)
        ...         if trial.should_prune():
        ...             raise optuna.TrialPruned
        ...     return loss
        >>> study = optuna.create_study(pruner=HackPruner())
        >>> study.optimize(objective, n_trials=30)
        >>> any("hack:pruned" in trial.user_attrs for trial in study.trials)
        True
    """

    def __init__(self, risk: float = RISK, *, steps: str = "auto") -> None:
        self.risk = check_risk(risk)
        self.steps = check_steps(steps)
        self._notices = Notices()
        # The rest only saves time.
        self._converter = TrialConverter()
        self._fitted = _Fitted([], None)
        self._read: dict[int, _Read] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"risk": self.risk, "steps": self.steps}

    def __setstate__(self, state: dict[str, Any]) -> None:
        HackPruner.__init__(self, state["risk"], steps=state["steps"])

    def prune(self, study: Study, trial: FrozenTrial) -> bool:
        if not reports.count(trial):
            return False
        with _DECIDING.held(), np.errstate(all="ignore"):
            if trial.intermediate_values:
                curves = [self._curve(study, trial)]
            else:
                curves = self._several_curves(study, trial)
            trials = host.all_trials(study)
            if (rule := self._rule(study, trials)) is None:
                return False
            counts = ((STATUSES[t.state], reports.count(t)) for t in reversed(trials))
            stop = rule.decide(curves, self.risk, reports_spent(counts))
        if stop is None:
            return False
        host.set_user_attr(study, trial, state.PRUNED_ATTR, stop.to_json())
        return True

    def _several_curves(self, study: Study, trial: FrozenTrial) -> list[Curve]:
        """One per objective. At the first report, the sampler is told the kind of steps."""
        if self.steps != AUTO and reports.count(trial) == 1:
            host.set_user_attr(study, trial, state.STEPS_ATTR, self.steps)
        found = reports.read(trial)
        return [Curve.of(found.get(k, {})) for k in range(len(study.directions))]

    def _curve(self, study: Study, trial: FrozenTrial) -> Curve:
        """Only the new reports are read. At the first, the sampler is told the kind of steps."""
        given = trial.intermediate_values
        known = self._read.pop(trial.number, None)
        curve = None
        if known is not None and known.reports is given:
            newest = list(islice(reversed(given.items()), len(given) - known.n_reports))
            curve = known.curve.extended(dict(reversed(newest))) if newest else known.curve
        elif self.steps != AUTO:
            host.set_user_attr(study, trial, state.STEPS_ATTR, self.steps)
        curve = Curve.of(given) if curve is None else curve
        self._read[trial.number] = _Read(given, len(given), curve)
        if len(self._read) > MAX_RUNNING:
            del self._read[next(iter(self._read))]
        return curve

    def _rule(self, study: Study, trials: list[FrozenTrial]) -> PruningRule | None:
        complete = [trial for trial in trials if trial.state is _COMPLETE]
        fitted = self._fitted
        if len(complete) == len(fitted.trials) and all(map(is_, complete, fitted.trials)):
            return fitted.rule
        settings = settings_of(study.sampler)
        table = self._converter.table(complete)
        goal = replace(settings.goal(study, table), step_kind=self.steps)
        try:
            history = History(table, goal)
            region = settings.region(study, history)
        except TooManyParametersError:
            # Another sampler may take that many. The forecast needs none of them.
            history = History(table, goal, Domain({}, stated=True))
            region = history.domain.region
        self._fitted = _Fitted(complete, rule := PruningRule.of(history, region))
        if rule is not None and self.steps == AUTO:
            self._notices.inform(rule.description, rule.description, _logger.info)
        return rule
