import optuna
import optunahub


def objective(trial: optuna.Trial) -> float:
    x = trial.suggest_float("x", -5, 5)
    for epoch in range(1, 21):
        loss = (x - 2) ** 2 + 1 / epoch
        trial.report(loss, epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return loss


hack = optunahub.load_module("pruners/hack")
study = optuna.create_study(pruner=hack.HackPruner())
study.optimize(objective, n_trials=30)
print(study.best_params)
