import optuna
import optunahub


def objective(trial: optuna.Trial) -> float:
    rate = trial.suggest_float("rate", 1e-4, 1, log=True)
    if trial.suggest_categorical("schedule", ["constant", "decay"]) == "constant":
        return abs(rate - 0.02) + 0.1
    return abs(rate - 0.05) + (trial.suggest_float("factor", 0, 1) - 0.7) ** 2


hack = optunahub.load_module("samplers/hack")
study = optuna.create_study(sampler=hack.HackSampler(seed=0))
study.optimize(objective, n_trials=25)
print(study.best_params, hack.kernel_weights(study))
