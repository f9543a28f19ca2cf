"""Studies with branches, crashes, a pruner, constraints or several objectives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import moocore
import numpy as np
import optuna
from sklearn.datasets import load_digits, make_friedman1
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score, train_test_split
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVR

from benchmarks.problems.functions import Vector, branin, hartmann


class CrashError(RuntimeError):
    """A trial that gives no value."""


def _box(trial: optuna.Trial, n_dimensions: int) -> Vector:
    return np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(n_dimensions)])


def model_selection(trial: optuna.Trial, seed: int) -> float:
    """The cross-validated RMSE of one of three kinds of regressor, on Friedman's first problem."""
    kind = trial.suggest_categorical("model", ["svr", "ridge", "neighbours"])
    if kind == "ridge":
        model = Ridge(trial.suggest_float("alpha", 1e-4, 1e3, log=True))
    elif kind == "neighbours":
        weights = trial.suggest_categorical("weights", ["uniform", "distance"])
        model = KNeighborsRegressor(trial.suggest_int("k", 1, 50, log=True), weights=weights)
    else:
        model = SVR(
            kernel=trial.suggest_categorical("kernel", ["linear", "rbf", "poly"]),
            C=trial.suggest_float("C", 1e-2, 1e4, log=True),
            epsilon=trial.suggest_float("epsilon", 1e-2, 10, log=True),
            coef0=1.0,
            tol=1e-2,
            max_iter=10_000,
        )
        if model.kernel != "linear":
            model.gamma = trial.suggest_float("gamma", 1e-3, 10, log=True)
        if model.kernel == "poly":
            model.degree = trial.suggest_int("degree", 2, 5)
    features, target = make_friedman1(180, 5, noise=0.5, random_state=seed)
    scoring = "neg_root_mean_squared_error"
    return -float(cross_val_score(model, features - 0.5, target, cv=3, scoring=scoring).mean())


def failing_region(trial: optuna.Trial, seed: int) -> float:
    """Hartmann-6, which crashes on two fifths of its box, the optimum included."""
    x = _box(trial, 6)
    if x[2] + x[5] > 1.1:
        raise CrashError
    return hartmann(x)


@cache
def _digits(seed: int) -> list[Any]:
    features, target = load_digits(return_X_y=True)
    return list(
        train_test_split(features / 16, target, train_size=400, test_size=400, random_state=seed)
    )


def pruned_network(trial: optuna.Trial, seed: int) -> float:
    """A small network's validation log loss on the digits, reported after each of 8 epochs."""
    train_x, test_x, train_y, test_y = _digits(seed)
    model = MLPClassifier(
        trial.suggest_int("width", 8, 96, log=True),
        trial.suggest_categorical("activation", ["relu", "tanh", "logistic"]),
        alpha=trial.suggest_float("alpha", 1e-6, 10, log=True),
        learning_rate_init=trial.suggest_float("learning_rate", 1e-4, 1, log=True),
        batch_size=trial.suggest_int("batch_size", 40, 400, log=True),
        random_state=0,
    )
    for epoch in range(8):
        odds = model.partial_fit(train_x, train_y, classes=np.arange(10)).predict_proba(test_x)
        loss = -float(np.log(odds[np.arange(len(test_y)), test_y] + 1e-15).mean())
        trial.report(loss, epoch)
        if epoch < 7 and trial.should_prune():
            raise optuna.TrialPruned
    return loss


def gramacy_constraints(a: float, b: float) -> tuple[float, float]:
    return 1.5 - a - 2 * b - 0.5 * np.sin(2 * np.pi * (a**2 - 2 * b)), a**2 + b**2 - 1.5


def gramacy_toy(trial: optuna.Trial, seed: int) -> float:
    """Gramacy et al. (2016): a plane under two constraints. The minimum is 0.5998."""
    a, b = _box(trial, 2)
    for name, value in zip(("wave", "disc"), gramacy_constraints(a, b), strict=True):
        trial.set_constraint(name, value)
    return float(a + b)


def hartmann_in_ball(trial: optuna.Trial, seed: int) -> float:
    """Hartmann-6 within a ball that holds 4% of the box, and just misses the optimum."""
    x = _box(trial, 6)
    trial.set_constraint("ball", float(np.linalg.norm(x)) - 0.9)
    return hartmann(x)


def branin_and_currin(a: float, b: float) -> tuple[float, ...]:
    ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
    return branin(np.array([15 * a - 5, 15 * b])), (1 - np.exp(-0.5 / max(b, 1e-12))) * ratio


def branin_currin(trial: optuna.Trial, seed: int) -> tuple[float, ...]:
    return branin_and_currin(*_box(trial, 2))


def sphere_front(x: Vector, n_objectives: int) -> tuple[float, ...]:
    """DTLZ2."""
    angles, rest = x[: n_objectives - 1] * np.pi / 2, x[n_objectives - 1 :]
    direction = np.append(1, np.cumprod(np.cos(angles))) * np.append(np.sin(angles), 1)
    return tuple((1 + np.sum((rest - 0.5) ** 2)) * direction[::-1])


def dtlz2(trial: optuna.Trial, seed: int) -> tuple[float, ...]:
    return sphere_front(_box(trial, 5), 3)


@dataclass(frozen=True)
class Kind:
    """`worst` is the score without a feasible trial, or the hypervolume's reference point."""

    objective: Callable[[optuna.Trial, int], Any]
    n_trials: int
    worst: tuple[float, ...]

    def score(self, study: optuna.Study) -> float:
        """The best feasible value, or minus the hypervolume."""
        complete = study.get_trials(deepcopy=False, states=[optuna.trial.TrialState.COMPLETE])
        feasible = [t.values for t in complete if all(c <= 0 for c in t.constraints.values())]
        values = np.array([*feasible, self.worst])
        if len(self.worst) == 1:
            return float(values.min())
        return -float(moocore.hypervolume(values, ref=self.worst))


KINDS = {
    "model_selection": Kind(model_selection, 50, (10.0,)),
    "failing_region": Kind(failing_region, 60, (0.0,)),
    "pruned_network": Kind(pruned_network, 40, (10.0,)),
    "gramacy_toy": Kind(gramacy_toy, 35, (2.0,)),
    "hartmann_in_ball": Kind(hartmann_in_ball, 50, (0.0,)),
    "branin_currin": Kind(branin_currin, 40, (18.0, 6.0)),
    "dtlz2": Kind(dtlz2, 40, (1.1, 1.1, 1.1)),
}
