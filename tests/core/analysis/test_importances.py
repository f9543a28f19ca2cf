from hack_plugins.optuna.queries import LoadedStudy
from tests.helpers import run


def test_a_branchs_worth_goes_to_its_parent_and_not_to_an_idle_child():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        if trial.suggest_categorical("kind", ["a", "b"]) == "a":
            return 1 + 0.1 * x
        return 0.1 * x + 0 * trial.suggest_float("idle", 0, 1)

    analyzer = LoadedStudy(run(objective, 40, n_startup_trials=40)).analyzer
    conditions = analyzer.history.domain.conditions
    weights, shares = analyzer.predictor("objective:0").importances(conditions)
    idle, kind, x = weights @ shares
    assert idle < 0.02 < x < kind / 3
