"""Run a study whose trials are candidates, until they or the time run out."""

import math
import time
import warnings
from dataclasses import dataclass
from itertools import islice
from typing import Any

import joblib
import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial, Trial, TrialState
from sklearn.utils.parallel import Parallel
from tqdm.auto import tqdm

from hack_plugins.core.support import HackWarning
from hack_plugins.optuna import host
from hack_plugins.optuna.cross_validation import race
from hack_plugins.sklearn.candidate import Candidate, Fold, Task
from hack_plugins.sklearn.ensemble import N_KEPT, Library
from hack_plugins.sklearn.process import lasting_interrupts
from hack_plugins.sklearn.space import SearchSpace, stable_text

# A trial's user attributes: its folds' results, and its share of the wall-clock time.
RECORD_ATTR = "hack:candidate"
SECONDS_ATTR = "hack:seconds"
# The number of candidates after which a search without `n_iter` ends, if all of them have failed.
MAX_FAILURES = 20
# The study's system attribute that says what was searched.
_FINGERPRINT = "hack:search"


def resume(study: Study, task: Task, space: SearchSpace) -> None:
    """Refuse a stored study of another search, and queue again what a killed one was running."""
    scorer = task.options["scorer"]
    texts = [stable_text(one) for one in (task.estimator.get_params(), scorer, task.metric)]
    sizes = [len(test) for _, test in task.splits]
    data = (task.X, task.y, dict(task.options["fit_params"]), task.options["return_train_score"])
    fingerprint = joblib.hash((texts, str(space), sizes, data))
    if study.trials and host.study_attrs(study).get(_FINGERPRINT) != fingerprint:
        raise ValueError(
            f"The study {study.study_name!r} holds a search with other data, folds, scoring, "
            "estimator or choices, whose scores would be wrong here. Pass another study_name."
        )
    host.set_study_attr(study, _FINGERPRINT, fingerprint)
    for trial in study.get_trials(states=[TrialState.RUNNING]):
        study.tell(trial.number, state=TrialState.FAIL)
        # A candidate that ends the process a second time is given up.
        is_lost = trial.params and RECORD_ATTR not in trial.user_attrs
        if is_lost and not host.enqueued_params(trial):
            study.enqueue_trial(trial.params)


def evaluated(study: Study) -> list[FrozenTrial]:
    trials = host.all_trials(study)
    return [t for t in trials if t.state.is_finished() and RECORD_ATTR in t.user_attrs]


@dataclass(eq=False)
class Run:
    """The search of one `fit`. With more jobs than folds, several candidates run at once.

    Attributes:
        deadline: By `time.monotonic`, when the refit should have ended too.
        n_refits: The most models that will be refitted.
        may_stop: Whether a candidate may end before its last fold.
    """

    study: Study
    task: Task
    space: SearchSpace
    library: Library | None
    n_candidates: float
    deadline: float
    n_refits: int
    may_stop: bool
    parallel: Parallel
    _best_score = -math.inf
    _refit_seconds = 0.0

    def search(self, verbose: int) -> None:
        n_jobs = joblib.effective_n_jobs(self.parallel.n_jobs)
        self._n_folds_at_once = min(n_jobs, len(self.task.splits))
        earlier = evaluated(self.study)
        for trial in earlier:
            self.deadline -= trial.user_attrs[SECONDS_ATTR]
            self._note(trial.value, trial.user_attrs[RECORD_ATTR]["folds"])
        n_done = len(earlier)
        total = self.n_candidates if math.isfinite(self.n_candidates) else None
        bar = tqdm(total=total, initial=n_done, unit=" candidates", disable=not verbose)
        try:
            with self.parallel, bar:
                self._restore_library(earlier)
                while not self._is_over(n_done):
                    n = int(min(n_jobs // self._n_folds_at_once, self.n_candidates - n_done))
                    self._evaluate([self.study.ask() for _ in range(n)])
                    n_done += n
                    bar.set_postfix_str(f"best score {self._best_score:.6g}", refresh=False)
                    bar.update(n)
        except KeyboardInterrupt:
            if self._best_score == -math.inf:
                raise
            message = f"The search was interrupted, and keeps its {n_done} candidates."
            warnings.warn(message, HackWarning, stacklevel=3)
        finally:
            for trial in self.study.get_trials(deepcopy=False, states=[TrialState.RUNNING]):
                self.study.tell(trial.number, state=TrialState.FAIL)

    def _is_over(self, n_done: int) -> bool:
        is_hopeless = self._best_score == -math.inf and n_done >= MAX_FAILURES
        if is_hopeless and math.isinf(self.n_candidates):
            return True
        return n_done >= self.n_candidates or (n_done > 0 and self._seconds_left() < 0)

    def _seconds_left(self) -> float:
        return self.deadline - self._refit_seconds - time.monotonic()

    def _note(self, score: float | None, folds: list[Fold]) -> None:
        """Keep the best score, and set aside the time that refitting its candidate will take."""
        if score is not None and score > self._best_score:
            self._best_score = score
            train_share = np.mean([len(a) / (len(a) + len(b)) for a, b in self.task.splits])
            fit_seconds = np.mean([fold["fit_time"] for fold in folds])
            self._refit_seconds = self.n_refits * float(fit_seconds / train_share)

    def _candidate(self, params: dict[str, Any]) -> Candidate:
        n_batches = math.ceil(len(self.task.splits) / self._n_folds_at_once)
        # Two more fits' time is for the scores and the refit.
        seconds = max(self.deadline - time.monotonic(), 0.0) / (n_batches + 2)
        return Candidate(self.task, params, self._n_folds_at_once, seconds, bool(self.library))

    def _fit(self, calls: list[Any]) -> list[Fold]:
        with lasting_interrupts():
            return list(self.parallel(calls))

    def _evaluate(self, trials: list[Trial]) -> None:
        start = time.monotonic()
        tried = [trial.params for trial in evaluated(self.study)]
        for trial in trials:
            self.space.suggest(trial, tried)
            tried.append(trial.params)
        candidates = [self._candidate(self.space.params(trial.params)) for trial in trials]
        calls = [candidate.next_calls() for candidate in candidates]
        folds = iter(self._fit([call for own in calls for call in own]))
        for trial, candidate, own in zip(trials, candidates, calls, strict=True):
            self._race(trial, candidate, list(islice(folds, len(own))))
        wall_seconds = time.monotonic() - start
        fit_seconds = [sum(fold["fit_time"] for fold in one.folds) + 1e-6 for one in candidates]
        for trial, candidate, own_seconds in zip(trials, candidates, fit_seconds, strict=True):
            trial.set_user_attr(SECONDS_ATTR, wall_seconds * own_seconds / sum(fit_seconds))
            self._tell(trial, candidate)

    def _race(self, trial: Trial, candidate: Candidate, first: list[Fold]) -> None:
        branch = self.space.label(trial.params)

        def should_stop() -> bool:
            is_late = self._best_score > -math.inf and self._seconds_left() < 0
            # An ensemble gains from a member of each kind, even of one that cannot win alone.
            is_wanted = self.library is not None and not self.library.knows(branch)
            return self.may_stop and (is_late or (not is_wanted and trial.should_prune()))

        batches = candidate.batches(first, self._fit)
        race(trial, batches, lambda: len(self.task.splits), should_stop)

    def _tell(self, trial: Trial, candidate: Candidate) -> None:
        trial.set_user_attr(RECORD_ATTR, candidate.record())
        score = float(np.mean(candidate.scores))
        if len(candidate.folds) < len(self.task.splits):
            self.study.tell(trial, state=TrialState.PRUNED)
        elif candidate.has_failed or math.isnan(score):
            self.study.tell(trial, state=TrialState.FAIL)
        else:
            self.study.tell(trial, score)
            self._note(score, candidate.folds)
            self._offer(trial.params, score, candidate)

    def _offer(self, choices: dict[str, Any], score: float, candidate: Candidate) -> None:
        if self.library is not None:
            params = self.space.params(choices) | candidate.derived
            self.library.offer(self.space.label(choices), score, params, candidate.models())

    def _restore_library(self, earlier: list[FrozenTrial]) -> None:
        """A storage holds no predictions, so the best of its candidates are fitted again."""
        complete = [t for t in earlier if self.library and t.state == TrialState.COMPLETE]
        for trial in sorted(complete, key=lambda trial: -trial.values[0])[:N_KEPT]:
            params = self.space.params(trial.params) | trial.user_attrs[RECORD_ATTR]["derived"]
            candidate = Candidate(self.task, params, len(self.task.splits), math.inf, True)
            candidate.folds = self._fit(candidate.next_calls())
            self._offer(trial.params, trial.values[0], candidate)
