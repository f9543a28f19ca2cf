"""Recorded training loops with a pruner, scored by their training time.

A method is `<sampler>/<pruner>`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import optuna
from optuna.trial import TrialState

from benchmarks import drivers
from benchmarks.baselines import PRUNERS, make_sampler
from benchmarks.problems import Params
from benchmarks.problems.loops import loop_problem
from benchmarks.problems.timed import TimedProblem
from benchmarks.runs import CURVE_STEP, Figures

# A study's training time, in typical trials.
BUDGET = 20
# Some pruners stop nearly every trial at its first step. A study then ends here.
MAX_TRIALS = 400


@dataclass
class _Ledger:
    """The time spent so far, and each trial that became the best: its time, value and setting."""

    task: TimedProblem
    spent: float = 0.0
    n_trials: int = 0
    n_winners: int = 0
    n_stopped_winners: int = 0
    records: list[tuple[float, float, Params]] = field(default_factory=list)

    def train(self, params: Params, stops: Callable[[float, int], bool]) -> float | None:
        """The trial's value, or None if it was stopped. No run is stopped at its last step.

        A stopped run is then read to its end for free, to see whether it would have won.
        """
        self.n_trials += 1
        values: list[float] = []
        is_stopped = is_cut = False
        for value, took, step in self.task.steps(params):
            is_cut = is_stopped
            values.append(value)
            if not is_cut:
                self.spent += took
                is_stopped = stops(value, len(values) if step is None else step)
        value = self.task.value(params, values)
        if value < (self.records[-1][1] if self.records else np.inf):
            self.n_winners += bool(self.records)
            self.n_stopped_winners += is_cut
            self.records += [(self.spent, value, params)] * (not is_cut)
        return None if is_cut else value

    def figures(self) -> Figures:
        """After every `CURVE_STEP` typical trials, the best trial's score."""
        task, times = self.task, [time for time, _, _ in self.records]
        checkpoints = np.arange(CURVE_STEP, BUDGET + 1, CURVE_STEP) + 1e-6
        latest = (np.searchsorted(times, checkpoints) - 1).tolist()
        scores = [task.problem.score(params, value) for _, value, params in self.records]
        curve = [scores[k] if k >= 0 else task.unfinished_score for k in latest]
        audit = [self.n_winners, self.n_stopped_winners]
        return {"score": curve[-1], "curve": curve, "n_begun": self.n_trials, "audit": audit}


def loops(name: str, method: str, seed: int, limit: int) -> Figures:
    """The `audit` counts the trials that would have won, and those of them that were stopped."""
    task, (sampler, pruner) = loop_problem(name, seed), method.split("/")
    ledger, n_trials = _Ledger(task), min(MAX_TRIALS, limit, task.problem.n_trials)
    study = optuna.create_study(
        sampler=make_sampler(sampler, seed),
        pruner=PRUNERS[pruner](task.n_steps),
        study_name=str(seed),  # Hyperband draws its brackets from it.
    )
    while ledger.spent < BUDGET and ledger.n_trials < n_trials:
        trial = drivers.ask(study, task.problem)

        def stops(value: float, step: int, trial: optuna.Trial = trial) -> bool:
            trial.report(value, step)
            return bool(trial.should_prune())

        value = ledger.train(trial.params, stops)
        if value is None:
            study.tell(trial, state=TrialState.PRUNED)
        elif math.isnan(value):
            study.tell(trial, state=TrialState.FAIL)
        else:
            study.tell(trial, value)
    return ledger.figures()
