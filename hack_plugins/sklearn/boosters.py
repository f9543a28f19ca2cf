"""How each boosting library trains beside a validation set, and predicts with fewer rounds.

A library is imported only when the user's estimator comes from it.
"""

import copy
import inspect
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from hack_plugins.core.support import Array
from hack_plugins.sklearn.models import FinalModel, library_of

# The rounds without a lower validation loss after which training stops: a constant, plus a share of
# the best round's number. Longer runs have lower rates, and need more rounds to show a gain.
PATIENCE = 10
PATIENCE_SHARE = 0.2
# XGBoost takes these beside the parameters that its estimators list.
_XGBOOST_EXTRAS = """eta alpha lambda min_split_loss seed nthread num_class updater refresh_leaf
    process_type sample_type normalize_type rate_drop one_drop skip_drop feature_selector top_k
    tweedie_variance_power huber_slope quantile_alpha max_cached_hist_node ndcg_exp_gain
    aft_loss_distribution aft_loss_distribution_scale lambdarank_pair_method lambdarank_unbiased
    lambdarank_num_pair_per_sample lambdarank_bias_norm lambdarank_normalization"""


def parameter_names(estimator: Any) -> set[str]:
    """Every name that the estimator understands, with its library's aliases."""
    names = set(estimator.get_params())
    base = FinalModel(estimator).base
    if library_of(base) == "lightgbm":
        from lightgbm.basic import _ConfigAliases

        return names.union(*_ConfigAliases._get_all_param_aliases().values())
    if library_of(base) == "catboost":
        return names.union(inspect.signature(base).parameters)
    return names.union(_XGBOOST_EXTRAS.split()) if library_of(base) == "xgboost" else names


@dataclass
class Validation:
    """A fold's validation rows, and the loss on them after each round.

    Attributes:
        seconds: Unless it is None, training ends after this time, or once the loss stops falling.
        growth: The most training rows of any fold, over this one's. Larger folds want more rounds,
            as in a time series, and train only as long as this one.
    """

    X: Any
    y: Any
    weights: Any
    seconds: float | None
    growth: float
    classes: Any = None
    curve: list[float] = field(default_factory=list)
    _best: int = 0
    _start: float = field(default_factory=time.monotonic)

    def is_last(self, loss: float) -> bool:
        """Take in a round's loss, and say whether training should end."""
        self.curve.append(loss)
        if loss < self.curve[self._best]:
            self._best = len(self.curve) - 1
        has_stalled = len(self.curve) > (self.growth + PATIENCE_SHARE) * self._best + PATIENCE
        if self.seconds is None:
            return False
        return has_stalled or time.monotonic() > self._start + self.seconds

    @property
    def numbers(self) -> Array:
        """The targets, or the indices of the classes."""
        values = self.y if self.classes is None else self.classes.searchsorted(self.y)
        return np.ravel(values).astype(float)


class Booster:
    """One library's estimators.

    Attributes:
        rounds: The name of the number of rounds.
        controls: Parameters by which users decide when training ends. With one, we do not.
        needs: The values that parameters must have, if they are set, for the first rounds of a run
            to be a shorter run.
        weights_classes: Whether it applies class weights to the validation rows by itself.
    """

    rounds = "n_estimators"
    controls: tuple[str, ...] = ()
    needs: ClassVar[dict[str, tuple[Any, ...]]] = {}
    weights_classes = False

    def fit(self, model: Any, train: Callable[..., Any], valid: Validation) -> None:
        """Fill in the curve of the training objective's own loss, whatever metric is set.

        `train` fits the model, and takes further arguments of its `fit`.
        """
        raise NotImplementedError

    def truncated(self, model: Any, n_rounds: int) -> Any:
        """A model that predicts with the first rounds alone. It may be the same object."""
        raise NotImplementedError

    def pinned(self, model: Any) -> dict[str, Any]:
        """The parameters that other fits need beside the rounds, in order to be like this one."""
        return {}


class _LightGBM(Booster):
    controls = (
        "early_stopping_round",
        "early_stopping_rounds",
        "early_stopping",
        "n_iter_no_change",
    )
    needs: ClassVar = dict.fromkeys(("boosting_type", "boosting", "boost"), ("gbdt", "goss"))

    def fit(self, model: Any, train: Callable[..., Any], valid: Validation) -> None:
        import lightgbm

        def add_rows(env: Any) -> None:
            if not valid.curve:
                rows = np.asarray(valid.X) if isinstance(valid.X, list) else valid.X
                training = env.model.train_set
                options = {"weight": valid.weights, "params": training.get_params()}
                env.model.add_valid(training.create_valid(rows, valid.numbers, **options), "valid")

        def watch(env: Any) -> None:
            if valid.is_last(env.evaluation_result_list[0][2]):
                raise lightgbm.EarlyStopException(env.iteration, [])

        # The arguments of `fit` for a validation set differ between versions, and this does not.
        vars(add_rows)["before_iteration"] = True
        # By default it prints a line for most rounds. The level is global, so it is set back.
        is_loud = not {"verbose", "verbosity"} & model.get_params().keys()
        model.set_params(metric=None, **({"verbose": -1} if is_loud else {}))
        train(callbacks=[add_rows, watch])
        if is_loud:
            model.set_params(verbose=1)

    def truncated(self, model: Any, n_rounds: int) -> Any:
        model.booster_.best_iteration = n_rounds
        return model


class _XGBoost(Booster):
    controls = ("early_stopping_rounds", "callbacks")
    needs: ClassVar = {"booster": ("gbtree",)}

    def fit(self, model: Any, train: Callable[..., Any], valid: Validation) -> None:
        from xgboost.callback import TrainingCallback

        class Watch(TrainingCallback):
            def after_iteration(self, model: Any, epoch: int, evals_log: Any) -> bool:
                (losses,) = evals_log["validation_0"].values()
                return valid.is_last(losses[-1])

        model.set_params(callbacks=[Watch()], eval_metric=None)
        weights = None if valid.weights is None else [valid.weights]
        train(eval_set=[(valid.X, valid.y)], sample_weight_eval_set=weights, verbose=False)
        model.callbacks = None

    def truncated(self, model: Any, n_rounds: int) -> Any:
        model.get_booster().best_iteration = n_rounds - 1
        return model


class _CatBoost(Booster):
    rounds = "iterations"
    weights_classes = True
    controls = ("early_stopping_rounds", "od_type", "od_wait", "od_pval", "metric_period")
    needs: ClassVar = {"task_type": ("CPU",), "model_shrink_rate": (0,), "langevin": (False,)}

    def fit(self, model: Any, train: Callable[..., Any], valid: Validation) -> None:
        from catboost import Pool

        params = model.get_params()
        own = params.get("loss_function") or params.get("objective") or ""
        losses = (own.partition(":")[0],) if own else ("Logloss", "MultiClass", "RMSE")

        class Watch:
            def after_iteration(self, info: Any) -> bool:
                curves = info.metrics["validation"]
                name = next(name for name in curves if name.partition(":")[0] in losses)
                return not valid.is_last(curves[name][-1])

        given = params | getattr(train, "keywords", {})
        columns = {k: given.get(k) for k in ("cat_features", "text_features", "embedding_features")}
        table = Pool(valid.X, valid.y, weight=valid.weights, **columns)
        train(eval_set=table, use_best_model=False, callbacks=[Watch()], verbose=False)

    def truncated(self, model: Any, n_rounds: int) -> Any:
        shorter = model.copy()
        shorter.shrink(n_rounds)
        return shorter

    def pinned(self, model: Any) -> dict[str, Any]:
        """CatBoost derives the defaults of these from the number of rounds."""
        params = model.get_all_params()
        return {name: params[name] for name in ("learning_rate", "leaf_estimation_iterations")}


class _Histogram(Booster):
    rounds = "max_iter"
    needs: ClassVar = {"early_stopping": ("auto", False), "scoring": ("loss",)}

    def fit(self, model: Any, train: Callable[..., Any], valid: Validation) -> None:
        """Fit with early stopping. The library has no callback, so the patience is constant."""
        patience = (
            model.max_iter if valid.seconds is None else round(2 * PATIENCE * valid.growth**2)
        )
        model.set_params(early_stopping=True, n_iter_no_change=patience)
        train(X_val=valid.X, y_val=valid.y, sample_weight_val=valid.weights)
        valid.curve += (-model.validation_score_[1:]).tolist()

    def truncated(self, model: Any, n_rounds: int) -> Any:
        shorter = copy.copy(model)
        shorter._predictors = model._predictors[:n_rounds]
        return shorter

    def pinned(self, model: Any) -> dict[str, Any]:
        return {"early_stopping": False}


class _Exact(Booster):
    controls = ("n_iter_no_change",)

    def fit(self, model: Any, train: Callable[..., Any], valid: Validation) -> None:
        # A stage's predictions are made only when they are asked for, and its trees exist by then.
        stages = getattr(model, "staged_decision_function", model.staged_predict)(valid.X)
        targets = valid.numbers
        train(monitor=lambda *_: valid.is_last(model._loss(targets, next(stages), valid.weights)))

    def truncated(self, model: Any, n_rounds: int) -> Any:
        shorter = copy.copy(model)
        shorter.estimators_ = model.estimators_[:n_rounds]
        return shorter


# By the name of a class, less "Classifier" or "Regressor".
BOOSTERS = {
    "LGBM": _LightGBM(),
    "XGB": _XGBoost(),
    "CatBoost": _CatBoost(),
    "HistGradientBoosting": _Histogram(),
    "GradientBoosting": _Exact(),
}
