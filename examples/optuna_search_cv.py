"""HackSampler behind scikit-learn's search interface. Needs the `integration` extra."""

import optuna
from optuna.distributions import FloatDistribution
from optuna_integration import OptunaSearchCV
from sklearn.datasets import load_wine
from sklearn.preprocessing import scale
from sklearn.svm import SVC

from hack_plugins import HackSampler

features, target = load_wine(return_X_y=True)
optuna.logging.set_verbosity(optuna.logging.WARNING)
search = OptunaSearchCV(
    SVC(),
    {"C": FloatDistribution(1e-2, 1e3, log=True), "gamma": FloatDistribution(1e-5, 10, log=True)},
    n_trials=20,
    study=optuna.create_study(direction="maximize", sampler=HackSampler(seed=0)),
)
search.fit(scale(features), target)
print(f"Best accuracy: {search.best_score_:.3f} with {search.best_params_}")
print(f"Trials in cv_results_: {len(search.cv_results_['mean_test_score'])}")
