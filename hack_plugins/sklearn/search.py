"""The scikit-learn estimator."""

import copy
import inspect
import math
import time
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
import optuna
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.model_selection._search import BaseSearchCV
from sklearn.utils import indexable
from sklearn.utils._param_validation import Interval
from sklearn.utils.parallel import Parallel
from sklearn.utils.validation import _check_method_params

from hack_plugins.core.curves import FOLDS
from hack_plugins.core.transfer import AUTO, ModelFacts
from hack_plugins.optuna import HackPruner, HackSampler
from hack_plugins.sklearn import results, run
from hack_plugins.sklearn.candidate import Task
from hack_plugins.sklearn.ensemble import Library, averaged
from hack_plugins.sklearn.models import FinalModel
from hack_plugins.sklearn.process import without_info_logs
from hack_plugins.sklearn.rounds import MAX_ROUNDS, free_booster
from hack_plugins.sklearn.space import SearchSpace, configured

# As in `RandomizedSearchCV`.
N_ITER = 10


class HackSearchCV(BaseSearchCV):
    """Tune an estimator by Bayesian optimisation, and stop poor candidates between folds.

    It takes the arguments of scikit-learn's `RandomizedSearchCV`, and has the same attributes and
    methods. Only what differs is listed here.

    Args:
        param_distributions: A dict, or a list of them, of lists and of SciPy's or Optuna's
            distributions. By default, the built-in space of the estimator.
        n_iter: The most candidates to try. By default 10, or no limit if there is a `timeout`.
        timeout: The seconds of wall-clock time that `fit` may take, with the refit.
        verbose: 1 shows a progress bar with the best score. Higher values also print each fit.
        ensemble_size: Return a weighted average of at most this many candidates.
        storage: An Optuna storage or its URL. With the same `study_name`, a search resumes.
        study_name: The name of the study in the `storage`.
        **sampler_options: Options of `HackSampler`, such as `related` or `hints`.

    Attributes:
        study_: The Optuna study, with a trial per candidate.
        oof_predictions_: With `ensemble_size`, the returned model's out-of-fold predictions. A
            classifier's are probabilities.

    Example:
        >>> from sklearn.datasets import load_iris
        >>> from sklearn.svm import SVC
        >>> search = HackSearchCV(SVC(), random_state=0).fit(*load_iris(return_X_y=True))
        >>> sorted(search.best_params_), bool(search.best_score_ > 0.95)
        (['C', 'gamma'], True)
    """

    _parameter_constraints: ClassVar = {
        **BaseSearchCV._parameter_constraints,
        "param_distributions": [dict, list, None],
        "n_iter": [Interval(Integral, 1, None, closed="left"), None],
        "timeout": [Interval(Real, 0, None, closed="neither"), None],
        "random_state": ["random_state"],
        "ensemble_size": [Interval(Integral, 1, None, closed="left"), None],
        "storage": [str, optuna.storages.BaseStorage, None],
        "study_name": [str, None],
    }

    def __init__(
        self,
        estimator: Any,
        param_distributions: Any = None,
        *,
        n_iter: int | None = None,
        timeout: float | None = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: Any = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        ensemble_size: int | None = None,
        storage: str | optuna.storages.BaseStorage | None = None,
        study_name: str | None = None,
        **sampler_options: Any,
    ) -> None:
        super().__init__(
            estimator=estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.param_distributions = param_distributions
        self.n_iter = n_iter
        self.timeout = timeout
        self.random_state = random_state
        self.ensemble_size = ensemble_size
        self.storage = storage
        self.study_name = study_name
        self._sampler_options = sampler_options

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Its parameters, with the sampler's options that were given."""
        return dict(super().get_params(deep)) | self._sampler_options

    def set_params(self, **params: Any) -> Self:
        """Set its parameters, and any of the sampler's options."""
        names = params.keys() & {*inspect.signature(HackSampler).parameters, *self._sampler_options}
        self._sampler_options = self._sampler_options | {name: params.pop(name) for name in names}
        super().set_params(**params)
        return self

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Search, and refit the best candidate on all rows. Ctrl-C ends the search early."""
        start = time.monotonic()
        self._validate_params()
        if self.ensemble_size and (self.refit is False or callable(self.refit)):
            raise ValueError("ensemble_size needs refit=True, or the name of a metric.")
        task = self._task(X, y, params)
        if (given := self.param_distributions) is None:
            given = FinalModel(self.estimator).built_in_space(*task.first_training_rows())
        space = SearchSpace(self.estimator, given)
        estimators = [branch.final.estimator for branch in space.branches.values()]
        library = Library(task, estimators) if self.ensemble_size else None
        # Without one metric to maximise, the user's choice needs every candidate's means.
        has_several = isinstance(self.scoring, list | tuple | dict)
        may_stop = not callable(self.refit) and not (has_several and self.refit is False)
        with without_info_logs():
            self.study_ = self._study(task, space)
            run.Run(
                study=self.study_,
                task=task,
                space=space,
                library=library,
                n_candidates=min(self.n_iter or (math.inf if self.timeout else N_ITER), space.size),
                deadline=start + (self.timeout or math.inf),
                n_refits=self.ensemble_size or int(bool(self.refit)),
                may_stop=may_stop,
                parallel=Parallel(n_jobs=self.n_jobs, pre_dispatch=self.pre_dispatch),
            ).search(self.verbose)
        self._set_results(task, space)
        if self.refit:
            self._refit(task, library)
        return self

    def _task(self, X: Any, y: Any, params: dict[str, Any]) -> Task:
        seed = self.random_state
        seed = int(seed.randint(2**31)) if isinstance(seed, np.random.RandomState) else seed
        scorer, _ = self._get_scorers()
        X, y = indexable(X, y)
        routed = self._get_routed_params_for_fit(_check_method_params(X, params))
        cv = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        if seed is not None and getattr(cv, "random_state", 0) is None:
            cv = copy.copy(cv)
            cv.random_state = seed
        if not (splits := list(cv.split(X, y, **routed.splitter.split))):
            raise ValueError("No fits were performed, because cv gave no folds.")
        options = {
            "scorer": scorer,
            "fit_params": routed.estimator.fit,
            "score_params": routed.scorer.score,
            "return_train_score": self.return_train_score,
            "return_times": True,
            "error_score": self.error_score,
            "verbose": self.verbose,
        }
        metric = self.refit if isinstance(self.refit, str) else None
        return Task(self.estimator, X, y, splits, options, metric, seed)

    def _study(self, task: Task, space: SearchSpace) -> optuna.Study:
        options: dict[str, Any] = {"seed": task.seed, "prior": _prior(task, space)}
        options["warn_independent_sampling"] = False
        if self.timeout is not None:
            options |= {"budget": self.timeout, "cost": run.SECONDS_ATTR}
        study = optuna.create_study(
            direction="maximize",
            sampler=HackSampler(**options | self._sampler_options),
            pruner=HackPruner(steps=FOLDS),
            storage=self.storage,
            study_name=self.study_name,
            load_if_exists=True,
        )
        if self.storage is not None:
            run.resume(study, task, space)
        has_guess = bool(study.trials or {"hints", "related"} & self._sampler_options.keys())
        if not has_guess and (first := space.untuned(self.estimator, *task.first_training_rows())):
            study.enqueue_trial(first)
        return study

    def _set_results(self, task: Task, space: SearchSpace) -> None:
        trials = run.evaluated(self.study_)
        records = [trial.user_attrs[run.RECORD_ATTR] for trial in trials]
        pairs = zip(trials, records, strict=True)
        params = [space.params(trial.params) | record["derived"] for trial, record in pairs]
        self.n_splits_ = len(task.splits)
        self.cv_results_ = results.cv_results(params, records, self.n_splits_, self.error_score)
        self.scorer_ = getattr(task.options["scorer"], "_scorers", task.options["scorer"])
        self.multimetric_ = bool(metrics := results.metric_names(records))
        if self.multimetric_:
            self._check_refit_for_multimetric(metrics)
        if self.refit or not self.multimetric_:
            metric = self.refit if self.multimetric_ else "score"
            self.best_index_ = self._select_best_index(self.refit, metric, self.cv_results_)
            self.best_params_ = params[self.best_index_]
            if not callable(self.refit):
                self.best_score_ = self.cv_results_[f"mean_test_{metric}"][self.best_index_]

    def _refit(self, task: Task, library: Library | None) -> None:
        members, weights = [self.best_params_], [1.0]
        if library is not None and self.ensemble_size:
            members, weights, self.oof_predictions_ = library.select(self.ensemble_size)
        start = time.monotonic()
        data = (task.X,) if task.y is None else (task.X, task.y)
        fitted = [configured(self.estimator, params) for params in members]
        for model in fitted:
            model.fit(*data, **task.options["fit_params"])
        self.best_estimator_ = averaged(fitted, weights, *data) if fitted[1:] else fitted[0]
        self.refit_time_ = time.monotonic() - start
        if hasattr(fitted[0], "feature_names_in_"):
            self.feature_names_in_ = fitted[0].feature_names_in_


def _prior(task: Task, space: SearchSpace) -> ModelFacts | str:
    """The facts of the model if there is only one. Otherwise the prior goes by the names."""
    if (branch := space.sole_branch) is None:
        return AUTO
    booster = free_booster(branch.final, branch.tuned | branch.fixed, task.options["fit_params"])
    stopped = {"early_stopping": 1, "n_estimators": MAX_ROUNDS} if booster else {}
    return branch.final.facts(stopped, len(task.splits[0][0])) or AUTO
