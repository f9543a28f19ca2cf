"""The Optuna pruner."""

import logging
from dataclasses import dataclass, replace
from operator import is_
from typing import Any

import numpy as np
from optuna import Study
from optuna.pruners import BasePruner
from optuna.trial import FrozenTrial, TrialState

from hack_plugins.core.curves import AUTO
from hack_plugins.core.history import History, Status, TrialTable
from hack_plugins.core.pruning import (
    RISK,
    PruningRule,
    Stop,
    check_risk,
    check_steps,
)
from hack_plugins.core.space import Domain, TooManyParametersError
from hack_plugins.core.support import ForkSafeLock, Notices, check_count
from hack_plugins.optuna import host, reports, state
from hack_plugins.optuna.convert import TrialConverter, allowed_region, goal_of
from hack_plugins.optuna.sampler import method_of

# Under Optuna's logger, whose verbosity users set.
_logger = logging.getLogger(f"optuna.{__name__}")
# The number of running trials whose reports are kept, so that each is read once.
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


@dataclass
class _Running:
    """What has been read of a running trial, and the last decision with all that it rested on."""

    reader: reports.Reader
    basis: object = None
    stop: Stop | None = None


class HackPruner(BasePruner):
    """Stops a trial once it is unlikely to beat the best feasible trial. It suits any sampler.

    With several objectives, ask `should_prune`. A trial then stops once it is unlikely to add to
    the Pareto front.

    It forecasts the trial's final value from its reports, its parameters and the complete trials,
    so it needs no number of steps, warm-up or threshold. It has no state of its own, and stops
    nothing until a trial is complete. A stopped trial has its forecast in the user attribute
    `hack:pruned`.

    Args:
        risk: The largest share of the would-be winners that may be stopped. It is 0.25 by default,
            and at most 0.5. Higher stops trials sooner, and 0 stops none.
        steps: "folds" for repeats such as folds, seeds or instances, or "curve" for the points of
            a learning curve. By default, "auto" tells them apart and logs what it decided.
        n_warmup_steps: No trial is stopped before this step, as in Optuna's pruners.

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

    def __init__(self, risk: float = RISK, *, steps: str = AUTO, n_warmup_steps: int = 0) -> None:
        self.risk = check_risk(risk)
        self.steps = check_steps(steps)
        self.n_warmup_steps = check_count("n_warmup_steps", n_warmup_steps)
        self._notices = Notices()
        # The rest only saves time.
        self._converter = TrialConverter()
        self._fitted = _Fitted([], None)
        self._running: dict[int, _Running] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"risk": self.risk, "steps": self.steps, "n_warmup_steps": self.n_warmup_steps}

    def __setstate__(self, state: dict[str, Any]) -> None:
        HackPruner.__init__(self, **state)

    def prune(self, study: Study, trial: FrozenTrial) -> bool:
        if state.RERUN_ATTR in trial.user_attrs:
            return False
        with _DECIDING.held(), np.errstate(all="ignore"):
            running = self._read(study, trial)
            curves = running.reader.curves
            if max(curve.last_step for curve in curves) < self.n_warmup_steps:
                return False
            trials = host.all_trials(study)
            if (rule := self._rule(study, trials)) is None:
                return False
            if running.basis != (basis := (rule, rule.stage(curves))):
                others = self._finished(trials)
                own = self._converter.setting_of(trial)
                running.stop = rule.decide(own, curves, self.risk, others)
                running.basis = basis
        if running.stop is not None:
            host.set_user_attr(study, trial, state.PRUNED_ATTR, running.stop.to_json())
        return running.stop is not None

    def _read(self, study: Study, trial: FrozenTrial) -> _Running:
        """Take in the new reports. At the first, the sampler is told the kind of steps."""
        running = self._running.pop(trial.number, None)
        if running is None or not running.reader.caught_up(trial):
            running = _Running(reports.Reader(trial, len(study.directions)))
            if self.steps != AUTO:
                host.set_user_attr(study, trial, state.STEPS_ATTR, self.steps)
        self._running[trial.number] = running
        if len(self._running) > MAX_RUNNING:
            del self._running[next(iter(self._running))]
        return running

    def _finished(self, trials: list[FrozenTrial]) -> TrialTable:
        return self._converter.all([trial for trial in trials if trial.state.is_finished()])

    def _rule(self, study: Study, trials: list[FrozenTrial]) -> PruningRule | None:
        complete = [trial for trial in trials if trial.state is _COMPLETE]
        fitted = self._fitted
        if len(complete) == len(fitted.trials) and all(map(is_, complete, fitted.trials)):
            return fitted.rule
        method = method_of(study.sampler)
        table = TrialTable([t for t in self._finished(trials) if t.status is Status.COMPLETE])
        goal = replace(goal_of(study, table, method), step_kind=self.steps)
        try:
            history = History(table, goal)
            region = allowed_region(study, history, method)
        except TooManyParametersError:
            # Another sampler may take more parameters than ours. The forecast can do without them.
            history = History(table, goal, Domain({}, stated=True))
            region = history.domain.region
        self._fitted = _Fitted(complete, rule := PruningRule.of(history, region))
        if rule is not None and self.steps == AUTO:
            self._notices.inform(rule.description, rule.description, _logger.info)
        return rule
