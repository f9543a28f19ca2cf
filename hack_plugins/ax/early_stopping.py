"""The early stopping strategy for single trials."""

import logging
from typing import Any

import numpy as np
from ax.core.experiment import Experiment
from ax.early_stopping.strategies import BaseEarlyStoppingStrategy
from ax.generation_strategy.generation_node import GenerationNode

from hack_plugins.ax import host
from hack_plugins.ax.config_checks import check_linear
from hack_plugins.ax.loaded import LoadedExperiment
from hack_plugins.ax.state import PRUNED, STEPS
from hack_plugins.core.curves import AUTO, Curve
from hack_plugins.core.history import History, Status
from hack_plugins.core.pruning import (
    RISK,
    PruningRule,
    Stop,
    check_risk,
    check_steps,
)
from hack_plugins.core.support import Notices, check_number

# Under Ax's logger, whose level users set.
_logger = logging.getLogger(f"ax.{__name__}")


class HackEarlyStopping(BaseEarlyStoppingStrategy):
    """Stops a trial once it is unlikely to beat the best feasible trial, as `HackPruner` does.

    Pass it to `client.set_early_stopping_strategy`. It suits any generation strategy, and reads the
    objectives' progressions. With several, it stops a trial that is unlikely to add to the Pareto
    front. A `Client` keeps it in JSON and SQL. A stopped trial has its forecast in
    `stop_metadata["hack:pruned"]`.

    Args:
        risk: The largest share of the would-be winners that may be stopped. It is 0.25 by default,
            and at most 0.5. Higher stops trials sooner, and 0 stops none.
        steps: "folds" for repeats such as folds, seeds or instances, or "curve" for the points of
            a learning curve. By default, "auto" tells them apart and logs what it decided.
        n_warmup_steps: No trial is stopped before this progression.

    Example:
        >>> from ax.api.client import Client
        >>> Client().set_early_stopping_strategy(HackEarlyStopping(steps="folds"))
    """

    def __init__(self, risk: float = RISK, *, steps: str = AUTO, n_warmup_steps: float = 0) -> None:
        super().__init__()
        self.risk = check_risk(risk)
        self.steps = check_steps(steps)
        self.n_warmup_steps = check_number("n_warmup_steps", n_warmup_steps, low=0)
        self._notices = Notices()

    @property
    def options(self) -> dict[str, Any]:
        """The constructor's arguments."""
        return {"risk": self.risk, "steps": self.steps, "n_warmup_steps": self.n_warmup_steps}

    def __getstate__(self) -> dict[str, Any]:
        return self.options

    def __setstate__(self, state: dict[str, Any]) -> None:
        HackEarlyStopping.__init__(self, **state)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HackEarlyStopping) and self.options == other.options

    def _is_harmful(self, trial_indices: set[int], experiment: Experiment) -> bool:
        return False

    def _should_stop_trials_early(
        self,
        trial_indices: set[int],
        experiment: Experiment,
        current_node: GenerationNode | None = None,
    ) -> dict[int, str | None]:
        """The reason for each trial that is to stop. A batch stops once all its arms should."""
        config = experiment.optimization_config
        if config is None:
            raise ValueError(
                "HackEarlyStopping needs an objective. Configure the optimization first."
            )
        check_linear(experiment, config)
        host.properties(experiment)[STEPS] = self.steps
        loaded = LoadedExperiment.by_last_run(experiment)
        history = loaded.converter.history(config, loaded.method)
        complete = [trial for trial in history.trials if trial.status is Status.COMPLETE]
        with np.errstate(all="ignore"):
            rule = PruningRule.of(History(complete, history.goal, history.domain), loaded.region)
            if rule is None:
                return {}
            if self.steps == AUTO:
                self._notices.inform(rule.description, rule.description, _logger.info)
            stops: dict[int, list[Stop | None]] = {index: [] for index in trial_indices}
            for row, trial in enumerate(history.trials):
                if trial.number in stops:
                    known = _known(history, row)
                    step = max(getattr(own, "last_step", -np.inf) for own in known)
                    risk = self.risk * (max(step, 0) >= self.n_warmup_steps)
                    stops[trial.number].append(rule.decide(trial, known, risk, history.trials))
        reasons: dict[int, str | None] = {}
        for index, own in stops.items():
            if own and all(own):
                nearest = max(filter(None, own), key=lambda stop: stop.chance)
                experiment.trials[index].update_stop_metadata({PRUNED: nearest.to_json()})
                reasons[index] = str(nearest)
        return reasons


def _known(history: History, row: int) -> list[Curve | float]:
    """Each objective's reports or, if it has none, a value that was given without a step."""
    trial = history.trials[row]
    known = list[Curve | float]()
    for key in history.goal.objectives:
        curve = history.curves(key)[row]
        final = trial.values.get(key, np.nan)
        known.append(final if np.isfinite(final) and not len(curve) else curve)
    return known
